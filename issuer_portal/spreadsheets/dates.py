"""Dates as people spell them. One that can be read two ways is never guessed."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import date

DATE_ORDERS = {"dmy": "day first", "mdy": "month first"}
_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)
_LONGEST = 100  # No date is longer, and looking for a time after many spaces is quadratic.
_TIME = re.compile(r"[ t]+[0-9]{1,2}:[0-9]{2}(:[0-9]{2}(\.[0-9]+)?)?( ?[ap]m)?(z|[+-]00:?00)?$")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ")


def readings(text: str) -> dict[str, date]:
    """What the text may mean, by order. A spelling that shows its order has it under both."""
    if len(text) > _LONGEST:
        return {}
    plain = _WEEKDAY.sub("", _TIME.sub("", text.casefold()))
    plain = re.sub(r"^([0-9]{4})([0-9]{2})([0-9]{2})$", r"\1-\2-\3", plain)
    words = re.split(r"[\s./,-]+", re.sub(r"(?<=[0-9])(st|nd|rd|th)\b", "", plain).strip("."))
    if len(words) != 3:
        return {}
    first, second, third = words
    if len(first) == 4 and first.isdigit():
        orders = dict.fromkeys(DATE_ORDERS, (first, second, third))
    elif first.isalpha():
        orders = dict.fromkeys(DATE_ORDERS, (third, first, second))
    elif second.isalpha():
        orders = dict.fromkeys(DATE_ORDERS, (third, second, first))
    else:
        orders = {"dmy": (third, second, first), "mdy": (third, first, second)}
    found = {}
    for order, (year, month, day) in orders.items():
        with suppress(ValueError):
            if len(year) == 4 and len(day) <= 2:
                found[order] = date(int(year), _month_number(month), int(day))
    return found


def _month_number(word: str) -> int:
    named = [
        n for n, name in enumerate(_MONTHS, start=1) if len(word) > 2 and name.startswith(word)
    ]
    return named[0] if named else int(word[:3])


def looks_like_a_date(text: str) -> bool:
    return bool(readings(text) or re.fullmatch(r"[0-9]{1,2}[./-]\w{1,3}[./-][0-9]{2}", text))


def is_ambiguous(text: str) -> bool:
    return len(set(readings(text).values())) > 1


def order_shown_by(texts: Iterable[str]) -> str | None:
    """The order that some of a column's dates prove, if none of them proves the other."""
    proven = {next(iter(found)) for found in map(readings, texts) if len(found) == 1}
    return proven.pop() if len(proven) == 1 else None
