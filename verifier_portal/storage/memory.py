"""Verified tables and accepted codes, remembered across restarts."""

from dataclasses import dataclass
from datetime import date, datetime

from sqlalchemy import delete, update
from sqlalchemy.exc import IntegrityError

from revoc_lib.web.database import Database
from revoc_lib.web.folder import Clock
from verifier_portal.storage.models import AcceptedRow, Base, HeadRow, PartRow


@dataclass(frozen=True)
class StoredMemory:
    database: Database
    clock: Clock

    def accept_once(self, presentation_id: str, keep_until: datetime, now: datetime) -> bool:
        return self._add_if_new(AcceptedRow(id=presentation_id, keep_until=keep_until))

    def head(self, issuer: str, day: date) -> tuple[int, bytes] | None:
        with self.database.session() as session:
            row = session.get(HeadRow, (issuer, day))
        return None if row is None else (row.sequence, row.data)

    def keep_head(self, issuer: str, day: date, sequence: int, data: bytes) -> None:
        if self._add_if_new(HeadRow(issuer=issuer, day=day, sequence=sequence, data=data)):
            return
        older = (HeadRow.issuer == issuer) & (HeadRow.day == day) & (HeadRow.sequence <= sequence)
        with self.database.session() as session:
            session.execute(update(HeadRow).where(older).values(sequence=sequence, data=data))

    def part(self, issuer: str, path: str) -> bytes | None:
        with self.database.session() as session:
            row = session.get(PartRow, (issuer, path))
        return None if row is None else row.data

    def keep_part(self, issuer: str, path: str, data: bytes) -> None:
        with self.database.session() as session:
            session.execute(delete(PartRow).where(PartRow.issuer == issuer, PartRow.path == path))
            session.add(PartRow(issuer=issuer, path=path, kept_at=self.clock(), data=data))

    def prune(self, parts_before: datetime, codes_before: datetime) -> None:
        """Heads stay: they are what stops an issuer from serving older tables."""
        with self.database.session() as session:
            session.execute(delete(PartRow).where(PartRow.kept_at < parts_before))
            session.execute(delete(AcceptedRow).where(AcceptedRow.keep_until < codes_before))

    def _add_if_new(self, row: Base) -> bool:
        try:
            with self.database.session() as session:
                session.add(row)
        except IntegrityError:
            return False
        return True
