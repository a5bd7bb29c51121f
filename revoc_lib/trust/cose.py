"""COSE_Sign1 and COSE_Key (RFC 9052), as framing around the signatures of `jose.py`.

No COSE library fits: `cwt` requires cbor2 below 6, whose decoder lacks the bounds that we set, and
`pycose` cannot decode with cbor2 6 and signs in pure Python, which leaks time.
"""

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from cbor2 import CBORTag
from cryptography.hazmat.primitives.asymmetric.ec import EllipticCurvePublicKey

from revoc_lib.trust import jose, key_periods
from revoc_lib.trust.certificates import Chain
from revoc_lib.trust.curves import ALGORITHM_NAMES, CURVE_NAMES, CURVES, P256, Curve
from revoc_lib.trust.jose import PublicKey, SigningKey
from revoc_lib.values.encoding import Fields, from_tagged_cbor, quoted, to_cbor
from revoc_lib.values.errors import RefusedError, malformed

SIGN1_TAG = 18
MAX_PROTECTED_BYTES = 64 * 1024
_ALG, _CRIT, _KID, _TYP, _X5CHAIN, _X5T = 1, 2, 4, 16, 33, 34
_HASHES = {-16: hashlib.sha256, -43: hashlib.sha384, -44: hashlib.sha512}
_KEY_TYPE, _CURVE = 1, -1
_KEY_TYPES = {"OKP": 1, "EC": 2}
_COORDINATES = {"x": -2, "y": -3}


def _to_be_signed(protected: bytes, payload: bytes) -> bytes:
    """RFC 9052 section 4.4, with no external data."""
    return to_cbor(["Signature1", protected, b"", payload])


def sign1(
    key: SigningKey, payload: bytes, *, chain: Chain | None = None, detached: bool = False
) -> list[Any]:
    """Untagged, and with the chain in the unprotected header, as ISO/IEC 18013-5 has it."""
    protected, certificates = to_cbor({_ALG: P256.cose_algorithms[0]}), chain and chain.to_der()
    unprotected = {}
    if certificates:  # RFC 9360: a single one stands alone.
        unprotected[_X5CHAIN] = certificates if len(certificates) > 1 else certificates[0]
    signature = jose.signature_of(key, _to_be_signed(protected, payload))
    return [protected, unprotected, None if detached else payload, signature]


def _labelled(value: object, what: str) -> dict[int | str, Any]:
    """In Python, the labels true and 1.0 would pass for 1."""
    if not (isinstance(value, Mapping) and all(type(label) in (int, str) for label in value)):
        raise malformed(what, "a COSE header or key is not a map with numbers or text as labels")
    return dict(value)


def _shown(value: object) -> str:
    return str(value) if type(value) is int and abs(value) < 2**32 else quoted(value)


@dataclass(frozen=True)
class Sign1:
    """A COSE_Sign1 whose signature has not been checked.

    Anyone can change the chain and respell the signature, so an id must leave both out.
    """

    header: Fields  # `typ`, `kid` and `key_periods`, by their names in JOSE.
    chain: Chain | None
    unverified_payload: bytes  # Empty if it is detached.
    is_detached: bool
    _protected: bytes
    _curve: Curve
    _signature: bytes

    @classmethod
    def parse(cls, value: object, what: str) -> "Sign1":
        """`value` is decoded CBOR, with or without its tag."""
        if isinstance(value, CBORTag) and value.tag == SIGN1_TAG:
            value = value.value
        match value:
            case [bytes(encoded), others, bytes() | None as payload, bytes(signature)]:
                unprotected = _labelled(others, what)
            case _:
                raise malformed(what, "it is not a signed message (a COSE_Sign1, of four parts)")
        if len(encoded) > MAX_PROTECTED_BYTES:
            raise malformed(what, f"its header is over the limit of {MAX_PROTECTED_BYTES >> 10} KB")
        protected = _labelled(from_tagged_cbor(encoded, what) if encoded else {}, what)
        either = unprotected | protected
        if _CRIT in either:
            raise malformed(what, "'crit' asks for a COSE extension, and Daykey has none")
        named = either.get(_KID)
        header = {
            "typ": protected.get(_TYP),
            "kid": named.decode("ascii", "replace") if isinstance(named, bytes) else None,
            key_periods.MEMBER: protected.get(key_periods.MEMBER),
        }
        curve, chain = _curve_for(protected.get(_ALG), what), _chain_in(either.get(_X5CHAIN))
        if chain and _names_another(protected.get(_X5T), chain):
            raise RefusedError(
                "wrong_certificate",
                f"The {what} carries another certificate than its signer named ('x5t'). "
                "Do not rely on it.",
            )
        return cls(
            Fields(header, what), chain, payload or b"", payload is None, encoded, curve, signature
        )

    @property
    def algorithm(self) -> str:
        """By its name in JOSE."""
        return self._curve.algorithms[0]

    def is_signed_by(self, keys: Iterable[PublicKey], detached: bytes | None = None) -> bool:
        """A message that brings its own payload never counts for a `detached` one."""
        if self.is_detached != (detached is not None):
            return False
        payload = self.unverified_payload if detached is None else detached
        message = _to_be_signed(self._protected, payload)
        return jose.any_signed(keys, self._curve, self._signature, message)


def _curve_for(algorithm: object, what: str) -> Curve:
    for curve in CURVES:
        if type(algorithm) is int and algorithm in curve.cose_algorithms:
            return curve
    why = f"its protected 'alg' is {_shown(algorithm)}, where {ALGORITHM_NAMES} is expected"
    raise malformed(what, why)


def _chain_in(value: object) -> Chain | None:
    if value in (None, [], ()):  # Some wallets give the device signature an empty one.
        return None
    certificates: list[Any] = list(value) if isinstance(value, list | tuple) else [value]
    if not all(isinstance(der, bytes) for der in certificates):
        raise malformed("certificate chain", "'x5chain' is not bytes, or a list of them")
    return Chain.from_der(certificates)


def _names_another(thumbprint: object, chain: Chain) -> bool:
    """RFC 9360's way to sign which certificate is meant."""
    match thumbprint:
        case [int(algorithm), bytes(digest)] if algorithm in _HASHES:
            return _HASHES[algorithm](chain.to_der()[0]).digest() != digest
    return False


def to_cose_key(key: PublicKey) -> dict[int, Any]:
    numbers = {_COORDINATES[name]: number for name, number in key._numbers.items()}
    return {_KEY_TYPE: _KEY_TYPES[key._curve.key_type], _CURVE: key._curve.cose_id, **numbers}


def from_cose_key(value: object) -> PublicKey:
    what = "signing key"
    members = _labelled(value, what)
    kind = members.get(_KEY_TYPE), members.get(_CURVE)
    curve = next((c for c in CURVES if kind == (_KEY_TYPES[c.key_type], c.cose_id)), None)
    if curve is None:
        found = f"its type is {_shown(kind[0])} and its curve {_shown(kind[1])}"
        raise malformed(what, f"{found}, where a key on {CURVE_NAMES} is expected")
    fields = Fields({name: members.get(label) for name, label in _COORDINATES.items()}, what)
    if curve.ecdsa and isinstance(is_odd := fields.raw["y"], bool):  # A compressed point.
        encoded = bytes([2 + is_odd]) + fields.sized("x", curve.size)
        try:
            point = EllipticCurvePublicKey.from_encoded_point(curve.ecdsa[0], encoded)
        except ValueError as error:
            raise malformed(what, f"it is no point of {curve.name}") from error
        fields.raw["y"] = point.public_numbers().y.to_bytes(curve.size)
    return PublicKey(jose.jwk_of(curve, {n: fields.get(n, bytes) for n in curve.coordinates}))
