"""A key's period, in words."""

from datetime import datetime

from portal_kit.wording.display import day_text
from revoc_lib.trust.key_periods import KeyPeriod


def key_standing(period: KeyPeriod | None, now: datetime) -> str:
    period = period or KeyPeriod()
    if period.disowned:
        return "Disowned"
    if period.is_current(now):
        return f"Current, until {day_text(period.until)}" if period.until else "Current"
    word = "Retired" if period.retired else "Ended"
    return f"{word} on {day_text(period.until)}" if period.until else word
