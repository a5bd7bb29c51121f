"""Transactions that change what will be published."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime

from sqlalchemy import update
from sqlalchemy.orm import Session

from issuer_portal.storage.models import AuditRow, State
from portal_kit.storage.database import Database
from portal_kit.storage.folder import Clock


@dataclass(frozen=True)
class Change:
    session: Session
    state: State

    @property
    def now(self) -> datetime:
        return self.state.time

    @property
    def stamp(self) -> int:
        """The first head that can show this change."""
        return self.state.sequence + 1

    def audit(
        self, actor: str, action: str, credential_id: str | None = None, detail: str = ""
    ) -> None:
        self.session.add(
            AuditRow(
                at=self.now, actor=actor, action=action, credential_id=credential_id, detail=detail
            )
        )


@contextmanager
def changing(database: Database, clock: Clock) -> Iterator[Change]:
    """Read the time under the lock, so that no change can fall on a day already closed."""
    with database.session() as session:
        state = session.scalars(update(State).values(id=State.id).returning(State)).one()
        state.time = max(state.time, clock().replace(microsecond=0))
        yield Change(session, state)
