"""The master secrets, and the holder keys made from them."""

from revoc_lib.curve import select_curve
from revoc_lib.curve.interface import ORDER, random_scalar
from revoc_lib.days import ROOT
from revoc_lib.encoding import chunks
from revoc_lib.errors import malformed
from revoc_lib.hibe.keys import RootKey, Row
from revoc_lib.hibe.parameters import (
    FORMAT_VERSION,
    MASTER_COUNT,
    AuthorityParameters,
    holder_identity,
    scheme_of,
    versioned_body,
)

_SCALAR_BYTES = 32


class Authority:
    """A key authority. Whoever holds `to_bytes()` can make every holder's key."""

    def __init__(self, secret: bytes, *, backend: str | None = None) -> None:
        """Read what `to_bytes` wrote. `backend` is "arkworks" or "py_ecc"."""
        what = "authority's master secret"
        body = versioned_body(secret, what)
        self._secret = bytes(secret)
        self._scalars = [int.from_bytes(item) for item in chunks(body, _SCALAR_BYTES)]
        in_range = all(0 < scalar < ORDER for scalar in self._scalars)
        if len(body) != MASTER_COUNT * _SCALAR_BYTES or not in_range:
            raise malformed(what, f"it is not {MASTER_COUNT} numbers below the group order")
        g1 = select_curve(backend).g1
        points = b"".join(g1.encode(g1.multiply(g1.generator, s)) for s in self._scalars)
        self.parameters = AuthorityParameters(bytes([FORMAT_VERSION]) + points, backend=backend)

    @classmethod
    def generate(cls, *, backend: str | None = None) -> "Authority":
        scalars = b"".join(random_scalar().to_bytes(_SCALAR_BYTES) for _ in range(MASTER_COUNT))
        return cls(bytes([FORMAT_VERSION]) + scalars, backend=backend)

    def to_bytes(self) -> bytes:
        return self._secret

    def issue_key(self, thumbprint: str) -> bytes:
        """The root key of a holder. Give it only to someone who proved that the key is theirs."""
        holder = holder_identity(thumbprint)
        key = self._row(holder, 0, self._scalars[0])
        return RootKey(key, (self._row(holder, 1, 0), self._row(holder, 2, 0))).to_bytes()

    def _row(self, holder: int, number: int, t: int) -> Row:
        scheme = scheme_of(self.parameters)
        g2 = scheme.curve.g2
        _, y, z0, *levels = self._scalars
        base = scheme.base(holder, number)
        k0 = g2.combine([g2.generator, base], [t, y + z0 * holder])
        return Row(scheme, ROOT, (k0, base, *(g2.multiply(base, z) for z in levels)))
