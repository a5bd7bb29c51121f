"""ES256 keys and compact signatures, on joserfc."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from joserfc import jws
from joserfc.errors import JoseError
from joserfc.jwk import ECKey

from revoc_lib.encoding import Fields, from_base64, to_json
from revoc_lib.errors import malformed

ALGORITHM = "ES256"


class _Registry(jws.JWSRegistry):
    max_header_length = 32 * 1024
    max_payload_length = 16 * 1024 * 1024  # Each caller has its own, lower limit.


def _registry() -> jws.JWSRegistry:
    # RFC 7515 has unknown header members ignored unless `crit` lists them.
    return _Registry(algorithms=[ALGORITHM], strict_check_header=False)


def _import_key(jwk: object, members: tuple[str, ...]) -> ECKey:
    fields = Fields(jwk, "signing key")
    if (fields.raw.get("kty"), fields.raw.get("crv")) != ("EC", "P-256"):
        raise malformed("signing key", "it is not a P-256 key")
    for name in members:
        fields.base64(name, 32)
    try:
        return ECKey.import_key({name: fields.raw[name] for name in ("kty", "crv", *members)})
    except (JoseError, ValueError) as error:
        raise malformed("signing key", "it is no point of P-256") from error


class PublicKey:
    """A P-256 public key, read from a JWK."""

    def __init__(self, jwk: Mapping[str, Any]) -> None:
        self._key = _import_key(dict(jwk), ("x", "y"))
        self.thumbprint: str = self._key.thumbprint()

    def to_jwk(self) -> dict[str, Any]:
        return dict(self._key.as_dict())


class SigningKey:
    """A P-256 private key, read from a JWK. `to_jwk()` is secret."""

    def __init__(self, jwk: Mapping[str, Any]) -> None:
        self._key = _import_key(dict(jwk), ("x", "y", "d"))
        self.public = PublicKey(jwk)

    @classmethod
    def generate(cls) -> "SigningKey":
        return cls(ECKey.generate_key("P-256").as_dict(private=True))

    def to_jwk(self) -> dict[str, Any]:
        return dict(self._key.as_dict(private=True))


def sign(key: SigningKey, typ: str, payload: bytes, **header: Any) -> str:
    protected = {"alg": ALGORITHM, "typ": typ, **header}
    return jws.serialize_compact(protected, payload, key._key, registry=_registry())


def sign_claims(key: SigningKey, typ: str, claims: Mapping[str, Any], **header: Any) -> str:
    return sign(key, typ, to_json(claims), **header)


@dataclass(frozen=True)
class Signed:
    """A compact JWS of the expected type, whose signature has not been checked."""

    text: str
    header: Fields
    unverified_payload: bytes

    @classmethod
    def parse(cls, text: str, typ: str, what: str) -> "Signed":
        segments = text.split(".")
        if len(segments) != 3:
            raise malformed(what, "it is not a signed token")
        header_json, payload, _ = (from_base64(segment, what) for segment in segments)
        header = Fields.from_json(header_json, what)
        if header.raw.get("typ") != typ:
            raise malformed(what, f"its type is not {typ}")
        if header.raw.get("alg") != ALGORITHM:
            raise malformed(what, f"it is not signed with {ALGORITHM}")
        if "crit" in header.raw or "b64" in header.raw:
            raise malformed(what, "it needs a JWS extension")
        return cls(text, header, payload)

    def is_signed_by(self, keys: Iterable[PublicKey]) -> bool:
        for key in keys:
            try:
                jws.deserialize_compact(self.text, key._key, registry=_registry())
            except (JoseError, ValueError):
                continue
            return True
        return False
