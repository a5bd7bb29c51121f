"""ES256 straight on OpenSSL, with none of a JOSE library's checks, to be fair to the peers."""

import json
from typing import Any

from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.asymmetric.utils import (
    decode_dss_signature,
    encode_dss_signature,
)
from cryptography.hazmat.primitives.hashes import SHA256

from revoc_lib.values.encoding import from_base64, to_base64

SIGNATURE_BYTES = 64
_ES256 = ec.ECDSA(SHA256())
_HEADER = to_base64(b'{"alg":"ES256","typ":"status+jwt"}')


class FastKey:
    def __init__(self) -> None:
        self._private = ec.generate_private_key(ec.SECP256R1())
        self._public = self._private.public_key()

    def sign(self, message: bytes) -> bytes:
        r, s = decode_dss_signature(self._private.sign(message, _ES256))
        return r.to_bytes(32) + s.to_bytes(32)

    def verify(self, message: bytes, signature: bytes) -> None:
        r, s = int.from_bytes(signature[:32]), int.from_bytes(signature[32:])
        self._public.verify(encode_dss_signature(r, s), message, _ES256)

    def finish_token(self, header_and_payload: str) -> str:
        return f"{header_and_payload}.{to_base64(self.sign(header_and_payload.encode()))}"

    def token(self, claims_json: str) -> str:
        return self.finish_token(f"{_HEADER}.{to_base64(claims_json.encode())}")

    def claims_in(self, token: str) -> dict[str, Any]:
        signed, _, signature = token.rpartition(".")
        self.verify(signed.encode(), from_base64(signature, "token"))
        return dict(json.loads(from_base64(signed.partition(".")[2], "token")))
