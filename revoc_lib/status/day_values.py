"""The hash tree of day values, and what each value derives."""

import hashlib
import hmac
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date

from revoc_lib.values.days import ROOT, Block
from revoc_lib.values.encoding import label

ID_BYTES = 16
SEED_BYTES = 32
TAG_BYTES = 16
MARK_BYTES = 16
ENTRY_BYTES = 12
_CHILD_PREFIXES = (label("day-value") + b"\x00", label("day-value") + b"\x01")


def descend(value: bytes, block: Block, below: Block) -> bytes:
    for bit in block.path_to(below):
        value = hashlib.sha256(_CHILD_PREFIXES[bit] + value).digest()
    return value


def children(value: bytes) -> tuple[bytes, bytes]:
    left, right = _CHILD_PREFIXES
    return hashlib.sha256(left + value).digest(), hashlib.sha256(right + value).digest()


def hashes_after(start: "hashlib._Hash", endings: Iterable[bytes]) -> list[bytes]:
    """The digest with each ending. Copying a hash that has begun is quicker than making one."""
    copy, digests = start.copy, []
    for ending in endings:
        hashing = copy()
        hashing.update(ending)
        digests.append(hashing.digest())
    return digests


def descend_all(values: Sequence[bytes], block: Block, below: Block) -> Sequence[bytes]:
    for bit in block.path_to(below):
        values = hashes_after(hashlib.sha256(_CHILD_PREFIXES[bit]), values)
    return values


def values_by_day(
    values: Sequence[bytes], days: Sequence[date], block: Block = ROOT
) -> Iterator[tuple[date, Sequence[bytes]]]:
    """For each day in order, its value under each of these. A shared node is hashed once."""
    if block.height == 0:
        yield block.first_day, values
        return
    for half in block.halves():
        if inside := [day for day in days if half.first_day <= day <= half.last_day]:
            yield from values_by_day(descend_all(values, block, half), inside, half)


def tags_of(credential_ids: Iterable[bytes], values: Iterable[bytes]) -> list[bytes]:
    use, digest = label("check-tag"), hmac.digest
    pairs = zip(credential_ids, values, strict=True)
    return [digest(value, use + x, "sha256")[:TAG_BYTES] for x, value in pairs]


def marks_of(credential_ids: Iterable[bytes], values: Iterable[bytes]) -> list[bytes]:
    """What a day's summary knows each credential by. A mark is never published."""
    use, sha256 = label("summary"), hashlib.sha256
    pairs = zip(credential_ids, values, strict=True)
    return [sha256(use + x + value).digest()[:MARK_BYTES] for x, value in pairs]


@dataclass(frozen=True)
class DaySecret:
    """One credential's value for one day."""

    credential_id: bytes
    value: bytes = field(repr=False)

    @classmethod
    def from_seed(cls, credential_id: bytes, seed: bytes, day: date) -> "DaySecret":
        return cls(credential_id, descend(seed, ROOT, Block.of_day(day)))

    def tag(self) -> bytes:
        return tags_of([self.credential_id], [self.value])[0]

    def mark(self) -> bytes:
        return marks_of([self.credential_id], [self.value])[0]

    def entry(self, nonce: bytes, standing: int) -> bytes:
        return self._derive("summary-entry", nonce + bytes([standing]))[:ENTRY_BYTES]

    def cell_key(self) -> bytes:
        return self._derive("cell-key")

    def slot(self, salt: bytes, cell_number: int, slots: int) -> int:
        return int.from_bytes(self._derive("slot", salt + bytes([cell_number]))) % slots

    def _derive(self, use: str, context: bytes = b"") -> bytes:
        return hmac.digest(self.value, label(use) + self.credential_id + context, "sha256")
