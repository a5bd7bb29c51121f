"""Single queries that every request makes, at one round trip each."""

from collections.abc import Sequence
from contextlib import closing, suppress
from typing import Any, TypeAlias

from sqlalchemy import CompoundSelect, Engine, Select, TypeDecorator
from sqlalchemy.sql.compiler import SQLCompiler

from portal_kit.storage import postgres
from portal_kit.storage.engines import is_postgres

# As text, since SQLAlchemy 2.0 cannot subscript them so.
Query: TypeAlias = "Select[*tuple[Any, ...]] | CompoundSelect[*tuple[Any, ...]]"


class Lookups:
    """For queries that are built once, at import. Each sees all that was committed before it.

    On PostgreSQL a ping, a BEGIN, a ROLLBACK and SQLAlchemy would each cost more than the query.
    So these go straight to the driver, on connections of their own. One that fails is made again
    in the usual way, which outlasts a restart of the server and raises the usual errors.
    """

    def __init__(self, engine: Engine) -> None:
        self._usual = engine
        self._direct = postgres.connect(engine.url, direct=True) if is_postgres(engine) else None
        self._compiled: dict[Query, SQLCompiler] = {}

    def rows(self, query: Query, **values: object) -> Sequence[Sequence[Any]]:
        if self._direct is not None:
            with suppress(self._direct.dialect.loaded_dbapi.Error):
                return self._from_the_driver(self._direct, query, values)
        with self._usual.connect() as connection:
            return connection.execute(query, values).all()

    def _from_the_driver(
        self, engine: Engine, query: Query, values: dict[str, object]
    ) -> Sequence[Sequence[Any]]:
        if (compiled := self._compiled.get(query)) is None:
            compiled = self._compiled[query] = _compile(query, engine)
        expanded = compiled.construct_expanded_state(values)
        with closing(engine.raw_connection()) as connection:
            try:
                cursor = connection.cursor()
                cursor.execute(expanded.statement, postgres.without_nul(expanded.parameters))
                return cursor.fetchall()
            except BaseException:
                connection.invalidate()
                raise

    def close(self) -> None:
        if self._direct is not None:
            self._direct.dispose()


def _compile(query: Query, engine: Engine) -> SQLCompiler:
    compiled = query.compile(engine)
    typed = [*query.selected_columns, *compiled.binds.values()]
    if any(isinstance(one.type, TypeDecorator) for one in typed):
        raise TypeError("The driver alone cannot convert a type of Daykey's own.")
    return compiled
