"""An act as the journal keeps it: its audit entries, and all the rows that they are about.

Whole rows, not differences, so that an act after a gap can still be replayed.
"""

from collections.abc import Iterator, Sequence
from typing import Any, TypeVar, cast

from sqlalchemy import ColumnElement, Table, bindparam, delete, func, insert, select, update
from sqlalchemy.orm import DeclarativeBase, Session

from issuer_portal.storage.journal import WITH_COPIES, Record
from issuer_portal.storage.models import AuditRow, Batched, CopyRow, CredentialRow, RestrictionRow
from portal_kit.access.operators import Operator
from portal_kit.access.tokens import TokenRow

T = TypeVar("T")

_AT_ONCE = 500


def _table(model: type[DeclarativeBase]) -> Table:
    return cast(Table, model.__table__)


_AUDIT, _CREDENTIALS, _RESTRICTIONS = map(_table, (AuditRow, CredentialRow, RestrictionRow))
_COPIES = _table(CopyRow)
_ACCOUNTS = (_table(Operator), _table(TokenRow))


def _batches(items: Sequence[T]) -> Iterator[Sequence[T]]:
    return (items[start : start + _AT_ONCE] for start in range(0, len(items), _AT_ONCE))


def _rows(session: Session, table: Table, *which: ColumnElement[bool]) -> list[Record]:
    found = session.execute(select(table).where(*which).order_by(*table.primary_key))
    names = list(map(str, found.keys()))
    return [dict(zip(names, row, strict=True)) for row in found]


def _without(row: Record, *names: str) -> Record:
    return {name: value for name, value in row.items() if name not in names}


def last_audit_id(session: Session) -> int:
    return session.scalar(select(func.max(AuditRow.id))) or 0


def capture(session: Session, after: int) -> Record | None:
    """What was done since that audit entry, if anything."""
    session.flush()
    if not (audit := _rows(session, _AUDIT, AuditRow.id > after)):
        return None
    named = CredentialRow.id.in_(select(AuditRow.credential_id).where(AuditRow.id > after))
    theirs = RestrictionRow.credential_number.in_(select(CredentialRow.number).where(named))
    act: Record = {
        "audit": audit,
        "credentials": _rows(session, _CREDENTIALS, named),
        "restrictions": _rows(session, _RESTRICTIONS, theirs),
    }
    if any(map(_may_have_copies, act["credentials"])):
        copied = CopyRow.credential_number.in_(select(CredentialRow.number).where(named))
        if copies := _rows(session, _COPIES, copied):
            act |= {"v": WITH_COPIES, "copies": copies}
    if any(entry["credential_id"] is None for entry in audit):
        act |= {table.name: _rows(session, table) for table in _ACCOUNTS}
    return act


def _may_have_copies(row: Record) -> bool:
    return row["is_restricted"] if row["method"] is None else row["method"] in tuple(Batched)


def apply(session: Session, act: Record) -> None:
    session.execute(insert(_AUDIT), [_without(entry, "id") for entry in act["audit"]])
    numbers: dict[int, int] = {}
    for batch in _batches(act["credentials"]):
        numbers |= _put_credentials(session, batch)
    for row in act["restrictions"]:
        _put_restriction(session, row | {"credential_number": numbers[row["credential_number"]]})
    for batch in _batches(act.get("copies", [])):
        copies = [
            _without(row, "number") | {"credential_number": numbers[row["credential_number"]]}
            for row in batch
        ]
        session.execute(insert(_COPIES), copies)
    for table in (table for table in _ACCOUNTS if table.name in act):
        session.execute(delete(table))
        if act[table.name]:
            session.execute(insert(table), act[table.name])


def _put_credentials(session: Session, rows: Sequence[Record]) -> dict[int, int]:
    """Leaves them without restrictions or copies. Returns their numbers here, by the act's."""
    query = select(CredentialRow.id, CredentialRow.number)
    query = query.where(CredentialRow.id.in_([row["id"] for row in rows]))
    known = dict(session.execute(query).all())
    if new := [_without(row, "number") for row in rows if row["id"] not in known]:
        session.execute(insert(_CREDENTIALS), new)
    if known:
        changed: list[Any] = [
            _without(row, "number", "id") | {"which": row["id"]}
            for row in rows
            if row["id"] in known
        ]
        session.execute(update(_CREDENTIALS).where(CredentialRow.id == bindparam("which")), changed)
        theirs = RestrictionRow.credential_number.in_(known.values())
        session.execute(delete(_RESTRICTIONS).where(theirs))
        session.execute(delete(_COPIES).where(CopyRow.credential_number.in_(known.values())))
    numbers = dict(session.execute(query).all())
    return {row["number"]: numbers[row["id"]] for row in rows}


def _put_restriction(session: Session, row: Record) -> None:
    """Programs lift a restriction by its number, so it keeps that unless a gap has spoilt it."""
    if session.scalar(select(RestrictionRow.id).where(RestrictionRow.id == row["id"])):
        row = row | {"id": session.scalars(select(func.max(RestrictionRow.id))).one() + 1}
    session.execute(insert(_RESTRICTIONS), row)


def finish(session: Session) -> None:
    """PostgreSQL does not count the numbers that it was given."""
    if session.get_bind().dialect.name == "postgresql":
        counter = func.pg_get_serial_sequence(_RESTRICTIONS.name, "id")
        session.execute(select(func.setval(counter, func.max(RestrictionRow.id))))
