"""What the HIBE needs from a pairing library."""

import secrets
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

ORDER = 0x73EDA753299D7D483339D80809A1D80553BDA402FFFE5BFEFFFFFFFF00000001
G1_BYTES = 48
G2_BYTES = 96
GT_ONE = (1).to_bytes(12 * 48, "little")

Point: TypeAlias = Any  # Opaque: only the back end that made a point may look inside.


def random_scalar() -> int:
    return 1 + secrets.randbelow(ORDER - 1)


class Group(ABC):
    generator: Point
    size: int

    @abstractmethod
    def add(self, left: Point, right: Point) -> Point: ...

    @abstractmethod
    def negate(self, point: Point) -> Point: ...

    @abstractmethod
    def combine(self, points: Sequence[Point], scalars: Sequence[int]) -> Point:
        """The sum of each point times its scalar."""

    @abstractmethod
    def encode(self, point: Point) -> bytes:
        """The compressed form that Zcash defined."""

    @abstractmethod
    def _decode_in_subgroup(self, data: bytes) -> Point: ...

    def multiply(self, point: Point, scalar: int) -> Point:
        return self.combine([point], [scalar])

    def multiples_of(self, point: Point, window: int) -> Callable[[int], Point]:
        """For very many scalars below ORDER. A back end may build a table of `window` bits."""
        return lambda scalar: self.multiply(point, scalar)

    def decode(self, data: bytes) -> Point:
        """Raise ValueError unless this is the one encoding of a subgroup point, not infinity."""
        infinity_flag = 0x40
        if len(data) != self.size or data[0] & infinity_flag:
            raise ValueError("not a finite point")
        point = self._decode_in_subgroup(data)
        if self.encode(point) != data:
            raise ValueError("not the canonical encoding")
        return point


class Curve(ABC):
    g1: Group
    g2: Group

    @abstractmethod
    def hash_to_g2(self, message: bytes, domain: bytes) -> Point:
        """RFC 9380, suite BLS12381G2_XMD:SHA-256_SSWU_RO_."""

    @abstractmethod
    def pairing_product(self, pairs: Sequence[tuple[Point, Point]]) -> bytes:
        """The product of e(g1, g2) over the pairs, as 12 little-endian 48-byte numbers."""

    def powers_of(self, in_g1: Point, in_g2: Point, window: int) -> Callable[[int], bytes]:
        """Powers of their pairing, like `Group.multiples_of`."""
        return lambda scalar: self.pairing_product([(self.g1.multiply(in_g1, scalar), in_g2)])
