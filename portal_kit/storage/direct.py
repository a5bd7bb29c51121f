"""Transactions of statements that are built once, at import.

In SQLite a small statement costs a fraction of what SQLAlchemy spends on running it. So there
SQLAlchemy writes the SQL and converts the values, and the driver is called from here.
"""

import sqlite3
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import lru_cache, partial
from typing import Any, NamedTuple, TypeAlias, cast

from sqlalchemy import Connection, Dialect, Engine
from sqlalchemy.exc import DBAPIError

from portal_kit.storage.engines import is_postgres


class Outcome(NamedTuple):
    rows: list[dict[str, Any]]
    changed: int


Statement: TypeAlias = Any  # Of any kind, but with no IN and no default that Python makes.
Execute: TypeAlias = Callable[[Statement, Mapping[str, object]], Outcome]


class Direct:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._is_postgres = is_postgres(engine)
        # Taken from the pool for good, since lending one costs more than a statement.
        self._kept: list[_Driver] = []

    @contextmanager
    def transaction(self, *, is_synced: bool = True) -> Iterator[Execute]:
        """Committed unless the block raises. Errors are SQLAlchemy's, and hold no values.

        One that is not synced outlasts a kill. A power cut may undo it, as a whole, until the next
        synced commit of any connection, since they all append to one log.
        """
        if self._is_postgres:
            with self._engine.begin() as connection:
                yield partial(_as_usual, connection)
            return
        pool, driver = self._engine.pool, None
        try:
            driver = self._take_kept() or _Driver(self._engine)
            driver.set_synced(is_synced)
            yield driver.execute
            driver.connection.commit()
            if not self._kept and pool is self._engine.pool:
                self._kept.append(driver)
                driver = None
        except sqlite3.Error as error:
            raise DBAPIError.instance(None, None, error, sqlite3.Error) from error
        finally:
            if driver:
                driver.close()

    def _take_kept(self) -> "_Driver | None":
        try:
            return self._kept.pop()
        except IndexError:
            return None

    def close(self) -> None:
        while driver := self._take_kept():
            driver.close()


def _as_usual(
    connection: Connection, statement: Statement, values: Mapping[str, object]
) -> Outcome:
    result = connection.execute(statement, values)
    rows = [dict(row) for row in result.mappings()] if result.returns_rows else []
    return Outcome(rows, result.rowcount)


class _Compiled:
    def __init__(self, statement: Statement, dialect: Dialect, names: tuple[str, ...]) -> None:
        compiled = statement.compile(dialect=dialect, column_keys=list(names))
        self.sql = str(compiled)
        self.constants = {name: v for name, v in compiled.params.items() if v is not None}
        self.inputs = [
            (name, compiled.binds[name].type.dialect_impl(dialect).bind_processor(dialect))
            for name in compiled.positiontup
        ]
        self.outputs = [
            (name, column.type.dialect_impl(dialect).result_processor(dialect, None))
            for name, column in statement.exported_columns.items()
        ]


_compile = lru_cache(maxsize=64)(_Compiled)


class _Driver:
    def __init__(self, engine: Engine) -> None:
        self._raw = engine.raw_connection()
        self._raw.detach()  # So that nobody else is lent a connection that does not sync.
        self.connection = cast(sqlite3.Connection, self._raw.dbapi_connection)
        self._dialect = engine.dialect
        self._is_synced = True

    def set_synced(self, is_synced: bool) -> None:
        if is_synced != self._is_synced:
            self.connection.execute(f"PRAGMA synchronous={'FULL' if is_synced else 'NORMAL'}")
            self._is_synced = is_synced

    def execute(self, statement: Statement, values: Mapping[str, object]) -> Outcome:
        compiled = _compile(statement, self._dialect, tuple(values))
        given = {**compiled.constants, **values}
        inputs = [store(given[name]) if store else given[name] for name, store in compiled.inputs]
        cursor = self.connection.execute(compiled.sql, inputs)
        rows = [
            {
                name: read(value) if read else value
                for (name, read), value in zip(compiled.outputs, row, strict=True)
            }
            for row in cursor.fetchall()
        ]
        return Outcome(rows, cursor.rowcount)

    def close(self) -> None:
        """What is not committed is rolled back."""
        self._raw.close()
