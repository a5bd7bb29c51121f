"""Where the public tables are kept: a folder, or S3-compatible storage."""

import logging
import os
import re
import shutil
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import date
from pathlib import Path
from typing import Any

from portal_kit.serving.logs import describe
from portal_kit.storage.files import PUBLIC, make_folder, read_whole, write_atomically
from revoc_lib import InputError, RefusedError, UnavailableError
from revoc_lib.status.heads import SUMMARY_FOLDER, Head, HeadKind, head_path, read_own_head

_log = logging.getLogger("daykey")
MEDIA_TYPE = "application/octet-stream"
TABLE_PATH = re.compile(
    r"[0-9]{4}-[0-9]{2}-[0-9]{2}/((summary/)?head|[0-9a-f]{64}/[a-z]{5,10}-[0-9]{1,5})"
)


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
        """Leave the heads and one build: the rest is superseded, or was cut short by a crash."""
        with self._pruning(f"Old builds of {day}"):
            for name in set(self.names(str(day))) - {"head", SUMMARY_FOLDER, root and root.hex()}:
                self.remove(f"{day}/{name}")

    def remove_days_before(self, first: date) -> None:
        with self._pruning(f"The days before {first}"):
            for day in (day for day in self.days() if day < first):
                with self._pruning(f"The tables of {day}"):
                    for kind in HeadKind:  # First, so that no head points at missing files.
                        self.remove(head_path(day, kind))
                    self.remove(str(day))

    @contextmanager
    def _pruning(self, what: str) -> Iterator[None]:
        """What stays behind is true or has no head, so it is no reason to stop publishing."""
        try:
            yield
        except (OSError, UnavailableError) as error:
            _log.error("%s could not be deleted, and are still public. %s", what, describe(error))


class FolderStore(TableStore):
    def __init__(self, folder: Path) -> None:
        self._folder = folder.absolute()
        self.location = str(self._folder)

    # Every tick calls these three, so they make no Path.

    def read(self, path: str) -> bytes | None:
        try:
            return read_whole(f"{self.location}/{path}")
        except FileNotFoundError:
            return None

    def write(self, path: str, data: bytes) -> None:
        file = f"{self.location}/{path}"
        try:
            write_atomically(file, data, PUBLIC)
        except (FileNotFoundError, NotADirectoryError):
            make_folder(Path(file).parent, public=True)
            write_atomically(file, data, PUBLIC)

    def names(self, folder: str) -> list[str]:
        try:
            return os.listdir(f"{self.location}/{folder}")  # noqa: PTH208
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
                "s3",
                use_listings_cache=False,
                skip_instance_cache=True,
                max_concurrency=1,  # Or each read first asks for the size, to split it.
            )
        except ImportError as error:
            raise InputError(
                "missing_extra",
                "tables_store needs s3fs. In the checkout, run: pip install '.[s3]'",
            ) from error
        self.location = location.rstrip("/")
        self._bucket, _, self._prefix = f"{self.location}/".removeprefix("s3://").partition("/")

    @contextmanager
    def _reaching(self) -> Iterator[None]:
        try:
            yield
        except Exception as error:  # botocore's errors share no base with the standard ones.
            raise self._failure(_s3_code(error) or type(error).__name__) from error

    def _failure(self, cause: str) -> UnavailableError:
        return UnavailableError(
            "storage_failed",
            f"The tables at {self.location} cannot be used ({cause}). "
            "Check the bucket, its permissions, and the AWS_ variables.",
        )

    def _call(self, method: str, **arguments: Any) -> Any:
        """For listing and deleting, where s3fs's own methods hide failures."""
        with self._reaching():
            return self._files.call_s3(method, Bucket=self._bucket, **arguments)

    def _pages(self, prefix: str, **arguments: str) -> Iterator[dict[str, Any]]:
        """Of at most 1,000 keys, which is also the most that one request can delete."""
        while True:
            yield (page := self._call("list_objects_v2", Prefix=prefix, **arguments))
            if not page.get("IsTruncated"):
                return
            arguments["ContinuationToken"] = page["NextContinuationToken"]

    def read(self, path: str) -> bytes | None:
        with self._reaching():
            try:
                return bytes(self._files.cat_file(f"{self.location}/{path}"))
            except FileNotFoundError as error:
                if _s3_code(error) == "NoSuchBucket":
                    raise
                return None

    def write(self, path: str, data: bytes) -> None:
        headers = {"CacheControl": cache_control(path), "ContentType": MEDIA_TYPE}
        with self._reaching():
            self._files.pipe_file(f"{self.location}/{path}", data, **headers)

    def names(self, folder: str) -> list[str]:
        prefix, keys = self._prefix + (folder and f"{folder}/"), []
        for page in self._pages(prefix, Delimiter="/"):
            keys += [item["Key"] for item in page.get("Contents", [])]
            keys += [item["Prefix"] for item in page.get("CommonPrefixes", [])]
        return [name for key in keys if (name := key.removeprefix(prefix).rstrip("/"))]

    def remove(self, path: str) -> None:
        prefix = self._prefix + path
        for page in self._pages(prefix):
            keys = (item["Key"] for item in page.get("Contents", []))
            if objects := [{"Key": key} for key in keys if f"{key}/".startswith(f"{prefix}/")]:
                answer = self._call("delete_objects", Delete={"Objects": objects, "Quiet": True})
                if refusals := answer.get("Errors"):  # They come with HTTP 200.
                    raise self._failure(f"{refusals[0].get('Code')} on deleting")


def _s3_code(error: BaseException) -> str | None:
    """s3fs raises FileNotFoundError for a missing key and a missing bucket alike."""
    answer = getattr(error.__cause__, "response", None)
    return answer.get("Error", {}).get("Code") if isinstance(answer, dict) else None


def open_store(location: str) -> TableStore:
    return S3Store(location) if location.startswith("s3://") else FolderStore(Path(location))
