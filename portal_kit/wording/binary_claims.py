"""A few words in place of a claim that holds a picture or other bytes."""

import base64
import re
from contextlib import suppress
from urllib.parse import unquote_to_bytes

from revoc_lib.values.errors import RefusedError
from revoc_lib.values.tolerance import from_any_base64

_LONGEST_SPELLED_OUT = 256  # Keys, hashes and ids are shorter, and someone may need to read them.
_SHORTEST_WRAPPED_LINE = 60
_DATA_URL = re.compile(r"data:([\w.+-]+/[\w.+-]+)?((?:;[^,;]*)*),", re.IGNORECASE | re.ASCII)
_BASE64 = re.compile(r"[A-Za-z0-9+/_-]+={0,2}")
_HEX = re.compile(r"[0-9A-Fa-f]+")
_KINDS = {  # By the first bytes, since a media type is only the issuer's word.
    b"\xff\xd8\xff": "JPEG picture",
    b"\x00\x00\x00\x0cjP  ": "JPEG 2000 picture",
    b"\xff\x4f\xff\x51": "JPEG 2000 picture",
    b"\x89PNG": "PNG picture",
    b"GIF8": "GIF picture",
    b"%PDF": "PDF document",
}


def binary_text(value: object) -> str | None:
    """None for a value that is not binary."""
    if isinstance(value, str) and (url := _DATA_URL.match(value)):
        content = unquote_to_bytes(value[url.end() :])
        kind = "Picture" if (url[1] or "").lower().startswith("image/") else "Binary data"
        if url[2].lower().endswith(";base64"):
            return _base64_text("".join(content.decode("ascii", "replace").split()), kind)
        return _text(content, len(content), kind) if len(value) > _LONGEST_SPELLED_OUT else None
    if not isinstance(value, str | list) or len(value) <= _LONGEST_SPELLED_OUT:
        return None
    if isinstance(value, list):
        is_bytes = all(type(item) is int and -128 <= item < 256 for item in value)
        return _text(bytes(item % 256 for item in value[:12]), len(value)) if is_bytes else None
    lines = value.split()
    if any(len(line) < _SHORTEST_WRAPPED_LINE for line in lines[:-1]):
        return None
    if len(joined := "".join(lines)) <= _LONGEST_SPELLED_OUT:
        return None
    if _HEX.fullmatch(joined):
        return _text(bytes.fromhex(joined[:24]), len(joined) // 2)
    return _base64_text(joined) if _BASE64.fullmatch(joined) else None


def binary_content(value: str | list[int]) -> bytes:
    """The bytes of a value that `binary_text` describes. Broken base64 raises `ValueError`."""
    if isinstance(value, list):
        return bytes(item % 256 for item in value)
    if url := _DATA_URL.match(value):
        content = unquote_to_bytes(value[url.end() :])
        if not url[2].lower().endswith(";base64"):
            return content
        value = content.decode("ascii")
    elif _HEX.fullmatch(joined := "".join(value.split())):
        return bytes.fromhex(joined)
    return base64.urlsafe_b64decode(value + "==")


def _base64_text(encoded: str, kind: str = "Binary data") -> str:
    start = b""
    with suppress(RefusedError):
        start = from_any_base64(encoded[:16], "claim")
    return _text(start, len(encoded.rstrip("=")) * 3 // 4, kind)


def _text(start: bytes, size: int, kind: str = "Binary data") -> str:
    kind = next((name for mark, name in _KINDS.items() if start.startswith(mark)), kind)
    return f"{kind}, {size} bytes" if size < 1000 else f"{kind}, {size / 1000:,.0f} kB"
