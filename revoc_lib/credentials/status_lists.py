"""Token Status List, in its JWT form."""

import zlib
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime

from revoc_lib.encoding import Fields, to_base64, to_json, to_timestamp
from revoc_lib.errors import RefusedError, UnavailableError, malformed
from revoc_lib.jose import Signed
from revoc_lib.signer import Signer
from revoc_lib.status.heads import CLOCK_SKEW, HEAD_LIFETIME
from revoc_lib.verification.trust import IssuerTrust

STATUS_MEMBER = "status_list"
TOKEN_TYPE = "statuslist+jwt"  # noqa: S105  # A media type.
MEDIA_TYPE = f"application/{TOKEN_TYPE}"
MAX_TOKEN_BYTES = 8 * 1024 * 1024
MAX_INFLATED_BYTES = 32 * 1024 * 1024
VALID, INVALID, SUSPENDED = range(3)
_OWN_BITS = 2
_WHAT = "status list"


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
    return signer.sign(TOKEN_TYPE, to_json(claims), now)


@dataclass(frozen=True)
class StatusList:
    signed_at: datetime
    bits: int
    packed: bytes

    @classmethod
    def verify(cls, data: bytes, uri: str, trust: IssuerTrust, now: datetime) -> "StatusList":
        signed = Signed.parse(data.decode("ascii", "replace").strip(), TOKEN_TYPE, _WHAT)
        # It speaks of the present, so its certificate must hold now.
        trust.check(signed, now, _WHAT)
        claims = Fields.from_json(signed.unverified_payload, _WHAT)
        if claims.get("sub", str) != uri:
            raise RefusedError("wrong_list", "The status list is not the credential's own.")
        signed_at, expiry = claims.moment("iat"), claims.optional_moment("exp")
        if max(signed_at, claims.optional_moment("nbf") or signed_at) > now + CLOCK_SKEW:
            raise UnavailableError(
                "stale_tables",
                "The status list is dated in the future. Check this machine's clock.",
            )
        if expiry is not None and now >= expiry:
            raise UnavailableError("stale_tables", "The status list has expired. Try again later.")
        listed = claims.nested(STATUS_MEMBER)
        if (bits := listed.get("bits", int)) not in (1, 2, 4, 8):
            raise malformed(_WHAT, "it does not have 1, 2, 4 or 8 bits an entry")
        return cls(signed_at, bits, _inflate(listed.base64("lst")))

    def value_at(self, index: int) -> int:
        byte, shift = divmod(index * self.bits, 8)
        if byte >= len(self.packed):
            raise RefusedError(
                "not_listed", "The issuer's status list has no entry for this credential."
            )
        return self.packed[byte] >> shift & (1 << self.bits) - 1


def _inflate(compressed: bytes) -> bytes:
    inflater = zlib.decompressobj()
    try:
        data = inflater.decompress(compressed, MAX_INFLATED_BYTES + 1)
    except zlib.error as error:
        raise malformed(_WHAT, "it does not unpack") from error
    if len(data) > MAX_INFLATED_BYTES:
        raise UnavailableError(
            "too_large",
            f"The status list unpacks to more than the limit of {MAX_INFLATED_BYTES >> 20} MB, "
            "and was refused. Tell the issuer.",
        )
    if not inflater.eof:
        raise malformed(_WHAT, "it is cut short")
    return data
