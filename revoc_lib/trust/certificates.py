"""X.509 chains in `x5c` and `x5chain` headers, checked against trust anchors."""

import base64
from collections.abc import Hashable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING

from cryptography import x509
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.serialization import Encoding

from revoc_lib.trust.curves import CURVE_NAMES
from revoc_lib.trust.jose import PublicKey, public_key_of
from revoc_lib.trust.pkix import paths, revocation, scope
from revoc_lib.trust.pkix.reading import (
    certificates_in,
    comparable,
    extension_of,
    load_certificate,
    short_name,
)
from revoc_lib.values.encoding import Fields, to_base64
from revoc_lib.values.errors import ADD_IF_KNOWN, RefusedError, malformed

if TYPE_CHECKING:
    from revoc_lib.trust.revocation_lists import RevocationList

__all__ = ["Certified", "Chain", "TrustAnchor", "certificates_in", "extension_of"]

MAX_CHAIN = 6


class TrustAnchor:
    """A certificate authority's certificate, read from PEM or DER."""

    def __init__(self, data: bytes) -> None:
        found = certificates_in(data)
        if len(found) != 1:
            raise RefusedError(
                "not_one_anchor", "The file has several certificates. Give the root."
            )
        (self._certificate,) = found
        constraints = extension_of(self._certificate, x509.BasicConstraints)
        self.name: str = short_name(self._certificate.subject)
        if constraints is None or not constraints.ca:
            raise RefusedError(
                "not_an_anchor", f"'{self.name}' is no certificate authority. Give the root."
            )
        self.fingerprint: str = to_base64(self._certificate.fingerprint(SHA256()))
        self.valid_until: datetime = self._certificate.not_valid_after_utc
        self._subject = comparable(self._certificate.subject)

    def to_bytes(self) -> bytes:
        return self._certificate.public_bytes(Encoding.DER)


@dataclass(frozen=True)
class Certified:
    """A signer whose chain is valid up to `anchor`, and what it may do."""

    anchor: TrustAnchor
    path: paths.Path  # From the signer's certificate to the anchor's.

    @property
    def subject(self) -> str:
        """As in RFC 4514. It may be empty."""
        return self.path[0].subject.rfc4514_string()

    @property
    def may_issue(self) -> bool:
        """Neither the signer nor an authority above it is kept to other uses, such as TLS."""
        return all(map(scope.is_for_issuing, self.path))

    def speaks_for(self, address: str) -> bool:
        """Without this, anyone under the same authority could sign for another issuer."""
        return scope.names(self.path[0], address) and all(
            scope.permits_address(certificate, address) for certificate in self.path
        )

    def check_revocation(self, lists: "Iterable[RevocationList]", now: datetime) -> None:
        if contents := [given._contents for given in lists]:
            # A root is its own authority.
            revocation.check([*pairwise(self.path), (self.path[-1], self.path[-1])], contents, now)


@dataclass(frozen=True)
class Chain:
    """The signer's certificate first. Nothing in it counts until `verify` has passed."""

    certificates: Sequence[x509.Certificate]

    @classmethod
    def read(cls, holder: Fields) -> "Chain | None":
        if "x5c" not in holder:
            return None
        texts = holder.list_of("x5c", str)
        try:
            return cls.from_der([base64.b64decode(text, validate=True) for text in texts])
        except ValueError as error:
            raise malformed("certificate chain", "it is not base64 text") from error

    @classmethod
    def from_der(cls, certificates: Sequence[bytes]) -> "Chain":
        if not 0 < len(certificates) <= MAX_CHAIN:
            raise malformed("certificate chain", f"it does not have 1 to {MAX_CHAIN} certificates")
        return cls([load_certificate(der) for der in certificates])

    def to_der(self) -> list[bytes]:
        return [certificate.public_bytes(Encoding.DER) for certificate in self.certificates]

    def to_x5c(self) -> list[str]:
        return [base64.b64encode(der).decode() for der in self.to_der()]

    @property
    def key(self) -> PublicKey:
        if (key := public_key_of(self.certificates[0].public_key())) is None:
            raise RefusedError("unsupported_key", f"The certificate's key is not on {CURVE_NAMES}.")
        return key

    @property
    def subject(self) -> str:
        return short_name(self.certificates[0].subject)

    @cached_property
    def leaf_hash(self) -> str:
        return to_base64(self.certificates[0].fingerprint(SHA256()))

    @property
    def valid_from(self) -> datetime:
        return max(certificate.not_valid_before_utc for certificate in self.certificates)

    @property
    def valid_until(self) -> datetime:
        return min(certificate.not_valid_after_utc for certificate in self.certificates)

    @property
    def dns_names(self) -> list[str]:
        return scope.dns_names(self.certificates[0])

    @property
    def identifiers(self) -> list[str]:
        """The addresses that the signer's certificate names, and last its distinguished name."""
        leaf = self.certificates[0]
        return [*scope.addresses(leaf), leaf.subject.rfc4514_string()]

    def names(self, address: str) -> bool:
        return scope.names(self.certificates[0], address)

    def check_dates(self, at: datetime) -> None:
        paths.check_dates(self.certificates, at)

    def verify(self, anchors: Iterable[TrustAnchor], at: datetime) -> list[Certified]:
        """One for each anchor that the chain is valid up to. With none, it is refused."""
        routes = list(paths.routes(self.certificates))
        refusals: list[RefusedError] = []
        found = [c for anchor in anchors if (c := _certified(routes, anchor, at, refusals))]
        if found:
            return found
        if refusals:
            raise refusals[0]
        raise RefusedError(
            "untrusted_root",
            f"The certificate of '{self.subject}' comes from "
            f"'{short_name(self.certificates[-1].issuer)}', which is not a trusted root here."
            + ADD_IF_KNOWN,
        )


def _certified(
    routes: Iterable[tuple[paths.Path, Hashable]],
    anchor: TrustAnchor,
    at: datetime,
    refusals: list[RefusedError],
) -> Certified | None:
    for route, ends_in in routes:
        if ends_in == anchor._subject:
            path = (*route, anchor._certificate)
            try:
                with suppress(paths.OtherAuthorityError):
                    paths.check_path(path, at)
                    return Certified(anchor, path)
            except RefusedError as refusal:
                refusals.append(refusal)
    return None
