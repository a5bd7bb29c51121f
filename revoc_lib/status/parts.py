"""The files of a day's tables: check parts and revocation parts."""

import hashlib
import struct
from bisect import bisect_left
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import accumulate, pairwise

from revoc_lib.status import merkle
from revoc_lib.status.cells import CELL_BYTES
from revoc_lib.status.day_values import TAG_BYTES
from revoc_lib.status.shape import PartKind, Shape
from revoc_lib.values.encoding import chunks, label, require_version
from revoc_lib.values.errors import malformed

FORMAT_VERSION = 1
MAX_PART_BYTES = 32 * 1024 * 1024
SALT_BYTES = 16


@dataclass(frozen=True)
class Build:
    """One making of a day's parts, as its heads describe it."""

    shape: Shape
    salt: bytes
    root: bytes


def part_path(day: date, root: bytes, kind: PartKind, index: int) -> str:
    return f"{day}/{root.hex()}/{kind.name.lower()}-{index}"


def leaf_hash(kind: PartKind, index: int, content: bytes) -> bytes:
    return hashlib.sha256(label("part") + bytes([kind]) + index.to_bytes(4) + content).digest()


def encode_part(proof: Sequence[bytes], content: bytes) -> bytes:
    return bytes([FORMAT_VERSION]) + b"".join(proof) + content


def content_start(build: Build) -> int:
    """Where a part's version and proof end."""
    return 1 + merkle.depth_for(build.shape.part_count) * merkle.HASH_BYTES


def verified_content(data: bytes, build: Build, kind: PartKind, index: int) -> bytes:
    """The content of a part, if it is the one at this index under the build's root."""
    what = f"{kind.name.lower()} table"
    proof_end = content_start(build)
    if len(data) < proof_end:
        raise malformed(what, "it is cut short")
    require_version(data[0], FORMAT_VERSION, what)
    proof, content = chunks(data[1:proof_end], merkle.HASH_BYTES), data[proof_end:]
    position = build.shape.position(kind, index)
    if merkle.root_from_proof(leaf_hash(kind, index, content), position, proof) != build.root:
        raise malformed(what, "it is not the one that the issuer signed")
    return content


def encode_check_content(tags: Iterable[bytes]) -> bytes:
    return b"".join(sorted(tags))


def has_tag(content: bytes, tag: bytes) -> bool:
    if len(content) % TAG_BYTES:
        raise malformed("check table", "it is not a whole number of tags")

    def tag_at(offset: int) -> bytes:
        return content[offset : offset + TAG_BYTES]

    position = bisect_left(range(0, len(content), TAG_BYTES), tag, key=tag_at)
    return tag_at(position * TAG_BYTES) == tag


def encode_revocation_content(slots: Sequence[Sequence[bytes]]) -> bytes:
    lengths = struct.pack(f">{len(slots)}H", *map(len, slots))
    # Cells start with a random nonce, so sorting hides which were put in first.
    return lengths + b"".join(cell for overflow in slots for cell in sorted(overflow))


def _slot_starts(content: bytes, shape: Shape) -> list[int]:
    if len(content) != 2 * shape.slots + shape.cells * CELL_BYTES:
        raise malformed("revocation table", "its size is not the one in its head")
    starts = [0, *accumulate(struct.unpack_from(f">{shape.slots}H", content))]
    if starts[-1] != shape.cells:
        raise malformed("revocation table", "its slots do not add up")
    return starts


def cells_in_slots(content: bytes, shape: Shape, slots: Iterable[int]) -> list[bytes]:
    first_cell, starts = 2 * shape.slots, _slot_starts(content, shape)
    return [
        content[first_cell + position * CELL_BYTES : first_cell + (position + 1) * CELL_BYTES]
        for slot in set(slots)
        for position in range(starts[slot], starts[slot + 1])
    ]


def every_slot(content: bytes, shape: Shape) -> list[list[bytes]]:
    cells = chunks(content[2 * shape.slots :], CELL_BYTES)
    return [cells[start:end] for start, end in pairwise(_slot_starts(content, shape))]
