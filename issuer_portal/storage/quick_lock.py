"""`Database.lock` for a lock that every tick takes."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from portal_kit.storage.database import SQLITE_FILE, Database


@contextmanager
def quick_lock(database: Database, name: str) -> Iterator[None]:
    """The same lock, by a bare `flock` if it is free. filelock would be a sixth of an idle tick."""
    if (descriptor := _taken_at_once(database, name)) is None:
        with database.lock(name):
            yield
        return
    try:
        yield
    finally:
        os.close(descriptor)


def _taken_at_once(database: Database, name: str) -> int | None:
    if sys.platform == "win32" or database.is_postgres:
        return None
    import fcntl

    path = f"{str(database.engine.url.database).removesuffix(SQLITE_FILE)}{name}.lock"
    try:
        descriptor = os.open(path, os.O_RDWR | os.O_NOFOLLOW)  # Only `Database.lock` makes it.
    except OSError:
        return None
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        os.close(descriptor)
        return None
    return descriptor
