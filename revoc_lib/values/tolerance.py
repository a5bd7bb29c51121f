"""Reading other makers' slips, where the meaning is certain. Daykey's own formats use `Fields`.

One value then has several spellings, so never take an id or a digest from text that was read here
unless a signature covers that text.
"""

import re
from typing import Any, TypeVar

from revoc_lib.values.encoding import Fields, from_base64

T = TypeVar("T")

_NUMBER = re.compile(r"(0|[1-9][0-9]{0,19})(\.[0-9]{1,9})?")
_LARGEST_EXACT_FLOAT = 2**53 - 1


def as_base64url(text: str) -> str:
    """Base64 in either alphabet, padded or not, as base64url spells it."""
    bare = text.rstrip("=")
    is_padded = text == bare + "=" * (-len(bare) % 4)
    return (bare if is_padded else text).replace("+", "-").replace("/", "_")


def from_any_base64(text: str, what: str) -> bytes:
    return from_base64(as_base64url(text), what)


class TolerantFields(Fields):
    """Also takes a number as text or as 7.0, any base64, and an `aud` that is a list of one."""

    def get(self, name: str, kind: type[T]) -> T:
        value = self._number(name) if kind is int else self.raw.get(name)
        if (name, kind) == ("aud", str) and isinstance(value, list) and len(value) == 1:
            (value,) = value
        return self._typed(value, name, kind)

    def _number(self, name: str) -> Any:
        value = self.raw.get(name)
        if isinstance(value, str) and _NUMBER.fullmatch(value):
            value = float(value) if "." in value else int(value)
        if isinstance(value, float) and value.is_integer() and value <= _LARGEST_EXACT_FLOAT:
            return int(value)
        return value

    def _base64_text(self, name: str) -> str:
        return as_base64url(self.get(name, str))
