"""The publisher's view of the database and of the public tables."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import date, timedelta

from sqlalchemy import delete, select, update
from sqlalchemy.orm import undefer

from issuer_portal.storage import population
from issuer_portal.storage.changes import changing
from issuer_portal.storage.journalling import Journalling
from issuer_portal.storage.models import DayRow, RosterRow, SegmentRow, State
from issuer_portal.storage.signing_keys import SigningKeys
from issuer_portal.storage.tables import TableStore
from portal_kit.storage.database import Database
from portal_kit.storage.folder import Clock
from revoc_lib import RefusedError, UnavailableError
from revoc_lib.status.heads import (
    Head,
    Heading,
    HeadKind,
    head_digest,
    head_path,
    read_own_head,
    read_own_summary_head,
)
from revoc_lib.status.parts import Build
from revoc_lib.status.publisher import PublishedDay, Signing
from revoc_lib.status.records import StatusRecord
from revoc_lib.status.summary.files import SummaryBuild


@dataclass(frozen=True)
class StoredLedger:
    database: Database
    store: TableStore
    make_parts: Callable[[date, int, bool], tuple[Build, SummaryBuild, int]]
    keep_days: int  # 0 keeps every day.
    clock: Clock
    journalling: Journalling
    keys: SigningKeys
    _sizes: dict[bytes, int] = field(default_factory=dict)  # Of builds that await their head.

    def next_signing(self) -> Signing:
        with changing(self.database, self.clock) as change:
            self.keys.signer(change.state)  # Raises on a host whose key file is stale.
            self.keys.note(change.state)
            change.state.sequence += 1
            self.journalling.before_signing(change.state)
        self.journalling.after_signing(change.state)
        lost = tuple((first, last) for first, last in change.state.lost)
        return Signing(change.state.sequence, change.now, lost)

    def last_signing(self) -> Signing:
        with self.database.session() as session:
            state = session.scalars(select(State)).one()
        return Signing(state.sequence, state.time)

    def latest_day(self) -> PublishedDay | None:
        newest = (
            select(DayRow)
            .options(undefer(DayRow.signed_head), undefer(DayRow.signed_summary_head))
            .order_by(DayRow.day.desc())
        )
        with self.database.session() as session:
            row = session.scalar(newest.limit(1))
            resume_day = session.scalars(select(State.resume_day)).one()
        head = read_own_head(row.signed_head) if row else None
        self._require_nothing_newer_than(row.signed_head if row else None)
        if row is None or head is None or (resume_day and row.day < resume_day):
            return None
        has_parts = head.final or head.build.root.hex() in self.store.names(str(head.day))
        is_built = has_parts and row.built_sequence
        built = Signing(row.built_sequence, row.built_at) if is_built else None
        small = row.signed_summary_head
        summary_head = read_own_summary_head(small) if small else None
        published = PublishedDay(head, row.signed_head, built, summary_head, small)
        if has_parts and not row.written:  # A crash came between the database and the tables.
            self._write_head(published)
        return published

    def _require_nothing_newer_than(self, own: bytes | None) -> None:
        """An old copy of the database would undo restrictions, and use numbers a second time."""
        head = read_own_head(own) if own else None
        for day in self._days_to_compare(head):
            if (public := self._public(day)) is None:
                continue
            if head and public[0].sequence <= head.sequence:
                return
            if self.may_be_later(*public, own):
                raise _tables_ahead(day)

    def _days_to_compare(self, own: Head | None) -> Iterator[date]:
        if own and not own.final:
            yield own.day  # This usually settles it, with no listing.
        yield from reversed(self.store.days())

    def _public(self, day: date) -> tuple[Head, bytes] | None:
        data = self.store.read(head_path(day)) or b""
        try:
            return read_own_head(data), data
        except RefusedError:
            return None

    def may_be_later(self, public: Heading, data: bytes, own: bytes | None) -> bool:
        """Whether a later state of this issuer may have signed it. A forgery must not stop us."""
        keys = self.keys
        if name := keys.signatory(data):
            is_superseded = own is not None and keys.is_earlier(name, keys.signatory(own))
            return keys.may_sign(name, public) and not is_superseded
        if own is None or public.issuer != read_own_head(own).issuer:
            return True
        with self.database.session() as session:
            # Heads from before journals name no earlier keys, so any may be a successor's.
            is_just_upgraded = not session.scalars(select(State.key_files)).one()
        return is_just_upgraded or keys.claims_to_follow(data)

    def put_back(self, own: bytes, summary_head: bytes | None) -> None:
        """Make a day's recorded heads public again, unless that would hide a later state's."""
        head = read_own_head(own)
        public = self._public(head.day)
        is_ahead = public and public[0].sequence > head.sequence
        if public and is_ahead and self.may_be_later(*public, own):
            return
        if self.store.names(str(head.day)):  # A day that was pruned stays so.
            self.store.write(head_path(head.day), own)
            self.put_summary_head(head.day, summary_head)

    def put_summary_head(self, day: date, data: bytes | None) -> None:
        """With none, any other goes, so that verifiers turn to the day's parts."""
        if data:
            self.store.write(head_path(day, HeadKind.SUMMARY), data)
        else:
            self.store.remove(head_path(day, HeadKind.SUMMARY))

    def public_sequence(self) -> int:
        """A number that verifiers can see. It falls back while the day's next head is written."""
        newest = select(DayRow.sequence).where(DayRow.written).order_by(DayRow.day.desc())
        with self.database.session() as session:
            return session.scalar(newest.limit(1)) or 0

    def latest_public_day(self) -> date:
        """The newest day that has a public head, or `date.min`."""
        newest = select(DayRow.day, DayRow.written).order_by(DayRow.day.desc()).limit(2)
        with self.database.session() as session:
            rows = session.execute(newest).all()
        # While a day's next head is on its way, the one before is still public.
        return next((day for day, written in rows if written or self.store.head(day)), date.min)

    def records(self, day: date, changed_after: int) -> Iterator[StatusRecord]:
        with self.database.session() as session:
            yield from population.changed(session, day, changed_after)

    def every_record(self, day: date, changed_after: int) -> Iterator[StatusRecord]:
        with self.database.session() as session:
            yield from population.changed(session, day, changed_after, every=True)

    def lifted(self, day: date) -> Iterator[StatusRecord]:
        with self.database.session() as session:
            yield from population.lifted(session, day)

    def read(self, path: str) -> bytes | None:
        return self.store.read(path)

    def build(self, day: date, sequence: int, *, is_final: bool) -> tuple[Build, SummaryBuild]:
        public = self.store.head(day)
        self.store.tidy(day, public.build.root if public else None)
        build, summary, size = self.make_parts(day, sequence, is_final)
        self._sizes[build.root] = size
        return build, summary

    def save(self, day: PublishedDay) -> None:
        head = day.head
        assert day.built is not None
        with changing(self.database, self.clock) as change:
            # A publisher whose connection broke has lost its lock, and another may have gone on.
            if change.state.sequence != head.sequence:
                raise UnavailableError("overtaken", "Another process is publishing. Try again.")
            row = change.session.get(DayRow, head.day) or DayRow(day=head.day)
            row.note(head, day.signed_head)
            row.signed_summary_head = day.signed_summary_head
            row.built_sequence, row.built_at = day.built.sequence, day.built.time
            row.table_bytes = self._sizes.pop(head.build.root, row.table_bytes)
            change.session.add(row)
        self._write_head(day)

    def _write_head(self, day: PublishedDay) -> None:
        head = day.head
        if head.final:
            self.journalling.after_closing(head.day, head_digest(day.signed_head))
        self.store.write(head_path(head.day), day.signed_head)
        if day.signed_summary_head:
            self.store.write(head_path(head.day, HeadKind.SUMMARY), day.signed_summary_head)
        if head.final:
            self.store.tidy(head.day, head.build.root)
            if self.keep_days:
                self.store.remove_days_before(head.day - timedelta(days=self.keep_days - 1))
        with self.database.session() as session:
            session.execute(update(DayRow).where(DayRow.day == head.day).values(written=True))
            if head.final:
                session.execute(delete(SegmentRow).where(SegmentRow.day <= head.day))
                session.execute(delete(RosterRow).where(RosterRow.last_day <= head.day))


def _tables_ahead(day: date) -> UnavailableError:
    return UnavailableError(
        "tables_ahead",
        "The published tables are newer than this issuer's database, so it signs nothing. "
        "If another issuer writes to them, stop one. If the database is an old copy, "
        "run 'daykey backup issuer', and restore that file with these tables. "
        f"Only if you know that {head_path(day)} is forged, delete it.",
    )
