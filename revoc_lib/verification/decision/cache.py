"""Heads and parts that this process has verified, within a limit on their size."""

from collections.abc import Hashable
from contextlib import suppress
from datetime import date
from operator import itemgetter
from threading import Lock
from typing import Any

from cachetools import LRUCache

from revoc_lib.status import parts
from revoc_lib.status.heads import TABLE_HEAD, Head, HeadKind
from revoc_lib.status.shape import PartKind
from revoc_lib.status.summary.files import Summary, SummaryBuild
from revoc_lib.trust.signatories import IssuerTrust, key_not_current
from revoc_lib.verification.decision.conflicts import SignedHead
from revoc_lib.verification.decision.timeliness import closes_its_day

CACHE_MEGABYTES = 272  # A little more than one check may read.
_ENTRY_BYTES = 1024
_OBJECT_BYTES = 48


class TableCache:
    """It saves signatures and hashes. Whether a key may sign is asked anew each time."""

    def __init__(self, megabytes: int = CACHE_MEGABYTES) -> None:
        self._entries: LRUCache[Hashable, tuple[Any, int]] = LRUCache(
            megabytes << 20, itemgetter(1)
        )
        self._lock = Lock()

    def served_head(
        self, data: bytes, day: date, trust: IssuerTrust, kind: HeadKind = HeadKind.TABLES
    ) -> SignedHead:
        """A head that may answer for the day. An ended key answers only for days that it closed."""
        signed: SignedHead | None = self._get(key := (trust.pinned, data))
        if signed is None:
            signed = SignedHead.read(data, trust.issuer.keys)
            self._put(key, signed, head_weight(signed))
        if not signed.check(trust) and not closes_its_day(signed.head, trust):
            raise key_not_current(TABLE_HEAD)
        return signed.of_day(day, kind)

    def part(self, build: parts.Build, kind: PartKind, index: int) -> bytes | None:
        data: bytes | None = self._get((build, kind, index))
        return data

    def verified_content(
        self, data: bytes, build: parts.Build, kind: PartKind, index: int
    ) -> bytes:
        if self.part(build, kind, index) == data:
            return data[parts.content_start(build) :]
        content = parts.verified_content(data, build, kind, index)
        self._put((build, kind, index), data, len(data))
        return content

    def summary_file(self, build: SummaryBuild, index: int) -> bytes | None:
        data: bytes | None = (self._get((build, index)) or (None,))[0]
        return data

    def verified_summary(self, data: bytes, build: SummaryBuild, index: int) -> Summary:
        known: tuple[bytes, Summary] | None = self._get((build, index))
        if known is None or known[0] != data:
            known = data, build.verified(data, index)
            self._put((build, index), known, 2 * len(data))
        return known[1]

    def clear(self) -> None:
        with self._lock:
            self._entries.clear()

    def _get(self, key: Hashable) -> Any:
        with self._lock:
            return self._entries.get(key, (None, 0))[0]

    def _put(self, key: Hashable, value: object, size: int) -> None:
        with self._lock, suppress(ValueError):  # It is larger than the whole cache.
            self._entries[key] = (value, size + _ENTRY_BYTES)


def head_weight(signed: SignedHead) -> int:
    """The memory that a head takes, as it was served and as it is parsed."""
    head = signed.head
    lists = (
        (head.changes.tags, head.changes.cells)
        if isinstance(head, Head)
        else (head.entries.sealed,)
    )
    return 2 * len(signed.data) + _OBJECT_BYTES * sum(map(len, lists))
