"""A presentation out of whatever people hand over: pictures, PDFs, or text in any wrapping."""

import base64
import re
from collections.abc import Iterable, Sequence
from itertools import islice, product
from math import ceil

from revoc_lib.qr.file_kinds import is_pdf, picture_format
from revoc_lib.qr.frames import MAX_FRAMES, Frame, foreign_code, from_codes
from revoc_lib.values.encoding import cbor_length, encoding_by_mark
from revoc_lib.values.errors import RefusedError

MAX_FILE_BYTES = 30 * 1024 * 1024
EVIDENCE_MAGIC = b"daykey-evidence\n"
MAX_TEXT_CHARS = 400_000
_MAX_TEXT_BYTES = 4 * (MAX_TEXT_CHARS + 1)  # In UTF-32, with its mark.
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200c\u200d\u2060\xad\x00\x02\x03\x1a"))
_FRAME_START = re.compile(r"(?=DK[0-9]{1,3}:[0-9A-F]{8}:[0-9]{1,3}/[0-9]{1,3}:)", re.IGNORECASE)
_FRAME_LINE = re.compile(r"[0-9A-Z $%*+\-./:]+")
_TOKEN_CHARS = re.compile(r"(?:[A-Za-z0-9_.~+/-]++|==?(?=[.~]))++")  # Some makers pad.
# Its response is a CBOR map. It ends before the next one, to which squeezing has joined it.
_MDOC = re.compile(r"mdoc~([o-v][A-Za-z0-9_-]{27,}+)~?((?:(?!mdoc~)[A-Za-z0-9_-])*+)")
_B64 = r"[\w+/-]"
# In DER, whose first bytes tell its length, or else as JWS has it.
_SIGNATURE = (
    rf"ME(?:MC[HI]{_B64}{{87}}|QC[HI]{_B64}{{89}}|UCI{_B64}{{90}}|YCI{_B64}{{91}})|{_B64}{{86}}"
)
_MOST_REJOININGS = 64
_MOST_LINE_BREAKS = 5000  # The longest code, wrapped at 35 columns.
_MOST_LINES_IN_FRAME = 100


def read_presentation(*files: bytes) -> str:
    """The one presentation that these files hold between them."""
    named = [(f"File {number}", data) for number, data in enumerate(files, start=1)]
    return presentation_in_texts(texts_in_files(named))


def texts_in_files(files: Sequence[tuple[str, bytes]]) -> list[str]:
    """Among several files, an error names the one at fault."""
    if len(files) > MAX_FRAMES:
        raise RefusedError("too_large", f"One code takes at most {MAX_FRAMES} files. Choose fewer.")
    texts = []
    for name, data in files:
        try:
            texts += texts_in_file(data)
        except RefusedError as error:
            prefix = f"{name[:100]}: " if len(files) > 1 else ""
            raise RefusedError(error.code, prefix + error.message) from error
    return texts


def texts_in_file(data: bytes) -> list[str]:
    """The text of each QR code in a picture or PDF, or a text file's own text."""
    if len(data) > MAX_FILE_BYTES:
        raise RefusedError(
            "too_large",
            f"The file is over the limit of {MAX_FILE_BYTES >> 20} MB. Use a smaller one.",
        )
    if data.startswith(EVIDENCE_MAGIC):
        # Were it read as such, a holder could hand in an old "valid today".
        raise RefusedError(
            "evidence_file",
            "This is an evidence file, which tells of the time it was made. "
            "Repeat its check with: daykey verify FILE --evidence",
        )
    if not picture_format(data) and not is_pdf(data):
        if len(data) > _MAX_TEXT_BYTES:
            raise _too_much_text()
        return [decode_text(data)]
    from revoc_lib.qr.scanning import codes_in_pdf, codes_in_picture  # Text needs no decoder.

    codes = codes_in_picture(data) if picture_format(data) else codes_in_pdf(data)
    if not codes:
        raise RefusedError(
            "no_code",
            "No QR code could be read in this file. Use a sharp picture that shows the whole code.",
        )
    return codes


def decode_text(data: bytes) -> str:
    """Codes are ASCII, so only the width of a character has to be told."""
    encoding = encoding_by_mark(data) or "utf-8"
    return data.decode(encoding, errors="replace").translate(_INVISIBLE)


def presentation_in_texts(texts: Iterable[str]) -> str:
    """Other codes and words beside the presentation, as on a form or in a mail, are ignored."""
    cleaned = [_unquoted(text) for text in texts]
    frames = [frame for text in cleaned for frame in _frames_in(text)]
    tokens = {token for text in cleaned if (token := _token_in(text))}
    if frames:
        tokens.add(_joined(frames))
    if len(tokens) > 1:
        raise RefusedError(
            "mixed_codes", "These are codes of different presentations. Check one at a time."
        )
    if tokens:
        return tokens.pop()
    if any(text.strip().startswith("openid-credential-offer:") for text in cleaned):
        raise RefusedError(
            "foreign_code",
            "This is an issuer's offer, not a presentation. The holder must first add it to their "
            "wallet, and then share the credential.",
        )
    if any(text.strip().startswith("mdoc:") for text in cleaned):
        raise RefusedError(
            "foreign_code",
            "This code starts a Bluetooth or NFC exchange with another maker's wallet, which "
            "Daykey does not do. Make a request, and let the holder scan that.",
        )
    # What is left is empty, foreign, or a code whose start is damaged: each has its own message.
    return from_codes(text for text in cleaned if text.strip())


def _too_much_text() -> RefusedError:
    return RefusedError(
        "too_large",
        f"The file is no picture or PDF, and as text it is over the limit of {MAX_TEXT_CHARS} "
        "characters. Give only the code.",
    )


def _unquoted(text: str) -> str:
    if len(text) > MAX_TEXT_CHARS:
        raise _too_much_text()
    lines = text.translate(_INVISIBLE).replace("\xa0", " ").replace("\t", "\n").splitlines()
    return "\n".join(re.sub(r"^(> ?)+", "", line) for line in lines)


def _token_in(text: str) -> str | None:
    """A presentation has no white space, so any inside it was put there by wrapping."""
    squeezed = re.sub(r"=?\s+", "", text)
    found = {_whole_mdoc(*parts) for parts in _MDOC.findall(squeezed)}
    for run in _TOKEN_CHARS.findall(_MDOC.sub(" ", squeezed)):
        start = run.find("eyJ")
        if start >= 0 and ("~" in run or run.count(".") >= 2 or start == 0):
            found.add(_without_trailing_words(run[start:]))
    whole = {token for token in found if "~" in token}
    if len(whole) > 1 or any(token.count(".eyJ") > 2 for token in whole):
        raise RefusedError(
            "mixed_codes", "This text holds more than one presentation. Check one at a time."
        )
    if found and not whole:
        raise _cut_short()
    return whole.pop() if whole else None


def _cut_short() -> RefusedError:
    return RefusedError(
        "damaged_code", "The text is cut short or is no presentation. Copy all of it again."
    )


def _whole_mdoc(response: str, rest: str) -> str:
    """Its last part is one CBOR value, so what follows that is not part of it."""
    length = cbor_length(base64.urlsafe_b64decode(rest + "A" * (-len(rest) % 4)))
    if length is None or (characters := ceil(length * 4 / 3)) > len(rest):
        raise _cut_short()
    return f"mdoc~{response}~{rest[:characters]}"


def _without_trailing_words(run: str) -> str:
    """A signature has a fixed length, so what follows the last one is not part of the token."""
    ending = re.search(rf"~{_B64}+=*\.{_B64}+=*\.(?:{_SIGNATURE})", run)
    return run[: ending.end()] if ending and "~" not in run[ending.end() :] else run


def _frames_in(text: str) -> list[list[str]]:
    """For each frame in the text, the lines that it was wrapped into."""
    frames = []
    for piece in _FRAME_START.split(text)[1:]:
        first, *rest = piece.split("\n")
        # A hand scanner types in lower case when Caps Lock is on.
        fold = str.upper if first.startswith("dk") else str
        lines = [fold(first).rstrip("\"',;")]
        for line in map(fold, rest[:_MOST_LINES_IN_FRAME]):
            if not _FRAME_LINE.fullmatch(line) or not line.strip():
                break
            lines.append(line)
        frames.append(lines)
    return frames


def _joined(frames: list[list[str]]) -> str:
    """Base45 has spaces, and wrapping may have swallowed some. The checksum tells which."""
    if sum(len(lines) - 1 for lines in frames) > _MOST_LINE_BREAKS:
        raise RefusedError(
            "too_large", "The code is broken into too many lines. Give it as a file, unwrapped."
        )
    readings = [_readings(lines) for lines in frames]
    first_error = None
    for texts in islice(product(*readings), _MOST_REJOININGS):
        try:
            return from_codes(texts)
        except RefusedError as error:
            first_error = first_error or error
    raise first_error or foreign_code()


def _readings(lines: list[str]) -> list[str]:
    """The ways to rejoin a frame's lines that are still base45."""
    header = re.match(r"[^:]*:[^:]*:[^:]*:", lines[0])
    assert header is not None
    readings = [lines[0]]
    for line in lines[1:]:
        longer = [start + gap + line for start in readings for gap in ("", " ", "  ")]
        readings = [text for text in longer if _is_base45_so_far(text[header.end() :])]
        del readings[_MOST_REJOININGS:]
    return [text for text in readings if _parses(text)] or ["".join(lines)]


def _is_base45_so_far(text: str) -> bool:
    # Every third character is the high digit of a 16-bit number, so it is at most 32, or "W".
    return re.fullmatch(r"[0-9A-W]*", text.rstrip()[2::3]) is not None


def _parses(text: str) -> bool:
    try:
        Frame.parse(text)
    except RefusedError:
        return False
    return True
