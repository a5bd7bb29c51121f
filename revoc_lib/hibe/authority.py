"""The master secrets, and the holder keys made from them."""

from collections.abc import Iterable, Sequence

from revoc_lib.hibe.curve import select_curve
from revoc_lib.hibe.curve.interface import ORDER, random_scalar
from revoc_lib.hibe.keys import RootKey, Row
from revoc_lib.hibe.parameters import (
    FORMAT_VERSION,
    MASTER_COUNT,
    AuthorityParameters,
    Scheme,
    holder_identity,
    scheme_of,
    versioned_body,
)
from revoc_lib.values.days import ROOT
from revoc_lib.values.encoding import chunks
from revoc_lib.values.errors import malformed

_SCALAR_BYTES = 32


class Authority:
    """A key authority. Whoever holds `to_bytes()` can make every holder's key."""

    def __init__(self, secret: bytes, *, backend: str | None = None) -> None:
        """Read what `to_bytes` wrote. `backend` is "arkworks" or "py_ecc"."""
        self._secret = bytes(secret)
        self._scalars = decode_scalars(secret, "authority's master secret")
        self.parameters = public_half(self._scalars, backend)

    @classmethod
    def generate(cls, *, backend: str | None = None) -> "Authority":
        return cls(encode_scalars(random_scalar() for _ in range(MASTER_COUNT)), backend=backend)

    def to_bytes(self) -> bytes:
        return self._secret

    def issue_key(self, thumbprint: str) -> bytes:
        """The root key of a holder. Give it only to someone who proved that the key is theirs."""
        holder = holder_identity(thumbprint)
        return make_root_key(scheme_of(self.parameters), self._scalars, holder).to_bytes()


def encode_scalars(scalars: Iterable[int]) -> bytes:
    return bytes([FORMAT_VERSION]) + b"".join(s.to_bytes(_SCALAR_BYTES) for s in scalars)


def decode_scalars(data: bytes, what: str) -> list[int]:
    body = versioned_body(data, what)
    scalars = [int.from_bytes(item) for item in chunks(body, _SCALAR_BYTES)]
    if len(body) != MASTER_COUNT * _SCALAR_BYTES or not all(0 < s < ORDER for s in scalars):
        raise malformed(what, f"it is not {MASTER_COUNT} numbers below the group order")
    return scalars


def public_half(scalars: Sequence[int], backend: str | None = None) -> AuthorityParameters:
    g1 = select_curve(backend).g1
    points = b"".join(g1.encode(g1.multiply(g1.generator, s)) for s in scalars)
    return AuthorityParameters(bytes([FORMAT_VERSION]) + points, backend=backend)


def make_root_key(scheme: Scheme, scalars: Sequence[int], holder: int) -> RootKey:
    """Linear in the scalars, so shares of them make a share of the key."""
    g2 = scheme.curve.g2
    a, y, z0, *levels = scalars

    def row(number: int, t: int) -> Row:
        base = scheme.base(holder, number)
        k0 = g2.combine([g2.generator, base], [t, y + z0 * holder])
        return Row(scheme, ROOT, (k0, base, *(g2.multiply(base, z) for z in levels)))

    return RootKey(row(0, a), (row(1, 0), row(2, 0)))
