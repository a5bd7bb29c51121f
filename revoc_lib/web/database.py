"""Opening a service's database, migrated to the newest schema."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from threading import Lock
from typing import Any

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from filelock import FileLock, Timeout
from sqlalchemy import URL, BigInteger, Delete, Dialect, Engine, TypeDecorator, create_engine, event
from sqlalchemy.orm import Session

from revoc_lib.encoding import from_timestamp, to_timestamp
from revoc_lib.errors import InputError
from revoc_lib.web.files import PRIVATE

_ALEMBIC_LOCK = Lock()  # Alembic keeps the running migration in a global.


class Moment(TypeDecorator[datetime]):
    """An aware time, stored as seconds since 1970 because SQLite has no time zones."""

    impl = BigInteger
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: Dialect) -> int | None:
        return None if value is None else to_timestamp(value)

    def process_result_value(self, value: int | None, dialect: Dialect) -> datetime | None:
        return None if value is None else from_timestamp(value)


def connect(url: str | URL) -> Engine:
    engine = create_engine(
        url,
        connect_args={"timeout": 60},
        hide_parameters=True,  # Errors are logged, and parameters hold seeds.
    )
    event.listen(engine, "connect", _set_pragmas)
    return engine


class Database:
    def __init__(
        self, private: Path, migrations: Path, *, create: bool = False, url: str | None = None
    ) -> None:
        path = private / "daykey.sqlite3"
        if create:
            path.touch(mode=PRIVATE)
        elif not path.exists():
            # An empty database in its place would make an issuer forget its revocations.
            raise InputError("damaged_data", f"{path} is missing. Restore it from a backup.")
        self._private = private
        self.engine = connect(url or URL.create("sqlite", database=str(path)))
        self._migrate(migrations, path)

    @contextmanager
    def lock(self, name: str, seconds: float | None = None) -> Iterator[bool]:
        """Exclusive among all who use this database. Yields False if `seconds` ran out first."""
        lock = FileLock(self._private / f"{name}.lock")
        try:
            lock.acquire(timeout=-1 if seconds is None else seconds)
        except Timeout:
            yield False
            return
        try:
            yield True
        finally:
            lock.release()

    @contextmanager
    def session(self) -> Iterator[Session]:
        """One transaction, committed unless the block raises."""
        with Session(self.engine, expire_on_commit=False) as session, session.begin():
            yield session

    def erase(self, deleting: Delete) -> None:
        """Delete rows that hold secrets, and leave no copy of them."""
        with self.engine.begin() as connection:
            deleted = connection.execute(deleting).rowcount
        if deleted:
            self.scrub()

    def scrub(self) -> None:
        """Drop the copies of deleted rows that the write-ahead log still holds."""
        with self.engine.connect() as connection:
            connection.exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)")

    def close(self) -> None:
        self.engine.dispose()

    def _migrate(self, migrations: Path, path: Path) -> None:
        config = Config()
        config.set_main_option("path_separator", "newline")
        for option, folder in (
            ("script_location", Path(__file__).parent / "migrations"),
            ("version_locations", migrations),
        ):
            config.set_main_option(option, str(folder).replace("%", "%%"))
        with _ALEMBIC_LOCK, self.engine.connect() as connection:
            scripts = ScriptDirectory.from_config(config)
            current = MigrationContext.configure(connection).get_current_revision()
            if current == scripts.get_current_head():
                return
            if current and current not in {script.revision for script in scripts.walk_revisions()}:
                raise InputError(
                    "unsupported_version", f"{path} was written by a newer Daykey. Update Daykey."
                )
            # One explicit transaction makes the upgrade atomic, and keeps other processes out.
            connection.exec_driver_sql("BEGIN IMMEDIATE")
            config.attributes["connection"] = connection
            command.upgrade(config, "head")
            connection.commit()


def _set_pragmas(connection: Any, _record: object) -> None:
    for pragma in ("journal_mode=WAL", "synchronous=FULL", "foreign_keys=ON", "secure_delete=ON"):
        connection.execute(f"PRAGMA {pragma}")
