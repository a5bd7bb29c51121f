"""The publisher's view of the database and of the public folder."""

import shutil
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from pathlib import Path

from sqlalchemy import func, select, update
from sqlalchemy.orm import undefer

from issuer_portal.storage.changes import changing
from issuer_portal.storage.models import CredentialRow, DayRow, State
from issuer_portal.storage.prepared import PreparedDays
from revoc_lib.status.heads import head_path, read_own_head
from revoc_lib.status.publisher import PreparedDay, PublishedDay, Signing
from revoc_lib.status.records import StatusRecord
from revoc_lib.web.database import Database
from revoc_lib.web.files import PUBLIC, make_folder, write_atomically
from revoc_lib.web.folder import Clock


@dataclass(frozen=True)
class StoredLedger:
    database: Database
    tables: Path
    prepared_days: PreparedDays
    clock: Clock

    def next_signing(self) -> Signing:
        with changing(self.database, self.clock) as change:
            change.state.sequence += 1
            return Signing(change.state.sequence, change.now)

    def last_signing(self) -> Signing:
        with self.database.session() as session:
            state = session.scalars(select(State)).one()
        return Signing(state.sequence, state.time)

    def latest_day(self) -> PublishedDay | None:
        newest = select(DayRow).options(undefer(DayRow.signed_head)).order_by(DayRow.day.desc())
        with self.database.session() as session:
            row = session.scalar(newest.limit(1))
        if row is None:
            return None
        built = Signing(row.built_sequence, row.built_at)
        published = PublishedDay(read_own_head(row.signed_head), row.signed_head, built)
        if not row.written:  # A crash came between the database and the folder.
            self._write_head(published)
        return published

    def public_sequence(self) -> int:
        """The sequence number of the newest head that verifiers can fetch."""
        newest = select(DayRow.sequence).where(DayRow.written).order_by(DayRow.day.desc())
        with self.database.session() as session:
            return session.scalar(newest.limit(1)) or 0

    def latest_public_day(self) -> date:
        with self.database.session() as session:
            return session.scalars(select(func.max(DayRow.day)).where(DayRow.written)).one()

    def records(self, day: date, changed_after: int) -> Iterator[StatusRecord]:
        query = select(CredentialRow).where(
            CredentialRow.stamp > changed_after,
            CredentialRow.list_place.is_(None),
            CredentialRow.valid_from <= day,
            CredentialRow.valid_until >= day,
        )
        with self.database.session() as session:
            for row in session.scalars(query.execution_options(yield_per=500)):
                yield row.status_record()

    def prepared(self, day: date) -> PreparedDay | None:
        return self.prepared_days.load(day)

    def save(self, day: PublishedDay, parts: Mapping[str, bytes]) -> None:
        for path, data in parts.items():
            self._write(path, data)
        head = day.head
        with self.database.session() as session:
            row = session.get(DayRow, head.day) or DayRow(day=head.day)
            row.signed_head, row.written, row.late = day.signed_head, False, head.late
            row.sequence, row.signed_at = head.sequence, head.signed_at
            row.built_sequence, row.built_at = day.built.sequence, day.built.time
            if parts:
                row.table_bytes = sum(map(len, parts.values()))
            session.add(row)
        self._write_head(day)

    def _write_head(self, day: PublishedDay) -> None:
        head = day.head
        self._write(head_path(head.day), day.signed_head)
        if head.final:
            self.prepared_days.drop_through(head.day)
            for build in (self.tables / str(head.day)).iterdir():
                if build.is_dir() and build.name != head.build.root.hex():
                    shutil.rmtree(build)
        with self.database.session() as session:
            session.execute(update(DayRow).where(DayRow.day == head.day).values(written=True))

    def _write(self, path: str, data: bytes) -> None:
        make_folder((self.tables / path).parent)
        write_atomically(self.tables / path, data, PUBLIC)
