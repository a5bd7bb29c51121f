"""Days made ahead. They are private, and only a cache: one that is lost is made again."""

import hashlib
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from revoc_lib import RefusedError
from revoc_lib.encoding import Fields, to_cbor
from revoc_lib.status.building import Entry
from revoc_lib.status.cells import LockedDocument
from revoc_lib.status.day_values import DaySecret
from revoc_lib.status.publisher import PreparedDay
from revoc_lib.web.files import make_folder, write_atomically

FORMAT_VERSION = 1


@dataclass(frozen=True)
class PreparedDays:
    folder: Path

    def days(self) -> list[date]:
        return sorted(date.fromisoformat(path.name) for path in self.folder.glob("????-??-??"))

    def save(self, day: date, prepared: PreparedDay) -> None:
        entries = [
            [e.credential_id, e.tag]
            + ([d.secret.value, d.version, d.ciphertext] if (d := e.document) else [])
            for e in prepared.entries
        ]
        body = to_cbor({"v": FORMAT_VERSION, "sequence": prepared.sequence, "entries": entries})
        make_folder(self.folder)
        write_atomically(self.folder / str(day), _checksum(day, body) + body)

    def load(self, day: date) -> PreparedDay | None:
        try:
            data = (self.folder / str(day)).read_bytes()
            checksum, body = data[:32], data[32:]
            if checksum != _checksum(day, body):
                return None
            stored = Fields.from_cbor(body, "prepared day")
            stored.require_version(FORMAT_VERSION)
        except (FileNotFoundError, RefusedError):
            return None
        entries = [
            Entry(x, tag, LockedDocument(DaySecret(x, rest[0]), *rest[1:]) if rest else None)
            for x, tag, *rest in stored.list_of("entries", list)
        ]
        return PreparedDay(stored.get("sequence", int), entries)

    def drop_through(self, last: date) -> None:
        for day in self.days():
            if day <= last:
                (self.folder / str(day)).unlink(missing_ok=True)


def _checksum(day: date, body: bytes) -> bytes:
    return hashlib.sha256(str(day).encode() + body).digest()
