"""What an mdoc's holder signs for: the occasion, and the SessionTranscript that it gives.

A DeviceResponse does not hold its transcript, so a presentation carries the occasion beside it.
"""

import hashlib
import secrets
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from revoc_lib.credentials.key_binding import Occasion
from revoc_lib.trust.jose import PublicKey
from revoc_lib.values.encoding import Fields, from_base64, to_cbor, to_timestamp
from revoc_lib.values.errors import malformed

FORMAT_VERSION = 1
_OF_A_CODE = {"v", "aud", "nonce", "iat"}
_OF_AN_ANSWER = {"v", "aud", "nonce", "response_uri", "thumbprint", "received"}
_WHAT = "holder's proof"


@dataclass(frozen=True)
class Session:
    audience: str
    nonce: str
    transcript: bytes
    made_at: datetime | None  # OpenID4VP's transcript has no time.
    unsigned_received_at: datetime | None = None

    @classmethod
    def read(cls, occasion: bytes) -> "Session":
        fields = Fields.from_cbor(occasion, _WHAT)
        fields.require_version(FORMAT_VERSION)
        audience, nonce = fields.get("aud", str), fields.get("nonce", str)
        if not fields.raw.keys() <= (_OF_AN_ANSWER if "response_uri" in fields else _OF_A_CODE):
            raise malformed(_WHAT, "its occasion has a member that does not belong there")
        if "response_uri" not in fields:
            transcript = _transcript("DaykeyHandover", occasion)
            return cls(audience, nonce, transcript, fields.moment("iat"))
        thumbprint = fields.sized("thumbprint", 32) if "thumbprint" in fields else None
        # OpenID4VP 1.0 appendix B.2.6.1.
        info = to_cbor([audience, nonce, thumbprint, fields.get("response_uri", str)])
        transcript = _transcript("OpenID4VPHandover", info)
        return cls(audience, nonce, transcript, None, fields.optional_moment("received"))


def _transcript(kind: str, info: bytes) -> bytes:
    return to_cbor([None, None, [kind, hashlib.sha256(info).digest()]])


def write_occasion(occasion: Occasion) -> bytes:
    """Only an OpenID4VP request gives both a nonce and an address to answer to."""
    if occasion.nonce and occasion.response_uri:
        return write_answer(
            occasion.audience, occasion.nonce, occasion.response_uri, occasion.response_key
        )
    nonce, made_at = occasion.nonce or secrets.token_urlsafe(12), to_timestamp(occasion.now)
    return to_cbor({"v": FORMAT_VERSION, "aud": occasion.audience, "nonce": nonce, "iat": made_at})


def write_answer(
    client_id: str,
    nonce: str,
    response_uri: str,
    response_key: Mapping[str, Any] | None,
) -> bytes:
    members = {"v": FORMAT_VERSION, "aud": client_id, "nonce": nonce, "response_uri": response_uri}
    if response_key is not None:
        members["thumbprint"] = from_base64(PublicKey(response_key).thumbprint, _WHAT)
    return to_cbor(members)


def with_arrival(occasion: bytes, now: datetime) -> bytes:
    """It replaces any that an answer brought, which anyone could have written."""
    fields = Fields.from_cbor(occasion, _WHAT)
    is_answer = "response_uri" in fields
    return to_cbor(fields.raw | {"received": to_timestamp(now)}) if is_answer else occasion
