"""Tokens written by hand, as another maker might write them."""

import base64
import hashlib
import json
from types import SimpleNamespace

from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.asymmetric.utils import decode_dss_signature
from cryptography.hazmat.primitives.hashes import SHA256
from jwcrypto.jwk import JWK

import revoc_lib as daykey
from revoc_lib.values.encoding import to_base64, to_cbor, to_timestamp
from tests.support.scene import ISSUER, START, VERIFIER

NOW = to_timestamp(START)
ISSUER_KEY, HOLDER_KEY = daykey.SigningKey.generate(), daykey.SigningKey.generate()
ABSENT = object()


def padded(data):
    return base64.urlsafe_b64encode(data).decode()


def sha256(text):
    return hashlib.sha256(text.encode()).digest()


def jwt(key, header, claims, *, encode=to_base64, der=False):
    parts = ({"alg": "ES256"} | header, claims)
    present = ({name: v for name, v in part.items() if v is not ABSENT} for part in parts)
    text = ".".join(encode(json.dumps(part).encode()) for part in present)
    signature = JWK(**key.to_jwk()).get_op_key("sign").sign(text.encode(), ec.ECDSA(SHA256()))
    if not der:
        signature = b"".join(number.to_bytes(32) for number in decode_dss_signature(signature))
    return f"{text}.{encode(signature)}"


def credential(*, header=None, hidden=None, encode=to_base64, der=False, **clear):
    hidden = hidden or {"name": "Zoë?>>"}
    disclosures = [encode(json.dumps(["salt", *claim]).encode()) for claim in hidden.items()]
    claims = {
        "iss": ISSUER,
        "vct": "pid",
        "iat": NOW - 86400,
        "exp": NOW + 400 * 86400,
        "cnf": {"jwk": HOLDER_KEY.public.to_jwk()},
        "_sd": [encode(sha256(text)) for text in disclosures],
    }
    header = {"typ": "dc+sd-jwt"} | (header or {})
    signed = jwt(ISSUER_KEY, header, claims | clear, encode=encode, der=der)
    return "~".join([signed, *disclosures, ""])


def shown(issued=None, *, key=HOLDER_KEY, header=None, encode=to_base64, der=False, **claims):
    issued = issued or credential()
    usual = {"iat": NOW, "aud": VERIFIER, "nonce": "n", "sd_hash": encode(sha256(issued))}
    header = {"typ": "kb+jwt"} | (header or {})
    return issued + jwt(key, header, usual | claims, encode=encode, der=der)


def verifier(status_list="", **options):
    return daykey.Verifier(
        VERIFIER,
        issuers=[daykey.TrustedIssuer(identifier=ISSUER, keys=[ISSUER_KEY.public])],
        authorities=[],
        tables=SimpleNamespace(fetch=lambda *_: status_list.encode()),
        **options,
    )


def accepted(issued):
    keys = {"holder_key": HOLDER_KEY, "issuer_keys": [ISSUER_KEY.public]}
    return daykey.HeldCredential.accept_ordinary(issued, **keys)


def already_stored(issued):
    """As a wallet holds it that accepted it before."""
    keys = {"holder_key": HOLDER_KEY.to_jwk(), "issuer_keys": [ISSUER_KEY.public.to_jwk()]}
    return daykey.HeldCredential(to_cbor({"v": 1, "sd_jwt": issued, **keys}))
