"""Prepared queries on PostgreSQL, sent through libpq with nothing in between.

It loads psycopg, so import it only once that is known to be there.
"""

from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from itertools import count
from typing import Any

import psycopg
from psycopg.adapt import PyFormat, Transformer
from psycopg.pq import ExecStatus, Format
from psycopg.pq.abc import PGresult
from sqlalchemy import URL, TypeDecorator
from sqlalchemy.dialects.postgresql.psycopg import dialect

from portal_kit.storage import postgres

_DIALECT = dialect(paramstyle="numeric_dollar")  # type: ignore[no-untyped-call]


@dataclass(frozen=True)
class _Statement:
    text: bytes
    places: Sequence[int]  # For $1, $2 and so on: which of the values it is.


@lru_cache(maxsize=512)
def _statement(query: Any, lengths: Iterable[tuple[str, int | None]]) -> _Statement:
    """`lengths` names each value in turn, with its length if it is a list."""
    compiled = query.compile(dialect=_DIALECT)
    binds = compiled.binds.values()
    if any(isinstance(one.type, TypeDecorator) for one in (*query.selected_columns, *binds)):
        raise TypeError("The driver alone cannot convert a type of Daykey's own.")
    if not all(bind.required for bind in binds):
        raise TypeError("A lookup holds no value of its own. Pass each one by name.")
    place = count()
    expanded = compiled.construct_expanded_state(
        {name: next(place) if n is None else [next(place) for _ in range(n)] for name, n in lengths}
    )
    return _Statement(expanded.statement.encode(), expanded.positional_parameters)


class _Connection:
    def __init__(self, opened: Any) -> None:
        self.close = opened.close
        self._libpq = opened.driver_connection.pgconn
        self._transformer = Transformer(opened.driver_connection)
        self._names: dict[bytes, bytes] = {}

    def rows(self, text: bytes, values: Sequence[object]) -> Sequence[Sequence[Any]]:
        if (name := self._names.get(text)) is None:
            name = b"lookup%d" % len(self._names)
            _require(self._libpq.prepare(name, text), ExecStatus.COMMAND_OK)
            self._names[text] = name
        dumped = self._transformer.dump_sequence(values, [PyFormat.TEXT] * len(values))
        result = self._libpq.exec_prepared(name, dumped, result_format=Format.BINARY)
        _require(result, ExecStatus.TUPLES_OK)
        self._transformer.set_pgresult(result)
        rows = self._transformer.load_rows(0, result.ntuples, tuple)
        self._transformer.set_pgresult(None)
        return rows


def _require(result: PGresult, status: ExecStatus) -> None:
    if result.status != status:
        raise psycopg.OperationalError


class PreparedQueries:
    """Each runs outside any transaction, on a connection that no other thread is using."""

    def __init__(self, url: URL) -> None:
        self._engine = postgres.connect(url, pooled=False)
        self._idle: deque[_Connection] = deque()

    def rows(self, query: Any, named: Mapping[str, object]) -> Sequence[Sequence[Any]] | None:
        """None if it failed, for whatever reason."""
        lengths = []
        values: list[object] = []
        for name, value in named.items():
            lengths.append((name, len(value) if isinstance(value, list) else None))
            values += value if isinstance(value, list) else [value]
        statement = _statement(query, tuple(lengths))
        ordered = [postgres.without_nul(values[place]) for place in statement.places]
        try:
            connection = self._take()
            try:
                rows = connection.rows(statement.text, ordered)
            except BaseException:
                connection.close()
                raise
        except psycopg.Error:
            return None
        if len(self._idle) < postgres.KEPT_CONNECTIONS:
            self._idle.append(connection)
        else:
            connection.close()
        return rows

    def _take(self) -> _Connection:
        try:
            return self._idle.pop()
        except IndexError:
            return _Connection(self._engine.raw_connection())

    def close(self) -> None:
        with suppress(IndexError):
            while True:
                self._idle.pop().close()
