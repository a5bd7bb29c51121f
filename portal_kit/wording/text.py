"""Text that people type or save."""

import re
import unicodedata

from revoc_lib.values.errors import InputError

# Bidirectional overrides can make a name read as another.
_REORDERING = frozenset("\u202a\u202b\u202d\u202e\u2066\u2067\u2068")
_LABELS = {
    "org.iso.18013.5.1.mDL": "Mobile driving licence",
    "urn:eudi:pid:1": "Person identification data",
    "eu.europa.ec.eudi.pid.1": "Person identification data",
    "birthdate": "Birth date",
    "family_name_birth": "Family name at birth",
    "given_name_birth": "Given name at birth",
    "signature_usual_mark": "Signature or usual mark",
    "un_distinguishing_sign": "UN distinguishing sign",
    "vehicle_category_code": "Vehicle category",
}
# A URN's last part is often only a version, and so is that of an mdoc's type or namespace.
_SHOWN_WHOLE = re.compile(r"urn:|(?:com|gov|net|org|[a-z]{2})\.[a-z0-9-]+\.[^/]*\Z")


def clean_text(
    text: str, *, field: str, label: str, longest: int, required: bool = True, lines: bool = False
) -> str:
    """Trimmed, in one Unicode spelling, and free of control characters."""
    text = unicodedata.normalize("NFC", text).replace("\r\n", "\n").strip()
    if required and not text:
        raise InputError("missing_value", f"{label} is missing. Fill it in.", field=field)
    if len(text) > longest:
        raise InputError(
            "too_long",
            f"{label} has {len(text)} characters, and the limit is {longest}. Shorten it.",
            field=field,
        )
    for character in set(text) - (set("\n\t") if lines else set()):
        if unicodedata.category(character) in ("Cc", "Cs") or character in _REORDERING:
            raise InputError(
                "bad_character",
                f"{label} has a line break or control character (U+{ord(character):04X}). "
                "Remove it.",
                field=field,
            )
    return text


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def humanise(name: str) -> str:
    """A label for a claim's name or a credential type's address: "birth_date" is "Birth date"."""
    if name in _LABELS or _SHOWN_WHOLE.match(name):
        return _LABELS.get(name, name)
    words = name.rpartition("/")[2].replace(".", ", ")
    return capital(words.replace("_", " ").strip() or name)
