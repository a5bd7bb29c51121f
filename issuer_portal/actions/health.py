"""Whether publishing keeps its beat. A head with a change is signed when any other would be."""

from sqlalchemy import select

from issuer_portal.service import Issuer
from issuer_portal.storage.models import DayRow

_GRACE_SECONDS = 30


def head_age_seconds(issuer: Issuer) -> float | None:
    newest = select(DayRow.signed_at).order_by(DayRow.day.desc()).limit(1)
    with issuer.database.session() as session:
        signed_at = session.scalar(newest)
    return None if signed_at is None else (issuer.clock() - signed_at).total_seconds()


def is_on_time(issuer: Issuer) -> bool:
    age = head_age_seconds(issuer)
    return age is not None and age <= 2 * issuer.settings.tick_seconds + _GRACE_SECONDS
