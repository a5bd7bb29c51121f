"""What a case's deposits say: at a glance, as changes, and as CSV."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date, datetime

from portal_kit.wording.day_view import BY_URGENCY
from portal_kit.wording.display import claim_text, holder_name
from portal_kit.wording.exports import to_csv
from portal_kit.wording.text import humanise
from revoc_lib import Status
from revoc_lib.values.day_lists import parse_days
from revoc_lib.values.days import day_at, zone_named
from revoc_lib.verification.decision.verdict import UNKNOWN
from verifier_portal.actions.kinds import STANDARD
from verifier_portal.storage.models import CaseRow, DepositDayRow, DepositRow


def title_of(deposit: DepositRow) -> str:
    return holder_name(deposit.claims) or f"No name shared ({deposit.credential_id[:8]})"


def days_asked(case: CaseRow, deposit: DepositRow, now: datetime) -> list[date]:
    return parse_days(case.days_asked, day_at(now, zone_named(deposit.time_zone)))


def answer(case: CaseRow, deposit: DepositRow, now: datetime) -> Status:
    """The most urgent status on the case's own days, whichever days the holder chose to show."""
    known = {entry.day: Status(entry.status) for entry in deposit.days}
    statuses = (known.get(day, Status.NOT_GRANTED) for day in days_asked(case, deposit, now))
    return min(statuses, key=BY_URGENCY.index)


def tally(deposit: DepositRow) -> list[tuple[Status, int]]:
    """How many days have each status, the most urgent first."""
    counts = Counter(entry.status for entry in deposit.days)
    return [(status, counts[status]) for status in BY_URGENCY if counts[status]]


@dataclass(frozen=True)
class StatusChange:
    deposit: DepositRow
    day: date
    before: str | None  # None if it was restricted on its first known day.
    after: str
    detail: str


def changes(deposits: Iterable[DepositRow]) -> list[StatusChange]:
    """Each known day that says something else than the known day before it, newest first."""
    found = []
    for deposit in deposits:
        earlier: DepositDayRow | None = None
        for entry in (entry for entry in deposit.days if entry.status not in UNKNOWN):
            said = (earlier.status, earlier.detail) if earlier else (Status.VALID.value, "")
            if (entry.status, entry.detail) != said:
                before = earlier.status if earlier else None
                found.append(StatusChange(deposit, entry.day, before, entry.status, entry.detail))
            earlier = entry
    return sorted(found, key=lambda change: change.day, reverse=True)


def _lines_of(case: CaseRow, deposit: DepositRow, now: datetime) -> Iterator[list[object]]:
    known, asked = {entry.day: entry for entry in deposit.days}, set(days_asked(case, deposit, now))
    for day in sorted({*known, *asked}):
        entry = known.get(day) or DepositDayRow(status=Status.NOT_GRANTED, detail="", final=True)
        yield [
            day,
            "yes" if day in asked else "no",
            entry.status,
            "yes" if entry.final else "no",
            entry.detail,
        ]


def _claim_cells(deposit: DepositRow, names: Sequence[str]) -> list[str]:
    """Codes are explained in the standard types alone: programs read the others' as signed."""
    is_standard = deposit.credential_type in STANDARD
    return [
        claim_text(deposit.claims.get(name, ""), date.isoformat, name if is_standard else "")
        for name in names
    ]


def as_csv(case: CaseRow, deposits: Sequence[DepositRow], now: datetime) -> bytes:
    """One row for each deposit, and each day that was granted or is asked about."""
    names = list(dict.fromkeys(name for deposit in deposits for name in deposit.claims))
    header = [
        *("deposit", "source", "issuer", "type", "day", "asked", "status", "final", "detail"),
        *("time_zone", "checked_at", "refusal", *(f"claim_{name}" for name in names)),
        "reasons",
    ]
    rows = (
        [
            *(deposit.id, deposit.source, deposit.issuer, humanise(deposit.credential_type), *line),
            *(deposit.time_zone, deposit.checked_at.isoformat(), deposit.refusal),
            *cells,
            "yes" if deposit.reasons else "no",
        ]
        for deposit, cells in ((one, _claim_cells(one, names)) for one in deposits)
        for line in _lines_of(case, deposit, now)
    )
    return to_csv([header, *rows])
