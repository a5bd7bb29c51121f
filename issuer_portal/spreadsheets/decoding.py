"""The text of a CSV file, in whatever encoding it was saved."""

import codecs
import re
import unicodedata
from itertools import pairwise

from revoc_lib import InputError
from revoc_lib.values.encoding import encoding_by_mark

_PUNCTUATION = frozenset("\xa0\u2018\u2019\u201c\u201d\u201e\u2013\u2014\u2026\u20ac\xa7\xb0\xb4")


def decode(data: bytes, chosen: str | None, code_page: str) -> tuple[str, list[str]]:
    """The text, and a note if the file did not show its own encoding."""
    if marked := encoding_by_mark(data) or _unmarked_utf16(data):
        return _strictly(data, marked), []
    if chosen:
        return _strictly(data, chosen), []
    try:
        return data.decode(), []
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
    text = data.decode(_known(code_page), errors="replace")
    words = list(
        dict.fromkeys(word for word in re.findall(r"[^\s,;|\"]+", text) if not word.isascii())
    )
    if odd := next((word for word in words if not _is_plausible(word)), None):
        raise InputError(
            "unknown_encoding",
            f"From line {line} on the file is not UTF-8, and as {code_page} it has the word "
            f"'{odd[:40]}'. Save it as 'CSV UTF-8', or name its encoding.",
            field="encoding",
        )
    examples = ", ".join(word[:40] for word in words[:5])
    return text, [
        f"The file is not UTF-8, so it was read as {code_page}, the code_page in the settings. "
        f"Check that these are spelled right: {examples}."
    ]


def _unmarked_utf16(data: bytes) -> str | None:
    for name, high_bytes in (("utf-16-le", data[1:200:2]), ("utf-16-be", data[0:200:2])):
        if high_bytes.count(0) > len(high_bytes) // 2:
            return name
    return None


def _known(encoding: str) -> str:
    try:
        b"a".decode(encoding, errors="ignore")
    except (LookupError, ValueError):
        raise InputError(
            "unknown_encoding",
            f"'{encoding[:40]}' is not an encoding. Use a name such as utf-8 or cp1250.",
            field="encoding",
        ) from None
    return codecs.lookup(encoding).name


def _strictly(data: bytes, encoding: str) -> str:
    try:
        text = data.decode(_known(encoding))
        text.encode()  # A few codecs let half a surrogate pair through.
    except UnicodeError as error:
        raise InputError(
            "unknown_encoding",
            f"The file is not wholly {encoding} text. Save it again as 'CSV UTF-8'.",
            field="encoding",
        ) from error
    return text


def _is_plausible(word: str) -> bool:
    """The wrong code page makes symbols, capitals inside words, or runs of accented letters."""
    foreign = [c for c in word if not c.isascii() and c not in _PUNCTUATION]
    if not all(unicodedata.category(c) in ("Ll", "Lu") for c in foreign):
        return False
    if any(a.islower() and b.isupper() and not b.isascii() for a, b in pairwise(word)):
        return False
    return not re.search(r"[\xc0-\xff]{3}|\xc3[^\x00-\x7f]", word)
