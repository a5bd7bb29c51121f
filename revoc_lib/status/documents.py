"""Status documents: what restricts one credential on one day."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from enum import StrEnum
from typing import Any

from revoc_lib.values.days import DEPTH, day_from_number, day_number
from revoc_lib.values.encoding import Fields, to_cbor, to_timestamp
from revoc_lib.values.errors import malformed

FORMAT_VERSION = 1
MAX_DOCUMENT_BYTES = 8 * 1024
_WHAT = "status document"


class Kind(StrEnum):
    """The kinds of restriction, gravest first."""

    REVOKED = "revoked"
    SUSPENDED = "suspended"
    CONDITIONED = "conditioned"


@dataclass(frozen=True)
class Attachment:
    name: str
    media_type: str
    content: bytes = field(repr=False)


@dataclass(frozen=True, kw_only=True)
class Restriction:
    """What an issuer says about a credential. `conditions` maps a name to its text."""

    kind: Kind
    reason: str = ""
    conditions: Mapping[str, str] = field(default_factory=dict)
    note: str = ""
    attachment: Attachment | None = None


@dataclass(frozen=True, kw_only=True)
class DayRestriction(Restriction):
    """A restriction as one day shows it.

    The moments are set only if they fell on that day, and the period only if the issuer shows it.
    """

    started_at: datetime | None = None
    lifted_at: datetime | None = None
    first_day: date | None = None
    last_day: date | None = None


def encode_document(restrictions: Sequence[DayRestriction]) -> bytes:
    return to_cbor({"v": FORMAT_VERSION, "r": [_encode(item) for item in restrictions]})


def _encode(item: DayRestriction) -> dict[str, Any]:
    file = item.attachment
    # One-letter names let a short document fit one cell.
    members = {
        "k": Kind(item.kind).value,
        "r": item.reason or None,
        "c": dict(item.conditions) or None,
        "n": item.note or None,
        "a": file and {"n": file.name, "t": file.media_type, "d": file.content},
        "s": item.started_at and to_timestamp(item.started_at),
        "e": item.lifted_at and to_timestamp(item.lifted_at),
        "f": item.first_day and day_number(item.first_day),
        "l": item.last_day and day_number(item.last_day),
    }
    return {name: value for name, value in members.items() if value is not None}


def decode_document(data: bytes) -> tuple[DayRestriction, ...]:
    if len(data) > MAX_DOCUMENT_BYTES:
        raise malformed(_WHAT, f"it is longer than {MAX_DOCUMENT_BYTES} bytes")
    document = Fields.from_cbor(data, _WHAT)
    document.require_version(FORMAT_VERSION)
    return tuple(_decode(Fields(item, _WHAT)) for item in document.list_of("r", dict))


def _decode(item: Fields) -> DayRestriction:
    try:
        kind = Kind(item.get("k", str))
    except ValueError as error:
        raise malformed(_WHAT, "it names an unknown kind of restriction") from error
    conditions = item.optional("c", dict) or {}
    if not all(isinstance(text, str) for pair in conditions.items() for text in pair):
        raise malformed(_WHAT, "a condition is not text")
    attachment = None
    if "a" in item:
        file = item.nested("a")
        attachment = Attachment(file.get("n", str), file.get("t", str), file.get("d", bytes))
    return DayRestriction(
        kind=kind,
        reason=item.optional("r", str) or "",
        conditions=conditions,
        note=item.optional("n", str) or "",
        attachment=attachment,
        started_at=item.optional_moment("s"),
        lifted_at=item.optional_moment("e"),
        first_day=_optional_day(item, "f"),
        last_day=_optional_day(item, "l"),
    )


def _optional_day(item: Fields, name: str) -> date | None:
    return day_from_number(item.integer(name, 0, 2**DEPTH - 1)) if name in item else None
