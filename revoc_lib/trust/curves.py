"""The curves whose signatures are read, and their names in JOSE and COSE. Each has one hash."""

from dataclasses import dataclass

from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec


@dataclass(frozen=True, eq=False)
class Curve:
    """The second name of each algorithm is that of RFC 9864, which also names the curve."""

    names: tuple[str, ...]  # JOSE's first.
    size: int  # Of one number, in bytes.
    algorithms: tuple[str, ...]
    cose_algorithms: tuple[int, int]
    cose_id: int
    ecdsa: tuple[ec.EllipticCurve, ec.ECDSA] | None = None

    @property
    def name(self) -> str:
        return self.names[0]

    @property
    def key_type(self) -> str:
        return "EC" if self.ecdsa else "OKP"

    @property
    def coordinates(self) -> tuple[str, ...]:
        return ("x", "y") if self.ecdsa else ("x",)


P256 = Curve(
    ("P-256", "secp256r1", "prime256v1"), 32, ("ES256",), (-7, -9), 1,
    (ec.SECP256R1(), ec.ECDSA(hashes.SHA256())),
)  # fmt: skip
P384 = Curve(
    ("P-384", "secp384r1"), 48, ("ES384",), (-35, -51), 2,
    (ec.SECP384R1(), ec.ECDSA(hashes.SHA384())),
)  # fmt: skip
P521 = Curve(
    ("P-521", "secp521r1"), 66, ("ES512",), (-36, -52), 3,
    (ec.SECP521R1(), ec.ECDSA(hashes.SHA512())),
)  # fmt: skip
ED25519 = Curve(("Ed25519",), 32, ("EdDSA", "Ed25519"), (-8, -19), 6)

_ED25519_PRIME = 2**255 - 19
_OF_ORDER_8 = 0x7A03AC9277FDC74EC6CC392CFA53202A0F67100D760B3CBA4FD84D3D706A17C7


def has_small_order(ed25519_key: bytes) -> bool:
    """Anyone can sign for these eight points, however they are spelled, and OpenSSL takes them."""
    y = int.from_bytes(ed25519_key, "little") % 2**255
    return any(
        (y + sign * n) % _ED25519_PRIME == 0 for n in (0, 1, _OF_ORDER_8) for sign in (1, -1)
    )


CURVES = (P256, P384, P521, ED25519)
CURVE_NAMES = "P-256, P-384, P-521 or Ed25519"
ALGORITHM_NAMES = "ES256, ES384, ES512 or EdDSA"
# For metadata that says what is read.
ALGORITHMS = tuple(name for curve in CURVES for name in curve.algorithms)
COSE_ALGORITHMS = tuple(number for curve in CURVES for number in curve.cose_algorithms)
