"""Turning an issuer's records into signed days. Storage and the clock are the ledger's."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from typing import Protocol
from zoneinfo import ZoneInfo

from revoc_lib.days import ONE_DAY, day_at
from revoc_lib.hibe.cipher import encrypt
from revoc_lib.hibe.parameters import AuthorityParameters, holder_identity, scheme_of
from revoc_lib.signer import Signer
from revoc_lib.status.building import Entry, build_parts, seal_changes
from revoc_lib.status.cells import LockedDocument
from revoc_lib.status.day_values import DaySecret
from revoc_lib.status.documents import DayRestriction, encode_document
from revoc_lib.status.heads import HEAD_LIFETIME, Changes, Head, head_digest
from revoc_lib.status.records import StatusRecord, moments_of_change, restrictions_on


@dataclass(frozen=True)
class Signing:
    """A sequence number that is used once, and a time that never steps back."""

    sequence: int
    time: datetime


@dataclass(frozen=True)
class PublishedDay:
    head: Head
    signed_head: bytes
    built: Signing  # When the parts were built: later records go into the changes.


@dataclass(frozen=True)
class PreparedDay:
    """A day's entries, made ahead from the records as they stood at `sequence`."""

    sequence: int
    entries: Sequence[Entry]


class Ledger(Protocol):
    """An issuer's storage. It stamps each change with the next unused sequence number."""

    def next_signing(self) -> Signing: ...

    def latest_day(self) -> PublishedDay | None: ...

    def records(self, day: date, changed_after: int) -> Iterable[StatusRecord]:
        """The credentials valid on the day whose last change has a higher stamp."""

    def prepared(self, day: date) -> PreparedDay | None: ...

    def save(self, day: PublishedDay, parts: Mapping[str, bytes]) -> None:
        """Make the parts public, and then the head."""


class Publisher:
    def __init__(
        self,
        issuer: str,
        signer: Callable[[], Signer],
        authority: AuthorityParameters,
        zone: ZoneInfo,
        ledger: Ledger,
    ) -> None:
        self._issuer = issuer
        self._signer = signer
        self._scheme = scheme_of(authority)
        self._zone = zone
        self._ledger = ledger
        # The last head's changes, so that a tick re-seals them without encrypting again.
        self._changed: dict[tuple[DaySecret, bytes], LockedDocument] = {}

    def publish(self) -> Head:
        """Close every day that has ended, then sign and return today's head."""
        while True:
            head = self._sign_next()
            if not head.final:
                return head

    def prepare(self, day: date, sequence: int) -> PreparedDay:
        """Make, or bring up to date, a day's entries. `sequence` is the last number used."""
        earlier = self._ledger.prepared(day) or PreparedDay(0, ())
        entries = {entry.credential_id: entry for entry in earlier.entries}
        # An outdated entry is replaced, so the day never shows what was planned and dropped.
        for record in self._ledger.records(day, earlier.sequence):
            secret = DaySecret.from_seed(record.credential_id, record.seed, day)
            shown = restrictions_on(record.orders, day, self._zone)
            document = self._lock(record, secret, day, shown) if shown else None
            entries[record.credential_id] = Entry(
                record.credential_id, secret.tag() if record.has_tag else b"", document
            )
        return PreparedDay(sequence, list(entries.values()))

    def _sign_next(self) -> Head:
        signing = self._ledger.next_signing()
        signer = self._signer()
        signer.check_usable(signing.time)
        today = day_at(signing.time, self._zone)
        latest = self._ledger.latest_day()
        live = None
        if latest is None:
            day, previous = today, None
        elif latest.head.final:
            day, previous = latest.head.day + ONE_DAY, head_digest(latest.signed_head)
        else:
            day, previous, live = latest.head.day, latest.head.previous, latest

        parts: dict[str, bytes] = {}
        if live and (changes := self._changes_since(live.built, day)):
            build, built = live.head.build, live.built
        else:
            build, parts = build_parts(day, self.prepare(day, signing.sequence).entries)
            built, changes = signing, seal_changes([], [])
            assert changes is not None

        final = day < today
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
        )
        self._ledger.save(PublishedDay(head, head.sign(signer), built), parts)
        return head

    def _changes_since(self, built: Signing, day: date) -> Changes | None:
        tags = []
        changed = {}
        for record in self._ledger.records(day, built.sequence):
            secret = DaySecret.from_seed(record.credential_id, record.seed, day)
            shown = restrictions_on(record.orders, day, self._zone)
            # Repeating an older credential's tag would point at the one that was restricted.
            is_new = record.first_sequence > built.sequence
            if is_new and record.has_tag:
                tags.append(secret.tag())
            # Repeating an unchanged document would hint at a change on some other day.
            if shown and (is_new or any(m >= built.time for m in moments_of_change(shown))):
                changed[secret, encode_document(shown)] = self._lock(record, secret, day, shown)
        self._changed = changed
        return seal_changes(tags, list(changed.values()))

    def _lock(
        self, record: StatusRecord, secret: DaySecret, day: date, shown: Sequence[DayRestriction]
    ) -> LockedDocument:
        document = encode_document(shown)
        if known := self._changed.get((secret, document)):
            return known
        holder = holder_identity(record.holder_thumbprint)
        version = 1 + len(moments_of_change(shown))
        return LockedDocument(secret, version, encrypt(self._scheme, holder, day, document))
