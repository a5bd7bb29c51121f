"""Single queries that every request makes, at one round trip each."""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import Engine, Executable, Row
from sqlalchemy.exc import DBAPIError

from portal_kit.storage import postgres
from portal_kit.storage.engines import is_postgres


class Lookups:
    """Each sees all that was committed before it. Nothing is cached.

    On PostgreSQL a ping, a BEGIN and a ROLLBACK would cost more than the query. So these have
    connections of their own, and a query that finds its connection dead is made again.
    """

    def __init__(self, engine: Engine) -> None:
        is_remote = is_postgres(engine)
        self._engine = postgres.connect(engine.url, for_lookups=True) if is_remote else engine

    def rows(self, query: Executable, **values: object) -> Sequence[Row[Any]]:
        try:
            return self._rows(query, values)
        except DBAPIError as error:
            if not error.connection_invalidated:
                raise
        return self._rows(query, values)  # The pool has dropped all that are as old.

    def _rows(self, query: Executable, values: dict[str, object]) -> Sequence[Row[Any]]:
        with self._engine.connect() as connection:
            return connection.execute(query, values).all()

    def close(self) -> None:
        self._engine.dispose()
