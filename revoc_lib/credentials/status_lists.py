"""Token Status List. It is written as a JWT, and read as a JWT or a CWT."""

import zlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any

from revoc_lib.status.heads import HEAD_LIFETIME
from revoc_lib.trust.cose import Sign1
from revoc_lib.trust.jose import Signed
from revoc_lib.trust.signatories import IssuerTrust, Signatory
from revoc_lib.trust.signer import Signer
from revoc_lib.values.days import CLOCK_SKEW
from revoc_lib.values.encoding import (
    Fields,
    from_tagged_cbor,
    quoted,
    to_base64,
    to_json,
    to_timestamp,
)
from revoc_lib.values.errors import RefusedError, UnavailableError, malformed
from revoc_lib.values.inflating import inflate

STATUS_MEMBER = "status_list"
TOKEN_TYPE = "statuslist+jwt"  # noqa: S105  # A media type.
MEDIA_TYPE = f"application/{TOKEN_TYPE}"
CWT_MEDIA_TYPE = "application/statuslist+cwt"
MAX_TOKEN_BYTES = 8 * 1024 * 1024
MAX_INFLATED_BYTES = 32 * 1024 * 1024
VALID, INVALID, SUSPENDED = range(3)
NOT_LISTED = "not_listed"
UNSTATED_LIFETIME = timedelta(days=1)  # For a list with no `exp` or `ttl`, if the policy has none.
_LONGEST_TTL_SECONDS = 10**9
_OWN_BITS = 2
_WHAT = "status list"
_CWT_CLAIMS = {2: "sub", 4: "exp", 5: "nbf", 6: "iat", 65533: STATUS_MEMBER, 65534: "ttl"}
_CWT_TAG = b"\xd8\x3d"  # Earlier drafts allowed it.


@dataclass(frozen=True)
class ListEntry:
    uri: str
    index: int

    @classmethod
    def read(cls, member: Fields) -> "ListEntry":
        return cls(member.get("uri", str), member.integer("idx", 0, 2**53))

    def to_json(self) -> dict[str, object]:
        return {"idx": self.index, "uri": self.uri}


def sign_list(signer: Signer, uri: str, size: int, values: Mapping[int, int], now: datetime) -> str:
    packed = bytearray(size * _OWN_BITS // 8)
    for index, value in values.items():
        byte, shift = divmod(index * _OWN_BITS, 8)
        packed[byte] |= value << shift
    claims = {
        "sub": uri,
        "iat": to_timestamp(now),
        "exp": to_timestamp(now + HEAD_LIFETIME),
        "ttl": 60,
        "status_list": {"bits": _OWN_BITS, "lst": to_base64(zlib.compress(packed, 9))},
    }
    return signer.sign_status(TOKEN_TYPE, to_json(claims), now)


@dataclass(frozen=True)
class StatusList:
    signatory: Signatory
    signed_at: datetime
    good_until: datetime  # For an answer that is taken from it now.
    bits: int
    compressed: bytes = field(repr=False)

    @classmethod
    def verify(
        cls, data: bytes, uri: str, trust: IssuerTrust, max_age: timedelta | None
    ) -> "StatusList":
        signed = _parse(data)
        signatory = Signatory.of(signed, trust.issuer.keys, _WHAT)
        trust.require_current(signatory, _WHAT)  # It speaks of the present.
        claims = _claims(signed)
        if claims.get("sub", str) != uri:
            raise RefusedError("wrong_list", "The status list is not the credential's own.")
        good_until = _require_fresh(claims, trust.now, max_age)
        listed = claims.nested(STATUS_MEMBER)
        if (bits := listed.get("bits", int)) not in (1, 2, 4, 8):
            raise malformed(_WHAT, "it does not have 1, 2, 4 or 8 bits an entry")
        compressed = listed.get("lst", bytes) if isinstance(signed, Sign1) else listed.base64("lst")
        return cls(signatory, claims.moment("iat"), good_until, bits, compressed)

    def value_at(self, index: int) -> int:
        packed = _inflate(self.compressed)
        byte, shift = divmod(index * self.bits, 8)
        if byte >= len(packed):
            raise RefusedError(
                NOT_LISTED, "The issuer's status list has no entry for this credential."
            )
        return packed[byte] >> shift & (1 << self.bits) - 1


def _parse(data: bytes) -> Signed | Sign1:
    """Told apart by their first byte, since files and caches lose the media type."""
    if data[:1].isascii():
        return Signed.parse(data.decode("ascii", "replace").strip(), TOKEN_TYPE, _WHAT)
    signed = Sign1.parse(from_tagged_cbor(data.removeprefix(_CWT_TAG), _WHAT), _WHAT)
    found = signed.header.raw["typ"]
    # Earlier drafts left out 'application/'.
    if not isinstance(found, str) or CWT_MEDIA_TYPE not in (found.lower(), f"application/{found}"):
        raise malformed(_WHAT, f"'typ' is {quoted(found)}, where {CWT_MEDIA_TYPE} is expected")
    return signed


def _claims(signed: Signed | Sign1) -> Fields:
    """By their names in a JWT."""
    if isinstance(signed, Signed):
        return signed.unverified_claims(_WHAT)
    claims = Fields(from_tagged_cbor(signed.unverified_payload, _WHAT), _WHAT)
    labelled: Iterable[tuple[Any, Any]] = claims.raw.items()
    named = {name: v for key, v in labelled if type(key) is int and (name := _CWT_CLAIMS.get(key))}
    return Fields(named, _WHAT)


def _require_fresh(claims: Fields, now: datetime, max_age: timedelta | None) -> datetime:
    """Returns when to ask again."""
    signed_at, expiry, ttl = claims.moment("iat"), claims.optional_moment("exp"), _ttl(claims)
    if max(signed_at, claims.optional_moment("nbf") or signed_at) > now + CLOCK_SKEW:
        raise _stale("The status list is dated in the future. Check this machine's clock.")
    if expiry is not None and now >= expiry:
        raise _stale("The status list has expired. Try again later.")
    lifetimes = [] if max_age is None else [max_age]
    if expiry is None and ttl is not None:
        lifetimes.append(ttl + HEAD_LIFETIME)  # The next one needs time to reach every cache.
    lifetime = min(lifetimes, default=None if expiry else UNSTATED_LIFETIME)
    if lifetime is not None and now - signed_at > lifetime:
        raise _stale(
            f"The status list was signed on {signed_at:%Y-%m-%d at %H:%M} UTC, and counts for "
            f"{lifetime} (hours:minutes:seconds) after that. Try again, or tell the issuer."
        )
    left = (ttl, expiry - now if expiry else None, lifetime and lifetime - (now - signed_at))
    return now + min(UNSTATED_LIFETIME, *(span for span in left if span is not None))


def _ttl(claims: Fields) -> timedelta | None:
    if (seconds := claims.raw.get("ttl")) is None:
        return None
    if isinstance(seconds, str) and seconds.isascii() and seconds.isdigit():
        seconds = int(seconds[:18])
    if isinstance(seconds, bool) or not isinstance(seconds, int | float) or not seconds >= 0:
        raise malformed(_WHAT, "its 'ttl' is not a number of seconds")
    return timedelta(seconds=min(seconds, _LONGEST_TTL_SECONDS))


def _stale(message: str) -> UnavailableError:
    return UnavailableError("stale_tables", message)


def _inflate(compressed: bytes) -> bytes:
    too_large = UnavailableError(
        "too_large",
        f"The status list unpacks to more than the limit of {MAX_INFLATED_BYTES >> 20} MB, "
        "and was refused. Tell the issuer.",
    )
    return inflate(compressed, MAX_INFLATED_BYTES, _WHAT, too_large, wbits=zlib.MAX_WBITS)[0]
