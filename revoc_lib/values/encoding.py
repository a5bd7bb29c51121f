"""Strict readers for data that someone else wrote, and the encodings they share."""

import base64
import codecs
import json
import math
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from datetime import UTC, datetime
from io import SEEK_CUR, SEEK_END, BytesIO
from typing import Any, BinaryIO, NoReturn, Self, TypeVar

import cbor2

from revoc_lib.values.errors import RefusedError, damaged, malformed

T = TypeVar("T")

MAX_NESTING = 16
MAX_CBOR_ITEMS = 1_000_000
MAX_TAGGED_CBOR_ITEMS = 10_000  # Few, since a map's keys can be made to collide.
MAX_CBOR_STRING_BYTES = 32 * 1024 * 1024
LAST_TIMESTAMP = 253_402_000_000  # Late in the year 9999, which some use for "never".
YEAR_10000 = 253_402_300_800  # Any time since 1978 is past this, if written in milliseconds.
_KINDS: dict[type, str] = {
    str: "text",
    int: "a whole number",
    float: "a decimal number",
    bool: "true or false",
    list: "a list",
    dict: "a map of named values",
    bytes: "bytes",
    type(None): "null",
}
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CBOR_BYTES, _CBOR_TEXT = 2, 3  # Major types.
_INDEFINITE = 31


def label(use: str) -> bytes:
    """Separate one use of a hash or key from all others. The zero keeps labels prefix-free."""
    return b"daykey/v1/" + use.encode("ascii") + b"\x00"


def to_base64(data: bytes) -> str:
    return base64.urlsafe_b64encode(data).rstrip(b"=").decode("ascii")


def _decoded(text: str) -> bytes | None:
    try:
        data = base64.urlsafe_b64decode(text + "==")
    except ValueError:
        return None
    # The decoder passes over other characters and spare bits. Then this differs.
    return data if to_base64(data) == text else None


def from_base64(text: str, what: str) -> bytes:
    """Decode unpadded base64url, allowing one spelling for each value."""
    if (data := _decoded(text)) is not None:
        return data
    if text.endswith("="):
        raise malformed(what, "it has '=' padding, where base64url without padding is expected")
    raise damaged(what, "it is not base64url text")


def to_json(value: object) -> bytes:
    return _ENCODER.encode(value).encode()


def from_json(data: bytes, what: str) -> Any:
    try:
        value = _DECODER.decode(data.removeprefix(codecs.BOM_UTF8).decode())
        if data.count(b"{") + data.count(b"[") > MAX_NESTING:
            _check_nesting(value, MAX_NESTING)
        if b"\\u" in data:
            to_json(value)  # Lone surrogates parse, but cannot be shown or stored.
    except _UnsafeJsonError as error:
        raise malformed(what, str(error)) from error
    except (ValueError, RecursionError) as error:
        raise malformed(what, "it is not well-formed JSON") from error
    return value


class _UnsafeJsonError(Exception):
    """Well-formed, but refused for the reason that it carries."""


def _without_duplicates(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members = dict(pairs)
    if len(members) != len(pairs):
        ((name, _),) = Counter(name for name, _ in pairs).most_common(1)
        raise _UnsafeJsonError(f"the member {quoted(name)} appears twice")
    return members


def _finite(text: str) -> float:
    if not math.isfinite(number := float(text)):
        raise ValueError("JSON has no NaN and no infinity")
    return number


_ENCODER = json.JSONEncoder(separators=(",", ":"), ensure_ascii=False, allow_nan=False)
_DECODER = json.JSONDecoder(
    object_pairs_hook=_without_duplicates, parse_float=_finite, parse_constant=_finite
)


def _check_nesting(value: object, levels_left: int) -> None:
    if isinstance(value, dict | list):
        if levels_left == 0:
            raise _UnsafeJsonError(f"it is nested more than {MAX_NESTING} levels deep")
        for member in value.values() if isinstance(value, dict) else value:
            _check_nesting(member, levels_left - 1)


class _EveryTag(Mapping[int, Any]):
    """One reader for all CBOR tags, in place of cbor2's own, some of which expand without bound."""

    def __init__(self, read: Callable[[int, Any], Any]) -> None:
        self._read = read

    def __getitem__(self, tag: int) -> Any:
        return lambda value, *_: self._read(tag, value)

    def __iter__(self) -> Iterator[int]:
        return iter(())

    def __len__(self) -> int:
        return 0


def _refuse_tag(*_: object) -> NoReturn:
    raise ValueError("tags are not allowed")


def to_cbor(value: object) -> bytes:
    return cbor2.dumps(value, canonical=True)


def _require_bounded(stream: BinaryIO, end: int, what: str, most: int) -> None:
    """Counted before decoding: a byte can take a hundred in memory, and one of text four."""
    text_bytes = 0
    for _ in range(most + 1):
        if not (first := stream.read(1)):
            return
        major_type, argument = divmod(first[0], 32)
        if 24 <= argument < 28:
            argument = int.from_bytes(stream.read(1 << argument - 24))
        elif argument == _INDEFINITE:  # Its pieces follow as values.
            continue
        if major_type in (_CBOR_BYTES, _CBOR_TEXT):
            if stream.tell() + argument > end:
                raise damaged(what, "it is cut short")
            text_bytes += argument if major_type == _CBOR_TEXT else 0
            if max(argument, text_bytes) > MAX_CBOR_STRING_BYTES:
                limit = f"{MAX_CBOR_STRING_BYTES >> 20} MB in one value, or of text"
                raise RefusedError("too_large", f"The {what} is over the limit of {limit}.")
            stream.seek(argument, SEEK_CUR)
    raise RefusedError("too_large", f"The {what} is over the limit of {most:,} values.")


def from_cbor(data: bytes, what: str) -> Any:
    return read_cbor(BytesIO(data), what)


def from_tagged_cbor(data: bytes, what: str) -> Any:
    """Another maker's, as an mdoc is. Lengths may be indefinite, and each tag stays a `CBORTag`."""
    return _read_cbor(BytesIO(data), what, MAX_TAGGED_CBOR_ITEMS, is_own=False)


def read_cbor(stream: BinaryIO, what: str) -> Any:
    """The rest of a stream that can seek."""
    return _read_cbor(stream, what, MAX_CBOR_ITEMS, is_own=True)


def _read_cbor(stream: BinaryIO, what: str, most: int, *, is_own: bool) -> Any:
    start, end = stream.tell(), stream.seek(0, SEEK_END)
    if end - start > most:
        stream.seek(start)
        _require_bounded(stream, end, what, most)
    stream.seek(start)
    try:
        value = cbor2.load(
            stream,
            semantic_decoders=_EveryTag(_refuse_tag if is_own else cbor2.CBORTag),
            max_depth=MAX_NESTING,
            allow_indefinite=not is_own,
            allow_duplicate_keys=False,
        )
    except (cbor2.CBORError, ValueError) as error:
        raise damaged(what, "it is not well-formed CBOR") from error
    if stream.read(1):
        raise damaged(what, "bytes follow its end")
    return value


def cbor_length(data: bytes) -> int | None:
    """How many bytes the value at the start takes. None if there is no whole one of our own."""
    stream = BytesIO(data[:MAX_TAGGED_CBOR_ITEMS])
    try:
        cbor2.load(stream, semantic_decoders=_EveryTag(_refuse_tag), max_depth=MAX_NESTING)
    except (cbor2.CBORError, ValueError):
        return None
    return stream.tell()


def encoding_by_mark(data: bytes) -> str | None:
    """The encoding that a byte-order mark names. Decoding with it drops the mark."""
    return next((name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), None)


def one_line(text: str, longest: int) -> str:
    """A stranger's name or remark, without what could pass for our own lines or reorder them."""
    return " ".join("".join(c if c.isprintable() else " " for c in text[:longest]).split())


def quoted(value: object) -> str:
    """For a message: what a stranger wrote where a short name belongs. Never pass a secret."""
    if isinstance(value, str):
        return f"'{one_line(value, 60)}'"
    return "missing" if value is None else _kind_of(value)


def _kind_of(value: object) -> str:
    return _KINDS.get(type(value), "of another kind")


def chunks(data: bytes, size: int) -> list[bytes]:
    return [data[start : start + size] for start in range(0, len(data), size)]


def to_timestamp(moment: datetime) -> int:
    if moment.tzinfo is None:
        raise ValueError("A time needs a time zone: pass datetime.now(UTC), not datetime.now().")
    return int(moment.timestamp())


def from_timestamp(seconds: float) -> datetime:
    return datetime.fromtimestamp(int(seconds), UTC)


def require_version(found: int, known: int, what: str) -> None:
    if found != known:
        raise RefusedError(
            "unsupported_version",
            f"The {what} has format version {found}, and this Daykey reads version {known}. "
            "Update Daykey.",
        )


class Fields:
    """Typed access to the members of a decoded map. A wrong or missing member raises."""

    def __init__(self, value: object, what: str) -> None:
        if not isinstance(value, dict):
            raise malformed(what, "it is not a map of named values")
        self.raw: dict[str, Any] = value
        self._what = what

    @classmethod
    def from_json(cls, data: bytes, what: str) -> Self:
        return cls(from_json(data, what), what)

    @classmethod
    def from_cbor(cls, data: bytes, what: str) -> Self:
        return cls(from_cbor(data, what), what)

    def __contains__(self, name: str) -> bool:
        return self.raw.get(name) is not None

    def get(self, name: str, kind: type[T]) -> T:
        return self._typed(self.raw.get(name), name, kind)

    def optional(self, name: str, kind: type[T]) -> T | None:
        return self.get(name, kind) if name in self else None

    def nested(self, name: str) -> Self:
        return type(self)(self.get(name, dict), self._what)

    def list_of(self, name: str, kind: type[T]) -> list[T]:
        return [self._typed(item, f"{name}[]", kind) for item in self.get(name, list)]

    def integer(self, name: str, low: int, high: int) -> int:
        value = self.get(name, int)
        if not low <= value <= high:
            raise self._bad(name, "out of range", f"a number from {low} to {high}")
        return value

    def moment(self, name: str) -> datetime:
        seconds, expected = self._number(name), "a number of seconds since 1970"
        if type(seconds) not in (int, float):  # A JWT's times may have a fraction.
            raise self._bad(name, self._found(name, seconds), expected)
        if seconds >= YEAR_10000:
            raise self._bad(name, "past the year 9999 (in milliseconds, perhaps)", expected)
        if not seconds >= 0:
            raise self._bad(name, "out of range", expected)
        # The last days of 9999 leave no room to add a time zone or a margin.
        return from_timestamp(min(seconds, LAST_TIMESTAMP))

    def optional_moment(self, name: str) -> datetime | None:
        return self.moment(name) if name in self else None

    def sized(self, name: str, size: int) -> bytes:
        return self._of_size(self.get(name, bytes), name, size)

    def split(self, name: str, size: int) -> list[bytes]:
        """A byte string that holds items of one size."""
        return [self._of_size(item, name, size) for item in chunks(self.get(name, bytes), size)]

    def base64(self, name: str, size: int | None = None) -> bytes:
        if (data := _decoded(self._base64_text(name))) is None:
            raise self._bad(name, "other text", "base64url without padding")
        return data if size is None else self._of_size(data, name, size)

    def require_version(self, known: int) -> None:
        require_version(self.get("v", int), known, self._what)

    def _number(self, name: str) -> Any:
        return self.raw.get(name)

    def _base64_text(self, name: str) -> str:
        return self.get(name, str)

    def _of_size(self, data: bytes, name: str, size: int) -> bytes:
        if len(data) != size:
            raise self._bad(name, f"{len(data)} bytes long", f"a length of {size}")
        return data

    def _typed(self, value: object, name: str, kind: type[T]) -> T:
        if not isinstance(value, kind) or (kind is int and isinstance(value, bool)):
            raise self._bad(name, self._found(name, value), _KINDS.get(kind, kind.__name__))
        return value

    def _found(self, name: str, value: object) -> str:
        """Never the value itself, which may be secret."""
        is_missing = value is None and name.removesuffix("[]") not in self.raw
        return "missing" if is_missing else _kind_of(value)

    def _bad(self, name: str, found: str, expected: str) -> RefusedError:
        return malformed(self._what, f"'{name}' is {found}, where {expected} is expected")
