"""Encrypted answers: JWE with ECDH-ES, on joserfc."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from joserfc import jwe
from joserfc.errors import JoseError
from joserfc.jwk import ECKey

from revoc_lib.trust.jose import PublicKey, SigningKey, p256_key
from revoc_lib.values.encoding import Fields, quoted, to_json
from revoc_lib.values.errors import RefusedError
from revoc_lib.values.tolerance import from_any_base64

ALGORITHM = "ECDH-ES"
CIPHERS = ("A256GCM", "A128GCM", "A128CBC-HS256", "A256CBC-HS512")
_CIPHERS_MEMBER = "encrypted_response_enc_values_supported"
# JARM's members, which OpenID4VP used up to draft 27.
_OLDER_CIPHER_MEMBER = "authorization_encrypted_response_enc"
_OLDER_ALGORITHM_MEMBER = "authorization_encrypted_response_alg"


class _Registry(jwe.JWERegistry):
    max_protected_header_length = 4096
    max_ciphertext_length = 1024 * 1024


def _registry() -> jwe.JWERegistry:
    return _Registry(algorithms=[ALGORITHM, *CIPHERS], strict_check_header=False)


def metadata_for(key: PublicKey) -> dict[str, Any]:
    jwk = {**key.to_jwk(), "kid": key.thumbprint, "use": "enc", "alg": ALGORITHM}
    return {"jwks": {"keys": [jwk]}, _CIPHERS_MEMBER: list(CIPHERS[:2])}


@dataclass(frozen=True)
class Recipient:
    key: PublicKey
    key_id: str | None
    cipher: str

    @classmethod
    def choose(cls, metadata: Fields) -> "Recipient":
        cipher, jwk = _cipher(metadata), _key(metadata)
        return cls(PublicKey(jwk), Fields(jwk, "verifier's key").optional("kid", str), cipher)

    @property
    def jwk(self) -> dict[str, Any]:
        """An mdoc's holder signs its thumbprint."""
        return self.key.to_jwk()

    def encrypt(self, parameters: Mapping[str, Any]) -> str:
        header = {"alg": ALGORITHM, "enc": self.cipher} | (
            {"kid": self.key_id} if self.key_id else {}
        )
        key = ECKey.import_key(self.key.to_jwk())
        return jwe.encrypt_compact(header, to_json(parameters), key, registry=_registry())


def _unusable(why: str) -> RefusedError:
    return RefusedError(
        "invalid_request", f"The answer cannot be encrypted: {why}. Tell the verifier."
    )


def _cipher(metadata: Fields) -> str:
    name = _CIPHERS_MEMBER if metadata.raw.get(_CIPHERS_MEMBER) else _OLDER_CIPHER_MEMBER
    if not (value := metadata.raw.get(name)):
        return "A128CBC-HS256" if _OLDER_ALGORITHM_MEMBER in metadata else "A128GCM"
    offered = [value] if isinstance(value, str) else metadata.list_of(name, str)
    for cipher in (cipher for cipher in CIPHERS if cipher in offered):
        return cipher
    found = quoted(", ".join(offered))
    raise _unusable(f"'{name}' has {found}, where one of {', '.join(CIPHERS)} is expected")


def _key(metadata: Fields) -> dict[str, Any]:
    if "jwks" not in metadata and "jwks_uri" in metadata:
        raise _unusable("'client_metadata' has 'jwks_uri', where the keys are expected in 'jwks'")
    keys = metadata.nested("jwks").list_of("keys", dict)
    # Many leave `alg` out. A P-256 key for encryption is then taken to be for plain ECDH-ES.
    implied = metadata.optional(_OLDER_ALGORITHM_MEMBER, str) or ALGORITHM
    faults = []
    for jwk in sorted(keys, key=lambda jwk: (not jwk.get("alg"), not jwk.get("use"))):
        if (fault := _fault_of(jwk, implied)) is None:
            return jwk
        faults.append(fault)
    raise _unusable(
        f"no key in 'jwks' will do ({'; '.join(list(dict.fromkeys(faults))[:3]) or 'it is empty'})"
    )


def _fault_of(jwk: dict[str, Any], implied_algorithm: str) -> str | None:
    if (use := jwk.get("use") or "enc") != "enc":
        return f"'use' is {quoted(use)}, where enc is expected"
    if jwk.get("key_ops") == ["verify"]:
        return "'key_ops' allows only verifying"
    if (algorithm := jwk.get("alg") or implied_algorithm) != ALGORITHM:
        name = "alg" if jwk.get("alg") else _OLDER_ALGORITHM_MEMBER
        return f"'{name}' is {quoted(algorithm)}, where {ALGORITHM} is expected"
    try:
        p256_key(jwk)
    except RefusedError as error:
        return error.message.partition(": ")[2].removesuffix(".")
    return None


def decrypt(text: str, key: SigningKey) -> Fields:
    text = text.strip()
    try:
        opened = jwe.decrypt_compact(text, ECKey.import_key(key.to_jwk()), registry=_registry())
    # joserfc lets these through for a header of the wrong shape.
    except (JoseError, ValueError, TypeError, KeyError, AttributeError, RecursionError) as error:
        raise RefusedError("invalid_request", f"The answer {_why_closed(text)}.") from error
    content = opened.plaintext or b""
    if content.startswith(b"eyJ"):
        raise RefusedError(
            "invalid_request", "The answer holds a signed token, where plain JSON is expected."
        )
    return Fields.from_json(content, "answer")


def _why_closed(text: str) -> str:
    """Only from what is in the clear, so that it tells a sender nothing about the key."""
    if text.count(".") != 4:
        return "is not encrypted: 'response' must be a compact JWE, of five parts"
    if len(text) > _Registry.max_ciphertext_length:
        return "is over the limit of 1 MB"
    with suppress(RefusedError):
        encoded = text[: _Registry.max_protected_header_length].partition(".")[0]
        header = Fields.from_json(from_any_base64(encoded, "answer"), "answer").raw
        for name, known in (("alg", (ALGORITHM,)), ("enc", CIPHERS), ("zip", (None,))):
            if (found := header.get(name)) not in known:
                expected = " or ".join(value or "none" for value in known)
                return f"has {quoted(found)} as '{name}', where {expected} is expected"
        if "epk" not in header:
            return "has no 'epk' in its header"
    return "is not encrypted to this request's key"
