"""Claims are JSON values in every format. These are the spellings of what JSON lacks."""

import base64
from datetime import date, datetime

from revoc_lib.values.encoding import from_timestamp, to_base64, to_timestamp

_PICTURES = (
    (b"\xff\xd8\xff", "jpeg"),
    (b"\x89PNG\r\n\x1a\n", "png"),
    (b"\x00\x00\x00\x0cjP  \r\n\x87\n", "jp2"),
    (b"\xff\x4f\xff\x51", "jp2"),  # A bare JPEG 2000 codestream.
)
_GROUP_STEP = 4


def as_text(value: date | bytes) -> str:
    if isinstance(value, datetime):
        return from_timestamp(to_timestamp(value)).isoformat().replace("+00:00", "Z")
    if isinstance(value, date):
        return value.isoformat()
    for start, kind in _PICTURES:
        if value.startswith(start):
            return f"data:image/{kind};base64,{base64.b64encode(value).decode()}"
    return to_base64(value)


def padded(count: int) -> int:
    """How many digests stand for a group or list, so that their number says little of it."""
    return max(_GROUP_STEP, count + -count % _GROUP_STEP)
