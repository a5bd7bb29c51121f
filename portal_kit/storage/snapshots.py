"""A whole database as one SQLite file, whichever kind it came from or goes to."""

import os
import shutil
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from sqlalchemy import JSON, Connection, Engine, MetaData, Table, Text, cast, func, select
from sqlalchemy.sql import column, table

from portal_kit.storage import short_lived
from portal_kit.storage.engines import connect, is_postgres, migrate, sqlite_url
from portal_kit.storage.files import PRIVATE
from portal_kit.storage.postgres import without_nul
from revoc_lib.values.errors import InputError

_ROWS_AT_ONCE = 200
_NOT_COPIED = ("alembic_version", short_lived.TABLE.name)


@contextmanager
def _draft_beside(path: Path) -> Iterator[Path]:
    with tempfile.TemporaryDirectory(dir=path.parent, prefix=".draft-") as folder:
        draft = Path(folder) / "snapshot"
        draft.touch(mode=PRIVATE)
        yield draft


@contextmanager
def _opened(path: Path) -> Iterator[Engine]:
    engine = connect(sqlite_url(path))
    try:
        yield engine
    finally:
        engine.dispose()


def write(source: Engine, migrations: Path, path: Path) -> None:
    with _draft_beside(path) as draft:
        if is_postgres(source):
            with _opened(draft) as target:
                migrate(target, migrations, create=True)
                _copy_from_postgres(source, target)
        else:
            with source.connect() as connection:
                connection.exec_driver_sql("VACUUM INTO ?", (str(draft),))
        with closing(sqlite3.connect(draft)) as file:
            file.execute("PRAGMA journal_mode=DELETE")  # So that reading it makes no more files.
        _put_in_place(draft, path)


def load(snapshot: Path, migrations: Path, target: Engine, file: Path) -> None:
    """Fill the target if it is PostgreSQL, and otherwise replace its `file`."""
    with _draft_beside(file) as draft:
        shutil.copyfile(snapshot, draft)
        _require_sound(draft)
        with _opened(draft) as source:
            migrate(source, migrations, create=False)
            if is_postgres(target):
                _copy_to_postgres(source, target)
                return
        _put_in_place(draft, file)


def _put_in_place(draft: Path, path: Path) -> None:
    with draft.open("r+b") as file:
        os.fsync(file.fileno())
    draft.replace(path)


def _require_sound(path: Path) -> None:
    damaged = InputError("damaged_data", "The copy of the database is damaged. Use another backup.")
    try:
        with closing(sqlite3.connect(path)) as file:
            if file.execute("PRAGMA integrity_check(1)").fetchone() != ("ok",):
                raise damaged
    except sqlite3.OperationalError:
        raise
    except (sqlite3.DatabaseError, UnicodeDecodeError) as error:  # Its message may quote damage.
        raise damaged from error


def _tables(postgres: Connection) -> list[Table]:
    """Parents first. SQLite has more tables, for its text index, and fills those itself."""
    found = MetaData()
    found.reflect(postgres)
    return [table for table in found.sorted_tables if table.name not in _NOT_COPIED]


def _copy_from_postgres(source: Engine, target: Engine) -> None:
    one_moment = source.execution_options(isolation_level="REPEATABLE READ")
    with one_moment.connect() as reading, target.begin() as writing:
        for stored in _tables(reading):
            # JSON goes as its text, in which null and NULL stay apart.
            values = [cast(c, Text) if isinstance(c.type, JSON) else c for c in stored.columns]
            names = stored.columns.keys()
            copy = table(stored.name, *map(column, names, [value.type for value in values]))
            rows = reading.execute(select(*values).execution_options(yield_per=_ROWS_AT_ONCE))
            for batch in rows.partitions():
                writing.execute(copy.insert(), [dict(zip(names, r, strict=True)) for r in batch])


def _copy_to_postgres(source: Engine, target: Engine) -> None:
    quote = target.dialect.identifier_preparer.quote
    with source.connect() as reading, target.begin() as writing:
        driver: Any = writing.connection.driver_connection
        for stored in _tables(writing):
            names = stored.columns.keys()
            # Untyped, as SQLite keeps them: COPY reads its dates, booleans and JSON as they are.
            rows = reading.execute(select(table(stored.name, *map(column, names))))
            statement = f"COPY {quote(stored.name)} ({', '.join(map(quote, names))}) FROM STDIN"
            with driver.cursor() as cursor, cursor.copy(statement) as copy:
                for row in rows:
                    copy.write_row(without_nul(tuple(row)))
            if (counter := stored.autoincrement_column) is not None:
                sequence = func.pg_get_serial_sequence(quote(stored.name), counter.name)
                writing.execute(select(func.setval(sequence, func.max(counter))))
            writing.exec_driver_sql(f"ANALYZE {quote(stored.name)}")
