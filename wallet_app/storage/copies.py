"""The copies of a credential that comes in batches, and the way to more of them."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import Any, ClassVar, Self

from revoc_lib import HeldCredential, SigningKey
from revoc_lib.values.encoding import LAST_TIMESTAMP, Fields
from revoc_lib.values.errors import malformed

MOST_COPIES = 200  # In one card, beside its first.
MOST_COPY_BYTES = 4 * 1024 * 1024
_WHAT = "wallet item"


def read_day(fields: Fields, name: str) -> date:
    try:
        return date.fromisoformat(fields.get(name, str))
    except ValueError as error:
        raise malformed(_WHAT, f"'{name}' is not a date") from error


def read_pictures(fields: Fields) -> dict[str, str] | None:
    if "pictures" not in fields:
        return None
    pictures = fields.nested("pictures")
    return {name: pictures.get(name, str) for name in pictures.raw}


@dataclass(frozen=True)
class Copy:
    """What choosing needs is written beside its bytes, so that only the chosen one is read."""

    id: str
    batch: int  # When its batch was collected, in seconds. It rises with each batch of a card.
    first: date
    last: date
    data: bytes = field(repr=False)

    @classmethod
    def of(cls, held: HeldCredential, batch: int) -> Self:
        copy = cls(held.id, batch, held.valid_from, held.valid_until, held.to_bytes())
        vars(copy)["held"] = held
        return copy

    @cached_property
    def held(self) -> HeldCredential:
        return HeldCredential(self.data)

    def covers(self, day: date) -> bool:
        return self.first <= day <= self.last

    def to_fields(self) -> dict[str, Any]:
        days = {"first": self.first.isoformat(), "last": self.last.isoformat()}
        return {"id": self.id, "batch": self.batch, **days, "held": self.data}

    @classmethod
    def read(cls, fields: Fields) -> Self:
        batch = fields.integer("batch", 0, LAST_TIMESTAMP)
        first, last = read_day(fields, "first"), read_day(fields, "last")
        return cls(fields.get("id", str), batch, first, last, fields.get("held", bytes))


def read_copies(fields: Fields) -> list[Copy]:
    listed = fields.optional("copies", list) or []
    return [Copy.read(Fields(item, _WHAT)) for item in listed]


def united(own: Iterable[Copy], other: Iterable[Copy]) -> list[Copy]:
    """Each once, the oldest batch first."""
    by_id = {copy.id: copy for copy in own}
    for copy in other:
        by_id.setdefault(copy.id, copy)
    return sorted(by_id.values(), key=lambda copy: copy.batch)


def within_bounds(copies: Sequence[Copy], spoiled: Collection[str]) -> list[Copy]:
    """The spoiled go first, then the oldest. One of each batch goes last: it shows past days."""
    last_of_batch = {copy.batch: copy for copy in copies}

    def worth(copy: Copy) -> tuple[bool, bool, bool]:
        is_newest = copy.batch == copies[-1].batch
        return is_newest, copy.id not in spoiled, last_of_batch[copy.batch] is copy

    count, size, dropped = len(copies), sum(len(copy.data) for copy in copies), set()
    for copy in sorted(copies, key=worth):
        if count <= MOST_COPIES and size <= MOST_COPY_BYTES:
            break
        count, size = count - 1, size - len(copy.data)
        dropped.add(copy.id)
    return [copy for copy in copies if copy.id not in dropped]


@dataclass(frozen=True, kw_only=True)
class Refill:
    """What gets more copies of one card from its issuer."""

    id: str
    grant: str  # The same in all cards of one offer, since they share a token.
    issuer: str
    configuration: str
    dataset: str | None
    sort: Sequence[str]  # What every copy of the card has in common.
    token_url: str
    token: str = field(repr=False)
    serial: int = 0  # How often the issuer has replaced the token.
    key: SigningKey | None = None  # To which DPoP binds the token.

    def to_fields(self) -> dict[str, Any]:
        return {**vars(self), "sort": list(self.sort), "key": self.key and self.key.to_jwk()}

    @classmethod
    def read(cls, fields: Fields) -> Self:
        texts = ("id", "grant", "issuer", "configuration", "token_url", "token")
        return cls(
            **{name: fields.get(name, str) for name in texts},
            dataset=fields.optional("dataset", str),
            sort=fields.list_of("sort", str),
            serial=fields.integer("serial", 0, 1 << 32),
            key=SigningKey(fields.get("key", dict)) if "key" in fields else None,
        )


def later(own: Refill | None, other: Refill | None) -> Refill | None:
    return other if own is None or (other and other.serial > own.serial) else own


@dataclass(frozen=True)
class TopUp:
    """What a refill brings. It is stored only for a device, while the host lacks the card."""

    KIND: ClassVar[str] = "top-up"

    refill: Refill
    copies: Sequence[Copy] = ()
    last_day: date | None = None
    pictures: Mapping[str, str] | None = None

    @property
    def id(self) -> str:
        return self.refill.id

    def to_fields(self) -> dict[str, Any]:
        return {
            "refill": self.refill.to_fields(),
            "copies": [copy.to_fields() for copy in self.copies],
            "last_day": self.last_day and self.last_day.isoformat(),
            "pictures": self.pictures,
        }

    @classmethod
    def read(cls, fields: Fields) -> Self:
        last_day = read_day(fields, "last_day") if "last_day" in fields else None
        refill = Refill.read(fields.nested("refill"))
        return cls(refill, read_copies(fields), last_day, read_pictures(fields))
