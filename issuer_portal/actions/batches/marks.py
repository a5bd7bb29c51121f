"""The day's mark: the `seq` of all its batches, and of no head or single credential."""

from datetime import date

from sqlalchemy import select

from issuer_portal.storage.changes import Change
from issuer_portal.storage.models import CopyRow, State


def take_mark(change: Change, today: date) -> int:
    """Under the publishing lock, since it may use numbers up. Stamps are taken after it.

    A restore finds a mark by its copies, so take it only in an act that makes some.
    """
    state = change.state
    if state.batch_mark is None or state.batch_day != today:
        state.sequence += 2  # A single credential may already have the next number.
        state.batch_mark, state.batch_day = state.sequence, today
    return state.batch_mark


def is_lost(state: State, mark: int | None) -> bool:
    return mark is not None and any(first <= mark <= last for first, last in state.lost)


def after_restore(change: Change, known: int, in_doubt_from: date | None) -> date | None:
    """Later marks are among the lost numbers, but the last known one may have been used on.

    Returns its day, if it is lost too.
    """
    state = change.state
    state.batch_mark = state.batch_day = None
    if in_doubt_from is None:
        return None
    marks = select(CopyRow.mark, CopyRow.valid_from).where(CopyRow.mark <= known)
    last = change.session.execute(marks.order_by(CopyRow.mark.desc()).limit(1)).first()
    if last is None or last.valid_from < in_doubt_from or is_lost(state, last.mark):
        return None
    state.lost = [*state.lost, [last.mark, last.mark]]
    day: date = last.valid_from
    return day
