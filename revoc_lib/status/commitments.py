"""The commitment option: a Merkle tree of a credential's own day values, over the day tree."""

import hashlib
import struct
from bisect import bisect_left
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date

from revoc_lib.status.day_values import children, descend
from revoc_lib.values.days import ROOT, Block, day_number
from revoc_lib.values.encoding import label

HASH_BYTES = 16
_EMPTY = bytes(HASH_BYTES)
_LANDMARK_HEIGHT = 6
_LABEL = label("commitment")
_POSITION = struct.Struct(">HB")


@dataclass(frozen=True)
class CommitmentTree:
    """The tree of one credential. A block with no day from `first` to `last` is empty."""

    credential_id: bytes
    first: date
    last: date

    def landmarks(self, seed: bytes) -> dict[Block, bytes]:
        """The hashes of one level. A wallet keeps them, so that a grant need not hash every day."""
        return {b: self.hash_of(b, descend(seed, ROOT, b)) for b in self.landmark_blocks()}

    def landmark_blocks(self) -> list[Block]:
        size, first = 1 << _LANDMARK_HEIGHT, day_number(self.first)
        starts = range(first - first % size, day_number(self.last) + 1, size)
        return [Block(start, _LANDMARK_HEIGHT) for start in starts]

    def root(self, hashes: Mapping[Block, bytes], block: Block = ROOT) -> bytes:
        """From hashes of blocks that hold every valid day between them."""
        if block in hashes:
            return hashes[block]
        if self._is_empty(block):
            return _EMPTY
        below = b"".join(self.root(hashes, half) for half in block.halves())
        return self._hash(block.start, block.height, below)

    def sibling_blocks(self, granted: Sequence[Block], block: Block = ROOT) -> Iterator[Block]:
        """The largest blocks that hold a valid day and no granted one, from left to right."""
        inside = bisect_left(granted, block.start, key=lambda other: other.start)
        if inside < len(granted) and granted[inside].start < block.end:
            if granted[inside] != block:
                for half in block.halves():
                    yield from self.sibling_blocks(granted, half)
        elif not self._is_empty(block):
            yield block

    def siblings(
        self, seed: bytes, landmarks: Mapping[Block, bytes], granted: Sequence[Block]
    ) -> tuple[bytes, ...]:
        return tuple(
            self.root(landmarks, block)
            if block.height >= _LANDMARK_HEIGHT
            else self.hash_of(block, descend(seed, ROOT, block))
            for block in self.sibling_blocks(granted)
        )

    def hash_of(self, block: Block, value: bytes) -> bytes:
        """From the block's value, by way of every day's value below it."""
        first, last = day_number(self.first), day_number(self.last)

        def visit(start: int, height: int, value: bytes) -> bytes:
            if start > last or start + (1 << height) <= first:
                return _EMPTY
            if height == 0:
                return self._hash(start, 0, value)
            (left, right), lower = children(value), height - 1
            below = visit(start, lower, left) + visit(start + (1 << lower), lower, right)
            return self._hash(start, height, below)

        return visit(block.start, block.height, value)

    def _is_empty(self, block: Block) -> bool:
        return block.first_day > self.last or block.last_day < self.first

    def _hash(self, start: int, height: int, content: bytes) -> bytes:
        data = _LABEL + self.credential_id + _POSITION.pack(start, height) + content
        return hashlib.sha256(data).digest()[:HASH_BYTES]


@dataclass(frozen=True)
class Commitment:
    """A tree, with the root that the credential carries."""

    tree: CommitmentTree
    root: bytes

    def holds(self, values: Mapping[Block, bytes], siblings: Sequence[bytes]) -> bool:
        """Whether these are the true values of these blocks. Every sibling must be used."""
        places = list(self.tree.sibling_blocks(sorted(values)))
        if len(places) != len(siblings):
            return False
        hashes = {block: self.tree.hash_of(block, value) for block, value in values.items()}
        return self.tree.root(hashes | dict(zip(places, siblings, strict=True))) == self.root


def commit(credential_id: bytes, seed: bytes, first: date, last: date) -> bytes:
    return CommitmentTree(credential_id, first, last).hash_of(ROOT, seed)
