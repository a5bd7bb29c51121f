"""What a wallet holds, and how each thing is written down."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from typing import Any, ClassVar, Protocol, Self

from revoc_lib import HeldCredential, SigningKey
from revoc_lib.values.day_lists import format_days, parse_days
from revoc_lib.values.days import FIRST_DAY
from revoc_lib.values.encoding import Fields, to_timestamp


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


@dataclass(frozen=True)
class Card:
    """A credential, with the names under which its issuer showed it."""

    KIND: ClassVar[str] = "card"

    held: HeldCredential
    name: str
    issuer_name: str
    added_at: datetime
    collection_id: str | None = None  # By which its offer is known again.
    faults: Sequence[ServerFault] = ()
    known: KnownStatus | None = None

    @property
    def id(self) -> str:
        return self.held.id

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

    def to_fields(self) -> dict[str, Any]:
        return {
            "held": self.held.to_bytes(),
            "name": self.name,
            "issuer_name": self.issuer_name,
            "added_at": to_timestamp(self.added_at),
            "collection_id": self.collection_id,
            "faults": [fault.to_fields() for fault in self.faults],
            "known": self.known.to_fields() if self.known else None,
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

    @property
    def gives_reasons(self) -> bool:
        return self.reasons and bool(self.days)

    def to_fields(self) -> dict[str, Any]:
        return {**vars(self), "days": format_days(self.days), "made_at": to_timestamp(self.made_at)}

    @classmethod
    def read(cls, fields: Fields) -> Self:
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
        )


@dataclass(frozen=True)
class Collection:
    """An offer under way. It is saved before its one-time code is spent, to be resumed."""

    KIND: ClassVar[str] = "collection"

    id: str
    holder_key: SigningKey
    retry_secret: str = field(repr=False)  # Shows the issuer that the same wallet asks again.
    root_key: bytes | None = field(default=None, repr=False)
    authority: bytes | None = None
    faults: Sequence[ServerFault] = ()
    access_token: str = field(default="", repr=False)  # Empty until the issuer's answer is in.
    datasets: Sequence[str] = ()  # Those still to collect, if the issuer names any.

    def to_fields(self) -> dict[str, Any]:
        faults = [fault.to_fields() for fault in self.faults]
        return {**vars(self), "holder_key": self.holder_key.to_jwk(), "faults": faults}

    @classmethod
    def read(cls, fields: Fields) -> Self:
        only = fields.optional("identifier", str)  # Written before there could be several.
        datasets = fields.list_of("datasets", str) if "datasets" in fields else []
        return cls(
            fields.get("id", str),
            SigningKey(fields.get("holder_key", dict)),
            fields.get("retry_secret", str),
            fields.optional("root_key", bytes),
            fields.optional("authority", bytes),
            _read_faults(fields),
            fields.get("access_token", str),
            [only] if only else datasets,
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
