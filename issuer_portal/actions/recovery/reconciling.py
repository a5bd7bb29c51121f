"""Finding the credentials on which the published tables and an issuer's records disagree.

The issuer can open a cell, but not the document inside. So it sees a document's version and length.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from typing import TypeAlias

from sqlalchemy import Row, select

from issuer_portal.actions.lookup import credential, restriction_status
from issuer_portal.service import Issuer
from issuer_portal.storage.models import Batched, CredentialRow, Method, witness_id
from revoc_lib import Status
from revoc_lib.hibe.cipher import OVERHEAD
from revoc_lib.status import parts
from revoc_lib.status.cells import MAX_CELLS, newest_ciphertext, open_cells
from revoc_lib.status.day_values import DaySecret
from revoc_lib.status.documents import encode_document
from revoc_lib.status.heads import Head
from revoc_lib.status.preparing import version_of
from revoc_lib.status.records import restrictions_on
from revoc_lib.status.shape import EVERY_ID, PartKind, Span, part_index

_Candidate: TypeAlias = Row[str, bytes, str | None, bool]


@dataclass(frozen=True)
class Differences:
    changed: list[str]  # The tables show a restriction that may not be the one in the records.
    lifted: list[str]  # The records have one that the tables no longer show.


class _Part:
    def __init__(self, issuer: Issuer, head: Head, index: int) -> None:
        build, kind = head.build, PartKind.REVOCATION
        data = issuer.ledger.store.read(parts.part_path(head.day, build.root, kind, index))
        content = parts.verified_content(data or b"", build, kind, index)
        self._head, self._slots = head, parts.every_slot(content, build.shape)

    def document(self, credential_id: str, seed: bytes) -> tuple[int, int] | None:
        """Its version and length."""
        head = self._head
        secret = DaySecret.from_seed(bytes.fromhex(credential_id), seed, head.day)

        def cells(count: int) -> Iterator[bytes]:
            places = {secret.slot(head.build.salt, n, len(self._slots)) for n in range(count)}
            return (cell for place in places for cell in self._slots[place])

        in_changes = open_cells(secret, head.changes.cells)
        if not in_changes and not open_cells(secret, cells(1)):
            return None
        in_part = open_cells(secret, cells(MAX_CELLS))
        version = max(piece.version for piece in (*in_part, *in_changes))
        return version, len(newest_ciphertext(in_part, in_changes) or b"")


def _recorded(issuer: Issuer, row: CredentialRow, head: Head) -> tuple[int, int] | None:
    is_valid = row.valid_from and row.valid_until and row.valid_from <= head.day <= row.valid_until
    shown = restrictions_on(row.orders, head.day, issuer.settings.zone) if is_valid else []
    return (version_of(shown), OVERHEAD + len(encode_document(shown))) if shown else None


def _published(part: _Part, row: CredentialRow | _Candidate) -> tuple[int, int] | None:
    """A batch is known by its witness. One that is not collected may have become either kind."""
    own = None if row.method == Batched.IN_TABLES else part.document(row.id, row.seed)
    if own or row.method not in (None, Batched.IN_TABLES):
        return own
    return part.document(witness_id(row.id), row.seed)


def _candidates(issuer: Issuer, span: Span) -> Iterator[_Candidate]:
    """Also those not yet collected, since they may have been since."""
    row = CredentialRow
    query = select(row.id, row.seed, row.method, row.is_restricted).where(
        row.prefix.between(span.start, span.end - 1)
    )
    methods = [Method.CHECK_TABLE.value, Method.COMMITMENT.value, Batched.IN_TABLES.value]
    with issuer.database.session() as session:
        for which in (row.method.in_(methods), row.method.is_(None)):
            yield from session.execute(query.where(which).execution_options(yield_per=1000))


def differences(issuer: Issuer, heads: Sequence[Head], backup_day: date) -> Differences:
    """`heads` are those of the days since the backup, oldest first. The last is as things stand."""
    *earlier, newest = heads
    found = Differences([], [])
    for span in EVERY_ID.split(newest.build.shape.revocation_bits):
        part, alike = _Part(issuer, newest, span.index), []
        for candidate in _candidates(issuer, span):
            published = _published(part, candidate)
            if published is None and not candidate.is_restricted:
                continue
            row = credential(issuer, candidate.id)
            is_revoked = restriction_status(issuer, row, newest.day) is Status.REVOKED
            if is_revoked or row.stamp > newest.sequence:  # Nothing published can outrank these.
                continue
            # A planned restriction can be replaced before it begins, and no table shows that.
            has_begun_since = any(backup_day < o.first_day <= newest.day for o in row.orders)
            if published != _recorded(issuer, row, newest) or (published and has_begun_since):
                (found.changed if published else found.lifted).append(row.id)
            elif published:
                alike.append(row)
        found.changed.extend(_changed_on(issuer, earlier, alike))
    return found


def _changed_on(issuer: Issuer, heads: Sequence[Head], rows: Sequence[CredentialRow]) -> list[str]:
    """One restriction may have given way to another of the same length. That day shows it."""
    changed = set()
    for head in heads:
        loaded: dict[int, _Part] = {}
        for row in (row for row in rows if row.stamp <= head.sequence):
            index = part_index(bytes.fromhex(row.id), head.build.shape.revocation_bits)
            loaded[index] = loaded.get(index) or _Part(issuer, head, index)
            if _published(loaded[index], row) != _recorded(issuer, row, head):
                changed.add(row.id)
    return sorted(changed)
