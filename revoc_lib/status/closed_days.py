"""Days that an issuer has left behind, although by its clock they have not ended."""

from datetime import date

from revoc_lib.values.errors import InputError


def require_open(first_day: date, today: date, open_day: date) -> None:
    """A restriction that cannot start when it was asked to is refused, and never put off."""
    if today <= first_day < open_day:
        raise InputError(
            "days_closed",
            f"Nothing was recorded: this restriction cannot start on {first_day}. The clock says "
            f"{today}, but was ahead earlier, and the days before {open_day} are closed. "
            f"If the clock is wrong, set it. Otherwise give {open_day} as the first day.",
            field="first_day",
        )
