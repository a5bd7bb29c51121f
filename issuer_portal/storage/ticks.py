"""What every tick asks of the database.

These statements are made once and bypass the ORM, which would cost an idle tick most of its CPU.
"""

from datetime import date
from typing import Any, cast

from sqlalchemy import Connection, Row, Table, bindparam, func, insert, select, true, update

from issuer_portal.storage.models import CredentialRow, DayRow, State
from portal_kit.storage.database import Database
from portal_kit.storage.folder import Clock

_STATE, _DAYS, _CREDENTIALS = (cast(Table, row.__table__) for row in (State, DayRow, CredentialRow))
_NEWEST_DAY = (
    select(_DAYS, _STATE.c.resume_day)
    .join_from(_DAYS, _STATE, true())
    .order_by(_DAYS.c.day.desc())
    .limit(1)
)
_LOCK = update(_STATE).values(id=_STATE.c.id)
_LOCK_AND_READ = _LOCK.returning(_STATE)
_LOCK_IF_AT = _LOCK.where(_STATE.c.sequence == bindparam("expected"))
# Not in the statement that takes the lock, which would miss the change that it waited for.
_ADVANCE = update(_STATE).returning(select(func.max(_CREDENTIALS.c.stamp)).scalar_subquery())
_CHANGE_DAY = update(_DAYS).where(_DAYS.c.day == bindparam("which"))
_SIGNING_CHANGES = ("sequence", "time", "key_files", "ended_keys")


def newest_day(database: Database) -> Row[Any] | None:
    """A DayRow's columns, and the state's `resume_day`."""
    with database.engine.connect() as connection:
        return connection.execute(_NEWEST_DAY).first()


def lock_state(connection: Connection, clock: Clock) -> State:
    """As `changing` does. The state belongs to no session, so pass it to `advance`."""
    state = State(**connection.execute(_LOCK_AND_READ).one()._mapping)
    state.time = max(state.time, clock().replace(microsecond=0))
    return state


def advance(connection: Connection, state: State) -> int:
    """Store what a signing changes, and return the highest stamp of any credential."""
    values = {name: getattr(state, name) for name in _SIGNING_CHANGES}
    return connection.scalar(_ADVANCE, values) or 0


def lock_state_at(connection: Connection, sequence: int) -> bool:
    """False if a later number has been used."""
    return bool(connection.execute(_LOCK_IF_AT, {"expected": sequence}).rowcount)


def put_day(connection: Connection, day: date, **values: object) -> None:
    if not connection.execute(_CHANGE_DAY, {"which": day, **values}).rowcount:
        connection.execute(insert(_DAYS), {"day": day, **values})
