"""The trust list as checks use it: parsed once, and again only when it has changed."""

import secrets
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from threading import Lock

from sqlalchemy import delete, select
from sqlalchemy.orm import Session

from portal_kit.storage.database import Database
from revoc_lib import (
    AuthorityParameters,
    HttpStatusLists,
    HttpTables,
    Policy,
    TrustedIssuer,
    TrustedRoot,
)
from verifier_portal.storage.models import (
    AnchorRow,
    IssuerRow,
    KeysRow,
    RevocationListRow,
    TrustMarkRow,
)

_MARKS = select(TrustMarkRow.mark)


def mark_changed(session: Session) -> None:
    """Call it in every transaction that changes the list."""
    session.execute(delete(TrustMarkRow))
    session.add(TrustMarkRow(mark=secrets.token_hex(16)))


def entry_of(row: IssuerRow | None, heard: KeysRow) -> TrustedIssuer:
    """Without a row, it only limits what roots certify."""
    entry = TrustedIssuer(
        identifier=heard.issuer, keys=(), periods=heard.periods, time_zone=heard.time_zone
    )
    if row is None:
        return entry
    return replace(
        entry,
        keys=row.keys,
        tables_url=row.tables_url,
        scope=row.scope,
        authority=row.authority_fingerprint,
    )


@dataclass(frozen=True)
class Listed:
    """The clients belong here, since the list says which private addresses they may reach."""

    mark: str
    policy: Policy
    names: Mapping[str, str]  # Of the issuers that are on the list, by address.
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
        mark = " ".join(sorted(mark for (mark,) in self._database.lookups.rows(_MARKS)))
        with self._lock:
            if self._listed is None or self._listed.mark != mark:
                self.close()
                self._listed = self._load(mark)
            return self._listed

    def close(self) -> None:
        """Hang up idle connections. A request that is under way is not disturbed."""
        if self._listed is not None:
            self._listed.tables.close()
            self._listed.status_lists.close()

    def _load(self, mark: str) -> Listed:
        with self._database.session() as session:
            rows = session.scalars(select(IssuerRow).order_by(IssuerRow.name)).all()
            roots = session.scalars(select(AnchorRow).order_by(AnchorRow.added_at)).all()
            heard = session.scalars(select(KeysRow).order_by(KeysRow.issuer)).all()
            lists = session.scalars(select(RevocationListRow)).all()
        by_address = {row.identifier: row for row in rows}
        parameters = {row.authority.parameters for row in rows if row.authority}
        parameters |= {keys.authority for keys in heard if keys.authority and roots}
        policy = Policy(
            issuers=[
                entry_of(by_address.get(keys.issuer), keys)
                for keys in heard
                if keys.issuer in by_address or keys.periods
            ],
            roots=[TrustedRoot(row.anchor, row.scope) for row in roots],
            authorities=[AuthorityParameters(data) for data in parameters],
            revocation_lists=[row.revocation_list for row in lists],
        )
        addresses = {url for row in rows for url in (row.identifier, row.tables_url)}
        return Listed(
            mark,
            policy,
            {row.identifier: row.name for row in rows},
            HttpTables(private_networks=self._networks, trusted=addresses),
            HttpStatusLists(private_networks=self._networks, trusted=addresses),
        )
