"""What a certificate revocation list says, and what several say of a path."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import datetime
from functools import lru_cache

from cryptography import x509
from cryptography.hazmat.primitives import hashes

from revoc_lib.trust.pkix.reading import UNREADABLE, comparable, extension_of, short_name
from revoc_lib.values.errors import RefusedError

_KNOWN = (
    *(x509.IssuingDistributionPoint, x509.CRLNumber),
    *(x509.AuthorityKeyIdentifier, x509.IssuerAlternativeName),
)
_KNOWN_IN_ENTRIES = (x509.CRLReason, x509.InvalidityDate)


def _unsupported(why: str) -> RefusedError:
    return RefusedError(
        "unsupported_revocation_list",
        f"The revocation list cannot be used: {why}. Give the authority's own complete list.",
    )


def _refuse_unknown(extension: x509.Extension[x509.ExtensionType], known: tuple[type, ...]) -> None:
    value = extension.value
    if isinstance(value, x509.DeltaCRLIndicator):
        raise _unsupported("it is a delta list, which holds only changes")
    partition = value if isinstance(value, x509.IssuingDistributionPoint) else None
    if isinstance(value, x509.CertificateIssuer) or (partition and partition.indirect_crl):
        raise _unsupported("it is an indirect list, which speaks for other authorities")
    if partition and partition.only_contains_attribute_certs:
        raise _unsupported("it lists attribute certificates")
    if extension.critical and not isinstance(value, known):
        raise _unsupported(f"it has the unknown critical extension {extension.oid.dotted_string}")


class Contents:
    """All of it is parsed here, so that a check only looks numbers up."""

    def __init__(self, crl: x509.CertificateRevocationList) -> None:
        if isinstance(crl.signature_hash_algorithm, hashes.MD5 | hashes.SHA1):
            raise _unsupported("it is signed with a weak hash")
        for extension in crl.extensions:
            _refuse_unknown(extension, _KNOWN)
        self.crl = crl
        self.issuer = comparable(crl.issuer)
        key = extension_of(crl, x509.AuthorityKeyIdentifier)
        number = extension_of(crl, x509.CRLNumber)
        self.key_id = key.key_identifier if key else None
        self.age = (crl.last_update_utc, number.crl_number if number else -1)
        self.partition = extension_of(crl, x509.IssuingDistributionPoint)
        self.revoked: set[int] = set()
        self.on_hold: set[int] = set()
        for entry in crl:
            listed = self.revoked
            for extension in entry.extensions:
                _refuse_unknown(extension, _KNOWN_IN_ENTRIES)
                if getattr(extension.value, "reason", None) is x509.ReasonFlags.certificate_hold:
                    listed = self.on_hold
            listed.add(entry.serial_number)
        self.is_signed_by = lru_cache(maxsize=16)(self._is_signed_by)

    def _is_signed_by(self, authority: x509.Certificate) -> bool:
        with suppress(*UNREADABLE):
            return comparable(authority.subject) == self.issuer and self.crl.is_signature_valid(
                authority.public_key()  # type: ignore[arg-type]
            )
        return False

    def is_replaced_by(self, other: "Contents") -> bool:
        """Of two lists by one authority."""
        return self.partition == other.partition and self.age < other.age


def check(
    links: Iterable[tuple[x509.Certificate, x509.Certificate]],
    lists: Sequence[Contents],
    now: datetime,
) -> None:
    """Each link is a certificate and its authority's."""
    relied_on: list[Contents] = []
    for certificate, authority in links:
        issuer = comparable(certificate.issuer)
        own = [each for each in lists if each.issuer == issuer and each.is_signed_by(authority)]
        newest = [each for each in own if not any(each.is_replaced_by(other) for other in own)]
        serial = certificate.serial_number
        # A hold can be lifted. A revocation cannot, though lists drop it once the certificate ends.
        if any(serial in each.revoked for each in own) or any(serial in n.on_hold for n in newest):
            raise RefusedError(
                "certificate_revoked",
                f"The certificate '{short_name(certificate.subject)}' was revoked by "
                f"'{short_name(authority.subject)}'. Do not rely on what it signed.",
            )
        relied_on += newest
    for each in relied_on:
        _check_current(each.crl, now)


def _check_current(crl: x509.CertificateRevocationList, now: datetime) -> None:
    """One that is later than `now`, as for evidence, can only know of more revocations."""
    if (last := crl.next_update_utc) is not None and last < now:
        raise RefusedError(
            "revocation_list_expired",
            f"The revocation list of '{short_name(crl.issuer)}' ran out on "
            f"{last:%Y-%m-%d %H:%M} UTC. Get its current list.",
        )
