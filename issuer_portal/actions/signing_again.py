"""Signing the archive again, so that it outlasts a disowned key."""

from datetime import date

from sqlalchemy import select, update

from issuer_portal.service import Issuer
from issuer_portal.storage.models import DayRow
from revoc_lib import PublicKey
from revoc_lib.status.heads import head_path, parse_head, read_own_head, signed_again


def sign_archive_again(issuer: Issuer) -> int:
    """Every head under a disowned key. Its payload stays, so no day changes and no chain breaks."""
    periods = issuer.keyring.periods()
    disowned = [key for key, _ in issuer.keyring.history() if periods[key.thumbprint].disowned]
    if not disowned:
        return 0
    with issuer.database.session() as session:
        days = session.scalars(select(DayRow.day).order_by(DayRow.day.desc())).all()
    return sum(_sign_day_again(issuer, day, disowned) for day in days)


def _sign_day_again(issuer: Issuer, day: date, disowned: list[PublicKey]) -> bool:
    keyring, store, its_day = issuer.keyring, issuer.ledger.store, DayRow.day == day
    # One day at a time, so that ticks go on. The database's copy, as the public one may be forged.
    with issuer.database.lock("publishing"):
        with issuer.database.session() as session:
            data = session.scalars(select(DayRow.signed_head).where(its_day)).one()
        if not parse_head(data).is_signed_by(disowned):
            return False
        keyring.reach_back(read_own_head(data).signed_at)
        issuer.keep_keys()
        fresh = signed_again(data, keyring.signer(), issuer.clock())
        if store.names(str(day)):  # A day that was pruned stays so.
            store.write(head_path(day), fresh)
        with issuer.database.session() as session:
            session.execute(update(DayRow).where(its_day).values(signed_head=fresh))
    return True
