"""Laying out what is prepared as parts, or as a head's changes."""

import secrets
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date

from revoc_lib.status import merkle, parts
from revoc_lib.status.cells import CELL_BYTES, LockedDocument, padding_cells
from revoc_lib.status.day_values import TAG_BYTES
from revoc_lib.status.heads import Changes
from revoc_lib.status.preparing import Prepared
from revoc_lib.status.shape import EVERY_ID, SPARE_CELLS, PartKind, Shape, Span
from revoc_lib.values.errors import UnavailableError

CHANGES_STEP = 16
MAX_CHANGES_BYTES = 72 * 1024
COUNTED_CELLS = 4  # The most that one document adds to a head's size. The rest is in the spare.


def new_salt() -> bytes:
    return secrets.token_bytes(parts.SALT_BYTES)


def part_contents(
    prepared: Prepared, kind: PartKind, span: Span, shape: Shape, salt: bytes
) -> Iterator[tuple[int, bytes]]:
    """The index and content of each part in the span. No cell repeats an older one."""
    spans = span.split(shape.bits(kind))
    if kind is PartKind.CHECK:
        contents = (parts.encode_check_content(prepared.tags_in(part)) for part in spans)
    else:
        contents = (_revocation_content(d, shape, salt) for d in prepared.documents_by_span(spans))
    return zip((part.index for part in spans), contents, strict=True)


def _revocation_content(documents: Sequence[LockedDocument], shape: Shape, salt: bytes) -> bytes:
    slots: list[list[bytes]] = [[] for _ in range(shape.slots)]
    for document in documents:
        for number, cell in enumerate(document.seal()):
            slots[document.secret.slot(salt, number, shape.slots)].append(cell)
    if (padding := shape.cells - sum(map(len, slots))) < 0:
        raise UnavailableError("outdated_build", "The day changed while it was built. Try again.")
    for cell in padding_cells(padding):
        slots[secrets.randbelow(shape.slots)].append(cell)
    return parts.encode_revocation_content(slots)


def build_parts(
    day: date, prepared: Prepared, shape: Shape
) -> tuple[parts.Build, dict[str, bytes]]:
    """A new build and its files by path, all in memory."""
    salt = new_salt()
    contents = [
        (kind, index, content)
        for kind in PartKind
        for index, content in part_contents(prepared, kind, EVERY_ID, shape, salt)
    ]
    root, proofs = merkle.root_and_proofs([parts.leaf_hash(*part) for part in contents])
    files = {
        parts.part_path(day, root, kind, index): parts.encode_part(proof, content)
        for (kind, index, content), proof in zip(contents, proofs, strict=True)
    }
    return parts.Build(shape, salt, root), files


@dataclass
class HeadLoad:
    """What a head must carry. Its size, and when it is outgrown, do not show a long document."""

    tags: int = 0
    counted: int = 0
    uncounted: int = 0

    def add(self, document: LockedDocument, times: int = 1) -> None:
        self.counted += times * min(document.cell_count, COUNTED_CELLS)
        self.uncounted += times * max(document.cell_count - COUNTED_CELLS, 0)

    @property
    def fits(self) -> bool:
        return max(self._usual_cells, self.counted + self.uncounted) <= self._most_cells

    @property
    def cells(self) -> int:
        """Past the spare it is the most at once, since further steps would measure documents."""
        return self._usual_cells if self.uncounted <= SPARE_CELLS else self._most_cells

    @property
    def _usual_cells(self) -> int:
        return SPARE_CELLS + max(CHANGES_STEP, self.counted + -self.counted % CHANGES_STEP)

    @property
    def _most_cells(self) -> int:
        return (MAX_CHANGES_BYTES - self.tags * TAG_BYTES) // CELL_BYTES


def seal_changes(tags: Sequence[bytes], documents: Sequence[LockedDocument]) -> Changes:
    """Freshly sealed and padded."""
    load = HeadLoad(len(tags))
    for document in documents:
        load.add(document)
    cells = [cell for document in documents for cell in document.seal()]
    cells += padding_cells(load.cells - len(cells))
    # Cells start with a fresh random nonce, so sorting them is a shuffle.
    return Changes(tuple(sorted(tags)), tuple(sorted(cells)))
