"""The authority's public parameters, and the identities they define."""

import hashlib
from functools import cached_property

from revoc_lib.hibe.curve import select_curve
from revoc_lib.hibe.curve.interface import ORDER, Curve, Group, Point
from revoc_lib.values.days import DEPTH, ROOT, Block
from revoc_lib.values.encoding import chunks, label, require_version, to_base64
from revoc_lib.values.errors import malformed

FORMAT_VERSION = 1
MASTER_COUNT = 3 + DEPTH  # a, y, z0, and one z for each level
_BASE_DOMAIN = b"DAYKEY-V01-CS01-with-BLS12381G2_XMD:SHA-256_SSWU_RO_"


def holder_identity(thumbprint: str) -> int:
    """H, from the RFC 7638 thumbprint of the holder's key."""
    digest = hashlib.sha512(label("holder") + thumbprint.encode()).digest()
    return int.from_bytes(digest) % ORDER


def decode_points(group: Group, data: bytes, count: int, what: str) -> list[Point]:
    if len(data) != count * group.size:
        raise malformed(what, "it has the wrong length")
    try:
        return [group.decode(item) for item in chunks(data, group.size)]
    except ValueError as error:
        raise malformed(what, "it holds a value that is no point of the curve") from error


def versioned_body(data: bytes, what: str) -> bytes:
    if not data:
        raise malformed(what, "it is empty")
    require_version(data[0], FORMAT_VERSION, what)
    return data[1:]


def add_digit(group: Group, total: Point, point: Point, bit: int) -> Point:
    """Add (bit + 1) times the point. A digit of 0 would make a left child's key its parent's."""
    total = group.add(total, point)
    return group.add(total, point) if bit else total


class AuthorityParameters:
    """The public half of a key authority. Credentials name it by `fingerprint`."""

    def __init__(self, data: bytes, *, backend: str | None = None) -> None:
        """Read what `to_bytes` wrote. `backend` is "arkworks" or "py_ecc"."""
        what = "authority's parameter set"
        self._data = bytes(data)
        self._curve = select_curve(backend)
        self._points = decode_points(self._curve.g1, versioned_body(data, what), MASTER_COUNT, what)

    def to_bytes(self) -> bytes:
        return self._data

    @property
    def fingerprint(self) -> str:
        return to_base64(_digest(self))

    @cached_property
    def _scheme(self) -> "Scheme":
        return Scheme(self._curve, self._points, _digest(self))


def _digest(parameters: AuthorityParameters) -> bytes:
    return hashlib.sha256(label("parameters") + parameters.to_bytes()).digest()


def scheme_of(parameters: AuthorityParameters) -> "Scheme":
    """The points behind the parameters, which are kept out of the public API."""
    return parameters._scheme


class Scheme:
    """The parameters as points on one back end."""

    def __init__(self, curve: Curve, points: list[Point], digest: bytes) -> None:
        self.curve = curve
        self.digest = digest
        self.a, self.y, self.z0, *self.levels = points

    @cached_property
    def target(self) -> bytes:
        """e(A, Q): what a true key pairs to."""
        return self.curve.pairing_product([(self.a, self.curve.g2.generator)])

    def identity_point(self, holder: int, block: Block) -> Point:
        """f(H, block) P."""
        g1 = self.curve.g1
        point = g1.add(self.y, g1.multiply(self.z0, holder))
        for level, bit in zip(self.levels, ROOT.path_to(block), strict=False):
            point = add_digit(g1, point, level, bit)
        return point

    def free_levels(self, block: Block) -> list[Point]:
        return self.levels[DEPTH - block.height :]

    def base(self, holder: int, number: int) -> Point:
        """Bn. It is hashed so that nobody knows its logarithm."""
        message = self.digest + holder.to_bytes(32) + bytes([number])
        return self.curve.hash_to_g2(message, _BASE_DOMAIN)
