"""A certificate for a key that verifiers pin. An mdoc needs one to name its issuer."""

from datetime import UTC, datetime, time

from cryptography import x509
from cryptography.hazmat.primitives.hashes import SHA256

from revoc_lib.trust.certificates import Chain
from revoc_lib.trust.jose import SigningKey
from revoc_lib.trust.signer import Signer
from revoc_lib.values.days import FIRST_DAY, LAST_DAY, ONE_DAY

_MDL_SIGNER = x509.ObjectIdentifier("1.0.18013.5.1.2")  # It passes for any type of document.


def self_certified(key: SigningKey, address: str, country: str) -> Signer:
    private = key._key.private_key
    assert private is not None
    parts = {x509.NameOID.COUNTRY_NAME: country, x509.NameOID.COMMON_NAME: "Document signer"}
    name = x509.Name([x509.NameAttribute(oid, value) for oid, value in parts.items()])
    days = FIRST_DAY - ONE_DAY, LAST_DAY + 2 * ONE_DAY
    since, until = (datetime.combine(day, time(), UTC) for day in days)
    certificate = (
        x509.CertificateBuilder(name, name, private.public_key(), 1, since, until)
        .add_extension(
            x509.SubjectAlternativeName([x509.UniformResourceIdentifier(address)]), False
        )
        .add_extension(x509.ExtendedKeyUsage([_MDL_SIGNER]), True)
        .sign(private, SHA256())
    )
    return Signer(key, Chain([certificate]))
