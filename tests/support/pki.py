"""Someone else's certificate authority: an RSA root, an intermediate, and leaves."""

import base64
from dataclasses import dataclass
from datetime import UTC, datetime

from cryptography import x509
from cryptography.hazmat.primitives.asymmetric import ec, ed25519, rsa
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.serialization import Encoding

from portal_kit.keys.certifying import existing_signer, private_pem
from revoc_lib import TrustAnchor
from revoc_lib.trust.certificates import Chain
from revoc_lib.trust.revocation_lists import RevocationList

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
    def root(cls, name="Test Root", key=None, **details):
        key = key or rsa.generate_private_key(65537, 2048)
        return cls(key, []).certify(name, is_authority=True, **details)

    def certify(
        self,
        name,
        *,
        names=(),
        is_authority=False,
        since=LONG_AGO,
        until=FAR_OFF,
        extensions=(),
        key=None,
        path_length=None,
        **signing,
    ):
        """`name` is a common name, or a whole `x509.Name`."""
        key = key or (ec.generate_private_key(ec.SECP256R1()) if self.chain else self.key)
        subject = name
        if isinstance(name, str):
            subject = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, name)])
        issuer = self.chain[0].subject if self.chain else subject
        draft = x509.CertificateBuilder(
            issuer, subject, key.public_key(), x509.random_serial_number(), since, until
        ).add_extension(x509.BasicConstraints(is_authority, path_length), True)
        named_by = x509.AuthorityKeyIdentifier.from_issuer_public_key(self.key.public_key())
        draft = draft.add_extension(named_by, False)
        kinds = {True: x509.UniformResourceIdentifier, False: x509.DNSName}
        if names:
            alternatives = x509.SubjectAlternativeName([kinds[":" in n](n) for n in names])
            draft = draft.add_extension(alternatives, False)
        for extension in extensions:
            draft = draft.add_extension(extension, True)
        return Party(key, [self._sign(draft, **signing), *self.chain])

    def _sign(self, draft, digest=None, **padding):
        has_own_digest = isinstance(self.key, ed25519.Ed25519PrivateKey)
        return draft.sign(self.key, None if has_own_digest else digest or SHA256(), **padding)

    def crl(
        self,
        *revoked,
        since=LONG_AGO,
        until=FAR_OFF,
        number=1,
        extensions=(),
        entry_extensions=(),
        **signing,
    ):
        """The PEM of a revocation list. `revoked` are parties, or serial numbers."""
        noted = [x509.Extension(extension.oid, True, extension) for extension in entry_extensions]
        serials = [r if isinstance(r, int) else r.chain[0].serial_number for r in revoked]
        entries = [x509.RevokedCertificateBuilder(s, since, noted).build() for s in serials]
        draft = x509.CertificateRevocationListBuilder(
            self.chain[0].subject, since, until, [], entries
        ).add_extension(x509.CRLNumber(number), False)
        named_by = x509.AuthorityKeyIdentifier.from_issuer_public_key(self.key.public_key())
        draft = draft.add_extension(named_by, False)
        for extension in extensions:
            draft = draft.add_extension(extension, True)
        return self._sign(draft, **signing).public_bytes(Encoding.PEM)

    def revocation_list(self, *revoked, **details):
        return RevocationList(self.crl(*revoked, **details))

    @property
    def as_anchor(self):
        """Its own certificate, where `anchor` is its root's."""
        return TrustAnchor(self.chain[0].public_bytes(Encoding.PEM))

    @property
    def pem(self):
        return b"".join(certificate.public_bytes(Encoding.PEM) for certificate in self.chain)

    @property
    def anchor(self):
        return TrustAnchor(self.chain[-1].public_bytes(Encoding.PEM))

    @property
    def signer(self):
        return existing_signer(self.pem, private_pem(self.key), Chain(self.chain).valid_from)

    @property
    def for_node(self):
        x5c = [base64.b64encode(c.public_bytes(Encoding.DER)).decode() for c in self.chain[:-1]]
        return {"x5c": x5c, "key": private_pem(self.key).decode()}


ROOT = Party.root()
INTERMEDIATE = ROOT.certify("Test Intermediate", is_authority=True)
