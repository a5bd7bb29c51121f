"""Unpacking a stranger's deflated bytes, up to a limit."""

import zlib

from revoc_lib.values.errors import DaykeyError, malformed

RAW = -zlib.MAX_WBITS  # Deflate with no zlib header or checksum.


def inflate(
    packed: bytes,
    limit: int,
    what: str,
    too_large: DaykeyError,
    *,
    wbits: int = RAW,
    dictionary: bytes = b"",
) -> tuple[bytes, bytes]:
    """What the stream holds, and the bytes that follow it."""
    # Even an empty `zdict` would admit a zlib stream that demands a preset dictionary.
    inflater = zlib.decompressobj(wbits, dictionary) if dictionary else zlib.decompressobj(wbits)
    try:
        data = inflater.decompress(packed, limit + 1)
    except zlib.error as error:
        raise malformed(what, "it does not unpack") from error
    if len(data) > limit:
        raise too_large
    if not inflater.eof:
        raise malformed(what, "it is cut short, so it does not unpack")
    return data, inflater.unused_data
