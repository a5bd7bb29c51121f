"""Turning an issuer's records into signed days. Storage and the clock are the ledger's."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import date, datetime
from typing import Protocol

from revoc_lib.status.building import MAX_CHANGES_BYTES
from revoc_lib.status.carrying import Carried, Files
from revoc_lib.status.cells import CELL_BYTES
from revoc_lib.status.day_values import TAG_BYTES
from revoc_lib.status.heads import (
    HEAD_LIFETIME,
    MAX_SEQUENCE,
    Head,
    SummaryHead,
    bound,
    head_digest,
)
from revoc_lib.status.parts import Build
from revoc_lib.status.preparing import Locker
from revoc_lib.status.records import StatusRecord
from revoc_lib.status.summary.entries import MAX_ENTRIES
from revoc_lib.status.summary.files import SummaryBuild
from revoc_lib.trust.signer import Signer
from revoc_lib.values.days import ONE_DAY, day_at
from revoc_lib.values.errors import RefusedError

_NEARLY_FULL = 0.75  # The rest is for what changes while the next files are built.


@dataclass(frozen=True)
class Signing:
    """A sequence number that is used once, and a time that never steps back."""

    sequence: int
    time: datetime
    lost: tuple[tuple[int, int], ...] = ()  # The ranges of numbers whose records are gone.
    last_stamp: int = MAX_SEQUENCE  # No change before this signing has a higher one.


@dataclass(frozen=True)
class PublishedDay:
    head: Head
    signed_head: bytes
    built: Signing | None  # Later records go into the changes. None asks for new parts.
    summary_head: SummaryHead | None = None  # A day from an earlier Daykey has none.
    signed_summary_head: bytes | None = None
    next_files: Files | None = None  # Newer ones, which are public and which no head names yet.

    @property
    def files(self) -> Files | None:
        """None if the day needs new ones."""
        if self.built is None or self.summary_head is None:
            return None
        return Files(self.head.build, self.summary_head.build, self.built.sequence, self.built.time)

    @property
    def is_nearly_full(self) -> bool:
        """By the heads' public sizes alone, so that a build's timing tells no more than they do."""
        changes, small = self.head.changes, self.summary_head
        size = len(changes.tags) * TAG_BYTES + len(changes.cells) * CELL_BYTES
        entries = len(small.entries.sealed) if small else 0
        return max(size / MAX_CHANGES_BYTES, entries / MAX_ENTRIES) > _NEARLY_FULL


def _summary_before(latest: PublishedDay) -> bytes | None:
    """That of the day before the next head's."""
    if latest.head.final:
        return latest.head.summary
    return latest.summary_head.previous_summary if latest.summary_head else None


class Ledger(Protocol):
    """An issuer's storage. It stamps each change with the next unused sequence number."""

    def next_signing(self) -> Signing: ...

    def latest_day(self) -> PublishedDay | None: ...

    def records(self, day: date, changed_after: int) -> Iterable[StatusRecord]:
        """The credentials valid on the day whose last change has a higher stamp."""

    def lifted(self, day: date) -> Iterable[StatusRecord]:
        """At least those valid on the day of which a restriction was lifted on it."""

    def build(self, day: date, sequence: int, *, is_final: bool) -> tuple[Build, SummaryBuild]:
        """Make public new parts and a summary that show every change stamped up to `sequence`."""

    def await_next_files(self) -> Files | None:
        """The latest day's `next_files`, once any build that is under way has ended."""

    def read(self, path: str) -> bytes | None:
        """A public file."""

    def save(self, day: PublishedDay) -> None:
        """Make both heads public, that of the tables first."""


class Publisher:
    def __init__(
        self, issuer: str, signer: Callable[[], Signer], locker: Locker, ledger: Ledger
    ) -> None:
        self._issuer = issuer
        self._signer = signer
        self._locker = locker
        self._ledger = ledger
        self._carried: Carried | None = None  # By the last head, so that a tick reads only the new.

    def publish(self) -> Head:
        """Close every day that has ended, then sign and return today's head."""
        while True:
            head = self._sign_next()
            if not head.final:
                return head

    def _sign_next(self) -> Head:
        latest = self._ledger.latest_day()  # First, so that a refusal uses no number up.
        signing = self._ledger.next_signing()
        signer = self._signer()
        signer.check_usable(signing.time)
        today = day_at(signing.time, self._locker.zone)
        live = None
        if latest is None:
            day, previous = today, None
        elif latest.head.final:
            day, previous = latest.head.day + ONE_DAY, head_digest(latest.signed_head)
        else:
            day, previous, live = latest.head.day, latest.head.previous, latest

        final = day < today
        carried = None
        if live and live.files:
            tried = live.next_files or live.files
            carried = self._carry(day, tried, signing, is_final=final)
            # A head that left a change out would be a lie, so now the ticks wait for new files.
            if carried is None and (newer := self._ledger.await_next_files()) and newer != tried:
                carried = self._carry(day, newer, signing, is_final=final)
        if carried is None:
            made = self._ledger.build(day, signing.sequence, is_final=final)
            files = Files(*made, signing.sequence, signing.time)
            carried = Carried(day, files, self._locker, self._ledger.read)
        files, (changes, entries) = carried.files, carried.seal()

        head = Head(
            issuer=self._issuer,
            day=day,
            sequence=signing.sequence,
            signed_at=signing.time,
            expires_at=None if final else signing.time + HEAD_LIFETIME,
            final=final,
            late=final and live is None,
            build=files.build,
            previous=previous,
            changes=changes,
            lost=signing.lost,
        )
        small = SummaryHead(
            **head.heading(),
            tables_head=b"",
            build=files.summary,
            entries=entries,
            previous_summary=_summary_before(latest) if latest else None,
        )
        head, small = bound(head, small)
        built = Signing(files.sequence, files.time)
        self._ledger.save(PublishedDay(head, head.sign(signer), built, small, small.sign(signer)))
        return head

    def _carry(
        self, day: date, files: Files, signing: Signing, *, is_final: bool
    ) -> Carried | None:
        """None if the day needs new files."""
        # It is put back only if all goes well, and never with a final head's standings.
        known, self._carried = self._carried, None
        if known is None or known.files != files or known.seen >= signing.sequence or is_final:
            known = Carried(day, files, self._locker, self._ledger.read)
        changed = self._ledger.records(day, known.seen) if signing.last_stamp > known.seen else ()
        try:
            if not known.take(changed, is_final=is_final):
                return None
            if is_final:
                return known if known.count_again(self._ledger.lifted(day)) else None
        except RefusedError:
            return None
        known.seen, self._carried = signing.sequence, known
        return known
