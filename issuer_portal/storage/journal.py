"""The journal's folder: encrypted files outside the database, for a restore to replay.

    NUMBER.log    one act a line, each naming the one before it
    tip           which act was the last when the newest head was signed
    keys          the newest signing-keys.json
    closed        the digest of each day's final head

Acts and keys are written under the database's lock, so several hosts can share one folder.
"""

import os
import shutil
import tempfile
import time
from collections.abc import Iterator, Mapping
from contextlib import suppress
from datetime import date
from functools import lru_cache
from pathlib import Path
from typing import Any

import cbor2
from cryptography.fernet import Fernet, InvalidToken
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDF

from portal_kit.storage.files import DRAFTS, clear_abandoned, read_whole, write_atomically
from revoc_lib.values.encoding import label, require_version, to_base64

FORMAT_VERSION = 1
WITH_COPIES = 2  # The version of an act that an earlier Daykey would replay only in part.
TIP, KEYS, _CLOSED = "tip", "keys", "closed"
_ACTS_IN_A_FILE = 10_000
_PROBE_BYTES = 16384
_CLEARING_SECONDS = 600
_LOGS = "[0-9]" * 12 + ".log"

Record = dict[str, Any]
Place = tuple[Path, int]


class Journal:
    def __init__(self, path: Path, secret: bytes, *, may_create: bool = False) -> None:
        """A folder on another disk is never created: its absence says that the disk is away."""
        self.path = path
        self._may_create = may_create
        self._next_clearing = 0.0
        key = HKDF(SHA256(), 32, None, label("issuer-journal")).derive(secret)
        self._cipher = Fernet(to_base64(key) + "=")
        self._decrypt = lru_cache(maxsize=1)(self._cipher.decrypt)  # Every tick reads the keys.

    def is_writable(self) -> bool:
        is_new = self._may_create and not self.path.exists()
        return is_new or (self.path.is_dir() and os.access(self.path, os.W_OK))

    def probe(self) -> None:
        """Raises if the disk is away or full."""
        self._create()
        with tempfile.TemporaryFile(dir=self.path, buffering=0) as file:
            file.write(bytes(_PROBE_BYTES))
            os.fsync(file.fileno())

    def closed_days(self) -> dict[date, bytes]:
        digests = (self.get(_CLOSED) or {}).get("digests", {})
        return {date.fromisoformat(day): digest for day, digest in digests.items()}

    def note_closed(self, digests: Mapping[date, bytes]) -> None:
        if digests:
            every = {**self.closed_days(), **digests}
            self.put(_CLOSED, {"digests": {str(day): digest for day, digest in every.items()}})

    def append(self, number: int, act: Mapping[str, Any]) -> None:
        """It is on the disk when this returns."""
        with self._log(_log_name(number)).open("ab") as file:
            file.write(b"\n" + self._seal(act))  # Clear of any line that a crash cut short.
            file.flush()
            os.fsync(file.fileno())

    def put(self, name: str, record: Mapping[str, Any]) -> None:
        self._create()
        if time.monotonic() >= self._next_clearing:
            self._next_clearing = time.monotonic() + _CLEARING_SECONDS
            clear_abandoned(self.path.glob(DRAFTS))
        write_atomically(f"{self.path}/{name}", self._seal(record))

    def get(self, name: str) -> Record | None:
        with suppress(FileNotFoundError):
            return self._open(read_whole(f"{self.path}/{name}"))
        return None

    def acts(self, first_number: int) -> Iterator[tuple[Place, Record]]:
        """Lines that do not decrypt are passed over. The chain tells whether they mattered."""
        for path in (path for path in self._logs() if path.name >= _log_name(first_number)):
            with path.open("rb") as file:
                offset = 0
                for line in file:
                    if act := self._open(line):
                        yield (path, offset), act
                    offset += len(line)

    def act_at(self, place: Place) -> Record:
        with place[0].open("rb") as file:
            file.seek(place[1])
            act = self._open(file.readline())
        assert act is not None  # It was read from there before, and lines are only added.
        return act

    def copy_acts(self, source: "Journal") -> None:
        """An act that is then here twice is replayed once."""
        self.note_closed(source.closed_days())
        for path in source._logs():
            with path.open("rb") as old, self._log(path.name).open("ab") as new:
                new.write(b"\n")
                shutil.copyfileobj(old, new)
                new.flush()
                os.fsync(new.fileno())

    def take_over(self, source: "Journal") -> None:
        if source.path.is_dir() and not source.path.samefile(self.path):
            self.copy_acts(source)
            for path in (*source._logs(), *(source.path / name for name in (TIP, KEYS, _CLOSED))):
                path.unlink(missing_ok=True)

    def _logs(self) -> list[Path]:
        return sorted(self.path.glob(_LOGS))

    def _log(self, name: str) -> Path:
        self._create()
        if not (self.path / name).exists():
            write_atomically(self.path / name, b"")
        return self.path / name

    def _create(self) -> None:
        if self._may_create and not self.path.is_dir():
            self.path.mkdir(mode=0o700, exist_ok=True)

    def _seal(self, record: Mapping[str, Any]) -> bytes:
        return self._cipher.encrypt(cbor2.dumps({"v": FORMAT_VERSION, **record}))

    def _open(self, token: bytes) -> Record | None:
        try:
            data = self._decrypt(token.strip())
        except InvalidToken:
            return None
        # Only this issuer can have written it, so it needs no reader for strangers' data.
        record: Record = cbor2.loads(data)
        if record["v"] != FORMAT_VERSION:
            require_version(record["v"], WITH_COPIES, "journal")
        return record


def _log_name(number: int) -> str:
    return f"{number - number % _ACTS_IN_A_FILE:012}.log"
