"""The commitment option: a Merkle tree of a credential's own day values, over the day tree."""

import hashlib
import struct
from bisect import bisect_left
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property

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

    def root(self, hashes: Mapping[Block, bytes]) -> bytes:
        """From hashes of blocks that hold every valid day between them."""
        known = {(block.start, block.height): digest for block, digest in hashes.items()}
        return self._joined(known, ROOT.start, ROOT.height)

    def sibling_blocks(self, granted: Sequence[Block]) -> list[Block]:
        """The largest blocks that hold a valid day and no granted one, from left to right."""
        starts, found = [block.start for block in granted], []
        waiting = [(ROOT.start, ROOT.height)]
        while waiting:
            start, height = waiting.pop()
            inside = bisect_left(starts, start)
            if inside < len(starts) and starts[inside] < start + (1 << height):
                if starts[inside] != start or granted[inside].height != height:
                    height -= 1
                    waiting += (start + (1 << height), height), (start, height)
            elif not self._is_empty(start, height):
                found.append(Block(start, height))
        return found

    def siblings(
        self, seed: bytes, landmarks: Mapping[Block, bytes], granted: Sequence[Block]
    ) -> tuple[bytes, ...]:
        known = {(block.start, block.height): digest for block, digest in landmarks.items()}
        return tuple(
            self._joined(known, block.start, block.height)
            if block.height >= _LANDMARK_HEIGHT
            else self.hash_of(block, descend(seed, ROOT, block))
            for block in self.sibling_blocks(granted)
        )

    def hash_of(self, block: Block, value: bytes) -> bytes:
        """From the block's value, by way of every day's value below it."""
        first, last = self._day_numbers

        def visit(start: int, height: int, value: bytes) -> bytes:
            if start > last or start + (1 << height) <= first:
                return _EMPTY
            if height == 0:
                return self._hash(start, 0, value)
            (left, right), lower = children(value), height - 1
            below = visit(start, lower, left) + visit(start + (1 << lower), lower, right)
            return self._hash(start, height, below)

        return visit(block.start, block.height, value)

    # Inside, a block is its start and height: making a Block costs more than hashing it.

    def _joined(self, known: Mapping[tuple[int, int], bytes], start: int, height: int) -> bytes:
        if (digest := known.get((start, height))) is not None:
            return digest
        if self._is_empty(start, height):
            return _EMPTY
        lower = height - 1
        below = self._joined(known, start, lower) + self._joined(known, start + (1 << lower), lower)
        return self._hash(start, height, below)

    @cached_property
    def _day_numbers(self) -> tuple[int, int]:
        return day_number(self.first), day_number(self.last)

    def _is_empty(self, start: int, height: int) -> bool:
        first, last = self._day_numbers
        return start > last or start + (1 << height) <= first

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
        places = self.tree.sibling_blocks(sorted(values))
        if len(places) != len(siblings):
            return False
        hashes = {block: self.tree.hash_of(block, value) for block, value in values.items()}
        return self.tree.root(hashes | dict(zip(places, siblings, strict=True))) == self.root


def commit(credential_id: bytes, seed: bytes, first: date, last: date) -> bytes:
    return CommitmentTree(credential_id, first, last).hash_of(ROOT, seed)
