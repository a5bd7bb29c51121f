"""The state of publishing, for the dashboard."""

from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime, timedelta

from sqlalchemy import func, select

from issuer_portal.actions.recovery.restoring import open_holds
from issuer_portal.actions.status_lists import are_lists_held
from issuer_portal.service import Issuer
from issuer_portal.storage.models import CredentialRow, DayRow
from portal_kit.storage.steady_clock import Jump
from portal_kit.wording.display import day_text, moment_text
from revoc_lib import DaykeyError, InputError, UnavailableError
from revoc_lib.status.heads import HeadKind, head_path, read_own_summary_head
from revoc_lib.values.days import CLOCK_SKEW

DAYS_SHOWN = 90
_GRACE = timedelta(seconds=30)
_TIME_TO_READ = timedelta(minutes=10)


@dataclass(frozen=True)
class Overview:
    days: list[DayRow]  # Oldest first.
    is_late: bool
    jump: Jump | None
    warnings: list[str]
    prepared: list[date]
    holds: list[str]
    collected: int
    waiting: int
    status_bytes: int | None  # What a first check of today's status downloads.


def warnings(issuer: Issuer) -> list[str]:
    now, signed_at = issuer.clock(), issuer.ledger.last_signing().time
    stepped_back = signed_at > now + CLOCK_SKEW and (
        f"This issuer has already signed for {moment_text(signed_at)}, and its clock is now behind "
        "that. Until it catches up, verifiers cannot check today, and closed days stay closed."
    )
    journal = issuer.journalling.journal
    no_journal = not journal.is_writable() and (
        f"The journal's folder {journal.path} is missing, or cannot be written to. "
        "Until it is back, nothing can be issued, restricted or lifted."
    )
    held = are_lists_held(issuer) and (
        "A restore may have lost restrictions, so every credential that was in a status list reads "
        "as suspended or revoked. Enter what was lost, then run: daykey issuer release-lists"
    )
    return [text for text in (stepped_back, no_journal, held, issuer.keyring.warning(now)) if text]


def _unpruned(issuer: Issuer) -> list[str]:
    if not (keep := issuer.settings.keep_days):
        return []
    try:
        oldest = min(issuer.ledger.store.days(), default=date.max)
    except UnavailableError as error:
        return [error.message]
    if oldest >= issuer.today() - timedelta(days=keep + 1):  # A day's grace.
        return []
    return [
        f"The tables of {day_text(oldest)} are past keep_days, and still public. "
        "If they stay after today closes, the log says why."
    ]


def _status_bytes(issuer: Issuer, day: date) -> int | None:
    """From the tables themselves, since those are what verifiers get."""
    read = issuer.ledger.store.read
    with suppress(DaykeyError, OSError):
        signed = read(head_path(day, HeadKind.SUMMARY)) or b""
        if file := read(read_own_summary_head(signed).build.path(day, 0)):
            return len(signed) + len(file)
    return None


def overview(issuer: Issuer) -> Overview:
    with issuer.database.session() as session:
        days = list(session.scalars(select(DayRow).order_by(DayRow.day.desc()).limit(DAYS_SHOWN)))
        # `method` is set on collection, and its index is far smaller than the table.
        total, collected = session.execute(
            select(func.count(), func.count(CredentialRow.method))
        ).one()
    due = issuer.steady.clock() - timedelta(seconds=2 * issuer.settings.tick_seconds) - _GRACE
    today = issuer.today()
    return Overview(
        days=days[::-1],
        is_late=not days or days[0].signed_at < due,
        jump=issuer.steady.jump(),
        warnings=[*warnings(issuer), *_unpruned(issuer)],
        prepared=[day for day in issuer.builder.prepared_days() if day > today],
        holds=open_holds(issuer),
        collected=collected,
        waiting=total - collected,
        status_bytes=_status_bytes(issuer, today),
    )


def confirm_clock(issuer: Issuer, actor: str, shown: datetime | None = None) -> datetime:
    """`shown` is the time that the operator saw, and so the one that is confirmed."""
    if shown and abs(issuer.steady.clock() - shown) > _TIME_TO_READ:
        raise InputError(
            "clock_moved",
            f"The clock no longer says {moment_text(shown)}. Look at the dashboard again.",
        )
    issuer.require_journal()
    now = issuer.steady.confirm()
    issuer.note_in_audit(actor, "confirmed the clock", moment_text(now))
    return now
