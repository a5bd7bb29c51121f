"""Certificates as people send and save them."""

from collections.abc import Hashable
from contextlib import suppress
from typing import TypeVar

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives.serialization import Encoding

from revoc_lib.values.encoding import encoding_by_mark, one_line
from revoc_lib.values.errors import malformed

Extension = TypeVar("Extension", bound=x509.ExtensionType)

UNREADABLE = (
    *(ValueError, TypeError, UnsupportedAlgorithm),
    *(x509.InvalidVersion, x509.DuplicateExtension, x509.UnsupportedGeneralNameType),
)


def load_certificate(der: bytes) -> x509.Certificate:
    try:
        certificate = x509.load_der_x509_certificate(der)
        # These are parsed on first use, which must not be later.
        _ = certificate.extensions, certificate.subject, certificate.issuer
        _ = certificate.not_valid_before_utc, certificate.not_valid_after_utc
        certificate.public_key()
    except UNREADABLE as error:
        raise malformed("certificate", "it is not well-formed X.509") from error
    return certificate


def pem_in(data: bytes) -> bytes | None:
    """The file as ASCII, if it is PEM text."""
    text = data.decode(encoding_by_mark(data) or "ascii", errors="ignore")
    return text.encode() if "-----BEGIN" in text else None


def certificates_in(data: bytes) -> list[x509.Certificate]:
    """Those of a PEM file, or the one of a DER file."""
    if (pem := pem_in(data)) is None:
        return [load_certificate(data)]
    try:
        found = x509.load_pem_x509_certificates(pem)
    except UNREADABLE as error:
        raise malformed("certificate file", "it holds no PEM certificate") from error
    return [load_certificate(certificate.public_bytes(Encoding.DER)) for certificate in found]


def extension_of(
    holder: x509.Certificate | x509.CertificateRevocationList, kind: type[Extension]
) -> Extension | None:
    with suppress(x509.ExtensionNotFound):
        return holder.extensions.get_extension_for_class(kind).value
    return None


def short_name(name: x509.Name) -> str:
    common = name.get_attributes_for_oid(x509.NameOID.COMMON_NAME)
    return one_line(str(common[0].value) if common else name.rfc4514_string(), 200)


def comparable(name: x509.Name) -> Hashable:
    """Names match whatever their case and spacing."""
    return tuple(
        frozenset((part.oid, *str(part.value).casefold().split()) for part in parts)
        for parts in name.rdns
    )
