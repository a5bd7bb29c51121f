"""Sets of days as people type and read them."""

import re
from collections.abc import Iterable
from datetime import date, datetime, timedelta

from revoc_lib.values.days import day_number, days_between, runs
from revoc_lib.values.errors import InputError

MAX_ITEMS = 1000
_HINT = "Use a date such as 2027-01-05, 'today', or an offset such as +3 or -3."


def parse_day(text: str, today: date, *, field: str = "days") -> date:
    word = text.strip().lower()
    try:
        if word == "today":
            day = today
        elif re.fullmatch(r"[+-][0-9]{1,5}", word):
            day = today + timedelta(days=int(word))
        elif re.fullmatch(r"[0-9]{4}-[0-9]{2}-[0-9]{2}", word):
            day = date.fromisoformat(word)
        else:
            raise ValueError(word)
        day_number(day)
    except ValueError:
        raise InputError("bad_day", f"'{word[:40]}' is not a day. {_HINT}", field=field) from None
    except InputError as error:
        raise InputError(error.code, error.message, field=field) from None
    return day


def parse_days(text: str, today: date) -> list[date]:
    """Read a comma list of ISO dates, `today`, offsets (`+3`) and inclusive ranges (`A..B`)."""
    items = [item for item in text.split(",") if item.strip()]
    if len(items) > MAX_ITEMS:
        raise InputError(
            "too_many_days",
            f"The list of days has more than {MAX_ITEMS} items. Use ranges such as A..B.",
            field="days",
        )
    spans = sorted(_parse_span(item, today) for item in items)
    days: list[date] = []
    for first, last in spans:
        # Skipping what is already listed keeps many overlapping ranges cheap.
        days += days_between(max(first, days[-1] + timedelta(days=1)) if days else first, last)
    return days


def _parse_span(item: str, today: date) -> tuple[date, date]:
    start, is_range, end = item.partition("..")
    first = parse_day(start, today)
    last = parse_day(end, today) if is_range else first
    if last < first:
        raise InputError(
            "bad_day",
            f"The range {first}..{last} ends before it starts. Put the earlier day first.",
            field="days",
        )
    return first, last


def resolve_days(days: str | Iterable[date], today: date) -> list[date]:
    """At least one day, sorted, from a typed list or from dates."""
    chosen = parse_days(days, today) if isinstance(days, str) else sorted(set(days))
    if not chosen:
        raise InputError("no_days", "No day was chosen. Choose at least one.", field="days")
    for day in chosen:
        if isinstance(day, datetime):
            raise TypeError("A day is a date, not a datetime: its day depends on the time zone.")
        day_number(day)
    return chosen


def format_days(days: Iterable[date]) -> str:
    """The shortest list that `parse_days` reads back as these days."""
    return ",".join(
        f"{first}" if first == last else f"{first}..{last}" for first, last in runs(days)
    )
