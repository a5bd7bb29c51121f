"""Keys for blocks of days: descending, blinding and checking them."""

import secrets
from collections.abc import Callable
from dataclasses import dataclass, field

from revoc_lib.hibe.curve.interface import G2_BYTES, GT_ONE, Point, random_scalar
from revoc_lib.hibe.parameters import (
    FORMAT_VERSION,
    Scheme,
    add_digit,
    decode_points,
    versioned_body,
)
from revoc_lib.values.days import ROOT, Block
from revoc_lib.values.encoding import chunks
from revoc_lib.values.errors import RefusedError, malformed

ROWS = 3


def row_bytes(block: Block) -> int:
    return (2 + block.height) * G2_BYTES


@dataclass(frozen=True)
class Row:
    """(k0, k1, [bi]): a key for a block, or a blinding row."""

    scheme: Scheme = field(repr=False)
    block: Block
    points: tuple[Point, ...] = field(repr=False)

    @classmethod
    def from_bytes(cls, scheme: Scheme, block: Block, data: bytes) -> "Row":
        points = decode_points(scheme.curve.g2, data, 2 + block.height, "day key")
        return cls(scheme, block, tuple(points))

    def to_bytes(self) -> bytes:
        return b"".join(map(self.scheme.curve.g2.encode, self.points))

    def descend(self, block: Block) -> "Row":
        """The row of a block below. Unblinded: it must not be handed to anyone else."""
        k0, k1, *free = self.points
        for bit in self.block.path_to(block):
            k0 = add_digit(self.scheme.curve.g2, k0, free.pop(0), bit)
        return Row(self.scheme, block, (k0, k1, *free))

    def is_key_for(self, holder: int) -> bool:
        """Whether this row opens every day of its block for the holder."""
        return self._pair(holder) == self.scheme.target

    def is_blinding_for(self, holder: int) -> bool:
        return self._pair(holder) == GT_ONE

    def _pair(self, holder: int) -> bytes:
        # Secret 128-bit weights fold the checks e(P, bi) = e(Zi, k1) into the check of k0.
        curve = self.scheme.curve
        k0, k1, *free = self.points
        weights = [1, *(secrets.randbits(128) for _ in free)]
        identity = self.scheme.identity_point(holder, self.block)
        in_g1 = curve.g1.combine([identity, *self.scheme.free_levels(self.block)], weights)
        in_g2 = curve.g2.combine([k0, *free], weights)
        return curve.pairing_product([(curve.g1.generator, in_g2), (curve.g1.negate(in_g1), k1)])


@dataclass(frozen=True)
class RootKey:
    """The holder's key for all days, with the two rows that blind what is handed out."""

    key: Row
    blinding: tuple[Row, Row]

    @classmethod
    def from_bytes(cls, scheme: Scheme, data: bytes) -> "RootKey":
        what = "key from the authority"
        body = versioned_body(data, what)
        if len(body) != ROWS * row_bytes(ROOT):
            raise malformed(what, "it has the wrong length")
        key, first, second = (
            Row.from_bytes(scheme, ROOT, r) for r in chunks(body, row_bytes(ROOT))
        )
        return cls(key, (first, second))

    def to_bytes(self) -> bytes:
        rows = (self.key, *self.blinding)
        return bytes([FORMAT_VERSION]) + b"".join(row.to_bytes() for row in rows)

    def check(self, holder: int) -> None:
        """Raise unless all three rows are right, each on the base that the protocol fixes."""
        scheme = self.key.scheme
        encode = scheme.curve.g2.encode
        # With bases of its own choice an authority could make the blinding undoable.
        on_hashed_bases = all(
            encode(row.points[1]) == encode(scheme.base(holder, number))
            for number, row in enumerate((self.key, *self.blinding))
        )
        if not (
            on_hashed_bases
            and self.key.is_key_for(holder)
            and all(row.is_blinding_for(holder) for row in self.blinding)
        ):
            raise RefusedError(
                "wrong_key",
                "The key authority sent a key that does not fit this wallet. Tell the issuer.",
            )

    def delegate(self, block: Block, draw: Callable[[], int] = random_scalar) -> Row:
        """A freshly blinded key for the block. Unblinded keys would add up to other days' keys."""
        scheme = self.key.scheme
        rows = [row.descend(block).points for row in (self.key, *self.blinding)]
        weights = [1, draw(), draw()]
        columns = zip(*rows, strict=True)
        return Row(scheme, block, tuple(scheme.curve.g2.combine(c, weights) for c in columns))
