"""The trust list as checks use it: parsed once, and again only when it has changed."""

import secrets
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from threading import Lock

from sqlalchemy import delete, select
from sqlalchemy.orm import Session

from revoc_lib import AuthorityParameters, HttpStatusLists, HttpTables
from revoc_lib.web.database import Database
from verifier_portal.storage.evidence import Trust
from verifier_portal.storage.models import AnchorRow, IssuerRow, TrustMarkRow

_MARKS = select(TrustMarkRow.mark)


def mark_changed(session: Session) -> None:
    """Call it in every transaction that changes the list."""
    session.execute(delete(TrustMarkRow))
    session.add(TrustMarkRow(mark=secrets.token_hex(16)))


@dataclass(frozen=True)
class Listed:
    """The clients belong here, since the list says which private addresses they may reach."""

    marks: frozenset[str]
    trust: Trust
    names: Mapping[str, str]  # The issuers', by address.
    tables: HttpTables
    status_lists: HttpStatusLists


class TrustList:
    def __init__(self, database: Database, private_networks: Sequence[str]) -> None:
        self._database = database
        self._networks = private_networks
        self._listed: Listed | None = None
        self._lock = Lock()

    def current(self) -> Listed:
        # Read before the list, so a change between the two is seen by the next call.
        with self._database.engine.connect() as connection:
            marks = frozenset(connection.scalars(_MARKS).all())
        with self._lock:
            if self._listed is None or self._listed.marks != marks:
                self.close()
                self._listed = self._load(marks)
            return self._listed

    def close(self) -> None:
        """Hang up idle connections. A request that is under way is not disturbed."""
        if self._listed is not None:
            self._listed.tables.close()
            self._listed.status_lists.close()

    def _load(self, marks: frozenset[str]) -> Listed:
        with self._database.session() as session:
            rows = session.scalars(select(IssuerRow).order_by(IssuerRow.name)).all()
            roots = session.scalars(select(AnchorRow).order_by(AnchorRow.added_at)).all()
        parameters = {row.authority.parameters for row in rows if row.authority}
        trust = Trust(
            [row.entry for row in rows],
            [AuthorityParameters(data) for data in parameters],
            [row.anchor for row in roots],
        )
        addresses = {url for row in rows for url in (row.identifier, row.tables_url)}
        return Listed(
            marks,
            trust,
            {row.identifier: row.name for row in rows},
            HttpTables(private_networks=self._networks, trusted=addresses),
            HttpStatusLists(private_networks=self._networks, trusted=addresses),
        )
