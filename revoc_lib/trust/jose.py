"""ES256 keys and compact signatures, on joserfc."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric.ec import (
    ECDSA,
    SECP256R1,
    EllipticCurvePublicNumbers,
)
from cryptography.hazmat.primitives.asymmetric.utils import encode_dss_signature
from cryptography.hazmat.primitives.hashes import SHA256
from joserfc import jws
from joserfc.errors import JoseError
from joserfc.jwk import ECKey

from revoc_lib.values.encoding import Fields, from_base64, quoted, to_base64, to_json
from revoc_lib.values.errors import RefusedError, damaged, malformed
from revoc_lib.values.tolerance import TolerantFields, from_any_base64

ALGORITHM = "ES256"
_NUMBER_BYTES = 32
_CURVE_NAMES = ("P-256", "secp256r1", "prime256v1")
_OWN_TYPES = "daykey-"  # Tokens whose type starts so have one spelling only.
_OLDER_TYPES = {"vc+sd-jwt": "dc+sd-jwt"}  # SD-JWT VC asks readers to take both.
_ES256 = jws.JWSRegistry(algorithms=[ALGORITHM]).get_alg(ALGORITHM)


def _numbers(jwk: object, members: tuple[str, ...]) -> dict[str, bytes]:
    fields = TolerantFields(jwk, "signing key")
    for name, known in (("kty", ("EC",)), ("crv", _CURVE_NAMES)):
        if (found := fields.raw.get(name)) not in known:
            why = f"'{name}' is {quoted(found)}, where an EC key on P-256 is expected"
            raise malformed("signing key", why)
    return {name: _full_length(fields, name) for name in members}


def _jwk_of(numbers: Mapping[str, bytes]) -> dict[str, Any]:
    """Written anew, so that a key has one thumbprint however its maker spelled it."""
    return {"kty": "EC", "crv": "P-256", **{name: to_base64(n) for name, n in numbers.items()}}


def _no_point() -> RefusedError:
    return malformed("signing key", "it is no point of P-256")


def _full_length(fields: Fields, name: str) -> bytes:
    """Big-number libraries drop leading zeros, or add one as a sign."""
    number = fields.base64(name).lstrip(b"\0")
    if len(number) > _NUMBER_BYTES:
        raise malformed("signing key", f"'{name}' is longer than {_NUMBER_BYTES} bytes")
    return number.rjust(_NUMBER_BYTES, b"\0")


class PublicKey:
    """A P-256 public key, read from a JWK."""

    def __init__(self, jwk: Mapping[str, Any]) -> None:
        # Every check reads its holder's key, which joserfc takes several times as long to do.
        numbers = _numbers(dict(jwk), ("x", "y"))
        x, y = map(int.from_bytes, numbers.values())
        try:
            self._key = EllipticCurvePublicNumbers(x, y, SECP256R1()).public_key()
        except ValueError as error:
            raise _no_point() from error
        self._jwk = _jwk_of(numbers)
        members = to_json(dict(sorted(self._jwk.items())))  # RFC 7638 section 3.
        self.thumbprint: str = to_base64(hashlib.sha256(members).digest())

    def to_jwk(self) -> dict[str, Any]:
        return dict(self._jwk)


class SigningKey:
    """A P-256 private key, read from a JWK. `to_jwk()` is secret."""

    def __init__(self, jwk: Mapping[str, Any]) -> None:
        try:
            self._key = ECKey.import_key(_jwk_of(_numbers(dict(jwk), ("x", "y", "d"))))
        except (JoseError, ValueError) as error:
            raise _no_point() from error
        self.public = PublicKey(jwk)

    @classmethod
    def generate(cls) -> "SigningKey":
        return cls(ECKey.generate_key("P-256").as_dict(private=True))

    def to_jwk(self) -> dict[str, Any]:
        return dict(self._key.as_dict(private=True))


def sign(key: SigningKey, typ: str, payload: bytes, **header: Any) -> str:
    """RFC 7515 section 7.1. joserfc's checks of our own header would cost more than signing."""
    protected = json.dumps({"alg": ALGORITHM, "typ": typ, **header}, separators=(",", ":"))
    message = f"{to_base64(protected.encode())}.{to_base64(payload)}"
    return f"{message}.{to_base64(_ES256.sign(message.encode(), key._key))}"


def sign_claims(key: SigningKey, typ: str, claims: Mapping[str, Any], **header: Any) -> str:
    return sign(key, typ, to_json(claims), **header)


def _type_meant(found: object) -> object:
    """RFC 7515 section 4.1.9: a media type has no case, and may keep its 'application/'."""
    if not (isinstance(found, str) and found.isascii()):
        return found
    name = found.lower().removeprefix("application/")
    return _OLDER_TYPES.get(name, name)


@dataclass(frozen=True)
class Signed:
    """A compact JWS of the expected type, whose signature has not been checked.

    Anyone can respell the signature in `text`, so an id must leave it out.
    """

    text: str
    header: Fields
    unverified_payload: bytes
    _der_signature: bytes

    @classmethod
    def parse(cls, text: str, typ: str, what: str) -> "Signed":
        segments = text.split(".")
        if len(segments) != 3:
            is_cut = len(segments) < 3 and text.startswith("eyJ")
            why = "it is not a signed token (a compact JWS, of three parts)"
            raise (damaged if is_cut else malformed)(what, why)
        is_own = typ.startswith(_OWN_TYPES)
        decode = from_base64 if is_own else from_any_base64
        header_json, payload, signature = (decode(segment, what) for segment in segments)
        header = Fields.from_json(header_json, what)
        found, algorithm = header.raw.get("typ"), header.raw.get("alg")
        if (found if is_own else _type_meant(found)) != typ:
            raise malformed(what, f"'typ' is {quoted(found)}, where {typ} is expected")
        if algorithm != ALGORITHM:
            raise malformed(what, f"'alg' is {quoted(algorithm)}, where {ALGORITHM} is expected")
        for name in header.raw.keys() & {"crit", "b64"}:
            raise malformed(what, f"'{name}' asks for a JWS extension, and Daykey has none")
        if len(signature) == 2 * _NUMBER_BYTES:
            r, s = signature[:_NUMBER_BYTES], signature[_NUMBER_BYTES:]
            return cls(text, header, payload, encode_dss_signature(*map(int.from_bytes, (r, s))))
        # Key stores hand out DER, and some makers pass it on as it is.
        return cls(text, header, payload, b"" if is_own else signature)

    def unverified_claims(self, what: str) -> Fields:
        """The payload of a JWT that another maker may have written."""
        return TolerantFields.from_json(self.unverified_payload, what)

    def is_signed_by(self, keys: Iterable[PublicKey]) -> bool:
        signed_part = self.text.rpartition(".")[0].encode()
        for key in keys:
            try:
                key._key.verify(self._der_signature, signed_part, ECDSA(SHA256()))
            except InvalidSignature:
                continue
            return True
        return False
