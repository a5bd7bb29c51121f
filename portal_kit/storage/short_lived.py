"""Short-lived values that all the processes of one service share."""

import time
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import sqlalchemy as sa

from portal_kit.storage.engines import connect, is_postgres, sqlite_url, upsertable
from portal_kit.storage.files import PRIVATE
from portal_kit.storage.lookups import Lookups
from portal_kit.storage.scrubbing import Scrubber

# Nothing in it is worth a migration: a new layout takes a new name.
TABLE = sa.Table(
    "shared_v1",
    sa.MetaData(),
    sa.Column("kind", sa.String, primary_key=True),
    sa.Column("name", sa.String, primary_key=True),
    sa.Column("expires", sa.Double, nullable=False),
    sa.Column("copied_from", sa.String, nullable=False),
    sa.Column("hits", sa.Integer, nullable=False),
    sa.Column("value", sa.LargeBinary, nullable=False),
)
_C = TABLE.c
_READ = sa.select(_C.value, _C.hits, _C.expires).where(
    _C.kind == sa.bindparam("kind"),
    _C.name == sa.bindparam("name"),
    _C.expires > sa.bindparam("now"),
)


class Entry(NamedTuple):
    value: bytes
    hits: int
    expires: float


class ShortLivedStore:
    """It has its own connections, and on SQLite its own file, so a long import holds nothing up.

    It is in no backup, and on PostgreSQL in no write-ahead log.
    """

    def __init__(
        self,
        database: sa.Engine,
        lookups: Lookups,
        file: Path,
        lock: Callable[[], AbstractContextManager[bool]],
    ) -> None:
        self._file = file
        self._database_lookups = lookups
        self._lock = lock
        self._unprepared = connect(database.url if is_postgres(database) else sqlite_url(file))
        self.scrubber = Scrubber(self._unprepared, file, TABLE.name)

    @cached_property
    def _engine(self) -> sa.Engine:
        engine = self._unprepared
        if not is_postgres(engine):
            self._file.touch(mode=PRIVATE)
        with self._lock(), engine.begin() as connection:
            if not sa.inspect(connection).has_table(TABLE.name):
                TABLE.create(connection)
                if is_postgres(engine):
                    connection.exec_driver_sql(f"ALTER TABLE {TABLE.name} SET UNLOGGED")
        return engine.execution_options(isolation_level="AUTOCOMMIT")

    @cached_property
    def _lookups(self) -> Lookups:
        return self._database_lookups if is_postgres(self._engine) else Lookups(self._engine)

    def read(self, kind: str, name: str) -> Entry | None:
        found = self._lookups.rows(_READ, kind=kind, name=name, now=time.time())
        return Entry(*found[0]) if found else None

    def put(
        self, kind: str, name: str, value: bytes, seconds: float, copied_from: Sequence[str] = ()
    ) -> None:
        """The value is erased whenever a row is erased from a table in `copied_from`."""
        tables = f" {' '.join(copied_from)} "
        row = {"value": value, "expires": time.time() + seconds, "copied_from": tables}
        self._upsert(kind, name, row | {"hits": 1}, row)

    def hit(self, kind: str, name: str, seconds: float, amount: int = 1, value: bytes = b"") -> int:
        """Count in one step. Only the first hit sets the value, and how long it is kept."""
        now = time.time()
        first = {"value": value, "expires": now + seconds, "copied_from": "", "hits": amount}
        later = {"value": _C.value, "expires": _C.expires, "hits": _C.hits + amount}
        either = {n: sa.case((_C.expires > now, later[n]), else_=first[n]) for n in later}
        return self._upsert(kind, name, first, either)

    def _upsert(self, kind: str, name: str, new: dict[str, Any], changed: dict[str, Any]) -> int:
        statement = upsertable(self._engine, TABLE).values(kind=kind, name=name, **new)
        statement = statement.on_conflict_do_update(index_elements=[_C.kind, _C.name], set_=changed)
        with self._engine.connect() as connection:
            return int(connection.execute(statement.returning(_C.hits)).scalar_one())

    def remove(self, kind: str, name: str | None = None) -> None:
        self._erase((_C.kind == kind) & (sa.true() if name is None else _C.name == name))

    def keep_newest(self, kind: str, most: int) -> None:
        newest = sa.select(_C.name).where(_C.kind == kind).order_by(_C.expires.desc()).limit(most)
        self._erase((_C.kind == kind) & _C.name.not_in(newest))

    def erase_copies_from(self, table: str) -> bool:
        """Whether they have left the disk yet."""
        self._erase(_C.copied_from.contains(f" {table} ", autoescape=True))
        return self.scrubber.scrub()  # Even for none, since one may have just been dropped.

    def erase_expired(self) -> None:
        self._erase(_C.expires <= time.time())
        self.scrubber.catch_up()

    def _erase(self, which: sa.ColumnElement[bool]) -> None:
        with self._engine.connect() as connection:
            erased = connection.execute(sa.delete(TABLE).where(which)).rowcount
        if erased:
            self.scrubber.scrub_soon()

    def close(self) -> None:
        self.scrubber.close()
        self._unprepared.dispose()
