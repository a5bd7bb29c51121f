"""Reading credentials for the tables. No query here visits more of them than it needs."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import UTC, date, datetime, time

from sqlalchemy import ColumnElement, Select, and_, func, select
from sqlalchemy.orm import Session

from issuer_portal.storage.models import CredentialRow, Method, RestrictionRow, order_of, record_of
from revoc_lib.status.preparing import Roster
from revoc_lib.status.records import Order, StatusRecord
from revoc_lib.status.shape import MIN_CREDENTIALS_IN_PART, Span
from revoc_lib.values.days import ONE_DAY

_HAS_TAG = CredentialRow.method == Method.CHECK_TABLE.value
_IS_LISTED = CredentialRow.method.in_(
    [Method.CHECK_TABLE.value, Method.COMMITMENT.value]
)  # By index.
_IS_IN_DAY_TABLES = CredentialRow.method != Method.STATUS_LIST.value
_OF_A_RECORD = (
    *(CredentialRow.id, CredentialRow.seed, CredentialRow.holder_thumbprint, CredentialRow.method),
    *(CredentialRow.first_sequence, CredentialRow.valid_from, CredentialRow.valid_until),
)
_OF_AN_ORDER = (
    RestrictionRow.id.label("order_id"),
    *(column for column in RestrictionRow.__table__.columns if column.name != "id"),
)


def _within(span: Span) -> ColumnElement[bool]:
    return CredentialRow.prefix.between(span.start, span.end - 1)


def _valid(first: date, last: date) -> ColumnElement[bool]:
    return and_(CredentialRow.valid_from <= last, CredentialRow.valid_until >= first)


def _count(session: Session, query: Select[int]) -> int:
    return session.scalars(select(func.count()).select_from(query.subquery())).one()


def listed_and_restricted(session: Session) -> tuple[int, int]:
    every = select(CredentialRow.prefix)
    listed, restricted = every.where(_IS_LISTED), every.where(CredentialRow.is_restricted)
    return _count(session, listed), _count(session, restricted)


def is_crowded(session: Session, span: Span, day: date) -> bool:
    some = select(CredentialRow.prefix).where(_IS_LISTED, _within(span), _valid(day, day))
    return _count(session, some.limit(MIN_CREDENTIALS_IN_PART)) == MIN_CREDENTIALS_IN_PART


def listed(session: Session, span: Span, first: date, last: date, after: int) -> Roster:
    """Those that heads up to the number `after` do not include."""
    row = CredentialRow
    query = select(row.id, row.seed, row.valid_from, row.valid_until, _HAS_TAG).where(
        _IS_LISTED,
        _within(span),
        row.stamp > after,
        row.first_sequence > after,
        _valid(first, last),
    )
    found = session.connection().execute(query)
    return Roster.of(
        (bytes.fromhex(x), seed, start.toordinal(), end.toordinal(), has_tag)
        for x, seed, start, end, has_tag in found.all()
        if start and end
    )


def restricted(
    session: Session, span: Span, first: date, last: date, after: int
) -> list[StatusRecord]:
    """Those that have had any restriction, and were changed after the number `after`."""
    wanted = (
        CredentialRow.is_restricted,
        _within(span),
        CredentialRow.stamp > after,
        _IS_IN_DAY_TABLES,
        _valid(first, last),
    )
    # Plain rows, since the ORM's objects would cost more than twice as much.
    query = (
        select(*_OF_A_RECORD, *_OF_AN_ORDER).outerjoin(CredentialRow.restrictions).where(*wanted)
    )
    rows = {}
    orders: dict[str, list[Order]] = defaultdict(list)
    # Sorted here, since a database would copy whole rows, with their secrets, to sort them.
    for row in sorted(session.connection().execute(query), key=lambda row: row.order_id or 0):
        rows[row.id] = row
        orders[row.id] += [order_of(row)] if row.kind else []
    return [record_of(row, orders[x]) for x, row in rows.items()]


def changed(session: Session, day: date, after: int) -> Iterator[StatusRecord]:
    query = select(CredentialRow).where(
        CredentialRow.stamp > after, _IS_IN_DAY_TABLES, _valid(day, day)
    )
    return _records(session, query)


def lifted(session: Session, day: date) -> Iterator[StatusRecord]:
    """Those with a restriction that was lifted on the day, in any time zone."""
    start = datetime.combine(day, time(), UTC)
    then = RestrictionRow.lifted_at.between(start - ONE_DAY, start + 2 * ONE_DAY)
    theirs = CredentialRow.number.in_(select(RestrictionRow.credential_number).where(then))
    return _records(
        session, select(CredentialRow).where(theirs, _IS_IN_DAY_TABLES, _valid(day, day))
    )


def _records(session: Session, query: Select[CredentialRow]) -> Iterator[StatusRecord]:
    with session.scalars(query.execution_options(yield_per=500)) as rows:
        yield from (row.status_record() for row in rows)
