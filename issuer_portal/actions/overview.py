"""The state of publishing, for the dashboard."""

from dataclasses import dataclass
from datetime import date, timedelta

from sqlalchemy import func, select

from issuer_portal.actions.restoring import open_holds
from issuer_portal.service import Issuer
from issuer_portal.storage.models import CredentialRow, DayRow
from revoc_lib.status.heads import CLOCK_SKEW
from revoc_lib.web.display import moment_text

DAYS_SHOWN = 90
_GRACE = timedelta(seconds=30)


@dataclass(frozen=True)
class Overview:
    days: list[DayRow]  # Oldest first.
    is_late: bool
    warnings: list[str]
    prepared: list[date]
    holds: list[str]
    collected: int
    waiting: int


def warnings(issuer: Issuer) -> list[str]:
    now, signed_at = issuer.clock(), issuer.ledger.last_signing().time
    stepped_back = signed_at > now + CLOCK_SKEW and (
        f"This issuer has already signed for {moment_text(signed_at)}, and its clock is now behind "
        "that. Until it catches up, verifiers cannot check today, and restrictions start only then."
    )
    return [text for text in (stepped_back, issuer.keyring.warning(now)) if text]


def overview(issuer: Issuer) -> Overview:
    with issuer.database.session() as session:
        days = list(session.scalars(select(DayRow).order_by(DayRow.day.desc()).limit(DAYS_SHOWN)))
        # `method` is set on collection, and its index is far smaller than the table.
        total, collected = session.execute(
            select(func.count(), func.count(CredentialRow.method))
        ).one()
    due = issuer.clock() - timedelta(seconds=2 * issuer.settings.tick_seconds) - _GRACE
    today = issuer.today()
    return Overview(
        days=days[::-1],
        is_late=not days or days[0].signed_at < due,
        warnings=warnings(issuer),
        prepared=[day for day in issuer.builder.prepared_days() if day > today],
        holds=open_holds(issuer),
        collected=collected,
        waiting=total - collected,
    )


def note_in_audit(issuer: Issuer, actor: str, action: str, detail: str) -> None:
    with issuer.changing() as change:
        change.audit(actor, action, detail=detail)
