"""Values in the words that pages and the command line show."""

import json
import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from datetime import date, datetime
from typing import Any
from zoneinfo import ZoneInfo

from portal_kit.wording.binary_claims import binary_text
from portal_kit.wording.codes import code_text
from portal_kit.wording.structure import holders_claims
from portal_kit.wording.text import humanise
from revoc_lib.status.documents import DayRestriction
from revoc_lib.values.days import FIRST_DAY, LAST_DAY, runs

_ISO_DAY = re.compile(r"[1-9][0-9]{3}-[0-9]{2}-[0-9]{2}")
_UTC_MOMENT = re.compile(r"(.{10})T([0-9]{2}:[0-9]{2}:[0-9]{2})Z")
# Not one that is quoted, is part of an address or a range, or shows what to type.
_DAY_IN_PROSE = re.compile(rf"(?<![^ (])(?<!\bas ){_ISO_DAY.pattern}(?=[,.:;)]*(?: |$))")
STATUS_LABELS = {
    "valid": "Valid",
    "revoked": "Revoked",
    "suspended": "Suspended",
    "conditioned": "Valid with conditions",
    "pending": "Still to come",
    "not_granted": "Not shared",
    "outside_validity": "Outside validity",
    "unavailable": "Could not be checked",
    "not_asked": "Shared, not asked about",
}


def day_text(day: date) -> str:
    return f"{day.day} {day:%b %Y}"


def period_text(first: date, last: date) -> str:
    return day_text(first) if first == last else f"{day_text(first)} to {day_text(last)}"


def validity_text(first: date, last: date) -> str:
    """Other issuers' credentials may name no start, or no end."""
    start = "" if first == FIRST_DAY else day_text(first)
    if last >= LAST_DAY:
        return f"From {start}, with no end" if start else "With no end"
    return period_text(first, last) if start else f"Until {day_text(last)}"


def days_text(days: Iterable[date], most: int = 6) -> str:
    periods = [period_text(first, last) for first, last in runs(days)]
    more = f" and {len(periods) - most} more" if len(periods) > most else ""
    return ", ".join(periods[:most]) + more


def moment_text(moment: datetime, zone: str = "UTC") -> str:
    local = moment.astimezone(ZoneInfo(zone))
    return f"{day_text(local)}, {local:%H:%M:%S} {zone}"


def count_text(number: int, noun: str) -> str:
    return f"{number:,} {noun}" + ("" if number == 1 else "s")


def claim_text(value: object, show_day: Callable[[date], str] = day_text, name: str = "") -> str:
    """An export passes `date.isoformat`, which spreadsheets read. `name` explains a code."""

    def inner(item: object, name: str) -> str:
        text = claim_text(item, show_day, name)
        return f"({text})" if isinstance(item, dict | list) else text

    if description := binary_text(value) or code_text(name, value):
        return description
    if isinstance(value, dict):
        return "; ".join(f"{humanise(key)}: {inner(item, key)}" for key, item in value.items())
    if isinstance(value, list):
        return ", ".join(inner(item, name) for item in value)
    if isinstance(value, bool):
        return "Yes" if value else "No"
    if not isinstance(value, str):
        return json.dumps(value)
    if show_day is day_text and (at := _UTC_MOMENT.fullmatch(value)) and (day := _day_in(at[1])):
        return f"{day_text(day)}, {at[2]} UTC"
    return show_day(day) if (day := _day_in(value)) else value


def _day_in(text: str) -> date | None:
    with suppress(ValueError):
        return date.fromisoformat(text) if _ISO_DAY.fullmatch(text) else None
    return None


def prose_text(message: str) -> str:
    """A message for a page. The library writes ISO dates, and programs still get those."""
    return _DAY_IN_PROSE.sub(lambda found: claim_text(found[0]), message)


def with_iso_days(text: str) -> str:
    """So that a date can be searched for as pages show it."""

    def iso(found: re.Match[str]) -> str:
        with suppress(ValueError):
            return datetime.strptime(f"{found[0]} Z", "%d %b %Y %z").date().isoformat()
        return found[0]

    return re.sub(r"\b[0-9]{1,2} [A-Za-z]{3} [0-9]{4}\b", iso, text)


def holder_name(claims: Mapping[str, Any]) -> str:
    own = holders_claims(claims)
    given = (own.get(name) for name in ("given_name", "family_name"))
    names = (name for part in given for name in (part if isinstance(part, list) else [part]))
    return " ".join(claim_text(name) for name in names if name is not None)


def restriction_text(item: DayRestriction) -> str:
    conditions = [f"{humanise(name)}: {text}" for name, text in item.conditions.items()]
    words = "; ".join(filter(None, [item.reason, *conditions, item.note]))
    kind = f"{item.kind}, then lifted" if item.lifted_at else item.kind.value
    return f"{kind}: {words}" if words else kind
