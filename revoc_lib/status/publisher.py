"""Turning an issuer's records into signed days. Storage and the clock are the ledger's."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import date, datetime
from itertools import chain
from typing import Protocol

from revoc_lib.status.building import HeadLoad, seal_changes
from revoc_lib.status.cells import LockedDocument
from revoc_lib.status.day_values import DaySecret
from revoc_lib.status.documents import encode_document
from revoc_lib.status.heads import (
    HEAD_LIFETIME,
    Changes,
    Head,
    SummaryHead,
    content_digest,
    head_digest,
)
from revoc_lib.status.parts import Build
from revoc_lib.status.preparing import Locker
from revoc_lib.status.records import StatusRecord, moments_of_change, restrictions_on
from revoc_lib.status.summary.corrections import Corrections
from revoc_lib.status.summary.entries import Entries
from revoc_lib.status.summary.files import SummaryBuild
from revoc_lib.trust.signer import Signer
from revoc_lib.values.days import ONE_DAY, day_at
from revoc_lib.values.errors import RefusedError


@dataclass(frozen=True)
class Signing:
    """A sequence number that is used once, and a time that never steps back."""

    sequence: int
    time: datetime
    lost: tuple[tuple[int, int], ...] = ()  # The ranges of numbers whose records are gone.


@dataclass(frozen=True)
class PublishedDay:
    head: Head
    signed_head: bytes
    built: Signing | None  # Later records go into the changes. None asks for new parts.
    summary_head: SummaryHead | None = None  # A day from an earlier Daykey has none.
    signed_summary_head: bytes | None = None


class Ledger(Protocol):
    """An issuer's storage. It stamps each change with the next unused sequence number."""

    def next_signing(self) -> Signing: ...

    def latest_day(self) -> PublishedDay | None: ...

    def records(self, day: date, changed_after: int) -> Iterable[StatusRecord]:
        """The credentials valid on the day whose last change has a higher stamp.

        It may leave out those that have no tag, and have never been restricted.
        """

    def every_record(self, day: date, changed_after: int) -> Iterable[StatusRecord]:
        """The same, with none left out."""

    def lifted(self, day: date) -> Iterable[StatusRecord]:
        """At least those valid on the day of which a restriction was lifted on it."""

    def build(self, day: date, sequence: int, *, is_final: bool) -> tuple[Build, SummaryBuild]:
        """Make public new parts and a summary that show every change stamped up to `sequence`."""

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
        # The last head's changes, so that a tick re-seals them without encrypting again.
        self._changed: dict[tuple[DaySecret, bytes], LockedDocument] = {}
        self._corrections: Corrections | None = None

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
        if (
            live
            and live.built
            and (changes := self._changes_since(live.built, day))
            and (entries := self._entries_since(live, signing, is_final=final))
        ):
            assert live.summary_head is not None
            build, summary, built = live.head.build, live.summary_head.build, live.built
        else:
            build, summary = self._ledger.build(day, signing.sequence, is_final=final)
            changes, entries, built = seal_changes([], []), Entries.seal({}), signing

        head = Head(
            issuer=self._issuer,
            day=day,
            sequence=signing.sequence,
            signed_at=signing.time,
            expires_at=None if final else signing.time + HEAD_LIFETIME,
            final=final,
            late=final and live is None,
            build=build,
            previous=previous,
            changes=changes,
            lost=signing.lost,
            summary=content_digest(summary, entries),
        )
        signed = head.sign(signer)
        small = SummaryHead(
            **head.heading(), tables_head=head_digest(signed), build=summary, entries=entries
        )
        self._ledger.save(PublishedDay(head, signed, built, small, small.sign(signer)))
        return head

    def _entries_since(
        self, live: PublishedDay, signing: Signing, *, is_final: bool
    ) -> Entries | None:
        """None if the day needs a new summary."""
        # It is put back only if all goes well, and never with a final head's standings.
        known, self._corrections = self._corrections, None
        if live.summary_head is None or live.built is None:
            return None
        day, build = live.head.day, live.summary_head.build
        if known is None or known.build != build or is_final:
            known = Corrections(day, build, live.built.sequence, self._ledger.read)
        records = self._ledger.every_record(day, known.seen)
        if is_final:  # What was lifted before the build counts again.
            records = chain(records, self._ledger.lifted(day))
        try:
            if not known.take(records, self._locker.zone, is_final=is_final):
                return None
        except RefusedError:
            return None
        known.seen = signing.sequence
        self._corrections = None if is_final else known
        return Entries.seal(known.standings)

    def _changes_since(self, built: Signing, day: date) -> Changes | None:
        """None once they have outgrown a head."""
        tags, changed, load = [], {}, HeadLoad()
        for record in self._ledger.records(day, built.sequence):
            secret = DaySecret.from_seed(record.credential_id, record.seed, day)
            shown = restrictions_on(record.orders, day, self._locker.zone)
            # Repeating an older credential's tag would point at the one that was restricted.
            is_new = record.first_sequence > built.sequence
            if is_new and record.has_tag:
                tags.append(secret.tag())
                load.tags += 1
            # Repeating an unchanged document would hint at a change on some other day.
            if shown and (is_new or any(m >= built.time for m in moments_of_change(shown))):
                key = (secret, encode_document(shown))
                changed[key] = self._changed.get(key) or self._locker.lock(
                    record, secret, day, shown
                )
                load.add(changed[key])
            if not load.fits:
                return None
        self._changed = changed
        return seal_changes(tags, list(changed.values()))
