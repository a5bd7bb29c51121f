"""Path validation by pyhanko-certvalidator, which is slow to import. It is given no network."""

from collections.abc import Coroutine, Sequence
from datetime import datetime
from typing import Any

from asn1crypto.x509 import Certificate  # type: ignore[import-untyped]
from cryptography import x509
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import Encoding
from pyhanko_certvalidator import PKIXValidationParams, ValidationContext
from pyhanko_certvalidator.authority import CertTrustAnchor, TrustQualifiers
from pyhanko_certvalidator.name_trees import (
    default_excluded_subtrees,
    default_permitted_subtrees,
    process_general_subtrees,
)
from pyhanko_certvalidator.path import ValidationPath
from pyhanko_certvalidator.policy_decl import NO_REVOCATION, CertRevTrustPolicy
from pyhanko_certvalidator.sig_validate import DEFAULT_SIGNATURE_VALIDATOR, SignatureValidator
from pyhanko_certvalidator.validate import SUPPORTED_EXTENSIONS, async_validate_path

from revoc_lib.trust.pkix import scope
from revoc_lib.trust.pkix.reading import extension_of

_SMALLEST_CURVE_BITS = 256


def _converted(certificate: x509.Certificate) -> Certificate:
    return Certificate.load(certificate.public_bytes(Encoding.DER))


def is_signed_by(certificate: x509.Certificate, authority: x509.Certificate) -> bool:
    try:
        DEFAULT_SIGNATURE_VALIDATOR.validate_signature(
            certificate.signature,
            certificate.tbs_certificate_bytes,
            _converted(authority).public_key,
            _converted(certificate)["signature_algorithm"],
        )
    except Exception:  # Odd keys and algorithms fail in many ways.
        return False
    return True


class _AsSigned(SignatureValidator):
    """The library's parser writes a certificate of some lengths anew, and not always the same."""

    def __init__(self, certificates: Sequence[x509.Certificate]) -> None:
        self._signed = {each.signature: each.tbs_certificate_bytes for each in certificates}
        if len(self._signed) != len(certificates):
            raise ValueError("two certificates have the same signature")

    def validate_signature(
        self, signature: bytes, signed_data: bytes, *arguments: Any, **options: Any
    ) -> None:
        as_signed = self._signed[signature]
        DEFAULT_SIGNATURE_VALIDATOR.validate_signature(signature, as_signed, *arguments, **options)


def validate(path: Sequence[x509.Certificate], at: datetime) -> None:
    """From the leaf to the anchor. Raises an exception of any kind if it is not valid."""
    converted = [_converted(certificate) for certificate in path]
    leaf, *between, root = converted
    anchor = CertTrustAnchor(root, _limits_of(root))
    context = ValidationContext(
        trust_roots=[anchor],
        moment=at,
        allow_fetching=False,
        revinfo_policy=CertRevTrustPolicy(NO_REVOCATION),
        signature_validator=_AsSigned(path[:-1]),
    )
    _run(async_validate_path(context, ValidationPath(anchor, between[::-1], leaf)))
    _check_what_it_leaves(path, converted)


def _limits_of(root: Certificate) -> TrustQualifiers:
    """The library's own reading would also demand the root's policies, which OpenSSL does not."""
    permitted, excluded = default_permitted_subtrees(), default_excluded_subtrees()
    if constraints := root.name_constraints_value:
        permitted |= process_general_subtrees(constraints["permitted_subtrees"])
        excluded |= process_general_subtrees(constraints["excluded_subtrees"])
    return TrustQualifiers(
        PKIXValidationParams(
            initial_permitted_subtrees=permitted, initial_excluded_subtrees=excluded
        ),
        max_path_length=root.max_path_length,
        max_aa_path_length=root.max_path_length,
    )


def _run(validation: Coroutine[Any, Any, object]) -> None:
    """With nothing to fetch it never waits, so it needs no event loop and disturbs none."""
    try:
        validation.send(None)
    except StopIteration:
        return
    validation.close()
    raise ValueError("it cannot be checked without fetching something")


def _check_what_it_leaves(
    path: Sequence[x509.Certificate], converted: Sequence[Certificate]
) -> None:
    leaf, *authorities = path
    usage = extension_of(leaf, x509.KeyUsage)
    if usage and not (usage.digital_signature or usage.content_commitment):
        raise ValueError("the key may not make signatures")
    usage = extension_of(path[-1], x509.KeyUsage)
    if usage and not usage.key_cert_sign:
        raise ValueError("the root's key may not sign certificates")
    if converted[-1].critical_extensions - SUPPORTED_EXTENSIONS:
        raise ValueError("the root has an unsupported critical extension")
    for signed in converted[:-1]:
        if signed["signature_algorithm"].dump() != signed["tbs_certificate"]["signature"].dump():
            raise ValueError("a certificate names two signature algorithms")
    for authority in authorities:
        key = authority.public_key()
        if isinstance(key, ec.EllipticCurvePublicKey) and key.key_size < _SMALLEST_CURVE_BITS:
            raise ValueError(f"an authority's curve, {key.curve.name}, is too small")
        # The library matches no name to an empty constraint, or to one with a leading dot.
        if not all(scope.permits_host(authority, n, x509.DNSName) for n in scope.dns_names(leaf)):
            raise ValueError("it has a name that its authority may not certify")
