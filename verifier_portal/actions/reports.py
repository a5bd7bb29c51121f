"""What a case's deposits say: at a glance, as changes, and as CSV."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date

from revoc_lib import Status
from revoc_lib.verification.verdict import UNKNOWN
from revoc_lib.web.day_view import BY_URGENCY
from revoc_lib.web.display import claim_text, holder_name
from revoc_lib.web.exports import to_csv
from revoc_lib.web.text import humanise
from verifier_portal.storage.models import DepositDayRow, DepositRow


def title_of(deposit: DepositRow) -> str:
    return holder_name(deposit.claims) or deposit.source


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


def as_csv(deposits: Sequence[DepositRow]) -> bytes:
    """One row for each deposit and granted day."""
    names = list(dict.fromkeys(name for deposit in deposits for name in deposit.claims))
    header = [
        "deposit",
        "source",
        "issuer",
        "type",
        "day",
        "time_zone",
        "status",
        "final",
        "detail",
    ]
    rows = (
        [
            *(deposit.id, deposit.source, deposit.issuer, humanise(deposit.credential_type)),
            *(entry.day, deposit.time_zone, entry.status, "yes" if entry.final else "no"),
            *(entry.detail, deposit.checked_at.isoformat(), deposit.refusal),
            *(claim_text(deposit.claims.get(name, "")) for name in names),
        ]
        for deposit in deposits
        for entry in deposit.days
    )
    return to_csv([[*header, "checked_at", "refusal", *names], *rows])
