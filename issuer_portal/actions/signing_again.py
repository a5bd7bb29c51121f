"""Signing the archive again, so that it outlasts a disowned key."""

from contextlib import suppress
from datetime import date

from sqlalchemy import select, update

from issuer_portal.service import Issuer
from issuer_portal.storage.models import DayRow, State
from revoc_lib.status.heads import HeadKind, head_path, read_own_head, signed_again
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
            both = select(DayRow.signed_head, DayRow.signed_summary_head).where(its_day)
            data, small = session.execute(both).one()
            state = session.scalars(select(State)).one()
        if not keys.is_disowned(data) and not keys.is_disowned(small or b""):
            public = (ledger.store.read(head_path(day, kind)) or b"" for kind in HeadKind)
            if any(map(keys.is_disowned, public)):
                ledger.put_back(data, small)
            return False
        signer = keys.signer(state)
        day_end = start_of(day + ONE_DAY, issuer.settings.zone)
        issuer.keyring.reach_back(min(read_own_head(data).signed_at, day_end))
        with suppress(OSError):  # The first tick with the journal back does it.
            issuer.keep_keys()
        now = max(issuer.clock(), state.time)
        data, small = signed_again(data, signer, now), small and signed_again(small, signer, now)
        ledger.put_back(data, small)
        with issuer.database.session() as session:
            fresh = update(DayRow).values(signed_head=data, signed_summary_head=small)
            session.execute(fresh.where(its_day))
    return True
