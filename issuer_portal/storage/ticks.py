"""What every tick asks of the database.

These statements are made once and bypass the ORM, which would cost an idle tick most of its CPU.
"""

from datetime import date
from types import SimpleNamespace
from typing import cast

from sqlalchemy import Table, bindparam, delete, func, insert, select, true, update

from issuer_portal.storage.models import CredentialRow, DayRow, RosterRow, SegmentRow, State
from portal_kit.storage.direct import Execute
from portal_kit.storage.folder import Clock

_STATE, _DAYS, _CREDENTIALS = (cast(Table, row.__table__) for row in (State, DayRow, CredentialRow))
_NEWEST_DAY = (
    select(_DAYS, _STATE.c.resume_day)
    .join_from(_DAYS, _STATE, true())
    .order_by(_DAYS.c.day.desc())
    .limit(1)
)
_LOCK = update(_STATE).values(day_zone=_STATE.c.day_zone)  # SQLite then has no page to write.
_LOCK_AND_READ = _LOCK.returning(_STATE)
_LOCK_IF_AT = _LOCK.where(_STATE.c.sequence == bindparam("expected"))
# Not in the statement that takes the lock, which would miss the change that it waited for.
_ADVANCE = update(_STATE).returning(select(func.max(_CREDENTIALS.c.stamp)).label("last_stamp"))
_ADD_DAY = insert(_DAYS)
_CHANGE_DAY = update(_DAYS).where(_DAYS.c.day == bindparam("which"))
_DROP_PREPARED = (
    delete(SegmentRow).where(SegmentRow.day <= bindparam("which")),
    delete(RosterRow).where(RosterRow.last_day <= bindparam("which")),
)
_SIGNING_CHANGES = ("sequence", "time", "key_files", "ended_keys")


def newest_day(execute: Execute) -> SimpleNamespace | None:
    """A DayRow's columns, and the state's `resume_day`."""
    rows = execute(_NEWEST_DAY, {}).rows
    return SimpleNamespace(**rows[0]) if rows else None


def lock_state(execute: Execute, clock: Clock) -> State:
    """As `changing` does. The state is only a copy of the columns, so pass it to `advance`."""
    (row,) = execute(_LOCK_AND_READ, {}).rows
    state = cast(State, SimpleNamespace(**row))
    state.time = max(state.time, clock().replace(microsecond=0))
    return state


def advance(execute: Execute, state: State) -> int:
    """Store what a signing changes, and return the highest stamp of any credential."""
    (row,) = execute(_ADVANCE, {name: getattr(state, name) for name in _SIGNING_CHANGES}).rows
    return row["last_stamp"] or 0


def lock_state_at(execute: Execute, sequence: int) -> bool:
    """False if a later number has been used."""
    return bool(execute(_LOCK_IF_AT, {"expected": sequence}).changed)


def put_day(execute: Execute, day: date, **values: object) -> None:
    if not execute(_CHANGE_DAY, {"which": day, **values}).changed:
        execute(_ADD_DAY, {"day": day, **values})


def drop_prepared(execute: Execute, last_day: date) -> None:
    for statement in _DROP_PREPARED:
        execute(statement, {"which": last_day})
