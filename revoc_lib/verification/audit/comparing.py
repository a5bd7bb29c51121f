"""Finding the conflicts among any number of heads, in time that grows with their number."""

from collections import defaultdict
from dataclasses import replace
from datetime import date

from revoc_lib.status.heads import Changes, Head, HeadKind
from revoc_lib.values.days import ONE_DAY
from revoc_lib.verification.decision.conflicts import Conflict, SignedHead, conflict_between


def without_changes(signed: SignedHead) -> SignedHead:
    """No rule looks into them, and parsed they take more memory than the head itself."""
    head = signed.head
    if isinstance(head, Head):
        return replace(signed, head=replace(head, changes=Changes((), ())))
    # Joined, they give the same `content_digest`.
    entries = replace(head.entries, sealed=(b"".join(head.entries.sealed),))
    return replace(signed, head=replace(head, entries=entries))


class Comparison:
    """A head is compared with the few that can stand for all others of its day or a neighbour."""

    def __init__(self) -> None:
        self.conflicts: list[Conflict] = []  # Each puts at least one more day in doubt.
        self.newest: dict[date, SignedHead] = {}
        self._disputed: set[date] = set()
        # One of each kind, since two different summary heads can go with one other head.
        self._by_sequence: dict[tuple[int, HeadKind], SignedHead] = {}
        self._closing: dict[tuple[date, HeadKind], SignedHead] = {}  # The earliest final head.
        # By day and chain. Two are enough.
        self._pasts: dict[tuple[date, HeadKind], dict[bytes, SignedHead]] = defaultdict(dict)

    def add(self, signed: SignedHead) -> None:
        head, day = signed.head, signed.head.day
        self._by_sequence.setdefault((head.sequence, head.kind), signed)
        others = [self.newest.get(day)]
        for kind in HeadKind:
            others += [
                self._by_sequence.get((head.sequence, kind)),
                self._closing.get((day, kind)),
                self._closing.get((day - ONE_DAY, kind)),
                *self._pasts[day, kind].values(),
                *self._pasts[day + ONE_DAY, kind].values(),
            ]
        for other in filter(None, others):
            conflict = conflict_between(signed, other)
            if conflict and not self._disputed.issuperset(conflict.days):
                self._disputed.update(conflict.days)
                self.conflicts.append(conflict)
        if head.sequence >= self.newest.get(day, signed).head.sequence:
            self.newest[day] = signed
        closing = self._closing.get((day, head.kind), signed)
        if head.final and head.sequence <= closing.head.sequence:
            self._closing[day, head.kind] = signed
        for kind, link in zip(HeadKind, (head.previous, signed.previous_summary), strict=True):
            if link and len(self._pasts[day, kind]) < 2:
                self._pasts[day, kind].setdefault(link, signed)
