"""What the certificate that signs an mdoc must be, beyond having a valid path.

Of ISO/IEC 18013-5 annex B, only the rules that keep one signer from passing for another are
enforced. Lifetimes, key identifiers, contact and revocation addresses are the authority's affair.
"""

import re
from collections.abc import Mapping
from datetime import datetime
from typing import Any

from cryptography import x509

from revoc_lib.trust.certificates import Chain, extension_of
from revoc_lib.values.days import CLOCK_SKEW
from revoc_lib.values.encoding import quoted
from revoc_lib.values.errors import RefusedError

MDL = "org.iso.18013.5.1.mDL"
_MDOC_SIGNERS = frozenset(
    x509.ObjectIdentifier(dotted)
    for dotted in (
        "1.0.18013.5.1.2",  # Of a mobile driving licence.
        "1.0.23220.4.1.2",  # Of other mobile documents.
        "1.3.130.2.0.0.1.2",  # Of the EU's PID. Its reference issuer signs licences with it too.
    )
)
_ANY_SIGNERS = _MDOC_SIGNERS | {
    x509.ObjectIdentifier(dotted)
    for dotted in (
        "2.5.29.37.0",  # Any use.
        "1.3.6.1.5.5.7.3.36",  # Document signing, RFC 9336.
        "1.3.130.2.0.0.1.7",  # Authority over PID signers, which some signers carry instead.
    )
}
_SUBDIVISION = re.compile(r"([A-Z]{2})-[A-Z0-9]{1,3}")  # ISO 3166-2.
_PLACES = (
    ("country", x509.NameOID.COUNTRY_NAME, "issuing_country"),
    ("state", x509.NameOID.STATE_OR_PROVINCE_NAME, "issuing_jurisdiction"),
)


def require_document_signer(
    chain: Chain,
    doctype: str,
    *,
    signed_at: datetime | None = None,
    claims: Mapping[str, Any] | None = None,
) -> None:
    """`signed_at` is the MSO's `signed`, and `claims` are the elements that are shown."""
    leaf = chain.certificates[0]
    fault = _fault_of_role(leaf, doctype) or (signed_at and _fault_of_time(leaf, signed_at))
    if not fault and doctype == MDL:
        fault = _fault_of_place(chain, claims or {})
    if fault:
        raise RefusedError(
            "wrong_certificate",
            f"The certificate of '{chain.subject}' may not sign this document: {fault}. "
            "Do not rely on it.",
        )


def _fault_of_role(leaf: x509.Certificate, doctype: str) -> str | None:
    constraints = extension_of(leaf, x509.BasicConstraints)
    usage = extension_of(leaf, x509.KeyUsage)
    uses = extension_of(leaf, x509.ExtendedKeyUsage)
    if (constraints and constraints.ca) or (usage and usage.key_cert_sign):
        return "it is a certificate authority's, and no document signer's"
    if usage and not usage.digital_signature:
        return "its key usage does not allow signatures"
    if uses is not None and _ANY_SIGNERS.isdisjoint(uses):
        return "it is for another use, such as TLS or a reader"
    if doctype == MDL and _MDOC_SIGNERS.isdisjoint(uses or ()):
        return "it lacks a document signer's extended key usage, such as 1.0.18013.5.1.2"
    return None


def _fault_of_time(leaf: x509.Certificate, signed_at: datetime) -> str | None:
    first, last = leaf.not_valid_before_utc, leaf.not_valid_after_utc
    if first - signed_at <= CLOCK_SKEW and signed_at <= last:
        return None
    return (
        f"it runs from {first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M} UTC, and the document "
        f"says that it was signed on {signed_at:%Y-%m-%d %H:%M}"
    )


def _fault_of_place(chain: Chain, claims: Mapping[str, Any]) -> str | None:
    """One country's or state's authority must not issue another's licences, even by a sub-CA."""
    leaf = chain.certificates[0]
    if not (countries := _places_in(leaf.subject, x509.NameOID.COUNTRY_NAME)):
        return "it names no country"
    names = [leaf.subject, *(certificate.issuer for certificate in chain.certificates)]
    for place, oid, element in _PLACES:
        found = [places for name in names if (places := _places_in(name, oid))]
        if any(places != found[0] for places in found):
            return f"its {place} is not that of its authority"
        claimed = claims.get(element)
        if found and claimed is not None and str(claimed).upper() not in found[0]:
            return f"its {place} is {quoted(min(found[0]))}, and {element} is {quoted(claimed)}"
    # A state's code names its country too, and the holder may withhold `issuing_country`.
    state = _SUBDIVISION.fullmatch(str(claims.get("issuing_jurisdiction")).upper())
    if state and state[1] not in countries:
        return f"its country is {quoted(min(countries))}, and issuing_jurisdiction is '{state[0]}'"
    return None


def _places_in(name: x509.Name, oid: x509.ObjectIdentifier) -> set[str]:
    return {str(part.value).upper() for part in name.get_attributes_for_oid(oid)}
