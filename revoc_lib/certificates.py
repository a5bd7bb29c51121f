"""X.509 chains in `x5c` headers, checked against trust anchors."""

import base64
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from typing import TypeVar
from urllib.parse import urlsplit

from cryptography import x509
from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.serialization import Encoding
from cryptography.x509 import verification

from revoc_lib.encoding import Fields, encoding_by_mark, one_line, to_base64
from revoc_lib.errors import ADD_IF_KNOWN, RefusedError, malformed
from revoc_lib.jose import PublicKey

Extension = TypeVar("Extension", bound=x509.ExtensionType)

MAX_CHAIN = 6
_UNREADABLE = (
    *(ValueError, TypeError, UnsupportedAlgorithm),
    *(x509.InvalidVersion, x509.DuplicateExtension, x509.UnsupportedGeneralNameType),
)


def _load(der: bytes) -> x509.Certificate:
    try:
        certificate = x509.load_der_x509_certificate(der)
        # These are parsed on first use, which must not be later.
        _ = certificate.extensions, certificate.subject, certificate.issuer
        certificate.public_key()
    except _UNREADABLE as error:
        raise malformed("certificate", "it is not well-formed X.509") from error
    return certificate


def certificates_in(data: bytes) -> list[x509.Certificate]:
    """Those of a PEM file, or the one of a DER file."""
    text = data.decode(encoding_by_mark(data) or "ascii", errors="ignore")
    if "-----BEGIN" not in text:
        return [_load(data)]
    try:
        found = x509.load_pem_x509_certificates(text.encode())
    except _UNREADABLE as error:
        raise malformed("certificate file", "it holds no PEM certificate") from error
    return [_load(certificate.public_bytes(Encoding.DER)) for certificate in found]


def extension_of(certificate: x509.Certificate, kind: type[Extension]) -> Extension | None:
    with suppress(x509.ExtensionNotFound):
        return certificate.extensions.get_extension_for_class(kind).value
    return None


def _name(name: x509.Name) -> str:
    common = name.get_attributes_for_oid(x509.NameOID.COMMON_NAME)
    return one_line(str(common[0].value) if common else name.rfc4514_string(), 200)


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
        self.name: str = _name(self._certificate.subject)
        if constraints is None or not constraints.ca:
            raise RefusedError(
                "not_an_anchor", f"'{self.name}' is no certificate authority. Give the root."
            )
        self.fingerprint: str = to_base64(self._certificate.fingerprint(SHA256()))
        self.valid_until: datetime = self._certificate.not_valid_after_utc

    def to_bytes(self) -> bytes:
        return self._certificate.public_bytes(Encoding.DER)


@dataclass(frozen=True)
class Chain:
    """The signer's certificate first. Nothing in it counts until `verify` has passed."""

    certificates: Sequence[x509.Certificate]

    @classmethod
    def read(cls, holder: Fields) -> "Chain | None":
        if "x5c" not in holder:
            return None
        texts = holder.list_of("x5c", str)
        if not 0 < len(texts) <= MAX_CHAIN:
            raise malformed("certificate chain", f"it does not have 1 to {MAX_CHAIN} certificates")
        try:
            return cls([_load(base64.b64decode(text, validate=True)) for text in texts])
        except ValueError as error:
            raise malformed("certificate chain", "it is not base64 text") from error

    def to_x5c(self) -> list[str]:
        return [base64.b64encode(c.public_bytes(Encoding.DER)).decode() for c in self.certificates]

    @property
    def key(self) -> PublicKey:
        key = self.certificates[0].public_key()
        if not isinstance(key, ec.EllipticCurvePublicKey) or key.curve.name != "secp256r1":
            raise RefusedError("unsupported_key", "The certificate's key is not a P-256 key.")
        point = key.public_numbers()
        x, y = (to_base64(number.to_bytes(32)) for number in (point.x, point.y))
        return PublicKey({"kty": "EC", "crv": "P-256", "x": x, "y": y})

    @property
    def subject(self) -> str:
        return _name(self.certificates[0].subject)

    @property
    def leaf_hash(self) -> str:
        return to_base64(self.certificates[0].fingerprint(SHA256()))

    @property
    def valid_until(self) -> datetime:
        return min(certificate.not_valid_after_utc for certificate in self.certificates)

    def _alternative_names(self, kind: type[x509.GeneralName]) -> list[str]:
        names = extension_of(self.certificates[0], x509.SubjectAlternativeName) or ()
        return [name.value for name in names if isinstance(name, kind)]

    @property
    def dns_names(self) -> list[str]:
        return [name.lower() for name in self._alternative_names(x509.DNSName)]

    @property
    def identifiers(self) -> list[str]:
        """The addresses that the signer is certified for, and last its distinguished name."""
        return [
            *self._alternative_names(x509.UniformResourceIdentifier),
            *(f"https://{name}" for name in self.dns_names),
            self.certificates[0].subject.rfc4514_string(),
        ]

    def names(self, identifier: str) -> bool:
        """Without this, anyone under the same authority could sign for another issuer."""
        with suppress(ValueError):
            return identifier in self.identifiers or urlsplit(identifier).hostname in self.dns_names
        return False

    def check_dates(self, at: datetime) -> None:
        for certificate in self.certificates:
            first, last = certificate.not_valid_before_utc, certificate.not_valid_after_utc
            if not first <= at <= last:
                raise RefusedError(
                    "certificate_expired",
                    f"The certificate '{_name(certificate.subject)}' runs from {first:%Y-%m-%d} to "
                    f"{last:%Y-%m-%d}, so it cannot sign on {at:%Y-%m-%d}. It must be renewed.",
                )

    def verify(self, anchors: Iterable[TrustAnchor], at: datetime) -> None:
        roots = [a._certificate for a in anchors if self._hangs_from(a._certificate)]
        if not roots:
            raise RefusedError(
                "untrusted_root",
                f"The certificate of '{self.subject}' comes from "
                f"'{_name(self.certificates[-1].issuer)}', which is not a trusted root here."
                + ADD_IF_KNOWN,
            )
        self.check_dates(at)
        leaf, *intermediates = self.certificates
        policy = verification.PolicyBuilder().store(verification.Store(roots)).time(at)
        policy = policy.extension_policies(ca_policy=_AUTHORITY_RULES, ee_policy=_SIGNER_RULES)
        try:
            policy.build_client_verifier().verify(leaf, intermediates)
        except (verification.VerificationError, *_UNREADABLE) as error:
            raise RefusedError(
                "bad_certificate",
                f"The certificate chain of '{self.subject}' is not valid ({str(error)[:200]}).",
            ) from error

    def _hangs_from(self, root: x509.Certificate) -> bool:
        for certificate in self.certificates:
            with suppress(InvalidSignature, *_UNREADABLE):
                certificate.verify_directly_issued_by(root)
                return True
        return False


def _may_certify(_policy: object, _certificate: object, usage: x509.KeyUsage | None) -> None:
    if usage is not None and not usage.key_cert_sign:
        raise ValueError("an authority's key may not sign certificates")


def _may_sign(_policy: object, _certificate: object, usage: x509.KeyUsage | None) -> None:
    if usage is not None and not usage.digital_signature:
        raise ValueError("the key may not make signatures")


# RFC 5280 without the web's extra rules, since these are no TLS certificates.
_EITHER = verification.Criticality.AGNOSTIC
_AUTHORITY_RULES = (
    verification.ExtensionPolicy.permit_all()
    .require_present(x509.BasicConstraints, _EITHER, None)
    .may_be_present(x509.KeyUsage, _EITHER, _may_certify)
)
_SIGNER_RULES = verification.ExtensionPolicy.permit_all().may_be_present(
    x509.KeyUsage, _EITHER, _may_sign
)
