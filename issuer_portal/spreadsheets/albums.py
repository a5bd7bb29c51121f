"""The ZIP of pictures beside a sheet, as portraits that are found by their files' names."""

import hashlib
import re
import unicodedata
import zipfile
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from typing import IO, Any, NamedTuple

from portal_kit.pictures import MAX_PICTURE_BYTES, Portrait, portraits_from, too_large
from revoc_lib import InputError
from revoc_lib.values.encoding import quoted

MAX_FILES = 5000
MAX_ZIP_BYTES = 32 * 1024**3
_MAX_INDEX_BYTES = 4 * 1024 * 1024
# Pictures hardly shrink, so only a bomb unpacks to more than this.
_SPARE_BYTES, _MOST_GROWTH = 100 * 1024 * 1024, 10
_IS_LOCKED, _IS_UTF8 = 0x1, 0x800
# Windows writes names in the DOS code page of its language, and does not say which.
_DOS_PAGES = ("cp437", "cp850", "cp852", "cp775", "cp857", "cp737", "cp866")
_SYSTEM_FILE = re.compile(r"(^|/)(__MACOSX/|(\.[^/]*|Thumbs\.db|desktop\.ini|)$)", re.IGNORECASE)
_ESCAPING = re.compile(r"^/|^[A-Za-z]:|(^|/)\.\.(/|$)")


class Picture(NamedTuple):
    paths: list[str]  # What its name may be, the likeliest first.
    digest: bytes  # Of the file, which stays the same when a JPEG library changes.
    portrait: bytes
    problem: str  # Why there is no portrait, as a sentence without its subject.


def _bad_zip(message: str, code: str = "bad_file") -> InputError:
    return InputError(code, message, field="pictures")


class _Bounded:
    """`zipfile` reads an archive's whole index at once, however long it says it is."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self.most = _MAX_INDEX_BYTES

    def read(self, size: int = -1) -> bytes:
        if size > self.most:
            raise _too_many()
        return self._file.read(self.most if size < 0 else size)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._file, name)


def _too_many() -> InputError:
    said = f"The ZIP has more than the limit of {MAX_FILES:,} files. Split it, and the sheet."
    return _bad_zip(said, "too_large")


class Archive:
    """A ZIP whose index has been checked. Nothing is ever unpacked to the disk."""

    def __init__(self, file: IO[bytes]) -> None:
        size, bounded = file.seek(0, 2), _Bounded(file)
        if size > MAX_ZIP_BYTES:
            said = f"The ZIP is over the limit of {MAX_ZIP_BYTES >> 30} GB. Split it."
            raise _bad_zip(said, "too_large")
        try:
            self._zip = zipfile.ZipFile(bounded)
        except InputError:
            raise
        except Exception as error:  # zipfile raises all kinds of error for damaged input.
            raise _bad_zip(
                "The pictures are not in a ZIP, or it is damaged or cut short. Make the ZIP again."
            ) from error
        bounded.most = MAX_PICTURE_BYTES + 1
        members = [(member, _paths_of(member)) for member in self._zip.infolist()]
        for member, (path, *_) in members:
            _check(member, path)
        self._members = [(m, paths) for m, paths in members if not _SYSTEM_FILE.search(paths[0])]
        if len(self._members) > MAX_FILES:
            raise _too_many()
        if not self._members:
            raise _bad_zip("The ZIP has no files in it. Add the pictures.")
        if sum(m.file_size for m, _ in self._members) > _SPARE_BYTES + _MOST_GROWTH * size:
            raise _bad_zip(
                f"The ZIP unpacks to more than the limit of {_MOST_GROWTH} times its size, which "
                "pictures do not. Keep only the pictures in it.",
                "too_large",
            )

    def __len__(self) -> int:
        return len(self._members)

    def content(self, member: zipfile.ZipInfo) -> bytes:
        if member.file_size > MAX_PICTURE_BYTES:
            raise too_large()
        try:
            with self._zip.open(member) as packed:
                return packed.read(MAX_PICTURE_BYTES + 1)
        except Exception as error:
            raise InputError("bad_file", "is damaged in the ZIP. Make the ZIP again.") from error

    def pictures(self, progress: Callable[[int, int], None]) -> list[Picture]:
        found: list[Picture] = []
        waiting: deque[Picture] = deque()

        def files() -> Iterator[bytes]:
            for member, paths in self._members:
                try:
                    data = self.content(member)
                except InputError as error:
                    found.append(Picture(paths, b"", b"", error.message))
                else:
                    waiting.append(Picture(paths, hashlib.sha256(data).digest(), b"", ""))
                    yield data

        progress(0, len(self))
        for result in portraits_from(files()):
            found.append(finished(waiting.popleft(), result))
            progress(len(found), len(self))
        return found


def finished(picture: Picture, result: Portrait | InputError) -> Picture:
    if isinstance(result, InputError):
        return picture._replace(problem=result.message)
    return picture._replace(portrait=bytes(result))


def _paths_of(member: zipfile.ZipInfo) -> list[str]:
    names = [member.filename]
    if not member.flag_bits & _IS_UTF8:
        with suppress(UnicodeError):
            written = member.filename.encode("cp437")
            names = [written.decode(page, errors="replace") for page in _DOS_PAGES]
            names = [written.decode()]  # As macOS writes it, without saying so.
    return list(dict.fromkeys(map(_tidy, names)))


def _tidy(path: str) -> str:
    return unicodedata.normalize("NFC", path).replace("\\", "/").removeprefix("./")


def _check(member: zipfile.ZipInfo, path: str) -> None:
    if member.flag_bits & _IS_LOCKED:
        raise _bad_zip("The ZIP is locked with a password. Make it again without one.")
    if _ESCAPING.search(path):
        raise _bad_zip(f"The name {quoted(path)} leads out of the ZIP. Make the ZIP again.")
    # The other methods' readers unpack without a bound.
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise _bad_zip("The ZIP uses a rare kind of compression. Make it again with Deflate.")


def _without_ending(path: str) -> str:
    return re.sub(r"\.[^./]*$", "", path)


def _last_part(path: str) -> str:
    return path.rpartition("/")[2].casefold()


class Album:
    def __init__(self, pictures: Iterable[Picture]) -> None:
        self.pictures = list(pictures)
        self._by_name: dict[str, list[tuple[str, Picture]]] = {}
        self._by_stem: dict[str, list[tuple[str, Picture]]] = {}
        for picture in self.pictures:
            for path in picture.paths:
                self._by_name.setdefault(_last_part(path), []).append((path, picture))
                stem = _without_ending(path)
                self._by_stem.setdefault(_last_part(stem), []).append((stem, picture))

    def find(self, name: str) -> Picture:
        """Folders, case and the ending may be left out. It never guesses between two faces."""
        wanted = _tidy(name)
        fitting = _fitting(wanted, self._by_name) or _fitting(wanted, self._by_stem)
        if not fitting:
            raise InputError("bad_picture", f"names {quoted(name)}, which is not in the ZIP.")
        if len({picture.digest for picture in fitting}) > 1:
            first, second, *_ = (quoted(picture.paths[0]) for picture in fitting)
            raise InputError(
                "bad_picture",
                f"names {quoted(name)}, which could be {first} or {second}. Give its whole path.",
            )
        if fitting[0].problem:
            raise InputError("bad_picture", f"{quoted(name)} {fitting[0].problem}")
        return fitting[0]


def _fitting(wanted: str, index: dict[str, list[tuple[str, Picture]]]) -> list[Picture]:
    named = index.get(_last_part(wanted), [])
    folded = f"/{wanted.casefold()}"
    tests: list[Callable[[str], bool]] = [
        lambda path: path == wanted,
        lambda path: f"/{path.casefold()}" == folded,
        lambda path: f"/{path.casefold()}".endswith(folded),
        lambda path: folded.endswith(f"/{path.casefold()}"),  # A whole path on the clerk's disk.
    ]
    for fits in tests:
        if found := [picture for path, picture in named if fits(path)]:
            # A live photo is a picture and a film of one name.
            return [p for p in found if not p.paths[0].lower().endswith((".mov", ".aae"))] or found
    return []
