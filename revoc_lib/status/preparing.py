"""The costly half of publishing: a day's tags and encrypted documents, for some credentials."""

from bisect import bisect_left
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import TypeAlias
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

Listed: TypeAlias = tuple[bytes, bytes, date, date, bool]  # Id, value, valid days, has it a tag.

_ENTRY_BYTES = PREFIX_BYTES + TAG_BYTES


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
        entries = self.entries
        starts = (offset + PREFIX_BYTES for offset in self._offsets(span))
        return [entries[start : start + TAG_BYTES] for start in starts]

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
    listed: Sequence[Listed],
    restricted: Sequence[StatusRecord],
    locker: Locker,
    block: Block = ROOT,
) -> Iterator[tuple[date, Prepared]]:
    """Each day as it was `earlier`, with these credentials added or replaced.

    `block` holds all the days, and `listed` has its values. Those of the root are the seeds.
    """
    listed = sorted(listed)
    ids = [one[0] for one in listed]
    above = [one[1] for one in listed]
    above += descend_all([record.seed for record in restricted], ROOT, block)
    for day, values in values_by_day(above, days, block):
        before = earlier(day)
        live = [n for n, (_, _, first, last, _) in enumerate(listed) if first <= day <= last]
        tagged = [n for n in live if listed[n][4]]
        tags = tags_of([ids[n] for n in tagged], [values[n] for n in tagged])
        entries = [ids[n][:PREFIX_BYTES] + tag for n, tag in zip(tagged, tags, strict=True)]
        if entries and before.entries:
            entries = sorted(dict.fromkeys([*chunks(before.entries, _ENTRY_BYTES), *entries]))
        marks = marks_of([ids[n] for n in live], [values[n] for n in live])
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
