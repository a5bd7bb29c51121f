"""Encrypted answers: JWE with ECDH-ES, on joserfc."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from joserfc import jwe
from joserfc.errors import JoseError
from joserfc.jwk import ECKey

from revoc_lib.encoding import Fields, to_json
from revoc_lib.errors import RefusedError
from revoc_lib.jose import PublicKey, SigningKey

ALGORITHM = "ECDH-ES"
CIPHERS = ("A256GCM", "A128GCM", "A128CBC-HS256")


class _Registry(jwe.JWERegistry):
    max_protected_header_length = 4096
    max_ciphertext_length = 1024 * 1024


def _registry() -> jwe.JWERegistry:
    return _Registry(algorithms=[ALGORITHM, *CIPHERS], strict_check_header=False)


def metadata_for(key: PublicKey) -> dict[str, Any]:
    jwk = {**key.to_jwk(), "kid": key.thumbprint, "use": "enc", "alg": ALGORITHM}
    return {"jwks": {"keys": [jwk]}, "encrypted_response_enc_values_supported": list(CIPHERS[:2])}


@dataclass(frozen=True)
class Recipient:
    key: PublicKey
    key_id: str | None
    cipher: str

    @classmethod
    def choose(cls, metadata: Fields) -> "Recipient":
        name = "encrypted_response_enc_values_supported"
        offered = metadata.list_of(name, str) if name in metadata else ["A128GCM"]
        for cipher in (cipher for cipher in CIPHERS if cipher in offered):
            for jwk in metadata.nested("jwks").list_of("keys", dict):
                if (jwk.get("alg"), jwk.get("crv"), jwk.get("use", "enc")) == (
                    ALGORITHM,
                    "P-256",
                    "enc",
                ):
                    return cls(PublicKey(jwk), Fields(jwk, "key").optional("kid", str), cipher)
        raise RefusedError(
            "invalid_request",
            "The verifier offers no encryption that this wallet has (ECDH-ES, P-256).",
        )

    def encrypt(self, parameters: Mapping[str, Any]) -> str:
        header = {"alg": ALGORITHM, "enc": self.cipher} | (
            {"kid": self.key_id} if self.key_id else {}
        )
        key = ECKey.import_key(self.key.to_jwk())
        return jwe.encrypt_compact(header, to_json(parameters), key, registry=_registry())


def decrypt(text: str, key: SigningKey) -> Fields:
    try:
        opened = jwe.decrypt_compact(text, ECKey.import_key(key.to_jwk()), registry=_registry())
    # joserfc lets these through for a header of the wrong shape.
    except (JoseError, ValueError, TypeError, KeyError, AttributeError, RecursionError) as error:
        raise RefusedError(
            "invalid_request", "The answer is not encrypted to this request's key."
        ) from error
    return Fields.from_json(opened.plaintext or b"", "answer")
