"""Writing files so that a reader, or a restart after a crash, sees all of one or none."""

import os
import shutil
import tempfile
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

PRIVATE = 0o600
PUBLIC = 0o644
DRAFTS = ".draft-????????"  # As `tempfile` names them.
_ABANDONED_SECONDS = 3600


def write_atomically(path: Path, data: bytes, mode: int = PRIVATE) -> None:
    folder = path.parent
    descriptor, draft = tempfile.mkstemp(dir=folder, prefix=".draft-")
    try:
        with os.fdopen(descriptor, "wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        # Every tick writes three files, and making a Path costs more than these calls.
        os.chmod(draft, mode)  # noqa: PTH101
        os.replace(draft, path)  # noqa: PTH105
    except BaseException:
        Path(draft).unlink(missing_ok=True)
        raise
    _sync_folder(folder)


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


def _sync_folder(path: Path) -> None:
    if os.name == "posix":  # Windows cannot open a folder.
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
