"""The state of publishing, for the dashboard."""

from dataclasses import dataclass
from datetime import date, timedelta

from sqlalchemy import func, select

from issuer_portal.service import Issuer
from issuer_portal.storage.models import CredentialRow, DayRow

DAYS_SHOWN = 90
_GRACE = timedelta(seconds=30)


@dataclass(frozen=True)
class Overview:
    days: list[DayRow]  # Oldest first.
    is_late: bool
    prepared: list[date]
    collected: int
    waiting: int


def overview(issuer: Issuer) -> Overview:
    with issuer.database.session() as session:
        days = list(session.scalars(select(DayRow).order_by(DayRow.day.desc()).limit(DAYS_SHOWN)))
        total, collected = session.execute(
            select(func.count(), func.count(CredentialRow.collected_at))
        ).one()
    due = issuer.clock() - timedelta(seconds=2 * issuer.settings.tick_seconds) - _GRACE
    today = issuer.today()
    return Overview(
        days=days[::-1],
        is_late=not days or days[0].signed_at < due,
        prepared=[day for day in issuer.ledger.prepared_days.days() if day > today],
        collected=collected,
        waiting=total - collected,
    )


def note_in_audit(issuer: Issuer, actor: str, action: str, detail: str) -> None:
    with issuer.changing() as change:
        change.audit(actor, action, detail=detail)
