"""Where the public tables are kept: a folder, or S3-compatible storage."""

import re
import shutil
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import date
from pathlib import Path

from revoc_lib import InputError, RefusedError, UnavailableError
from revoc_lib.status.heads import Head, head_path, read_own_head
from revoc_lib.web.files import PUBLIC, make_folder, write_atomically

MEDIA_TYPE = "application/octet-stream"
TABLE_PATH = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}/(head|[0-9a-f]{64}/[a-z]{5,10}-[0-9]{1,5})")


def cache_control(path: str) -> str:
    return "no-cache" if path.endswith("/head") else "max-age=31536000, immutable"


class TableStore(ABC):
    """A reader sees all of a file or none of it."""

    location: str

    @abstractmethod
    def read(self, path: str) -> bytes | None: ...

    @abstractmethod
    def write(self, path: str, data: bytes) -> None: ...

    @abstractmethod
    def names(self, folder: str) -> list[str]: ...

    @abstractmethod
    def remove(self, path: str) -> None:
        """A file, or a folder with all in it."""

    def days(self) -> list[date]:
        found = []
        for name in self.names(""):
            with suppress(ValueError):
                found += [day] if str(day := date.fromisoformat(name)) == name else []
        return sorted(found)

    def head(self, day: date) -> Head | None:
        """None also for a damaged one, which no verifier would accept."""
        with suppress(RefusedError):
            return read_own_head(self.read(head_path(day)) or b"")
        return None

    def newest_head(self) -> Head | None:
        return next(filter(None, map(self.head, reversed(self.days()))), None)

    def tidy(self, day: date, root: bytes | None) -> None:
        """Leave the head and one build: the rest is superseded, or was cut short by a crash."""
        for name in set(self.names(str(day))) - {"head", root and root.hex()}:
            self.remove(f"{day}/{name}")

    def remove_days_before(self, first: date) -> None:
        for day in (day for day in self.days() if day < first):
            self.remove(head_path(day))  # First, so that no head points at missing parts.
            self.remove(str(day))


class FolderStore(TableStore):
    def __init__(self, folder: Path) -> None:
        self._folder = folder.absolute()
        self.location = str(self._folder)

    def read(self, path: str) -> bytes | None:
        try:
            return (self._folder / path).read_bytes()
        except FileNotFoundError:
            return None

    def write(self, path: str, data: bytes) -> None:
        make_folder((self._folder / path).parent, public=True)
        write_atomically(self._folder / path, data, PUBLIC)

    def names(self, folder: str) -> list[str]:
        try:
            return [path.name for path in (self._folder / folder).iterdir()]
        except FileNotFoundError:
            return []

    def remove(self, path: str) -> None:
        if (self._folder / path).is_dir():
            shutil.rmtree(self._folder / path)
        else:
            (self._folder / path).unlink(missing_ok=True)


class S3Store(TableStore):
    """The endpoint and the credentials come from the usual AWS_ variables and files."""

    def __init__(self, location: str) -> None:
        try:
            import fsspec

            self._files = fsspec.filesystem(
                "s3", use_listings_cache=False, skip_instance_cache=True
            )
        except ImportError as error:
            raise InputError(
                "missing_extra",
                "tables_store needs s3fs. In the checkout, run: pip install '.[s3]'",
            ) from error
        self.location = location.rstrip("/")

    @contextmanager
    def _reaching(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # botocore's errors share no base with the standard ones.
            raise UnavailableError(
                "storage_failed",
                f"The tables at {self.location} cannot be used ({type(error).__name__}). "
                "Check the bucket, and the AWS_ variables.",
            ) from error

    def read(self, path: str) -> bytes | None:
        with self._reaching(), suppress(FileNotFoundError):
            return bytes(self._files.cat_file(f"{self.location}/{path}"))
        return None

    def write(self, path: str, data: bytes) -> None:
        headers = {"CacheControl": cache_control(path), "ContentType": MEDIA_TYPE}
        with self._reaching():
            self._files.pipe_file(f"{self.location}/{path}", data, **headers)

    def names(self, folder: str) -> list[str]:
        with self._reaching(), suppress(FileNotFoundError):
            found = self._files.ls(f"{self.location}/{folder}".rstrip("/"), detail=False)
            return [name for path in found if (name := path.rpartition("/")[2])]
        return []

    def remove(self, path: str) -> None:
        with self._reaching(), suppress(FileNotFoundError):
            self._files.rm(f"{self.location}/{path}", recursive=True)


def open_store(location: str) -> TableStore:
    return S3Store(location) if location.startswith("s3://") else FolderStore(Path(location))
