"""The text of QR codes: one still code, or numbered frames that may arrive in any order."""

import hashlib
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from math import ceil

from base45 import b45decode, b45encode

from revoc_lib.qr.packing import pack, unpack
from revoc_lib.qr.tight_packing import pack_tightly, unpack_tight
from revoc_lib.values.encoding import Fields, chunks, from_base64, require_version
from revoc_lib.values.errors import InputError, RefusedError

FORMAT_VERSION = 1
TIGHT_VERSION = 2  # Always one still code.
MAX_STILL_BYTES = 1400
FRAME_BYTES = 400
MAX_FRAMES = 250
PREFIX = re.compile(r"DK([0-9]{1,3}):")
_FRAME = re.compile(r"DK[12]:([0-9A-F]{8}):([1-9][0-9]{0,2})/([1-9][0-9]{0,2}):(.{1,2100})")
_UNPACKERS = {FORMAT_VERSION: unpack, TIGHT_VERSION: unpack_tight}


def _message_name(packed: bytes) -> str:
    """Tells messages apart, and doubles as their checksum."""
    return hashlib.sha256(packed).hexdigest()[:8].upper()


def _needs_a_later_verifier(presentation: str) -> bool:
    """Whoever reads only the first version of a code reads only the first of a grant."""
    with suppress(RefusedError, IndexError):
        claims = from_base64(presentation.rpartition("~")[2].split(".")[1], "holder's proof")
        return Fields.from_json(claims, "holder's proof").base64("day_grant")[0] > 1
    return False


def to_codes(presentation: str, *, moving: bool = False) -> list[str]:
    """The QR texts: a single one if it fits and `moving` is off, or else small frames."""
    version, packed = FORMAT_VERSION, pack(presentation)
    if len(packed) > MAX_STILL_BYTES and not moving and _needs_a_later_verifier(presentation):
        tight = pack_tightly(presentation)
        if tight and len(tight) <= MAX_STILL_BYTES:
            version, packed = TIGHT_VERSION, tight
    count = 1 if len(packed) <= MAX_STILL_BYTES and not moving else ceil(len(packed) / FRAME_BYTES)
    if count > MAX_FRAMES:
        raise InputError(
            "too_large", "This is too much for QR codes. Choose fewer separate days or claims."
        )
    pieces = chunks(packed, ceil(len(packed) / count))
    name = _message_name(packed)
    return [
        f"DK{version}:{name}:{number}/{len(pieces)}:{b45encode(piece).decode()}"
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


def _mixed() -> RefusedError:
    return RefusedError(
        "mixed_codes", "These are codes of different presentations. Check one at a time."
    )


@dataclass(frozen=True)
class Frame:
    version: int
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
        if (version := int(prefix[1])) != FORMAT_VERSION:
            require_version(version, TIGHT_VERSION, "QR code")
        match, most = _FRAME.fullmatch(text), MAX_FRAMES if version == FORMAT_VERSION else 1
        if match is None or not int(match[2]) <= int(match[3]) <= most:
            raise _damaged()
        try:
            return cls(version, match[1], int(match[2]), int(match[3]), b45decode(match[4]))
        except ValueError as error:
            raise _damaged() from error


def from_codes(texts: Iterable[str]) -> str:
    """The presentation in these QR texts. Order and repeats do not matter."""
    frames = {Frame.parse(text) for text in texts}
    if not frames:
        raise RefusedError("no_code", "There is no code to check. Scan, upload or paste one.")
    # A tight still code and its moving form have different names, and hold the same.
    versions = sorted({frame.version for frame in frames})
    found = {_joined({f for f in frames if f.version == version}) for version in versions}
    if len(found) > 1:
        raise _mixed()
    return found.pop()


def _joined(frames: set[Frame]) -> str:
    if len({frame.message for frame in frames}) > 1:
        raise _mixed()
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
    return _UNPACKERS[form[0].version](packed)


def _missing(form: list[Frame]) -> list[int]:
    return sorted(set(range(1, form[0].total + 1)) - {frame.number for frame in form})
