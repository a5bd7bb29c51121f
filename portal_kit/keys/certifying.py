"""A small certificate authority, for a service that has no other."""

from dataclasses import dataclass
from datetime import datetime, timedelta

from cryptography import x509
from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.hashes import SHA256
from joserfc.jwk import ECKey

from revoc_lib.trust.certificates import Chain, certificates_in
from revoc_lib.trust.jose import SigningKey
from revoc_lib.trust.signer import Signer
from revoc_lib.values.errors import InputError

ROOT_LIFETIME = timedelta(days=7305)
SIGNER_LIFETIME = timedelta(days=730)
_BACKDATING = timedelta(hours=1)  # For others' slow clocks.
PEM = serialization.Encoding.PEM
# Of a mobile driving licence, of the EU's PID, and of any document.
_SIGNS_DOCUMENTS = ("1.0.18013.5.1.2", "1.3.130.2.0.0.1.2", "1.3.6.1.5.5.7.3.36")


def private_pem(key: ec.EllipticCurvePrivateKey) -> bytes:
    return key.private_bytes(PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())


def _private_key_in(pem: bytes) -> ec.EllipticCurvePrivateKey:
    try:
        key = serialization.load_pem_private_key(pem, None)
    except (ValueError, TypeError, UnsupportedAlgorithm) as error:
        raise InputError(
            "bad_key", "The key is not a PEM private key without a password."
        ) from error
    if not isinstance(key, ec.EllipticCurvePrivateKey) or key.curve.name != "secp256r1":
        raise InputError("bad_key", "The key is not a P-256 key, which ES256 needs.")
    return key


def existing_signer(chain_file: bytes, key_file: bytes, now: datetime) -> Signer:
    """From someone else's certificates, in any order. The root is left out."""
    key = _private_key_in(key_file)
    certificates = certificates_in(chain_file)
    chain = [c for c in certificates if c.public_key() == key.public_key()][:1]
    if not chain:
        raise InputError("bad_key", "No certificate in the file belongs to that key.")
    others = {c.subject: c for c in certificates if c.subject != c.issuer and c != chain[0]}
    while chain[-1].issuer in others:
        chain.append(others.pop(chain[-1].issuer))
    Chain(chain).check_dates(now)
    return Signer(_as_signing_key(key), Chain(chain))


def _as_signing_key(key: ec.EllipticCurvePrivateKey) -> SigningKey:
    return SigningKey(ECKey.import_key(private_pem(key)).as_dict(private=True))


def _named(text: str, country: str | None) -> x509.Name:
    fitting = text.encode()[:64].decode(errors="ignore")
    parts = {x509.NameOID.COUNTRY_NAME: country, x509.NameOID.COMMON_NAME: fitting}
    return x509.Name([x509.NameAttribute(oid, value) for oid, value in parts.items() if value])


def _draft(
    subject: x509.Name, key: ec.EllipticCurvePrivateKey, *, is_authority: bool
) -> x509.CertificateBuilder:
    unused = ("content_commitment", "key_encipherment", "data_encipherment", "key_agreement")
    usage = x509.KeyUsage(
        digital_signature=not is_authority,
        key_cert_sign=is_authority,
        crl_sign=is_authority,
        **dict.fromkeys([*unused, "encipher_only", "decipher_only"], False),
    )
    return (
        x509.CertificateBuilder(subject_name=subject, public_key=key.public_key())
        .serial_number(x509.random_serial_number())
        .add_extension(usage, critical=True)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), False)
    )


@dataclass(frozen=True)
class SmallAuthority:
    key: ec.EllipticCurvePrivateKey
    root: x509.Certificate

    @classmethod
    def generate(cls, name: str, now: datetime, country: str | None = None) -> "SmallAuthority":
        key, subject = ec.generate_private_key(ec.SECP256R1()), _named(f"Root of {name}", country)
        root = (
            _draft(subject, key, is_authority=True)
            .issuer_name(subject)
            .not_valid_before(now - _BACKDATING)
            .not_valid_after(now + ROOT_LIFETIME)
            .add_extension(x509.BasicConstraints(ca=True, path_length=0), critical=True)
            .sign(key, SHA256())
        )
        return cls(key, root)

    @classmethod
    def from_pem(cls, data: bytes) -> "SmallAuthority":
        return cls(_private_key_in(data), certificates_in(data)[0])

    def to_pem(self) -> bytes:
        return self.root.public_bytes(PEM) + private_pem(self.key)

    def has_certified(self, chain: Chain) -> bool:
        try:
            chain.certificates[0].verify_directly_issued_by(self.root)
        except (ValueError, TypeError, InvalidSignature):
            return False
        return True

    def new_signer(
        self,
        name: str,
        address: str,
        now: datetime,
        lifetime: timedelta = SIGNER_LIFETIME,
        country: str | None = None,
    ) -> Signer:
        """With a country it is a document signer, as ISO 18013-5 describes one."""
        key = ec.generate_private_key(ec.SECP256R1())
        certified_by = x509.AuthorityKeyIdentifier.from_issuer_public_key(self.key.public_key())
        names = [x509.UniformResourceIdentifier(address)]
        leaf = (
            _draft(_named(name, country), key, is_authority=False)
            .issuer_name(self.root.subject)
            .not_valid_before(now - _BACKDATING)
            .not_valid_after(min(now + lifetime, self.root.not_valid_after_utc))
            .add_extension(x509.SubjectAlternativeName(names), critical=False)
            .add_extension(certified_by, critical=False)
        )
        if country:
            uses = x509.ExtendedKeyUsage(map(x509.ObjectIdentifier, _SIGNS_DOCUMENTS))
            leaf = leaf.add_extension(uses, critical=True)
            leaf = leaf.add_extension(x509.IssuerAlternativeName(names), critical=False)
        return Signer(_as_signing_key(key), Chain([leaf.sign(self.key, SHA256())]))
