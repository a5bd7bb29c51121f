"""Someone else's certificate authority: an RSA root, an intermediate, and leaves."""

import base64
from dataclasses import dataclass
from datetime import UTC, datetime

from cryptography import x509
from cryptography.hazmat.primitives.asymmetric import ec, rsa
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.serialization import Encoding

from revoc_lib import TrustAnchor
from revoc_lib.web.certifying import existing_signer, private_pem

LONG_AGO, FAR_OFF = datetime(2020, 1, 1, tzinfo=UTC), datetime(2199, 1, 1, tzinfo=UTC)


def usage(*allowed):
    names = (
        "digital_signature content_commitment key_encipherment data_encipherment key_agreement "
        "key_cert_sign crl_sign encipher_only decipher_only"
    )
    return x509.KeyUsage(**{name: name in allowed for name in names.split()})


@dataclass
class Party:
    key: object
    chain: list  # Its own certificate first, and the root last.

    @classmethod
    def root(cls, name="Test Root"):
        return cls(rsa.generate_private_key(65537, 2048), []).certify(name, is_authority=True)

    def certify(self, name, *, names=(), is_authority=False, until=FAR_OFF, extensions=()):
        key = ec.generate_private_key(ec.SECP256R1()) if self.chain else self.key
        subject = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, name)])
        issuer = self.chain[0].subject if self.chain else subject
        draft = x509.CertificateBuilder(
            issuer, subject, key.public_key(), x509.random_serial_number(), LONG_AGO, until
        ).add_extension(x509.BasicConstraints(is_authority, None), True)
        named_by = x509.AuthorityKeyIdentifier.from_issuer_public_key(self.key.public_key())
        draft = draft.add_extension(named_by, False)
        kinds = {True: x509.UniformResourceIdentifier, False: x509.DNSName}
        if names:
            alternatives = x509.SubjectAlternativeName([kinds[":" in n](n) for n in names])
            draft = draft.add_extension(alternatives, False)
        for extension in extensions:
            draft = draft.add_extension(extension, True)
        return Party(key, [draft.sign(self.key, SHA256()), *self.chain])

    @property
    def pem(self):
        return b"".join(certificate.public_bytes(Encoding.PEM) for certificate in self.chain)

    @property
    def anchor(self):
        return TrustAnchor(self.chain[-1].public_bytes(Encoding.PEM))

    @property
    def signer(self):
        return existing_signer(self.pem, private_pem(self.key), LONG_AGO)

    @property
    def for_node(self):
        x5c = [base64.b64encode(c.public_bytes(Encoding.DER)).decode() for c in self.chain[:-1]]
        return {"x5c": x5c, "key": private_pem(self.key).decode()}


ROOT = Party.root()
INTERMEDIATE = ROOT.certify("Test Intermediate", is_authority=True)
