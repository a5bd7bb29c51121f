"""Keys and compact signatures. Daykey signs with ES256, and reads those of `curves.py`."""

import hashlib
import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from cryptography.exceptions import InvalidSignature
from cryptography.hazmat.primitives.asymmetric.ec import (
    EllipticCurvePublicKey,
    EllipticCurvePublicNumbers,
)
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey
from cryptography.hazmat.primitives.asymmetric.utils import encode_dss_signature
from joserfc import jws
from joserfc.errors import JoseError
from joserfc.jwk import ECKey

from revoc_lib.trust.curves import (
    ALGORITHM_NAMES,
    CURVE_NAMES,
    CURVES,
    ED25519,
    P256,
    Curve,
    has_small_order,
)
from revoc_lib.values.encoding import Fields, from_base64, quoted, to_base64, to_json
from revoc_lib.values.errors import RefusedError, damaged, malformed
from revoc_lib.values.tolerance import TolerantFields, from_any_base64

ALGORITHM = "ES256"
_OWN_TYPES = "daykey-"  # Tokens whose type starts so have one spelling, and one algorithm.
_OLDER_TYPES = {"vc+sd-jwt": "dc+sd-jwt"}  # SD-JWT VC asks readers to take both.
_ES256 = jws.JWSRegistry(algorithms=[ALGORITHM]).get_alg(ALGORITHM)
_KEY = "signing key"


def _curve_of(jwk: Mapping[str, Any], allowed: Sequence[Curve]) -> Curve:
    of_its_type = [curve for curve in allowed if curve.key_type == jwk.get("kty")]
    for curve in of_its_type:
        if jwk.get("crv") in curve.names:
            return curve
    name = "crv" if of_its_type else "kty"
    expected = f"a key on {CURVE_NAMES}" if allowed is CURVES else "an EC key on P-256"
    raise malformed(_KEY, f"'{name}' is {quoted(jwk.get(name))}, where {expected} is expected")


def _numbers(jwk: Mapping[str, Any], curve: Curve, *more: str) -> dict[str, bytes]:
    fields = TolerantFields(dict(jwk), _KEY)
    if not curve.ecdsa:
        return {"x": fields.base64("x", curve.size)}
    return {name: _full_length(fields, name, curve.size) for name in (*curve.coordinates, *more)}


def jwk_of(curve: Curve, numbers: Mapping[str, bytes]) -> dict[str, Any]:
    """Written anew, so that a key has one thumbprint however its maker spelled it."""
    written = {name: to_base64(number) for name, number in numbers.items()}
    return {"kty": curve.key_type, "crv": curve.name, **written}


def _no_point(curve: Curve) -> RefusedError:
    return malformed(_KEY, f"it is no point of {curve.name}")


def _full_length(fields: Fields, name: str, size: int) -> bytes:
    """Big-number libraries drop leading zeros, or add one as a sign."""
    number = fields.base64(name).lstrip(b"\0")
    if len(number) > size:
        raise malformed(_KEY, f"'{name}' is longer than {size} bytes")
    return number.rjust(size, b"\0")


class PublicKey:
    """A public key on P-256, P-384, P-521 or Ed25519, read from a JWK."""

    def __init__(self, jwk: Mapping[str, Any]) -> None:
        # Every check reads its holder's key, which joserfc takes several times as long to do.
        self._curve = curve = _curve_of(jwk, CURVES)
        self._numbers = numbers = _numbers(jwk, curve)
        self._key: EllipticCurvePublicKey | Ed25519PublicKey
        try:
            if curve.ecdsa:
                x, y = map(int.from_bytes, numbers.values())
                self._key = EllipticCurvePublicNumbers(x, y, curve.ecdsa[0]).public_key()
            elif has_small_order(numbers["x"]):
                raise malformed(_KEY, "it is a point of small order, for which anyone can sign")
            else:
                self._key = Ed25519PublicKey.from_public_bytes(numbers["x"])
        except ValueError as error:
            raise _no_point(curve) from error
        self._jwk = jwk_of(curve, numbers)
        members = to_json(dict(sorted(self._jwk.items())))  # RFC 7638 section 3.
        self.thumbprint: str = to_base64(hashlib.sha256(members).digest())

    def to_jwk(self) -> dict[str, Any]:
        return dict(self._jwk)


def p256_key(jwk: Mapping[str, Any]) -> PublicKey:
    """For a use that has no other curve."""
    _curve_of(jwk, [P256])
    return PublicKey(jwk)


def public_key_of(key: object) -> PublicKey | None:
    """One of `cryptography`'s keys, if its curve is read here."""
    if isinstance(key, Ed25519PublicKey):
        return PublicKey(jwk_of(ED25519, {"x": key.public_bytes_raw()}))
    for curve in CURVES:
        if isinstance(key, EllipticCurvePublicKey) and key.curve.name in curve.names:
            point = key.public_numbers()
            x, y = (number.to_bytes(curve.size) for number in (point.x, point.y))
            return PublicKey(jwk_of(curve, {"x": x, "y": y}))
    return None


def any_signed(keys: Iterable[PublicKey], curve: Curve, signature: bytes, message: bytes) -> bool:
    """`curve` is what the message's `alg` calls for. A key on another one is not tried."""
    if curve.ecdsa and len(signature) == 2 * curve.size:
        r, s = signature[: curve.size], signature[curve.size :]
        signature = encode_dss_signature(int.from_bytes(r), int.from_bytes(s))
    # Otherwise it is tried as DER: key stores hand that out, and some makers pass it on as it is.
    for key in (key._key for key in keys if key._curve is curve):
        try:
            if isinstance(key, Ed25519PublicKey):
                key.verify(signature, message)
            else:
                assert curve.ecdsa
                key.verify(signature, message, curve.ecdsa[1])
        except InvalidSignature:
            continue
        return True
    return False


class SigningKey:
    """A P-256 private key, read from a JWK. `to_jwk()` is secret."""

    def __init__(self, jwk: Mapping[str, Any]) -> None:
        numbers = _numbers(jwk, _curve_of(jwk, [P256]), "d")
        try:
            self._key = ECKey.import_key(jwk_of(P256, numbers))
        except (JoseError, ValueError) as error:
            raise _no_point(P256) from error
        self.public = PublicKey(jwk)

    @classmethod
    def generate(cls) -> "SigningKey":
        return cls(ECKey.generate_key("P-256").as_dict(private=True))

    def to_jwk(self) -> dict[str, Any]:
        return dict(self._key.as_dict(private=True))


def signature_of(key: SigningKey, message: bytes) -> bytes:
    """ES256, in the form that JOSE and COSE share."""
    return _ES256.sign(message, key._key)


def sign(key: SigningKey, typ: str, payload: bytes, **header: Any) -> str:
    """RFC 7515 section 7.1. joserfc's checks of our own header would cost more than signing."""
    protected = json.dumps({"alg": ALGORITHM, "typ": typ, **header}, separators=(",", ":"))
    message = f"{to_base64(protected.encode())}.{to_base64(payload)}"
    return f"{message}.{to_base64(signature_of(key, message.encode()))}"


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
    _curve: Curve
    _signature: bytes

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
        curve = next((curve for curve in CURVES if algorithm in curve.algorithms), None)
        if curve is None or (is_own and curve is not P256):
            expected = ALGORITHM if is_own else ALGORITHM_NAMES
            raise malformed(what, f"'alg' is {quoted(algorithm)}, where {expected} is expected")
        for name in header.raw.keys() & {"crit", "b64"}:
            raise malformed(what, f"'{name}' asks for a JWS extension, and Daykey has none")
        is_respelled = is_own and len(signature) != 2 * curve.size
        return cls(text, header, payload, curve, b"" if is_respelled else signature)

    @property
    def algorithm(self) -> str:
        return self._curve.algorithms[0]

    def unverified_claims(self, what: str) -> Fields:
        """The payload of a JWT that another maker may have written."""
        return TolerantFields.from_json(self.unverified_payload, what)

    def is_signed_by(self, keys: Iterable[PublicKey]) -> bool:
        return any_signed(keys, self._curve, self._signature, self.text.rpartition(".")[0].encode())
