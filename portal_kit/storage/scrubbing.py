"""Getting deleted rows off the disk, which has to wait for whoever still reads them."""

import secrets
import sqlite3
from contextlib import closing, suppress
from pathlib import Path
from threading import Event, Thread

from sqlalchemy import Engine
from sqlalchemy.exc import SQLAlchemyError

from portal_kit.storage import postgres
from portal_kit.storage.engines import is_postgres
from portal_kit.storage.files import PRIVATE

_BEAT_SECONDS = 1
_TRIES = 5  # Enough to outlast the readers and writers of ordinary requests.
_PATIENCE_SECONDS = 0.05  # Of one try. SQLite's writers wait for as long.


class Scrubber:
    """What it cannot do at once, it tries again on a beat.

    An empty file beside `file` marks each erasure that waits, so any process can finish it.
    """

    def __init__(self, engine: Engine, file: Path, table: str | None = None) -> None:
        self._engine = engine
        self._file = file.absolute()
        self._table = table
        self._mark_prefix = f"{file.name}-erasing-"
        self._unwritten_marks: set[Path] = set()
        self._is_wanted = False
        self._stop = Event()
        self._thread = Thread(target=self._keep_trying, name="Scrubbing", daemon=True)

    def start(self) -> None:
        with suppress(FileNotFoundError):  # A process may have died between deleting and marking.
            self._is_wanted = Path(f"{self._file}-wal").stat().st_size > 0
        self._thread.start()

    def scrub(self) -> bool:
        """Whether the rows deleted so far are gone."""
        if any(self._try() for _ in range(_TRIES)):
            return True
        mark = self._file.with_name(self._mark_prefix + secrets.token_hex(8))
        try:
            mark.touch(mode=PRIVATE)
        except OSError:  # The disk is full, and the rows are deleted all the same.
            self._unwritten_marks.add(mark)
        return False

    def scrub_soon(self) -> None:
        """For rows that nobody was told are gone."""
        self._is_wanted = True

    def is_waiting(self) -> bool:
        return bool(self._marks())

    def catch_up(self) -> None:
        if self._is_wanted or self.is_waiting():
            self._is_wanted = False  # First, since more may be deleted during the try.
            if not self._try():
                self._is_wanted = True

    def close(self) -> None:
        self._stop.set()
        if self._thread.is_alive():
            self._thread.join()
            self.catch_up()

    def _keep_trying(self) -> None:
        while not self._stop.wait(_BEAT_SECONDS):
            self.catch_up()

    def _marks(self) -> set[Path]:
        written: set[Path] = set()
        with suppress(OSError):
            written.update(self._file.parent.glob(f"{self._mark_prefix}*"))
        return written | self._unwritten_marks

    def _try(self) -> bool:
        marks = self._marks()  # A later one may be for rows that this try misses.
        try:
            if is_postgres(self._engine):
                is_done = postgres.vacuum(self._engine, self._table, _PATIENCE_SECONDS)
            else:
                is_done = _empty_the_log(self._file)
        except (sqlite3.Error, SQLAlchemyError):
            return False
        if is_done:
            self._unwritten_marks -= marks
            for mark in marks:
                with suppress(OSError):
                    mark.unlink()
        return is_done


def _empty_the_log(file: Path) -> bool:
    """A checkpoint that a reader holds up says so in its result, and raises nothing."""
    address = f"{file.as_uri()}?mode=rw"
    with closing(sqlite3.connect(address, _PATIENCE_SECONDS, uri=True)) as connection:
        # The copying is done first, in the one mode that keeps no writer out.
        connection.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchone()
        is_busy, _, _ = connection.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone()
    return not is_busy
