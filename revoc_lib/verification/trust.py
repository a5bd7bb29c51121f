"""What a verifier knows of an issuer before it sees any credential."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

from revoc_lib.certificates import Chain, TrustAnchor
from revoc_lib.errors import RefusedError
from revoc_lib.jose import PublicKey, Signed


@dataclass(frozen=True, kw_only=True)
class TrustedIssuer:
    """Tables are fetched from `tables_url` alone, whatever address a credential names.

    Left empty, it is the identifier with "/tables".
    """

    identifier: str
    keys: Sequence[PublicKey]
    tables_url: str = ""

    def __post_init__(self) -> None:
        if not self.tables_url:
            object.__setattr__(self, "tables_url", f"{self.identifier.rstrip('/')}/tables")


@dataclass(frozen=True)
class IssuerTrust:
    """An issuer signs with a pinned key, or with one that an anchor certifies for its name."""

    issuer: TrustedIssuer
    anchors: Sequence[TrustAnchor] = ()

    @cached_property
    def identity(self) -> tuple[str, frozenset[str], frozenset[str]]:
        """All that a signature's acceptance depends on."""
        keys = frozenset(key.thumbprint for key in self.issuer.keys)
        return self.issuer.identifier, keys, frozenset(a.fingerprint for a in self.anchors)

    def check(self, signed: Signed, signed_at: datetime, what: str) -> None:
        if signed.is_signed_by(self.issuer.keys):
            return
        chain = Chain.read(signed.header)
        if chain is None or not signed.is_signed_by([chain.key]):
            raise RefusedError(
                "bad_signature",
                f"The {what} is not signed by a known key of its issuer. Do not rely on it. "
                "If the issuer has changed its key, confirm it again on the trust list.",
            )
        # As of the signing, so that what was signed outlives the certificate.
        chain.verify(self.anchors, signed_at)
        if not chain.names(self.issuer.identifier):
            raise RefusedError(
                "wrong_certificate",
                f"The {what} is signed by '{chain.subject}', whose certificate does not name "
                f"{self.issuer.identifier[:200]}. Do not rely on it.",
            )
