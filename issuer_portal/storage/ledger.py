"""The publisher's view of the database and of the public tables."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass, field
from datetime import date, timedelta

from sqlalchemy import select

from issuer_portal.storage import next_files, population, ticks
from issuer_portal.storage.journalling import Journalling
from issuer_portal.storage.models import DayRow, State
from issuer_portal.storage.signing_keys import SigningKeys
from issuer_portal.storage.tables import TableStore
from portal_kit.storage.database import Database
from portal_kit.storage.folder import Clock
from revoc_lib import RefusedError, UnavailableError
from revoc_lib.status.carrying import Files
from revoc_lib.status.heads import (
    Head,
    Heading,
    HeadKind,
    SummaryHead,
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
    # The heads that were last saved here, so that the next tick need not parse them.
    _saved: list[PublishedDay] = field(default_factory=list)

    def next_signing(self) -> Signing:
        with self.database.direct.transaction() as execute:
            state = ticks.lock_state(execute, self.clock)
            self.keys.note(state, self.keys.signer(state))  # Raises if the key file is stale.
            state.sequence += 1
            self.journalling.before_signing(state)
            last_stamp = ticks.advance(execute, state)
        self.journalling.after_signing(state)
        lost = tuple((first, last) for first, last in state.lost)
        return Signing(state.sequence, state.time, lost, last_stamp)

    def last_signing(self) -> Signing:
        with self.database.session() as session:
            state = session.scalars(select(State)).one()
        return Signing(state.sequence, state.time)

    def latest_day(self) -> PublishedDay | None:
        with self.database.direct.transaction() as execute:
            row = ticks.newest_day(execute)
        if row is None:
            self._require_nothing_newer_than(None, None)
            return None
        head, summary_head = self._parsed(row.signed_head, row.signed_summary_head)
        self._require_nothing_newer_than(head, row.signed_head)
        if row.resume_day and row.day < row.resume_day:
            return None
        folders = [] if head.final else self.store.names(str(head.day))
        has_parts = head.final or head.build.root.hex() in folders
        is_built = has_parts and row.built_sequence
        built = Signing(row.built_sequence, row.built_at) if is_built else None
        small = row.signed_summary_head
        newer, waiting = None, next_files.read(row.next_files, row.built_sequence)
        if built and waiting and waiting[0].build.root.hex() in folders:
            newer, self._sizes[waiting[0].build.root] = waiting
        published = PublishedDay(head, row.signed_head, built, summary_head, small, newer)
        if has_parts and not row.written:  # A crash came between the database and the tables.
            self._write_head(published)
        return published

    def _parsed(self, own: bytes, small: bytes | None) -> tuple[Head, SummaryHead | None]:
        for saved in self._saved:
            if (saved.signed_head, saved.signed_summary_head) == (own, small):
                return saved.head, saved.summary_head
        return read_own_head(own), read_own_summary_head(small) if small else None

    def _require_nothing_newer_than(self, head: Head | None, own: bytes | None) -> None:
        """An old copy of the database would undo restrictions, and use numbers a second time."""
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
            known = (saved.head for saved in self._saved if saved.signed_head == data)
            return next(known, None) or read_own_head(data), data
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
        """With none, any other goes, since it may not go with the day's other head."""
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

    def lifted(self, day: date) -> Iterator[StatusRecord]:
        with self.database.session() as session:
            yield from population.lifted(session, day)

    def read(self, path: str) -> bytes | None:
        return self.store.read(path)

    def build(self, day: date, sequence: int, *, is_final: bool) -> tuple[Build, SummaryBuild]:
        with self.database.lock("building"):
            self._make_room(day, self.store.head(day))
            build, summary, size = self.make_parts(day, sequence, is_final)
        self._sizes[build.root] = size
        return build, summary

    def build_beside_the_ticks(self) -> None:
        """Make today's next files if its heads are nearly full. The tick after names them."""
        if not any(saved.is_nearly_full for saved in self._saved):
            return
        with ExitStack() as held:
            # Under this lock, no other build is between its last file and its head.
            with self.database.lock("publishing"):
                live = self.latest_day()
                if not (live and live.files and live.is_nearly_full):
                    return
                if live.head.final or live.next_files:
                    return
                if not held.enter_context(self.database.lock("building", 0)):
                    return
                head, token = live.head, self._make_room(live.head.day, live.head)
            build, summary, size = self.make_parts(head.day, head.sequence, False)
            files = Files(build, summary, head.sequence, head.signed_at)
            next_files.offer(self.database, head.day, token, files, size)

    def await_next_files(self) -> Files | None:
        with self.database.lock("building"):
            pass
        return latest.next_files if (latest := self.latest_day()) else None

    def _make_room(self, day: date, in_use: Head | None) -> bytes:
        token = next_files.claim(self.database, day)
        self.store.tidy(day, in_use.build.root if in_use else None)
        return token

    def save(self, day: PublishedDay) -> None:
        head = day.head
        assert day.built is not None
        size = self._sizes.get(head.build.root)
        with self.database.direct.transaction() as execute:
            # A publisher whose connection broke has lost its lock, and another may have gone on.
            if not ticks.lock_state_at(execute, head.sequence):
                raise UnavailableError("overtaken", "Another process is publishing. Try again.")
            ticks.put_day(
                execute,
                head.day,
                **DayRow.columns_for(head, day.signed_head, day.signed_summary_head),
                built_sequence=day.built.sequence,
                built_at=day.built.time,
                **({} if size is None else {"table_bytes": size}),
            )
        self._sizes.clear()
        self._saved[:] = [day]
        self._write_head(day)

    def _write_head(self, day: PublishedDay) -> None:
        head = day.head
        if head.final:
            self.journalling.after_closing(head.day, head_digest(day.signed_head))
        self.store.write(head_path(head.day), day.signed_head)
        if day.signed_summary_head:
            self.store.write(head_path(head.day, HeadKind.SUMMARY), day.signed_summary_head)
        if head.final:
            with self.database.lock("building"):  # Or a build under way would leave its files.
                self.store.tidy(head.day, head.build.root)
            if self.keep_days:
                self.store.remove_days_before(head.day - timedelta(days=self.keep_days - 1))
        # If a power cut undoes this, the heads are only written again.
        with self.database.direct.transaction(is_synced=head.final) as execute:
            ticks.put_day(execute, head.day, written=True)
            if head.final:
                ticks.drop_prepared(execute, head.day)


def _tables_ahead(day: date) -> UnavailableError:
    return UnavailableError(
        "tables_ahead",
        "The published tables are newer than this issuer's database, so it signs nothing. "
        "If another issuer writes to them, stop one. If the database is an old copy, "
        "run 'daykey backup issuer', and restore that file with these tables. "
        f"Only if you know that {head_path(day)} is forged, delete it.",
    )
