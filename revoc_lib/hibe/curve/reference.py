"""The pure-Python back end: slow, and there to be read and to cross-check the fast one."""

import hashlib
from collections.abc import Callable, Sequence
from functools import reduce

from py_ecc import optimized_bls12_381 as bls
from py_ecc.bls import g2_primitives
from py_ecc.bls.hash_to_curve import hash_to_G2

from revoc_lib.hibe.curve.interface import G1_BYTES, G2_BYTES, ORDER, Curve, Group, Point


class _Group(Group):
    def __init__(
        self,
        generator: Point,
        size: int,
        compress: Callable[[Point], bytes],
        decompress: Callable[..., Point],
    ) -> None:
        self.generator = generator
        self.size = size
        self._compress = compress
        self._decompress = decompress

    def add(self, left: Point, right: Point) -> Point:
        return bls.add(left, right)

    def negate(self, point: Point) -> Point:
        return bls.neg(point)

    def combine(self, points: Sequence[Point], scalars: Sequence[int]) -> Point:
        terms = zip(points, scalars, strict=True)
        return reduce(self.add, (bls.multiply(point, scalar % ORDER) for point, scalar in terms))

    def encode(self, point: Point) -> bytes:
        return bytes(self._compress(point))

    def _decode_in_subgroup(self, data: bytes) -> Point:
        point = self._decompress(data)
        if not g2_primitives.subgroup_check(point):
            raise ValueError("not in the prime-order subgroup")
        return point


class ReferenceCurve(Curve):
    def __init__(self) -> None:
        self.g1 = _Group(bls.G1, G1_BYTES, g2_primitives.G1_to_pubkey, g2_primitives.pubkey_to_G1)
        self.g2 = _Group(
            bls.G2, G2_BYTES, g2_primitives.G2_to_signature, g2_primitives.signature_to_G2
        )

    def hash_to_g2(self, message: bytes, domain: bytes) -> Point:
        sha256: Point = hashlib.sha256  # py_ecc annotates the constructor as an instance.
        return hash_to_G2(message, domain, sha256)

    def pairing_product(self, pairs: Sequence[tuple[Point, Point]]) -> bytes:
        product = bls.FQ12.one()
        for g1, g2 in pairs:
            product *= bls.pairing(g2, g1, final_exponentiate=False)
        # The protocol's pairing is that of arkworks, which is py_ecc's to the power -3.
        element: Point = (bls.final_exponentiate(product) ** 3).inv()
        return _tower_bytes([int(coefficient) for coefficient in element.coeffs])


def _tower_bytes(powers_of_w: list[int]) -> bytes:
    """Rewrite a polynomial in w over the basis w^i v^j u^k, where v = w^2 and u = w^6 - 1."""
    numbers: list[int] = []
    for i in range(2):
        for j in range(3):
            low, high = powers_of_w[i + 2 * j], powers_of_w[i + 2 * j + 6]
            numbers += [(low + high) % bls.field_modulus, high]
    return b"".join(number.to_bytes(48, "little") for number in numbers)
