"""New copies, drawn so that today's summaries, which were made without them, read them as valid."""

import secrets
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date

from sqlalchemy import select

from issuer_portal.actions import status_lists
from issuer_portal.service import Issuer
from issuer_portal.storage.changes import Change
from issuer_portal.storage.models import NOBODY, CopyRow, CredentialRow, DayRow
from revoc_lib import DaykeyError
from revoc_lib.status.day_values import ID_BYTES, SEED_BYTES, DaySecret
from revoc_lib.status.heads import SUMMARY_FOLDER, read_own_summary_head
from revoc_lib.status.merkle import HASH_BYTES
from revoc_lib.status.shape import part_index
from revoc_lib.status.summary.files import Standing, Summary
from revoc_lib.values.days import LAST_DAY

_MOST_DRAWS = 4096  # A summary reads at least a quarter of all seeds as valid, and there are two.


@dataclass
class _Summaries:
    """Those of a day that are public: the one in use, and the one before or after it."""

    issuer: Issuer
    day: date
    bits: int
    _read: dict[int, list[Summary]] = field(default_factory=dict)

    def seed_for(self, copy_id: bytes) -> bytes:
        if (index := part_index(copy_id, self.bits)) not in self._read:
            self._read[index] = self._files(index)
        for _ in range(_MOST_DRAWS):
            seed = secrets.token_bytes(SEED_BYTES)
            mark = DaySecret.from_seed(copy_id, seed, self.day).mark()
            if all(summary.read(mark) is Standing.VALID for summary in self._read[index]):
                break
        return seed

    def _files(self, index: int) -> list[Summary]:
        """One that cannot be read stops no act: the next head corrects whatever it misreads."""
        store, found = self.issuer.ledger.store, []
        with suppress(DaykeyError, OSError):
            for folder in set(store.names(str(self.day))) - {"head", SUMMARY_FOLDER}:
                with suppress(DaykeyError, OSError):
                    data = store.read(f"{self.day}/{folder}/summary-{index}") or b""
                    found.append(Summary.from_bytes(data[1 + self.bits * HASH_BYTES :]))
        return found


def _summaries(issuer: Issuer, change: Change) -> _Summaries:
    """Read once in a transaction, which may restrict thousands."""
    kept: dict[object, _Summaries] = change.session.info
    if _Summaries not in kept:
        day = issuer.day_of(change.now)
        head = change.session.scalar(select(DayRow.signed_summary_head).where(DayRow.day == day))
        bits = read_own_summary_head(head).build.bits if head else 0
        kept[_Summaries] = _Summaries(issuer, day, bits)
    return kept[_Summaries]


def add_copies(
    issuer: Issuer, change: Change, row: CredentialRow, count: int, *, in_lists: bool
) -> list[CopyRow]:
    """Nobody's as yet. The very first has the credential's own id."""
    if count <= 0:
        return []
    ids = [secrets.token_hex(ID_BYTES) for _ in range(count)]
    if not in_lists and all(copy.id != row.id for copy in row.copies):
        ids[0] = row.id
    places = status_lists.free_places(change.session, count) if in_lists else [None] * count
    summaries = _summaries(issuer, change)
    added = [
        CopyRow(
            id=name,
            seed=b"" if in_lists else summaries.seed_for(bytes.fromhex(name)),
            list_place=place,
            holder_thumbprint=NOBODY,
            valid_from=summaries.day,
            valid_until=row.valid_until or LAST_DAY,
            first_sequence=change.stamp,
            stamp=change.stamp,
            is_restricted=row.is_restricted,
        )
        for name, place in zip(ids, places, strict=True)
    ]
    row.copies += added
    row.stamp = change.stamp
    return added
