"""A service's database: an SQLite file among its secrets, or PostgreSQL by URL."""

import os
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, closing, contextmanager, suppress
from datetime import datetime
from pathlib import Path

from filelock import FileLock, Timeout
from sqlalchemy import URL, BigInteger, Delete, Dialect, TypeDecorator
from sqlalchemy.exc import DBAPIError
from sqlalchemy.orm import Session

from portal_kit.storage import postgres, snapshots
from portal_kit.storage.direct import Direct
from portal_kit.storage.engines import connect, is_postgres, migrate, sqlite_url
from portal_kit.storage.files import PRIVATE, write_atomically
from portal_kit.storage.lookups import Lookups
from portal_kit.storage.scrubbing import Scrubber
from portal_kit.storage.short_lived import ShortLivedStore
from revoc_lib.values.encoding import from_timestamp, to_timestamp
from revoc_lib.values.errors import InputError

if sys.platform != "win32":
    import fcntl

__all__ = ["SQLITE_FILE", "URL_FILE", "Database", "Moment", "connect"]

SQLITE_FILE = "daykey.sqlite3"
URL_FILE = "database.url"


class Moment(TypeDecorator[datetime]):
    """An aware time, stored as seconds since 1970 because SQLite has no time zones."""

    impl = BigInteger
    cache_ok = True

    def process_bind_param(self, value: datetime | None, dialect: Dialect) -> int | None:
        return None if value is None else to_timestamp(value)

    def process_result_value(self, value: int | None, dialect: Dialect) -> datetime | None:
        return None if value is None else from_timestamp(value)


class Database:
    def __init__(
        self, private: Path, migrations: Path, *, create: bool = False, url: str | None = None
    ) -> None:
        """A `url` given with `create` is kept, and is found again without being given."""
        if create and url is None:
            (private / SQLITE_FILE).touch(mode=PRIVATE)
        self._private = private
        self._migrations = migrations
        self.engine = connect(postgres.parse_url(url.strip()) if url else _kept_url(private))
        self.lookups = Lookups(self.engine)
        self.direct = Direct(self.engine)
        shared_file = private / f"{SQLITE_FILE}-shared"
        self.shared = ShortLivedStore(
            self.engine, self.lookups, shared_file, lambda: self.lock("sharing")
        )
        self._scrubber = Scrubber(self.engine, private / SQLITE_FILE)
        try:
            migrate(self.engine, migrations, create=create)
        except BaseException:
            self.close()
            raise
        if create and url:
            write_atomically(private / URL_FILE, f"{url.strip()}\n".encode())
        self._scrubber.start()
        self.shared.scrubber.start()

    @classmethod
    @contextmanager
    def creating(
        cls, private: Path, migrations: Path, url: str | None = None, snapshot: Path | None = None
    ) -> Iterator["Database"]:
        """A new database, empty or from a snapshot. If the block fails, its URL is free again."""
        if (private / SQLITE_FILE).exists() or (private / URL_FILE).exists():
            raise InputError("database_in_use", f"{private} already has a database.")
        with closing(cls(private, migrations, create=True, url=url)) as database:
            try:
                if snapshot is not None:
                    database.close()  # An SQLite file is about to be replaced.
                    snapshots.load(snapshot, migrations, database.engine, private / SQLITE_FILE)
                yield database
            except BaseException:
                if database.is_postgres:
                    with suppress(DBAPIError):
                        postgres.drop_tables(database.engine)
                database.close()
                (private / (URL_FILE if url else SQLITE_FILE)).unlink(missing_ok=True)
                raise

    @property
    def is_postgres(self) -> bool:
        return is_postgres(self.engine)

    def lock(self, name: str, seconds: float | None = None) -> AbstractContextManager[bool]:
        """Exclusive among all who use this database, and freed if its process dies.

        Yields False if `seconds` ran out first.
        """
        if self.is_postgres:
            return postgres.advisory_lock(self.engine, name, seconds)
        return _file_lock(f"{self._private}/{name}.lock", seconds)

    @contextmanager
    def session(self) -> Iterator[Session]:
        """One transaction, committed unless the block raises."""
        with Session(self.engine, expire_on_commit=False) as session, session.begin():
            yield session

    def erase(self, deleting: Delete) -> bool:
        """Delete rows that hold secrets, and their copies. Returns whether they are off the disk.

        If a reader such as a backup keeps them there, they leave as soon as it ends.
        """
        with self.engine.begin() as connection:
            deleted = connection.execute(deleting).rowcount
        if not deleted:
            return not self.is_erasing()
        return all([self.scrub(), self.shared.erase_copies_from(deleting.table.description)])

    def scrub(self) -> bool:
        """As `erase`, for secrets that were deleted or replaced in another way."""
        return self._scrubber.scrub()

    def is_erasing(self) -> bool:
        return self._scrubber.is_waiting() or self.shared.scrubber.is_waiting()

    def answers(self) -> bool:
        with self.engine.connect() as connection:
            return bool(connection.exec_driver_sql("SELECT * FROM alembic_version").first())

    def snapshot(self, path: Path) -> None:
        """Write everything, as of one moment, to a private SQLite file. Writers need not stop."""
        snapshots.write(self.engine, self._migrations, path)

    def close(self) -> None:
        self._scrubber.close()
        self.shared.close()
        self.lookups.close()
        self.engine.dispose()
        self.direct.close()  # Last, since a transaction that ends before this keeps its connection.


def _kept_url(private: Path) -> URL:
    if (private / URL_FILE).exists():
        return postgres.parse_url((private / URL_FILE).read_text("utf-8", "replace").strip())
    if not (private / SQLITE_FILE).exists():
        # An empty database in its place would make an issuer forget its revocations.
        raise InputError(
            "damaged_data",
            f"{private / SQLITE_FILE} is missing, and no {URL_FILE} is beside it. "
            "Restore it from a backup.",
        )
    return sqlite_url(private / SQLITE_FILE)


@contextmanager
def _file_lock(path: str, seconds: float | None) -> Iterator[bool]:
    # A free lock is taken by a bare `flock`, since filelock would be a sixth of an idle tick.
    if sys.platform != "win32" and (descriptor := _locked_at_once(path)) is not None:
        try:
            yield True
        finally:
            fcntl.flock(descriptor, fcntl.LOCK_UN)  # A forked child may share the descriptor.
            os.close(descriptor)
        return
    lock = FileLock(path)
    try:
        lock.acquire(timeout=-1 if seconds is None else seconds)
    except Timeout:
        yield False
        return
    try:
        yield True
    finally:
        lock.release()


def _locked_at_once(path: str) -> int | None:
    try:
        descriptor = os.open(path, os.O_RDWR | os.O_NOFOLLOW)  # Only filelock makes it.
    except OSError:
        return None
    with suppress(OSError):
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        # Some versions of filelock delete the file on release, and a lock on that excludes nobody.
        if os.fstat(descriptor).st_nlink:
            return descriptor
    os.close(descriptor)
    return None
