"""Reading credentials for the tables. No query here visits more of them than it needs."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import UTC, date, datetime, time
from typing import Any

from sqlalchemy import (
    BindParameter,
    ColumnElement,
    Date,
    Select,
    and_,
    bindparam,
    func,
    literal,
    or_,
    select,
)
from sqlalchemy.orm import InstrumentedAttribute, Session

from issuer_portal.storage.models import (
    NOBODY,
    Batched,
    CopyRow,
    CredentialRow,
    Method,
    RestrictionRow,
    order_of,
    record_of,
)
from revoc_lib.status.preparing import Roster
from revoc_lib.status.records import Order, StatusRecord
from revoc_lib.status.shape import MIN_CREDENTIALS_IN_PART, Span
from revoc_lib.values.days import ONE_DAY

_Day = date | BindParameter[date]
_AT_ONCE = 500
_OF_AN_ORDER = (
    RestrictionRow.id.label("order_id"),
    *(column for column in RestrictionRow.__table__.columns if column.name != "id"),
)


@dataclass(frozen=True)
class _Source:
    """A table whose rows the day tables take for credentials."""

    row: type[CredentialRow] | type[CopyRow]
    owner: InstrumentedAttribute[int]  # The number that its restrictions are kept under.
    method: InstrumentedAttribute[Any] | ColumnElement[str]
    is_listed: ColumnElement[bool]  # By index.
    is_in_tables: ColumnElement[bool]  # The same, for a query that has a better index.

    def within(self, span: Span) -> ColumnElement[bool]:
        return self.row.prefix.between(span.start, span.end - 1)

    def valid(self, first: _Day, last: _Day) -> ColumnElement[bool]:
        return and_(self.row.valid_from <= last, self.row.valid_until >= first)


_SINGLES = _Source(
    CredentialRow,
    CredentialRow.number,
    CredentialRow.method,
    CredentialRow.method.in_([Method.CHECK_TABLE.value, Method.COMMITMENT.value]),
    and_(*(CredentialRow.method != other.value for other in (Method.STATUS_LIST, *Batched))),
)
# Were it a plain IS NULL, SQLite would read every copy through the index of places.
_HAS_NO_PLACE = func.coalesce(CopyRow.list_place, -1) < 0
_COPIES = _Source(
    CopyRow,
    CopyRow.credential_number,
    literal(Method.COMMITMENT.value),
    _HAS_NO_PLACE,
    _HAS_NO_PLACE,
)
_SOURCES = (_SINGLES, _COPIES)


def _count(session: Session, query: Select[Any]) -> int:
    return session.scalars(select(func.count()).select_from(query.subquery())).one()


def listed_and_restricted(session: Session) -> tuple[int, int]:
    return (
        sum(_count(session, select(s.row.prefix).where(s.is_listed)) for s in _SOURCES),
        sum(_count(session, select(s.row.prefix).where(s.row.is_restricted)) for s in _SOURCES),
    )


def is_crowded(session: Session, span: Span, day: date) -> bool:
    """Only those count that a wallet holds."""
    missing = MIN_CREDENTIALS_IN_PART
    for source in _SOURCES:
        is_held = source.row.holder_thumbprint != NOBODY
        some = select(source.row.prefix).where(
            source.is_listed, source.within(span), source.valid(day, day), is_held
        )
        missing -= _count(session, some.limit(missing))
    return not missing


def listed(session: Session, span: Span, first: date, last: date, after: int) -> Roster:
    """Those that heads up to the number `after` do not include."""

    def of(source: _Source) -> Select[str, bytes, date | None, date | None, bool]:
        row, has_tag = source.row, source.method == Method.CHECK_TABLE.value
        return select(row.id, row.seed, row.valid_from, row.valid_until, has_tag).where(
            source.is_listed,
            source.within(span),
            row.stamp > after,
            row.first_sequence > after,
            source.valid(first, last),
        )

    return Roster.of(
        (bytes.fromhex(x), seed, start.toordinal(), end.toordinal(), has_tag)
        for source in _SOURCES
        for x, seed, start, end, has_tag in session.connection().execute(of(source)).all()
        if start and end
    )


def restricted(
    session: Session, span: Span, first: date, last: date, after: int
) -> list[StatusRecord]:
    """Those that have had any restriction, and were changed after the number `after`."""
    records = []
    for source in _SOURCES:
        row = source.row
        # Plain rows, since the ORM's objects would cost more than twice as much.
        query = (
            select(row.id, row.seed, row.holder_thumbprint, source.method.label("method"))
            .add_columns(row.first_sequence, row.valid_from, row.valid_until, *_OF_AN_ORDER)
            .outerjoin_from(row, RestrictionRow, RestrictionRow.credential_number == source.owner)
            .where(row.is_restricted, source.within(span), row.stamp > after)
            .where(source.is_in_tables, source.valid(first, last))
        )
        rows = {}
        orders: dict[str, list[Order]] = defaultdict(list)
        # Sorted here, since a database would copy whole rows, with their secrets, to sort them.
        for found in sorted(session.connection().execute(query), key=lambda r: r.order_id or 0):
            rows[found.id] = found
            orders[found.id] += [order_of(found)] if found.kind else []
        records += [record_of(found, orders[x]) for x, found in rows.items()]
    return records


class _Records:
    """A day's records that meet a condition. Made once, since making a query costs a tick much."""

    def __init__(self, which: Callable[[_Source], ColumnElement[bool]]) -> None:
        day, row = bindparam("day", type_=Date), CredentialRow
        wanted = or_(
            and_(_SINGLES.is_in_tables, _SINGLES.valid(day, day)),
            row.method == Batched.IN_TABLES.value,
            and_(row.method.is_(None), row.is_restricted),  # It may have a reserve.
        )
        self._rows = select(row).where(which(_SINGLES), wanted)
        self._copies = (
            select(CopyRow, row)
            .join(row.copies)
            .where(which(_COPIES), _COPIES.is_in_tables, _COPIES.valid(day, day))
        )

    def read(self, session: Session, **given: object) -> Iterator[StatusRecord]:
        """A copy changes only with its parent, so a tick with no batch in it asks for no copies."""
        has_batches, options = False, {"yield_per": _AT_ONCE}
        with session.scalars(self._rows, given, execution_options=options) as rows:
            for row in rows:
                if row.method is None or row.is_batched:
                    has_batches = True
                else:
                    yield row.status_record()
        if has_batches:
            with session.execute(self._copies, given, execution_options=options) as pairs:
                yield from (record_of(copy, parent.orders) for copy, parent in pairs)


_CHANGED = _Records(lambda source: source.row.stamp > bindparam("after"))
_LIFTED_THEN = select(RestrictionRow.credential_number).where(
    RestrictionRow.lifted_at.between(bindparam("start"), bindparam("end"))
)
_LIFTED = _Records(lambda source: source.owner.in_(_LIFTED_THEN))


def changed(session: Session, day: date, after: int) -> Iterator[StatusRecord]:
    return _CHANGED.read(session, day=day, after=after)


def lifted(session: Session, day: date) -> Iterator[StatusRecord]:
    """Those with a restriction that was lifted on the day, in any time zone."""
    start = datetime.combine(day, time(), UTC)
    return _LIFTED.read(session, day=day, start=start - ONE_DAY, end=start + 2 * ONE_DAY)
