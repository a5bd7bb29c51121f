"""The costly half of publishing: a day's tags and encrypted documents, for some credentials."""

import operator
import struct
from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from itertools import compress
from typing import NamedTuple, TypeAlias
from zoneinfo import ZoneInfo

from revoc_lib.hibe.cipher import Encryptor
from revoc_lib.hibe.parameters import AuthorityParameters, holder_identity, scheme_of
from revoc_lib.status.cells import LockedDocument
from revoc_lib.status.day_values import (
    MARK_BYTES,
    TAG_BYTES,
    DaySecret,
    descend_all,
    marks_of,
    tags_of,
    values_by_day,
)
from revoc_lib.status.documents import DayRestriction, encode_document
from revoc_lib.status.records import StatusRecord, moments_of_change, restrictions_on
from revoc_lib.status.shape import PREFIX_BYTES, Span, prefix_of
from revoc_lib.status.summary.files import Standing, standing_of
from revoc_lib.values.days import ROOT, Block
from revoc_lib.values.encoding import chunks

Listed: TypeAlias = tuple[bytes, bytes, int, int, bool]  # One credential of a `Roster`.

_ENTRY_BYTES = PREFIX_BYTES + TAG_BYTES
_TAG_OF_ENTRY = struct.Struct(f"{PREFIX_BYTES}x{TAG_BYTES}s")


class Roster(NamedTuple):
    """Credentials in order of id, a column for each fact, since a day goes through them all."""

    ids: Sequence[bytes] = ()
    values: Sequence[bytes] = ()  # For some block of days. Those for the root are the seeds.
    first_days: Sequence[int] = ()  # As `date.toordinal` gives them.
    last_days: Sequence[int] = ()
    have_tags: Sequence[bool] = ()

    @classmethod
    def of(cls, listed: Iterable[Listed]) -> "Roster":
        return cls(*zip(*sorted(listed), strict=True))

    def listed(self) -> Iterator[Listed]:
        return zip(*self, strict=True)

    def live_on(self, day: date) -> list[bool]:
        today, periods = day.toordinal(), zip(self.first_days, self.last_days, strict=True)
        return [first <= today <= last for first, last in periods]


class Locker:
    """Puts status documents under their day keys."""

    def __init__(self, authority: AuthorityParameters, zone: ZoneInfo) -> None:
        self.zone = zone
        self._encryptor = Encryptor(scheme_of(authority))

    def lock(
        self, record: StatusRecord, secret: DaySecret, day: date, shown: Sequence[DayRestriction]
    ) -> LockedDocument:
        holder = holder_identity(record.holder_thumbprint)
        ciphertext = self._encryptor.encrypt(holder, day, encode_document(shown))
        return LockedDocument(secret, version_of(shown), ciphertext)


def version_of(shown: Sequence[DayRestriction]) -> int:
    return 1 + len(moments_of_change(shown))


@dataclass(frozen=True)
class Prepared:
    """One day of some credentials. It holds day values, so it is never published as it is."""

    entries: bytes = b""  # Each is the prefix of an id and then its tag, in order of prefix.
    documents: Mapping[bytes, LockedDocument] = field(default_factory=dict)  # By id.
    marks: bytes = b""  # Of every live credential.
    # For each that has a document, by mark: while the day lasts, and once it has ended.
    standings: Mapping[bytes, tuple[Standing, Standing]] = field(default_factory=dict)

    @property
    def live(self) -> int:
        return len(self.marks) // MARK_BYTES

    def standings_when(self, *, is_final: bool) -> dict[bytes, Standing]:
        return {mark: both[is_final] for mark, both in self.standings.items()}

    def tags_in(self, span: Span) -> list[bytes]:
        offsets = self._offsets(span)
        return [
            tag for (tag,) in _TAG_OF_ENTRY.iter_unpack(self.entries[offsets.start : offsets.stop])
        ]

    def tag_counts(self, spans: Sequence[Span]) -> list[int]:
        return [len(self._offsets(span)) for span in spans]

    def documents_by_span(self, spans: Sequence[Span]) -> list[list[LockedDocument]]:
        """`spans` are neighbours of one size."""
        groups: list[list[LockedDocument]] = [[] for _ in spans]
        for credential_id, document in self.documents.items():
            place = (prefix_of(credential_id) - spans[0].start) // spans[0].size
            if 0 <= place < len(groups):
                groups[place].append(document)
        return groups

    def cell_counts(self, spans: Sequence[Span]) -> list[int]:
        return [sum(d.cell_count for d in group) for group in self.documents_by_span(spans)]

    def _offsets(self, span: Span) -> range:
        def prefix_at(offset: int) -> int:
            return prefix_of(self.entries[offset : offset + PREFIX_BYTES])

        every = range(0, len(self.entries), _ENTRY_BYTES)
        first, end = (bisect_left(every, edge, key=prefix_at) for edge in (span.start, span.end))
        return every[first:end]


def prepare_days(
    days: Sequence[date],
    earlier: Callable[[date], Prepared],
    roster: Roster,
    restricted: Sequence[StatusRecord],
    locker: Locker,
    block: Block = ROOT,
) -> Iterator[tuple[date, Prepared]]:
    """Each day as it was `earlier`, with these credentials added or replaced.

    `block` holds all the days, and `roster` has its values.
    """
    ids = roster.ids
    above = [*roster.values, *descend_all([record.seed for record in restricted], ROOT, block)]
    for day, values in values_by_day(above, days, block):
        before, live = earlier(day), roster.live_on(day)
        tagged = list(map(operator.and_, live, roster.have_tags))
        tags = tags_of(compress(ids, tagged), compress(values, tagged))
        entries = [
            x[:PREFIX_BYTES] + tag for x, tag in zip(compress(ids, tagged), tags, strict=True)
        ]
        if entries and before.entries:
            entries = sorted(dict.fromkeys([*chunks(before.entries, _ENTRY_BYTES), *entries]))
        marks = marks_of(compress(ids, live), compress(values, live))
        if marks and before.marks:
            marks = list({*marks, *chunks(before.marks, MARK_BYTES)})
        documents, standings = dict(before.documents), dict(before.standings)
        for record, value in zip(restricted, values[len(ids) :], strict=True):
            secret = DaySecret(record.credential_id, value)
            # An outdated document is removed, so the day never shows what was planned and dropped.
            documents.pop(record.credential_id, None)
            standings.pop(mark := secret.mark(), None)
            if record.covers(day) and (shown := restrictions_on(record.orders, day, locker.zone)):
                documents[record.credential_id] = locker.lock(record, secret, day, shown)
                standings[mark] = (
                    standing_of(shown, is_final=False),
                    standing_of(shown, is_final=True),
                )
        joined = b"".join(entries) or before.entries, b"".join(marks) or before.marks
        yield day, Prepared(joined[0], documents, joined[1], standings)
