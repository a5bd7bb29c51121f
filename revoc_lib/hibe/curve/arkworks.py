"""The fast back end."""

import operator
from collections.abc import Callable, Sequence
from functools import reduce
from itertools import accumulate, repeat
from typing import Any

from py_arkworks_bls12381 import GT, G1Point, G2Point, Scalar

from revoc_lib.hibe.curve.interface import G1_BYTES, G2_BYTES, ORDER, Curve, Group, Point


def _by_table(
    base: Any, identity: Any, join: Callable[[Any, Any], Any], window: int
) -> Callable[[int], Any]:
    """A row holds the multiples for one `window` bits of a scalar, which takes one join a row."""
    rows, radix = [], 1 << window
    for shift in range(0, ORDER.bit_length(), window):
        *row, base = accumulate(repeat(base, radix), join, initial=identity)
        rows.append((shift, row))
    mask = radix - 1
    return lambda scalar: reduce(join, [row[scalar >> shift & mask] for shift, row in rows])


def _gt_bytes(element: GT) -> bytes:
    # The binding has no other way out of GT. A known-answer test pins this form.
    return bytes.fromhex(str(element))


class _Group(Group):
    def __init__(self, point_type: Any, size: int) -> None:
        self._point_type = point_type
        self.generator = point_type()
        self.size = size

    def add(self, left: Point, right: Point) -> Point:
        return left + right

    def negate(self, point: Point) -> Point:
        return -point

    def combine(self, points: Sequence[Point], scalars: Sequence[int]) -> Point:
        total = self._point_type.identity()
        for point, scalar in zip(points, scalars, strict=True):
            total += point if scalar == 1 else point * Scalar(scalar % ORDER)
        return total

    def multiples_of(self, point: Point, window: int) -> Callable[[int], Point]:
        return _by_table(point, self._point_type.identity(), operator.add, window)

    def encode(self, point: Point) -> bytes:
        return bytes(point.to_compressed_bytes())

    def _decode_in_subgroup(self, data: bytes) -> Point:
        return self._point_type.from_compressed_bytes(data)


class ArkworksCurve(Curve):
    def __init__(self) -> None:
        self.g1 = _Group(G1Point, G1_BYTES)
        self.g2 = _Group(G2Point, G2_BYTES)

    def hash_to_g2(self, message: bytes, domain: bytes) -> Point:
        return G2Point.hash_to_curve(message, domain)

    def pairing_product(self, pairs: Sequence[tuple[Point, Point]]) -> bytes:
        return _gt_bytes(GT.multi_pairing([g1 for g1, _ in pairs], [g2 for _, g2 in pairs]))

    def powers_of(self, in_g1: Point, in_g2: Point, window: int) -> Callable[[int], bytes]:
        power = _by_table(GT.pairing(in_g1, in_g2), GT.one(), operator.mul, window)
        return lambda scalar: _gt_bytes(power(scalar))
