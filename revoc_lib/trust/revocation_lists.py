"""Certificate revocation lists, in which an authority takes certificates back."""

import re
from collections.abc import Iterable
from datetime import datetime

from cryptography import x509
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.serialization import Encoding

from revoc_lib.trust.certificates import TrustAnchor
from revoc_lib.trust.pkix.reading import UNREADABLE, pem_in, short_name
from revoc_lib.trust.pkix.revocation import Contents
from revoc_lib.values.encoding import to_base64
from revoc_lib.values.errors import RefusedError, malformed

MAX_REVOCATION_LIST_BYTES = 16 * 1024 * 1024


def _load(data: bytes) -> x509.CertificateRevocationList:
    if (pem := pem_in(data)) is None:
        return x509.load_der_x509_crl(data)
    found = len(re.findall(rb"-----BEGIN X509 CRL-----", pem))
    if found != 1:
        raise RefusedError(
            "not_one_revocation_list",
            f"The file holds {found or 'no'} revocation lists. Give one list in each file.",
        )
    return x509.load_pem_x509_crl(pem)


class RevocationList:
    """Read from PEM or DER. It counts only for the authority that signed it."""

    def __init__(self, data: bytes) -> None:
        if len(data) > MAX_REVOCATION_LIST_BYTES:
            limit = f"{MAX_REVOCATION_LIST_BYTES >> 20} MB"
            raise RefusedError("too_large", f"The revocation list is over the limit of {limit}.")
        try:
            crl = _load(data)
            self._contents = Contents(crl)
            self.next_update: datetime | None = crl.next_update_utc
        except UNREADABLE as error:
            raise malformed("revocation list", "it is not an X.509 CRL in PEM or DER") from error
        self.issuer_name: str = short_name(crl.issuer)
        self.this_update: datetime = crl.last_update_utc
        self.count: int = len(crl)
        self.fingerprint: str = to_base64(crl.fingerprint(SHA256()))

    def to_bytes(self) -> bytes:
        return self._contents.crl.public_bytes(Encoding.DER)

    def is_signed_by(self, authority: TrustAnchor) -> bool:
        return self._contents.is_signed_by(authority._certificate)

    def is_older_than(self, other: "RevocationList") -> bool:
        """`other` is a later issue of this list, and not another authority's or partition's.

        No signature is checked here, so ask `is_signed_by` of both first.
        """
        own, later = self._contents, other._contents
        keys = {own.key_id, later.key_id} - {None}
        return own.issuer == later.issuer and len(keys) < 2 and own.is_replaced_by(later)


def dropped_serials(old: RevocationList, new: RevocationList) -> set[int]:
    """An authority drops a certificate once it has ended, but a key can outlive its certificate."""
    return old._contents.revoked - new._contents.revoked


def also_revoking(fresh: RevocationList, serials: Iterable[int]) -> RevocationList:
    fresh._contents.revoked.update(serials)
    return fresh
