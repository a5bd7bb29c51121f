"""What a wallet holds, and how each thing is written down."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from functools import cached_property
from typing import Any, ClassVar, Protocol, Self

from revoc_lib import HeldCredential, SigningKey
from revoc_lib.holder import credential_of
from revoc_lib.values.day_lists import format_days, parse_days
from revoc_lib.values.days import FIRST_DAY
from revoc_lib.values.encoding import Fields, to_timestamp
from wallet_app.storage.copies import (
    Copy,
    Refill,
    TopUp,
    later,
    read_copies,
    read_day,
    read_pictures,
    united,
    within_bounds,
)

_OF_OLD_COPIES = ("unavailable", "outside_validity")  # Readings that new copies overtake.


class Item(Protocol):
    KIND: ClassVar[str]

    @property
    def id(self) -> str: ...

    def to_fields(self) -> dict[str, Any]: ...

    @classmethod
    def read(cls, fields: Fields) -> Self: ...


@dataclass(frozen=True)
class ServerFault:
    """A server of a shared key authority that gave no good key."""

    url: str
    fault: str  # "down" or "lied"
    message: str

    @property
    def lied(self) -> bool:
        return self.fault == "lied"

    def to_fields(self) -> dict[str, Any]:
        return dict(vars(self))


def _read_faults(fields: Fields) -> list[ServerFault]:
    listed = [Fields(item, "wallet item") for item in fields.optional("faults", list) or []]
    return [
        ServerFault(*(f.get(name, str) for name in ("url", "fault", "message"))) for f in listed
    ]


@dataclass(frozen=True)
class KnownStatus:
    """What the wallet last read of a credential's status, and when."""

    status: str  # The value of a `Status`.
    checked_at: datetime

    def to_fields(self) -> dict[str, Any]:
        return {"status": self.status, "checked_at": to_timestamp(self.checked_at)}


def _read_known(fields: Fields) -> KnownStatus | None:
    if (stored := fields.optional("known", dict)) is None:
        return None
    known = Fields(stored, "wallet item")
    return KnownStatus(known.get("status", str), known.moment("checked_at"))


def _given(**members: object) -> dict[str, object]:
    """Members that only some items have are left out of the others."""
    return {name: value for name, value in members.items() if value}


@dataclass(frozen=True)
class Card:
    """A credential, with the names under which its issuer showed it. `held` is its first copy."""

    KIND: ClassVar[str] = "card"

    held: HeldCredential
    name: str
    issuer_name: str
    added_at: datetime
    collection_id: str | None = None  # By which its offer is known again.
    faults: Sequence[ServerFault] = ()
    known: KnownStatus | None = None
    copies: Sequence[Copy] = ()  # The others, the oldest batch first.
    spoiled: frozenset[str] = frozenset()  # The ids of copies that no verifier would accept.
    refill: Refill | None = None
    last_day: date | None = None  # The credential's own, which may be after its copies'.
    pictures: Mapping[str, str] | None = None  # Of its latest claims, and safe to show.

    @property
    def id(self) -> str:
        return self.held.id

    @property
    def is_batched(self) -> bool:
        return bool(self.copies or self.refill)

    @cached_property
    def all_copies(self) -> list[Copy]:
        return [Copy.of(self.held, to_timestamp(self.added_at)), *self.copies]

    @property
    def usable(self) -> list[Copy]:
        return [copy for copy in self.all_copies if copy.id not in self.spoiled]

    @property
    def newest_batch(self) -> int:
        return self.all_copies[-1].batch

    @property
    def latest(self) -> HeldCredential:
        """Its claims are the card's, since a derived one such as an age may have changed."""
        return next(copy for copy in self.all_copies if copy.batch == self.newest_batch).held

    @property
    def valid_from(self) -> date:
        return min(copy.first for copy in self.all_copies)

    @property
    def valid_until(self) -> date:
        return self.last_day or max(copy.last for copy in self.all_copies)

    def topped_up(self, more: TopUp) -> Self:
        return self._with(more, self.spoiled)

    def united_with(self, other: "Card") -> Self:
        """With what a backup's card has more. One that only has its id adds nothing."""
        if other.held.to_bytes() != self.held.to_bytes():
            return self
        return self._with(other, self.spoiled | other.spoiled)

    def _with(self, more: "TopUp | Card", spoiled: frozenset[str]) -> Self:
        is_newer = any(copy.batch > self.newest_batch for copy in more.copies)
        is_outdated = is_newer and self.known and self.known.status in _OF_OLD_COPIES
        copies = within_bounds(united(self.copies, more.copies), spoiled)
        return replace(
            self,
            known=None if is_outdated else self.known,
            copies=copies,
            spoiled=spoiled & {self.id, *(copy.id for copy in copies)},
            refill=later(self.refill, more.refill),
            last_day=more.last_day if is_newer else self.last_day,
            pictures=more.pictures if is_newer else self.pictures,
        )

    @property
    def has_day_tables(self) -> bool:
        return self.held.status_source == "day_tables"

    @property
    def is_revoked(self) -> bool:
        return self.known is not None and self.known.status == "revoked"

    @property
    def is_watchable(self) -> bool:
        """Whether whoever sees it once can look up its status for ever."""
        return self.held.status_source not in ("day_tables", "none")

    @property
    def has_linked_copies(self) -> bool:
        """Some issuers give all copies one status, to revoke them at once. Two of them tell."""
        if not (self.copies and self.is_watchable):
            return False
        first, last = (credential_of(held).payload for held in (self.held, self.copies[-1].held))
        return "status" in first and first["status"] == last.get("status")

    def to_fields(self) -> dict[str, Any]:
        return {
            "held": self.held.to_bytes(),
            "name": self.name,
            "issuer_name": self.issuer_name,
            "added_at": to_timestamp(self.added_at),
            "collection_id": self.collection_id,
            "faults": [fault.to_fields() for fault in self.faults],
            "known": self.known.to_fields() if self.known else None,
            **_given(
                copies=[copy.to_fields() for copy in self.copies],
                spoiled=sorted(self.spoiled),
                refill=self.refill and self.refill.to_fields(),
                last_day=self.last_day and self.last_day.isoformat(),
                pictures=self.pictures,
            ),
        }

    @classmethod
    def read(cls, fields: Fields) -> Self:
        return cls(
            HeldCredential(fields.get("held", bytes)),
            fields.get("name", str),
            fields.get("issuer_name", str),
            fields.moment("added_at"),
            fields.optional("collection_id", str),
            _read_faults(fields),
            _read_known(fields),
            read_copies(fields),
            frozenset(fields.list_of("spoiled", str) if "spoiled" in fields else ()),
            Refill.read(fields.nested("refill")) if "refill" in fields else None,
            read_day(fields, "last_day") if "last_day" in fields else None,
            read_pictures(fields),
        )


@dataclass(frozen=True, kw_only=True)
class Share:
    """A grant that was made. It outlives its credential, since it cannot be taken back."""

    KIND: ClassVar[str] = "share"

    id: str
    card_id: str
    card_name: str
    verifier: str
    asker: str | None  # The name in the request that it answers, if it answers one.
    is_watchable: bool  # Whether it gave away a place in a public status list.
    claims: list[str]
    days: list[date]
    reasons: bool  # Whether its days open the reasons too, or the status only.
    time_zone: str
    made_at: datetime
    presentation: str | None = field(repr=False)  # None once the credential is removed.
    verifier_name: str | None = None  # The name in the desk code that it answers, if any.
    copy_id: str | None = None  # None is the card's first copy.
    # Of each claim that was shown only in part, the members shown. A list's have no names.
    parts: Mapping[str, Sequence[str]] = field(default_factory=dict)

    @property
    def gives_reasons(self) -> bool:
        return self.reasons and bool(self.days)

    def to_fields(self) -> dict[str, Any]:
        plain = dict(vars(self), days=format_days(self.days), made_at=to_timestamp(self.made_at))
        rare = _given(copy_id=plain.pop("copy_id"), parts=plain.pop("parts"))
        return plain | rare

    @classmethod
    def read(cls, fields: Fields) -> Self:
        parts = Fields(fields.optional("parts", dict) or {}, "wallet item")
        return cls(
            id=fields.get("id", str),
            card_id=fields.get("card_id", str),
            card_name=fields.get("card_name", str),
            verifier=fields.get("verifier", str),
            asker=fields.optional("asker", str),
            is_watchable=fields.get("is_watchable", bool),
            claims=fields.list_of("claims", str),
            days=parse_days(fields.get("days", str), FIRST_DAY),
            reasons=fields.optional("reasons", bool) is not False,  # Once there was no choice.
            time_zone=fields.get("time_zone", str),
            made_at=fields.moment("made_at"),
            presentation=fields.optional("presentation", str),
            verifier_name=fields.optional("verifier_name", str),
            copy_id=fields.optional("copy_id", str),
            parts={name: parts.list_of(name, str) for name in parts.raw},
        )


@dataclass(frozen=True)
class CopyKey:
    holder_key: SigningKey
    root_key: bytes | None = field(default=None, repr=False)

    def to_fields(self) -> dict[str, Any]:
        return {"holder_key": self.holder_key.to_jwk(), "root_key": self.root_key}

    @classmethod
    def read(cls, fields: Fields) -> Self:
        return cls(SigningKey(fields.get("holder_key", dict)), fields.optional("root_key", bytes))


@dataclass(frozen=True)
class Collection:
    """An offer or a refill under way. It is saved before anything is spent, to be resumed."""

    KIND: ClassVar[str] = "collection"

    id: str
    holder_key: SigningKey
    retry_secret: str = field(repr=False)  # Shows the issuer that the same wallet asks again.
    root_key: bytes | None = field(default=None, repr=False)
    authority: bytes | None = None
    faults: Sequence[ServerFault] = ()
    access_token: str = field(default="", repr=False)  # Empty until the issuer's answer is in.
    datasets: Sequence[str] = ()  # Those still to collect, if the issuer names any.
    more: Sequence[CopyKey] = ()  # For a batch's other copies.
    dpop_key: SigningKey | None = None
    refresh_token: str | None = field(default=None, repr=False)

    @property
    def keys(self) -> list[CopyKey]:
        return [CopyKey(self.holder_key, self.root_key), *self.more]

    def to_fields(self) -> dict[str, Any]:
        return {
            **vars(self),
            "holder_key": self.holder_key.to_jwk(),
            "faults": [fault.to_fields() for fault in self.faults],
            "more": [key.to_fields() for key in self.more],
            "dpop_key": self.dpop_key and self.dpop_key.to_jwk(),
        }

    @classmethod
    def read(cls, fields: Fields) -> Self:
        only = fields.optional("identifier", str)  # Written before there could be several.
        datasets = fields.list_of("datasets", str) if "datasets" in fields else []
        more = fields.optional("more", list) or []
        return cls(
            fields.get("id", str),
            SigningKey(fields.get("holder_key", dict)),
            fields.get("retry_secret", str),
            fields.optional("root_key", bytes),
            fields.optional("authority", bytes),
            _read_faults(fields),
            fields.get("access_token", str),
            [only] if only else datasets,
            [CopyKey.read(Fields(key, "wallet item")) for key in more],
            SigningKey(fields.get("dpop_key", dict)) if "dpop_key" in fields else None,
            fields.optional("refresh_token", str),
        )


@dataclass(frozen=True)
class Moved:
    """Says that the wallet is kept on a device, and that its copy here was deleted."""

    KIND: ClassVar[str] = "moved"

    id: str = "moved"

    def to_fields(self) -> dict[str, Any]:
        return {"id": self.id}

    @classmethod
    def read(cls, fields: Fields) -> Self:
        return cls(fields.get("id", str))
