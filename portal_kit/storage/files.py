"""Writing files so that a reader, or a restart after a crash, sees all of one or none."""

import os
import secrets
import shutil
import time
from collections.abc import Iterable
from contextlib import suppress
from io import FileIO
from pathlib import Path

PRIVATE = 0o600
PUBLIC = 0o644
DRAFTS = ".draft-????????"  # `tempfile` also adds eight characters.
_ABANDONED_SECONDS = 3600
_IS_POSIX = os.name == "posix"
_NEW_FILE = os.O_WRONLY | os.O_CREAT | os.O_EXCL | getattr(os, "O_BINARY", 0)


def write_atomically(path: Path | str, data: bytes, mode: int = PRIVATE) -> None:
    # Every tick writes three files, and a Path or a file object costs more than these calls.
    folder = os.path.dirname(path) or os.curdir  # noqa: PTH120
    draft = f"{folder}/.draft-{secrets.token_urlsafe(6)}"
    descriptor = os.open(draft, _NEW_FILE, PRIVATE)
    try:
        try:
            left = memoryview(data)
            while left:
                left = left[os.write(descriptor, left) :]
            if mode != PRIVATE:
                os.chmod(descriptor if _IS_POSIX else draft, mode)  # noqa: PTH101
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
        os.replace(draft, path)  # noqa: PTH105
    except BaseException:
        Path(draft).unlink(missing_ok=True)
        raise
    _sync_folder(folder)


def read_whole(path: Path | str) -> bytes:
    """As `Path.read_bytes`, in fewer system calls."""
    with FileIO(path) as file:
        return file.readall()


def clear_abandoned(drafts: Iterable[Path]) -> None:
    """Delete what killed processes left. A recent draft may be that of one still at work."""
    with suppress(OSError):  # Another process is changing the folder, or this one may only read.
        for draft in list(drafts):
            touched = max(path.lstat().st_mtime for path in (draft, *draft.rglob("*")))
            if touched > time.time() - _ABANDONED_SECONDS:
                continue
            if draft.is_dir():
                shutil.rmtree(draft)
            else:
                draft.unlink()


def make_folder(path: Path, *, public: bool = False) -> None:
    """A public one is open to a web server's user, whatever the umask."""
    if not path.is_dir():
        make_folder(path.parent, public=public)
        path.mkdir(exist_ok=True)
        if public:
            path.chmod(0o755)
        _sync_folder(path.parent)


def _sync_folder(path: Path | str) -> None:
    if _IS_POSIX:  # Windows cannot open a folder.
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
