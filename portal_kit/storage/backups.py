"""A role's folder and database as one ZIP file."""

import os
import re
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from portal_kit.storage.database import SQLITE_FILE, URL_FILE, Database
from portal_kit.storage.files import PRIVATE, PUBLIC, make_folder, write_atomically
from portal_kit.storage.folder import ServiceFolder
from portal_kit.storage.steady_clock import CLOCK_FILE
from revoc_lib.values.encoding import Fields, to_json, to_timestamp
from revoc_lib.values.errors import InputError, RefusedError

FORMAT_VERSION = 1
MAX_FILE_BYTES = 64 * 1024 * 1024  # For each but the database.
JOURNAL_FOLDER = "journal"  # It holds what came after a backup, so it is in none.
_MANIFEST = "daykey-backup.json"
_DATABASE = "database.sqlite3"
_FILES = "files/"
_PLAIN_NAME = re.compile(r"[^./\\:\x00][^/\\:\x00]{0,200}")


@dataclass(frozen=True)
class Manifest:
    role: str
    made_at: datetime

    @classmethod
    def from_bytes(cls, data: bytes) -> "Manifest":
        stored = Fields.from_json(data, "backup")
        stored.require_version(FORMAT_VERSION)
        return cls(stored.get("role", str), stored.moment("time"))

    def to_bytes(self) -> bytes:
        return to_json({"v": FORMAT_VERSION, "role": self.role, "time": to_timestamp(self.made_at)})


def _is_kept(name: str) -> bool:
    is_database = name.startswith(SQLITE_FILE) or name == URL_FILE
    is_this_machines = name == CLOCK_FILE or name.endswith(".lock")
    is_left_out = is_database or is_this_machines or name == JOURNAL_FOLDER
    return bool(_PLAIN_NAME.fullmatch(name)) and not is_left_out


def _files_in(folder: Path) -> Iterator[Path]:
    """A day's head comes before its parts are listed, so that they are all there by then."""
    with suppress(FileNotFoundError):  # The running service may remove old tables.
        yield from (path for path in folder.iterdir() if _is_kept(path.name) and path.is_file())
        for path in [path for path in folder.iterdir() if _is_kept(path.name) and path.is_dir()]:
            yield from _files_in(path)


def write_backup(
    folder: ServiceFolder, migrations: Path | None, manifest: Manifest, out: Path
) -> None:
    """`migrations` is None for a role without a database."""
    if out.resolve().is_relative_to(folder.path.resolve()):
        raise InputError("bad_path", f"Put the backup outside {folder.path}, on another disk.")
    with tempfile.TemporaryDirectory(dir=out.parent, prefix=".draft-") as scratch:
        draft, snapshot = Path(scratch) / "backup", Path(scratch) / _DATABASE
        draft.touch(mode=PRIVATE)
        with zipfile.ZipFile(draft, "w", strict_timestamps=False) as archive:
            archive.writestr(_MANIFEST, manifest.to_bytes())
            if migrations:
                with closing(Database(folder.private, migrations)) as database:
                    database.snapshot(snapshot)
                archive.write(snapshot, _DATABASE, zipfile.ZIP_DEFLATED, compresslevel=1)
            for path in _files_in(folder.path):
                with suppress(FileNotFoundError):
                    _add(archive, path, _FILES + path.relative_to(folder.path).as_posix())
        with draft.open("r+b") as file:
            os.fsync(file.fileno())
        draft.replace(out)


def _add(archive: zipfile.ZipFile, path: Path, name: str) -> None:
    if path.stat().st_size > MAX_FILE_BYTES:
        raise InputError(
            "too_large",
            f"{path} is over {MAX_FILE_BYTES >> 20} MB, and is not Daykey's. Move it elsewhere.",
        )
    archive.write(path, name)


def _damaged() -> RefusedError:
    return RefusedError(
        "damaged_backup",
        "The file is damaged, or was not made by 'daykey backup'. Nothing was restored.",
    )


@contextmanager
def _reading() -> Iterator[None]:
    try:
        yield
    except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, RuntimeError, ValueError) as error:
        raise _damaged() from error


def _content(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> bytes:
    with archive.open(_checked(member)) as file:
        data = file.read(MAX_FILE_BYTES + 1)
    if len(data) > MAX_FILE_BYTES:
        raise _damaged()
    return data


def _checked(member: zipfile.ZipInfo) -> zipfile.ZipInfo:
    # Other methods have no bound on what one read unpacks.
    is_usual = member.compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
    if not is_usual or member.header_offset < 0:
        raise _damaged()
    return member


def _unpack_files(archive: zipfile.ZipFile, draft: ServiceFolder) -> None:
    if f"{_FILES}{draft.settings_path.name}" not in archive.namelist():
        raise _damaged()
    for member in archive.infolist():
        if member.filename in (_MANIFEST, _DATABASE) or member.filename.endswith("/"):
            continue
        names = member.filename.removeprefix(_FILES).split("/")
        if not member.filename.startswith(_FILES) or not all(map(_is_kept, names)):
            raise _damaged()
        was_public = member.external_attr >> 16 & 0o004 and names[0] != draft.private.name
        path = draft.path.joinpath(*names)
        make_folder(path.parent)
        write_atomically(path, _content(archive, member), PUBLIC if was_public else PRIVATE)


@contextmanager
def restoring(
    file: Path, folder: ServiceFolder, migrations: Path | None, database_url: str | None
) -> Iterator[tuple[ServiceFolder, Manifest]]:
    """Yields a draft of the folder, which takes its place only if the block ends well."""
    role = folder.path.name
    if folder.path.exists() and any(folder.path.iterdir()):
        raise InputError(
            "already_initialised",
            f"{folder.path} is in use, and a restore replaces nothing. Stop the {role} and rename "
            "that folder, or name another with --data.",
        )
    with _reading():
        archive = zipfile.ZipFile(file)
    with archive, folder.creating({}) as draft:
        snapshot = draft.private / f".{_DATABASE}"
        with _reading():
            manifest = Manifest.from_bytes(_content(archive, archive.getinfo(_MANIFEST)))
            if manifest.role != role:
                raise InputError(
                    "wrong_role", f"This is a backup of the {manifest.role[:20]}, not the {role}."
                )
            _unpack_files(archive, draft)
            if migrations:
                member = _checked(archive.getinfo(_DATABASE))
                with archive.open(member) as packed, snapshot.open("wb") as unpacked:
                    shutil.copyfileobj(packed, unpacked)
        if migrations is None:
            yield draft, manifest
            return
        with Database.creating(draft.private, migrations, database_url, snapshot):
            snapshot.unlink()
            yield draft, manifest
