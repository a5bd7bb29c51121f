"""The text of QR codes: one still code, or numbered frames that may arrive in any order."""

import hashlib
import re
from collections.abc import Iterable
from dataclasses import dataclass
from math import ceil

from base45 import b45decode, b45encode

from revoc_lib.qr.packing import pack, unpack
from revoc_lib.values.encoding import chunks, require_version
from revoc_lib.values.errors import InputError, RefusedError

FORMAT_VERSION = 1
MAX_STILL_BYTES = 1400
FRAME_BYTES = 400
MAX_FRAMES = 250
PREFIX = re.compile(r"DK([0-9]{1,3}):")
_FRAME = re.compile(r"DK1:([0-9A-F]{8}):([1-9][0-9]{0,2})/([1-9][0-9]{0,2}):(.{1,2100})")


def _message_name(packed: bytes) -> str:
    """Tells messages apart, and doubles as their checksum."""
    return hashlib.sha256(packed).hexdigest()[:8].upper()


def to_codes(presentation: str, *, moving: bool = False) -> list[str]:
    """The QR texts: a single one if it fits and `moving` is off, or else small frames."""
    packed = pack(presentation)
    count = 1 if len(packed) <= MAX_STILL_BYTES and not moving else ceil(len(packed) / FRAME_BYTES)
    if count > MAX_FRAMES:
        raise InputError(
            "too_large", "This is too much for QR codes. Choose fewer separate days or claims."
        )
    pieces = chunks(packed, ceil(len(packed) / count))
    name = _message_name(packed)
    return [
        f"DK{FORMAT_VERSION}:{name}:{number}/{len(pieces)}:{b45encode(piece).decode()}"
        for number, piece in enumerate(pieces, start=1)
    ]


def foreign_code() -> RefusedError:
    return RefusedError(
        "foreign_code",
        "This is not a Daykey code. Ask the holder to share the credential from their wallet.",
    )


def _damaged() -> RefusedError:
    return RefusedError(
        "damaged_code", "The code is damaged or cut short. Scan it again, or ask for a new copy."
    )


@dataclass(frozen=True)
class Frame:
    message: str
    number: int
    total: int
    data: bytes

    @classmethod
    def parse(cls, text: str) -> "Frame":
        text = text.strip()
        prefix = PREFIX.match(text)
        if prefix is None:
            raise foreign_code()
        require_version(int(prefix[1]), FORMAT_VERSION, "QR code")
        match = _FRAME.fullmatch(text)
        if match is None or not int(match[2]) <= int(match[3]) <= MAX_FRAMES:
            raise _damaged()
        try:
            return cls(match[1], int(match[2]), int(match[3]), b45decode(match[4]))
        except ValueError as error:
            raise _damaged() from error


def from_codes(texts: Iterable[str]) -> str:
    """The presentation in these QR texts. Order and repeats do not matter."""
    frames = {Frame.parse(text) for text in texts}
    if not frames:
        raise RefusedError("no_code", "There is no code to check. Scan, upload or paste one.")
    if len({frame.message for frame in frames}) > 1:
        raise RefusedError(
            "mixed_codes", "These are codes of different presentations. Check one at a time."
        )
    # The still and the moving form of one message differ in their totals.
    forms = [
        sorted((f for f in frames if f.total == total), key=lambda frame: frame.number)
        for total in sorted({frame.total for frame in frames})
    ]
    form = min(forms, key=lambda form: len(_missing(form)))
    if missing := _missing(form):
        listed = ", ".join(map(str, missing[:12])) + (", ..." if len(missing) > 12 else "")
        raise RefusedError(
            "missing_frames",
            f"This code has {form[0].total} frames, and these are missing: {listed}. "
            "Scan until all have been shown, or ask the holder for the file.",
        )
    packed = b"".join(frame.data for frame in form)
    if _message_name(packed) != form[0].message:
        raise _damaged()
    return unpack(packed)


def _missing(form: list[Frame]) -> list[int]:
    return sorted(set(range(1, form[0].total + 1)) - {frame.number for frame in form})
