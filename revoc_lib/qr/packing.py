"""A presentation as few bytes: base64url undone, then CBOR, then deflate."""

import zlib

from revoc_lib.values.encoding import from_cbor, to_base64, to_cbor
from revoc_lib.values.errors import RefusedError, malformed
from revoc_lib.values.inflating import RAW, inflate
from revoc_lib.values.tolerance import from_any_base64

MAX_INFLATED_BYTES = 144 * 1024  # The longest presentation, with its base64url undone.
_WHAT = "QR code"


def _packed(segment: str) -> bytes | str:
    """Another maker's padding is under a signature or a digest, so such text stays as it is."""
    data = from_any_base64(segment, "presentation")
    return data if to_base64(data) == segment else segment


def _unpacked(segment: bytes | str) -> str:
    if isinstance(segment, bytes):
        return to_base64(segment)
    if _packed(segment) != segment:
        raise malformed(_WHAT, "it holds no presentation")
    return segment


def pack(presentation: str) -> bytes:
    tokens = [list(map(_packed, token.split("."))) for token in presentation.split("~")]
    return zlib.compress(to_cbor(tokens), level=9, wbits=RAW)


def unpack(packed: bytes) -> str:
    too_large = RefusedError(
        "too_large",
        f"The code unpacks to more than the limit of {MAX_INFLATED_BYTES} bytes. "
        "Ask for a code with fewer days or claims.",
    )
    data, rest = inflate(packed, MAX_INFLATED_BYTES, _WHAT, too_large)
    if rest:
        raise malformed(_WHAT, "it does not unpack")
    tokens = from_cbor(data, _WHAT)
    if not isinstance(tokens, list) or not all(
        isinstance(token, list) and all(isinstance(segment, bytes | str) for segment in token)
        for token in tokens
    ):
        raise malformed(_WHAT, "it holds no presentation")
    return "~".join(".".join(map(_unpacked, token)) for token in tokens)
