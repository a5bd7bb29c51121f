"""Another maker's keys on any curve, and the JWS and COSE that they sign, with none of our code."""

import base64
import json

import cbor2
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec, ed25519
from cryptography.hazmat.primitives.asymmetric.utils import decode_dss_signature
from joserfc.jwk import ECKey, OKPKey

SUITES = {
    "ES256": (-7, ec.SECP256R1, hashes.SHA256),
    "ES384": (-35, ec.SECP384R1, hashes.SHA384),
    "ES512": (-36, ec.SECP521R1, hashes.SHA512),
    "EdDSA": (-8, None, None),
}


def _base64(data):
    return base64.urlsafe_b64encode(data).rstrip(b"=").decode()


class OtherKey:
    def __init__(self, algorithm, private=None):
        self.algorithm = algorithm
        self.cose_algorithm, curve, self.digest = SUITES[algorithm]
        self.private = private or (
            ec.generate_private_key(curve()) if curve else ed25519.Ed25519PrivateKey.generate()
        )
        self.jwk = (ECKey if curve else OKPKey).import_key(self.private).as_dict(private=False)

    def sign(self, message, digest=None):
        if self.digest is None:
            return self.private.sign(message)
        der = self.private.sign(message, ec.ECDSA((digest or self.digest)()))
        size = -(-self.private.key_size // 8)
        return b"".join(number.to_bytes(size) for number in decode_dss_signature(der))

    def jwt(self, header, claims, digest=None):
        parts = ({"alg": self.algorithm, **header}, claims)
        message = ".".join(_base64(json.dumps(part).encode()) for part in parts)
        return f"{message}.{_base64(self.sign(message.encode(), digest))}"

    def sign1(self, payload, protected=(), unprotected=(), digest=None):
        header = cbor2.dumps({1: self.cose_algorithm, **dict(protected)})
        signature = self.sign(cbor2.dumps(["Signature1", header, b"", payload]), digest)
        return [header, dict(unprotected), payload, signature]
