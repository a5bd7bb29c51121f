"""Days made ahead, in segments. They are private, and a cache: what is lost is made again."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date

from sqlalchemy import ColumnElement, and_, func, select
from sqlalchemy.orm import Session

from issuer_portal.storage.models import SegmentRow
from issuer_portal.storage.stamped import save_unless_newer
from revoc_lib import UnavailableError
from revoc_lib.status.cells import LockedDocument
from revoc_lib.status.day_values import DaySecret
from revoc_lib.status.preparing import Prepared
from revoc_lib.status.shape import MAX_PART_BITS, PartKind, Span
from revoc_lib.status.summary.files import Standing
from revoc_lib.values.encoding import from_cbor, to_cbor

_COUNTED_BITS = 6  # A segment can be split into at most 64 parts.


def _these(day: date, segments: Sequence[Span]) -> ColumnElement[bool]:
    numbers = SegmentRow.number.between(segments[0].index, segments[-1].index)
    return and_(SegmentRow.day == day, SegmentRow.bits == segments[0].bits, numbers)


def _whole(found: int, segments: Sequence[Span]) -> None:
    if found != len(segments):
        raise UnavailableError("outdated_build", "Part of the prepared day is gone. Try again.")


def complete_days(session: Session) -> dict[date, int]:
    """The days that have all their segments, each with the bits that name a segment."""
    split = (SegmentRow.day, SegmentRow.bits)
    found = session.execute(select(*split, func.count()).group_by(*split).order_by(*split))
    return {day: bits for day, bits, count in found if count == 1 << bits}


def sequences(session: Session, segment: Span, days: Sequence[date]) -> dict[date, int]:
    """For each day, the last stamp that the segment shows, or 0."""
    key = (SegmentRow.day.in_(days), SegmentRow.bits == segment.bits)
    query = select(SegmentRow.day, SegmentRow.sequence).where(
        *key, SegmentRow.number == segment.index
    )
    return dict.fromkeys(days, 0) | dict(session.execute(query).all())


def load(session: Session, day: date, segments: Sequence[Span], *kinds: PartKind) -> Prepared:
    """What neighbouring segments hold for these kinds of part."""

    def column(kind: PartKind) -> list[bytes]:
        if kind not in kinds:
            return []
        wanted = SegmentRow.entries if kind is PartKind.CHECK else SegmentRow.documents
        query = select(wanted).where(_these(day, segments)).order_by(SegmentRow.number)
        found = list(session.scalars(query))
        _whole(len(found), segments)
        return found

    documents = {
        credential_id: LockedDocument(DaySecret(credential_id, value), version, ciphertext)
        for stored in column(PartKind.REVOCATION)
        for credential_id, value, version, ciphertext in from_cbor(stored, "prepared day")
    }
    return Prepared(b"".join(column(PartKind.CHECK)), documents)


def load_whole(session: Session, day: date, segment: Span) -> Prepared:
    (marks,) = every_mark(session, day, [segment])
    found = standings(session, day, [segment])
    return replace(load(session, day, [segment], *PartKind), marks=marks, standings=found)


def every_mark(session: Session, day: date, segments: Sequence[Span]) -> Iterator[bytes]:
    """A segment at a time, since all of them may not fit in memory."""
    for segment in segments:
        found = list(session.scalars(select(SegmentRow.marks).where(_these(day, [segment]))))
        _whole(len(found), [segment])
        yield found[0]


def standings(
    session: Session, day: date, segments: Sequence[Span]
) -> dict[bytes, tuple[Standing, Standing]]:
    found = list(session.scalars(select(SegmentRow.standings).where(_these(day, segments))))
    _whole(len(found), segments)
    return {
        mark: (Standing(lasting), Standing(ended))
        for stored in found
        for mark, lasting, ended in from_cbor(stored, "prepared day")
    }


def live_and_restricted(
    session: Session, day: date, segments: Sequence[Span], *, is_final: bool = False
) -> tuple[int, int]:
    """As a summary counts them: one that was lifted on the day is valid until the day has ended."""
    found = list(session.scalars(select(SegmentRow.counts).where(_these(day, segments))))
    _whole(len(found), segments)
    lifted = 0 if is_final else sum(row.get("lifted", 0) for row in found)
    return sum(row["live"] for row in found), sum(row["restricted"] for row in found) - lifted


def save(session: Session, day: date, segment: Span, sequence: int, prepared: Prepared) -> None:
    spans = segment.split(min(segment.bits + _COUNTED_BITS, MAX_PART_BITS))
    documents = prepared.documents.items()
    key = {"day": day, "bits": segment.bits, "number": segment.index}
    values = {
        "sequence": sequence,
        "counts": {
            "tags": prepared.tag_counts(spans),
            "cells": prepared.cell_counts(spans),
            "live": prepared.live,
            "restricted": len(prepared.standings),
            "lifted": sum(not lasting for lasting, _ in prepared.standings.values()),
        },
        "documents": to_cbor([[x, d.secret.value, d.version, d.ciphertext] for x, d in documents]),
        "entries": prepared.entries,
        "marks": prepared.marks,
        "standings": to_cbor([[m, *map(int, both)] for m, both in prepared.standings.items()]),
    }
    save_unless_newer(session, SegmentRow, key, values)


def counts(session: Session, day: date, segments: Sequence[Span]) -> tuple[list[int], list[int]]:
    """Tags and cells, in equal spans."""
    query = select(SegmentRow.counts).where(_these(day, segments)).order_by(SegmentRow.number)
    found = list(session.scalars(query))
    _whole(len(found), segments)
    return [n for row in found for n in row["tags"]], [n for row in found for n in row["cells"]]
