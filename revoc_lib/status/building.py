"""Laying out a day's entries as parts, or as a head's changes."""

import secrets
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

from revoc_lib.status import merkle, parts
from revoc_lib.status.cells import CELL_BYTES, LockedDocument, padding_cell
from revoc_lib.status.day_values import TAG_BYTES
from revoc_lib.status.heads import Changes
from revoc_lib.status.shape import PartKind, Shape, choose_shape, part_index

CHANGES_STEP = 16
MAX_CHANGES_BYTES = 64 * 1024


@dataclass(frozen=True)
class Entry:
    """One credential on one day. Making it is the costly step; laying it out is cheap."""

    credential_id: bytes
    tag: bytes
    document: LockedDocument | None


def build_parts(day: date, entries: Sequence[Entry]) -> tuple[parts.Build, dict[str, bytes]]:
    """A new build and its files by path. Nothing in its revocation parts repeats an older one."""
    shape = choose_shape(
        {e.credential_id: e.document.cell_count if e.document else 0 for e in entries}
    )
    salt = secrets.token_bytes(parts.SALT_BYTES)
    contents: list[tuple[PartKind, int, bytes]] = []
    for index, members in enumerate(_split(entries, shape.check_bits)):
        contents.append((PartKind.CHECK, index, parts.encode_check_content(e.tag for e in members)))
    for index, members in enumerate(_split(entries, shape.revocation_bits)):
        contents.append((PartKind.REVOCATION, index, _revocation_content(members, shape, salt)))
    root, proofs = merkle.root_and_proofs([parts.leaf_hash(*part) for part in contents])
    files = {
        parts.part_path(day, root, kind, index): parts.encode_part(proof, content)
        for (kind, index, content), proof in zip(contents, proofs, strict=True)
    }
    return parts.Build(shape, salt, root), files


def _split(entries: Sequence[Entry], bits: int) -> list[list[Entry]]:
    groups: list[list[Entry]] = [[] for _ in range(1 << bits)]
    for entry in entries:
        groups[part_index(entry.credential_id, bits)].append(entry)
    return groups


def _revocation_content(entries: Sequence[Entry], shape: Shape, salt: bytes) -> bytes:
    slots: list[list[bytes]] = [[] for _ in range(shape.slots)]
    for document in (entry.document for entry in entries if entry.document):
        for number, cell in enumerate(document.seal()):
            slots[document.secret.slot(salt, number, shape.slots)].append(cell)
    for _ in range(shape.cells - sum(map(len, slots))):
        slots[secrets.randbelow(shape.slots)].append(padding_cell())
    return parts.encode_revocation_content(slots)


def seal_changes(tags: Sequence[bytes], documents: Sequence[LockedDocument]) -> Changes | None:
    """Freshly sealed and padded changes, or None if they have outgrown a head."""
    real = sum(document.cell_count for document in documents)
    padded = max(CHANGES_STEP, real + -real % CHANGES_STEP)
    if len(tags) * TAG_BYTES + padded * CELL_BYTES > MAX_CHANGES_BYTES:
        return None
    cells = [cell for document in documents for cell in document.seal()]
    cells += [padding_cell() for _ in range(padded - real)]
    # Cells start with a fresh random nonce, so sorting them is a shuffle.
    return Changes(tuple(sorted(tags)), tuple(sorted(cells)))
