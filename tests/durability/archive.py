"""An issuer's public folder, read as any web server would serve it."""

from contextlib import contextmanager, suppress
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import pairwise
from threading import Event, Thread

from revoc_lib import UnavailableError
from revoc_lib.status.cells import CELL_BYTES
from revoc_lib.status.heads import (
    Head,
    HeadKind,
    head_digest,
    head_path,
    read_own_head,
    read_own_summary_head,
)
from revoc_lib.status.parts import part_path, verified_content
from revoc_lib.status.shape import PartKind
from revoc_lib.values.encoding import chunks


@dataclass(frozen=True)
class Publication:
    head: Head
    signed: bytes
    parts: dict[tuple[PartKind, int], bytes]

    def contents(self, kind):
        return [content for (its, _), content in self.parts.items() if its is kind]

    def cells_in_parts(self):
        start = 2 * self.head.build.shape.slots
        contents = self.contents(PartKind.REVOCATION)
        return [cell for content in contents for cell in chunks(content[start:], CELL_BYTES)]


class Archive:
    """Remembers each head that it has seen, and fails on any that a reader must never see."""

    def __init__(self, stack):
        self.folder = stack.path / "issuer/tables"
        self.by_sequence = {}
        self.by_day = {}
        self.summaries = {}  # Each day's summary head.
        self.summaries_by_sequence = {}

    def look(self):
        """The newest head, if any."""
        days = {date.fromisoformat(path.parent.name) for path in self.folder.glob("*/head")}
        assert days >= self.by_day.keys(), "a published day is gone"
        for day in sorted(days):
            small = self._read_summary(day)  # First, as it is written last.
            if self._signed(day) != getattr(self.by_day.get(day), "signed", None):
                self._note(day, self._read(day))
            self._note_summary(day, small)
        # Days are listed before any is read, so a day's successor shows that it was closed.
        for before, after in pairwise(self.by_day[day] for day in sorted(days)):
            assert after.head.day == before.head.day + timedelta(days=1), "a day is missing"
            assert before.head.final, "a day was left open"
            assert after.head.previous == head_digest(before.signed), "the chain is broken"
            assert after.head.sequence > before.head.sequence
            small = self.summaries.get(before.head.day)
            assert not before.head.summary or (small and small.final), "a summary was left open"
        return self.by_day[max(days)].head if days else None

    @contextmanager
    def watched(self):
        stop, failures = Event(), []

        def poll():
            try:
                while not stop.wait(0.02):
                    self.look()
            except Exception as failure:
                failures.append(failure)

        thread = Thread(target=poll)
        thread.start()
        try:
            yield self
        finally:
            stop.set()
            thread.join()
        if failures:
            raise failures[0]
        self.look()

    def fetch(self, url, max_bytes):
        """As a verifier's source of tables."""
        with suppress(FileNotFoundError):
            return (self.folder / url.partition("/tables/")[2]).read_bytes()
        raise UnavailableError("not_found", "There is no such file.")

    def _signed(self, day):
        return (self.folder / head_path(day)).read_bytes()

    def _read(self, day):
        signed = self._signed(day)
        head = read_own_head(signed)
        build, parts = head.build, {}
        try:
            for kind in PartKind:
                for index in range(1 << build.shape.bits(kind)):
                    data = (self.folder / part_path(day, build.root, kind, index)).read_bytes()
                    parts[kind, index] = verified_content(data, build, kind, index)
        except FileNotFoundError:
            assert self._signed(day) != signed, "a head names a part that is not there"
            return self._read(day)
        return Publication(head, signed, parts)

    def _read_summary(self, day):
        file = self.folder / head_path(day, HeadKind.SUMMARY)
        if not file.exists():
            return None
        head = read_own_summary_head(signed := file.read_bytes())
        try:
            for index in range(1 << head.build.bits if head != self.summaries.get(day) else 0):
                head.build.verified((self.folder / head.build.path(day, index)).read_bytes(), index)
        except FileNotFoundError:
            assert file.read_bytes() != signed, "a summary head names a file that is not there"
            return self._read_summary(day)
        return head

    def _note_summary(self, day, new):
        if new is None:
            assert day not in self.summaries, "a summary head is gone"
            return
        assert new.day == day
        assert new.sequence <= self.by_day[day].head.sequence, "a summary head came first"
        first = self.summaries_by_sequence.setdefault(new.sequence, new)
        assert first == new, "a sequence number has two summary heads"
        if other := self.by_sequence.get(new.sequence):
            assert new.goes_with(other.head, head_digest(other.signed)), "two heads disagree"
        assert new.sequence >= self.summaries.get(day, new).sequence, "a summary went back"
        self.summaries[day] = new

    def _note(self, day, new):
        assert new.head.day == day
        first = self.by_sequence.setdefault(new.head.sequence, new)
        assert first.head == new.head, "a sequence number was signed twice"
        if (old := self.by_day.get(day)) and old.head != new.head:
            assert not old.head.final, "a closed day was rewritten"
            assert new.head.sequence > old.head.sequence, "a day went back to an older head"
            assert new.head.signed_at >= old.head.signed_at, "time went back"
        self.by_day[day] = new
