"""Another maker's mdocs, which a test writes member by member, with none of our code."""

import base64
import hashlib
import os
from datetime import timedelta
from functools import partial

import cbor2
from cbor2 import CBORTag
from cryptography import x509
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import Encoding

from tests.support.other_curves import OtherKey
from tests.support.others import OTHER
from tests.support.pki import Party
from tests.support.scene import START, VERIFIER

MDL, ISO = "org.iso.18013.5.1.mDL", "org.iso.18013.5.1"
NONCE, RESPONSE_URI = "n-1", f"{VERIFIER}/answer"
SIGNS_LICENCES = x509.ExtendedKeyUsage([x509.ObjectIdentifier("1.0.18013.5.1.2")])
IACA = Party.root(
    x509.Name.from_rfc4514_string("CN=Other IACA,C=DE"), ec.generate_private_key(ec.SECP256R1())
)
_CURVES = {"P-256": 1, "P-384": 2, "P-521": 3, "Ed25519": 6}


def text(data):
    return base64.urlsafe_b64encode(data).rstrip(b"=").decode()


def untext(encoded):
    return base64.urlsafe_b64decode(encoded + "==")


def tdate(**span):
    return CBORTag(0, f"{START + timedelta(**span):%Y-%m-%dT%H:%M:%SZ}")


def validity(**changes):
    return {"signed": tdate(), "validFrom": tdate(), "validUntil": tdate(days=9)} | changes


def document_signer(key, authority=IACA, **details):
    name = x509.Name.from_rfc4514_string("CN=Other DS,C=DE")
    usual = {"names": [OTHER], "extensions": [SIGNS_LICENCES], "key": key.private}
    return authority.certify(name, **usual | details).chain[0].public_bytes(Encoding.DER)


def transcript(client_id=VERIFIER, nonce=NONCE, thumbprint=None, response_uri=RESPONSE_URI):
    info = cbor2.dumps([client_id, nonce, thumbprint, response_uri])
    return [None, None, ["OpenID4VPHandover", hashlib.sha256(info).digest()]]


class OtherMdoc:
    """`elements` are (namespace, name, value). Change `mso` or `items` before asking for more."""

    def __init__(
        self,
        elements=((ISO, "family_name", "Muster"),),
        *,
        algorithm="ES256",
        digest="SHA-256",
        indefinite=False,
        **mso,
    ):
        self.key, self.holder = OtherKey(algorithm), OtherKey(algorithm)
        self.certificate = document_signer(self.key)
        self.dumps = partial(cbor2.dumps, indefinite_containers=indefinite)
        self.items, digests = {}, {}
        for number, (namespace, name, value) in enumerate(elements):
            item = {"elementValue": value, "elementIdentifier": name, "digestID": number}
            wrapped = CBORTag(24, self.dumps(item | {"random": os.urandom(32)}))
            self.items.setdefault(namespace, []).append(wrapped)
            hashed = hashlib.new(digest.replace("-", ""), cbor2.dumps(wrapped)).digest()
            digests.setdefault(namespace, {})[number] = hashed
        jwk = self.holder.jwk
        numbers = {
            label: untext(jwk[name]) for label, name in ((-2, "x"), (-3, "y")) if name in jwk
        }
        self.device_key = {1: len(numbers), -1: _CURVES[jwk["crv"]], **numbers}
        self.mso = {
            "version": "1.0",
            "digestAlgorithm": digest,
            "valueDigests": digests,
            "deviceKeyInfo": {"deviceKey": self.device_key},
            "docType": MDL,
            "validityInfo": validity(),
        } | mso

    def issuer_signed(self):
        payload = cbor2.dumps(CBORTag(24, self.dumps(self.mso)))
        signed = self.key.sign1(payload, unprotected={33: self.certificate})
        return {"nameSpaces": self.items, "issuerAuth": signed}

    def issued(self):
        return text(self.dumps(self.issuer_signed()))

    def document(self, device_signed=(), session=None):
        doctype, namespaces = self.mso["docType"], CBORTag(24, self.dumps(dict(device_signed)))
        signed = ["DeviceAuthentication", session or transcript(), doctype, namespaces]
        proof = self.holder.sign1(cbor2.dumps(CBORTag(24, cbor2.dumps(signed))))
        proof[2] = None
        return {
            "docType": doctype,
            "issuerSigned": self.issuer_signed(),
            "deviceSigned": {"nameSpaces": namespaces, "deviceAuth": {"deviceSignature": proof}},
        }

    def response(self, document=None, **changes):
        usual = {"version": "1.0", "documents": [document or self.document()], "status": 0}
        return text(self.dumps(usual | changes))
