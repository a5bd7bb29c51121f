"""Signing the archive again, so that it outlasts a disowned key."""

from contextlib import suppress
from datetime import date

from sqlalchemy import select, update

from issuer_portal.service import Issuer
from issuer_portal.storage.models import DayRow, State
from revoc_lib.status.heads import head_path, read_own_head, signed_again
from revoc_lib.values.days import ONE_DAY, start_of


def sign_archive_again(issuer: Issuer) -> int:
    """Every head under a disowned key. Its payload stays, so no day changes and no chain breaks."""
    if not any(period.disowned for period in issuer.keyring.periods().values()):
        return 0
    with issuer.database.session() as session:
        days = session.scalars(select(DayRow.day).order_by(DayRow.day.desc())).all()
    return sum(_sign_day_again(issuer, day) for day in days)


def _sign_day_again(issuer: Issuer, day: date) -> bool:
    keys, ledger, its_day = issuer.keys, issuer.ledger, DayRow.day == day
    # One day at a time, so that ticks go on. The database's copy, as the public one may be forged.
    with issuer.database.lock("publishing"):
        with issuer.database.session() as session:
            data = session.scalars(select(DayRow.signed_head).where(its_day)).one()
            state = session.scalars(select(State)).one()
        if not keys.is_disowned(data):
            if keys.is_disowned(ledger.store.read(head_path(day)) or b""):
                ledger.put_back(data)
            return False
        signer = keys.signer(state)
        day_end = start_of(day + ONE_DAY, issuer.settings.zone)
        issuer.keyring.reach_back(min(read_own_head(data).signed_at, day_end))
        with suppress(OSError):  # The first tick with the journal back does it.
            issuer.keep_keys()
        fresh = signed_again(data, signer, max(issuer.clock(), state.time))
        ledger.put_back(fresh)
        with issuer.database.session() as session:
            session.execute(update(DayRow).where(its_day).values(signed_head=fresh))
    return True
