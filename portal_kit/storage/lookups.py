"""Single queries that every request makes, at one round trip each."""

from collections.abc import Sequence
from typing import Any, TypeAlias

from sqlalchemy import CompoundSelect, Engine, Select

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
        self._prepared = None
        if is_postgres(engine):
            from portal_kit.storage.libpq import PreparedQueries

            self._prepared = PreparedQueries(engine.url)

    def rows(self, query: Query, **values: object) -> Sequence[Sequence[Any]]:
        if self._prepared and (found := self._prepared.rows(query, values)) is not None:
            return found
        with self._usual.connect() as connection:
            return connection.execute(query, values).all()

    def close(self) -> None:
        if self._prepared:
            self._prepared.close()
