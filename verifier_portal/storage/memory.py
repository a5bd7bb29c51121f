"""Verified tables, conflicts and accepted codes, remembered across restarts."""

import hashlib
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any

from sqlalchemy import Executable, bindparam, delete, func, insert, null, select, union_all, update
from sqlalchemy.exc import IntegrityError

from portal_kit.storage.database import Database
from portal_kit.storage.folder import Clock
from portal_kit.storage.lookups import Query
from revoc_lib import RefusedError
from revoc_lib.status.heads import (
    Head,
    HeadKind,
    SummaryHead,
    head_path,
    read_own_head,
    read_own_summary_head,
)
from revoc_lib.verification.decision.cache import TableCache
from revoc_lib.verification.memory.store import Recalled, RecallsAtOnce
from revoc_lib.verification.memory.witness import kept_under
from verifier_portal.storage.models import AcceptedRow, Base, ConflictRow, HeadRow, PartRow

# Every check runs these, and building one costs more than running it.
_HEADS = select(HeadRow.day, HeadRow.data).where(
    HeadRow.issuer == bindparam("issuer"), HeadRow.day.in_(bindparam("days"))
)
_HEADS_OF_DAY = select(HeadRow.issuer, HeadRow.data).where(
    HeadRow.issuer.in_(bindparam("names")), HeadRow.day == bindparam("day")
)
_CONFLICTS = select(ConflictRow.day, ConflictRow.proof).where(
    ConflictRow.issuer == bindparam("issuer"), ConflictRow.day.in_(bindparam("days"))
)
_HEADS_AND_CONFLICTS: Query = union_all(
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


def folder_of(head: Head | SummaryHead) -> str:
    return (head.build.root if isinstance(head, Head) else head.build.folder).hex()


def newest_of(heads: Iterable[Head | SummaryHead]) -> list[Head | SummaryHead]:
    """Of one day's heads, those that a check would accept: none that is behind another."""
    listed = list(heads)
    return [head for head in listed if all(head.sequence >= other.sequence for other in listed)]


def read_kept(data: bytes, kind: HeadKind) -> Head | SummaryHead:
    """For housekeeping alone. A check verifies the head itself."""
    return read_own_head(data) if kind is HeadKind.TABLES else read_own_summary_head(data)


@dataclass(frozen=True)
class Held:
    """How much is kept of one build. A summary's files count as parts."""

    parts: int
    size: int


@dataclass(frozen=True)
class StoredMemory(RecallsAtOnce):
    """Each write is one transaction, so any number of processes may share it."""

    database: Database
    clock: Clock
    cache: TableCache

    def accept_once(self, presentation_id: str, keep_until: datetime, now: datetime) -> bool:
        return self._add_if_new(AcceptedRow, id=presentation_id, keep_until=keep_until)

    def heads(self, issuer: str, days: Collection[date]) -> dict[date, bytes]:
        return dict(self._read(_HEADS, issuer=issuer, days=list(days)))

    def heads_of_day(self, issuer: str, day: date) -> dict[HeadKind, bytes]:
        """In one statement, so that it never gets half of what `keep_together` wrote."""
        kinds = {kept_under(issuer, kind): kind for kind in HeadKind}
        found = dict(self._read(_HEADS_OF_DAY, names=list(kinds), day=day))
        return {kind: found[name] for name, kind in kinds.items() if name in found}

    def every_head(self, issuer: str) -> Iterator[bytes]:
        """Of both kinds, the newest day first."""
        names = [kept_under(issuer, kind) for kind in HeadKind]
        query = select(HeadRow.day).where(HeadRow.issuer.in_(names)).distinct()
        for (day,) in self._read(query.order_by(HeadRow.day.desc())):
            yield from self.heads_of_day(issuer, day).values()

    def keep_head(self, issuer: str, day: date, data: bytes, replacing: bytes | None) -> bool:
        return self._swap_heads(day, [(issuer, data, replacing)])

    def keep_together(
        self,
        issuer: str,
        day: date,
        heads: Mapping[HeadKind, bytes],
        replacing: Mapping[HeadKind, bytes],
    ) -> bool:
        """As `keep_head`, for all of these heads or for none."""
        swaps = [(kept_under(issuer, k), data, replacing.get(k)) for k, data in heads.items()]
        return self._swap_heads(day, swaps)

    def _swap_heads(self, day: date, swaps: Iterable[tuple[str, bytes, bytes | None]]) -> bool:
        with suppress(IntegrityError), self.database.engine.connect() as connection:
            for name, data, old in swaps:
                if old is None:
                    connection.execute(
                        _INSERTS[HeadRow], {"issuer": name, "day": day, "data": data}
                    )
                    continue
                unchanged = (HeadRow.issuer == name, HeadRow.day == day, HeadRow.data == old)
                if not connection.execute(
                    update(HeadRow).where(*unchanged).values(data=data)
                ).rowcount:
                    return False
            connection.commit()
            return True
        return False

    def conflicts(self, issuer: str, days: Collection[date]) -> list[tuple[date, bytes]]:
        return self._read(_CONFLICTS, issuer=issuer, days=list(days))

    def recall(self, issuer: str, names: Collection[str], days: Collection[date]) -> Recalled:
        rows = self.database.lookups.rows(
            _HEADS_AND_CONFLICTS, issuer=issuer, names=list(names), days=list(days)
        )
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
        for kind in HeadKind:
            if path == head_path(day, kind):
                return self.heads(kept_under(issuer, kind), [day]).get(day)
        return self.part(issuer, path)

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
        """Keep only the build that a day's newest head names."""
        days = select(PartRow.issuer, PartRow.day).group_by(PartRow.issuer, PartRow.day)
        for issuer, day in self._read(days.having(func.count(PartRow.root.distinct()) > 1)):
            with suppress(RefusedError):
                kept = self.heads_of_day(issuer, day).items()
                if heads := newest_of(read_kept(data, kind) for kind, data in kept):
                    self.drop_builds(issuer, day, but=list(map(folder_of, heads)))

    def prune(self, parts_before: datetime | None, codes_before: datetime) -> None:
        """Heads stay: they are what stops an issuer from serving older tables."""
        if parts_before and self._write(delete(PartRow).where(PartRow.kept_at < parts_before)):
            self.cache.clear()
        self._write(delete(AcceptedRow).where(AcceptedRow.keep_until < codes_before))

    def _read(self, query: Executable, **values: object) -> list[Any]:
        with self.database.engine.connect() as connection:
            return [tuple(row) for row in connection.execute(query, values).all()]

    def _write(self, statement: Executable, **values: object) -> int:
        with self.database.engine.begin() as connection:
            return connection.execute(statement, values).rowcount

    def _add_if_new(self, table: type[Base], **values: object) -> bool:
        try:
            self._write(_INSERTS[table], **values)
        except IntegrityError:
            return False
        return True
