"""Verified tables, conflicts and accepted codes, remembered across restarts."""

import hashlib
from collections import defaultdict
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any

from sqlalchemy import Executable, bindparam, delete, func, insert, null, select, union_all, update
from sqlalchemy.exc import IntegrityError

from portal_kit.storage.database import Database
from portal_kit.storage.folder import Clock
from revoc_lib import RefusedError
from revoc_lib.status.heads import head_path, read_own_head
from revoc_lib.verification.decision.cache import TableCache
from revoc_lib.verification.memory.store import Recalled, RecallsAtOnce
from verifier_portal.storage.models import AcceptedRow, Base, ConflictRow, HeadRow, PartRow

# Every check runs these, and building one costs more than running it.
_HEADS = select(HeadRow.day, HeadRow.data).where(
    HeadRow.issuer == bindparam("issuer"), HeadRow.day.in_(bindparam("days"))
)
_CONFLICTS = select(ConflictRow.day, ConflictRow.proof).where(
    ConflictRow.issuer == bindparam("issuer"), ConflictRow.day.in_(bindparam("days"))
)
_HEADS_AND_CONFLICTS = union_all(
    select(HeadRow.issuer, HeadRow.day, HeadRow.data).where(
        HeadRow.issuer.in_(bindparam("names")), HeadRow.day.in_(bindparam("days"))
    ),
    select(null(), ConflictRow.day, ConflictRow.proof).where(
        ConflictRow.issuer == bindparam("issuer"), ConflictRow.day.in_(bindparam("days"))
    ),
)
_PART = select(PartRow.data).where(
    PartRow.issuer == bindparam("issuer"), PartRow.path == bindparam("path")
)
_INSERTS: dict[type[Base], Executable] = {
    table: insert(table) for table in (AcceptedRow, ConflictRow, HeadRow, PartRow)
}


@dataclass(frozen=True)
class Held:
    """How much is kept of one build."""

    parts: int
    size: int


@dataclass(frozen=True)
class StoredMemory(RecallsAtOnce):
    """Each write is one statement, so any number of processes may share it."""

    database: Database
    clock: Clock
    cache: TableCache

    def accept_once(self, presentation_id: str, keep_until: datetime, now: datetime) -> bool:
        return self._add_if_new(AcceptedRow, id=presentation_id, keep_until=keep_until)

    def heads(self, issuer: str, days: Collection[date]) -> dict[date, bytes]:
        return dict(self._read(_HEADS, issuer=issuer, days=list(days)))

    def every_head(self, issuer: str) -> Iterator[bytes]:
        """Newest first."""
        query = select(HeadRow.day).where(HeadRow.issuer == issuer).order_by(HeadRow.day.desc())
        for (day,) in self._read(query):
            yield from self.heads(issuer, [day]).values()

    def keep_head(self, issuer: str, day: date, data: bytes, replacing: bytes | None) -> bool:
        if replacing is None:
            return self._add_if_new(HeadRow, issuer=issuer, day=day, data=data)
        unchanged = (HeadRow.issuer == issuer, HeadRow.day == day, HeadRow.data == replacing)
        return self._write(update(HeadRow).where(*unchanged).values(data=data)) == 1

    def conflicts(self, issuer: str, days: Collection[date]) -> list[tuple[date, bytes]]:
        return self._read(_CONFLICTS, issuer=issuer, days=list(days))

    def recall(self, issuer: str, names: Collection[str], days: Collection[date]) -> Recalled:
        rows = self._read(_HEADS_AND_CONFLICTS, issuer=issuer, names=list(names), days=list(days))
        heads = {(name, day): data for name, day, data in rows if name is not None}
        return heads, [(day, proof) for name, day, proof in rows if name is None]

    def keep_conflict(self, issuer: str, day: date, proof: bytes) -> None:
        name, now = hashlib.sha256(proof).hexdigest()[:32], self.clock()
        self._add_if_new(ConflictRow, issuer=issuer, day=day, id=name, found_at=now, proof=proof)

    def part(self, issuer: str, path: str) -> bytes | None:
        rows = self._read(_PART, issuer=issuer, path=path)
        return rows[0][0] if rows else None

    def file(self, issuer: str, path: str) -> bytes | None:
        """A head or a part, by its path below the tables' address."""
        day = date.fromisoformat(path.partition("/")[0])
        is_head = path == head_path(day)
        return self.heads(issuer, [day]).get(day) if is_head else self.part(issuer, path)

    def keep_part(self, issuer: str, path: str, data: bytes) -> None:
        day, root, _ = path.split("/")
        place = {"issuer": issuer, "path": path, "day": date.fromisoformat(day), "root": root}
        content = {"size": len(data), "kept_at": self.clock(), "data": data}
        if not self._add_if_new(PartRow, **place, **content):
            damaged = (PartRow.issuer == issuer, PartRow.path == path, PartRow.data != data)
            self._write(update(PartRow).where(*damaged).values(content))

    def builds(self, issuer: str) -> dict[date, dict[str, Held]]:
        """By day, and by root in hex."""
        totals = select(PartRow.day, PartRow.root, func.count(), func.sum(PartRow.size))
        query = totals.where(PartRow.issuer == issuer).group_by(PartRow.day, PartRow.root)
        found: dict[date, dict[str, Held]] = defaultdict(dict)
        for day, root, count, size in self._read(query):
            found[day][root] = Held(count, int(size))
        return dict(found)

    def paths(self, issuer: str, day: date) -> set[str]:
        query = select(PartRow.path).where(PartRow.issuer == issuer, PartRow.day == day)
        return {path for (path,) in self._read(query)}

    def drop_builds(self, issuer: str, day: date, but: Collection[str] = ()) -> None:
        others = (PartRow.issuer == issuer, PartRow.day == day, PartRow.root.not_in(but))
        self._write(delete(PartRow).where(*others))

    def drop_superseded(self) -> None:
        """Keep only the build that a day's head names."""
        days = select(PartRow.issuer, PartRow.day).group_by(PartRow.issuer, PartRow.day)
        for issuer, day in self._read(days.having(func.count(PartRow.root.distinct()) > 1)):
            for data in self.heads(issuer, [day]).values():
                with suppress(RefusedError):
                    self.drop_builds(issuer, day, but=[read_own_head(data).build.root.hex()])

    def prune(self, parts_before: datetime | None, codes_before: datetime) -> None:
        """Heads stay: they are what stops an issuer from serving older tables."""
        if parts_before and self._write(delete(PartRow).where(PartRow.kept_at < parts_before)):
            self.cache.clear()
        self._write(delete(AcceptedRow).where(AcceptedRow.keep_until < codes_before))

    def _read(self, query: Executable, **values: object) -> list[Any]:
        return [tuple(row) for row in self.database.lookups.rows(query, **values)]

    def _write(self, statement: Executable, **values: object) -> int:
        with self.database.engine.begin() as connection:
            return connection.execute(statement, values).rowcount

    def _add_if_new(self, table: type[Base], **values: object) -> bool:
        try:
            self._write(_INSERTS[table], **values)
        except IntegrityError:
            return False
        return True
