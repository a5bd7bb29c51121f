"""A presentation as few bytes: base64url undone, then CBOR, then deflate."""

import zlib

from revoc_lib.encoding import from_base64, from_cbor, to_base64, to_cbor
from revoc_lib.errors import RefusedError, malformed

MAX_INFLATED_BYTES = 144 * 1024  # The longest presentation, with its base64url undone.
_WHAT = "QR code"


def pack(presentation: str) -> bytes:
    tokens = [
        [from_base64(segment, "presentation") for segment in token.split(".")]
        for token in presentation.split("~")
    ]
    return zlib.compress(to_cbor(tokens), level=9, wbits=-zlib.MAX_WBITS)


def unpack(packed: bytes) -> str:
    inflater = zlib.decompressobj(wbits=-zlib.MAX_WBITS)
    try:
        data = inflater.decompress(packed, MAX_INFLATED_BYTES + 1)
    except zlib.error as error:
        raise malformed(_WHAT, "it does not unpack") from error
    if len(data) > MAX_INFLATED_BYTES:
        raise RefusedError(
            "too_large",
            f"The code unpacks to more than the limit of {MAX_INFLATED_BYTES} bytes. "
            "Ask for a code with fewer days or claims.",
        )
    if not inflater.eof or inflater.unused_data:
        raise malformed(_WHAT, "it does not unpack")
    tokens = from_cbor(data, _WHAT)
    if not isinstance(tokens, list) or not all(
        isinstance(token, list) and all(isinstance(segment, bytes) for segment in token)
        for token in tokens
    ):
        raise malformed(_WHAT, "it holds no presentation")
    return "~".join(".".join(map(to_base64, token)) for token in tokens)
