"""An issuer's records of one credential, their rules, and what a day shows of them."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from zoneinfo import ZoneInfo

from cbor2 import CBOREncodeError

from revoc_lib.status.documents import (
    MAX_DOCUMENT_BYTES,
    DayRestriction,
    Kind,
    Restriction,
    decode_document,
    encode_document,
)
from revoc_lib.values.days import LAST_DAY, day_at, day_number
from revoc_lib.values.encoding import LAST_TIMESTAMP, from_timestamp
from revoc_lib.values.errors import InputError, RefusedError

REVOCATION_RESERVE = 512  # No other restriction may take the room that revoking now needs.


@dataclass(frozen=True, kw_only=True)
class Order:
    """A restriction with its period. `last_day` counts; None means no end."""

    restriction: Restriction
    recorded_at: datetime
    first_day: date
    last_day: date | None = None
    show_period: bool = False
    lifted_at: datetime | None = None

    def touches(self, day: date, zone: ZoneInfo) -> bool:
        """Whether it was, or will be, in force at any time of the day."""
        lifted_before = self.lifted_at is not None and day_at(self.lifted_at, zone) < day
        return self.first_day <= day <= (self.last_day or LAST_DAY) and not lifted_before

    def is_open(self, today: date) -> bool:
        """Whether it is in force now, or still to come."""
        return self.lifted_at is None and today <= (self.last_day or LAST_DAY)

    def shown_on(self, day: date, zone: ZoneInfo) -> DayRestriction:
        def if_that_day(moment: datetime | None) -> datetime | None:
            return moment if moment and day_at(moment, zone) == day else None

        return DayRestriction(
            kind=self.restriction.kind,
            reason=self.restriction.reason,
            conditions=self.restriction.conditions,
            note=self.restriction.note,
            attachment=self.restriction.attachment,
            started_at=if_that_day(self.recorded_at),
            lifted_at=if_that_day(self.lifted_at),
            first_day=self.first_day if self.show_period else None,
            last_day=self.last_day if self.show_period else None,
        )


@dataclass(frozen=True, kw_only=True)
class StatusRecord:
    """All that publishing needs to know of a credential."""

    credential_id: bytes
    seed: bytes = field(repr=False)
    holder_thumbprint: str
    first_sequence: int  # Every head from this sequence number on includes the credential.
    has_tag: bool = True  # False for a credential with a commitment.
    valid_from: date
    valid_until: date
    orders: Sequence[Order] = ()

    def covers(self, day: date) -> bool:
        return self.valid_from <= day <= self.valid_until


def restrictions_on(orders: Sequence[Order], day: date, zone: ZoneInfo) -> list[DayRestriction]:
    return [order.shown_on(day, zone) for order in orders if order.touches(day, zone)]


def moments_of_change(restrictions: Sequence[DayRestriction]) -> list[datetime]:
    return [m for item in restrictions for m in (item.started_at, item.lifted_at) if m is not None]


def check_new_order(
    order: Order, earlier: Sequence[Order], valid_until: date | None, zone: ZoneInfo
) -> None:
    """Raise unless the order can be added to a credential's earlier ones."""
    _check_period(order, day_at(order.recorded_at, zone), valid_until)
    if order.restriction.kind == Kind.REVOKED:
        for other in earlier:
            if other.restriction.kind == Kind.REVOKED and other.first_day <= order.first_day:
                raise InputError(
                    "already_revoked",
                    f"This credential is already revoked, from {other.first_day}.",
                    field="kind",
                )
    _check_readable(order, zone)
    _check_room(order, earlier, zone)


def _check_readable(order: Order, zone: ZoneInfo) -> None:
    """A document that verifiers cannot parse would hide even a later revocation."""
    try:
        document = encode_document([order.shown_on(order.first_day, zone)])
        if len(document) <= MAX_DOCUMENT_BYTES:
            decode_document(document)
    except (RefusedError, ValueError, CBOREncodeError) as error:
        raise InputError(
            "bad_restriction", "A reason, a note and each condition must be plain text."
        ) from error


def _check_period(order: Order, today: date, valid_until: date | None) -> None:
    day_number(order.first_day)
    if order.first_day < today:
        raise InputError(
            "starts_in_past",
            f"A restriction cannot start in the past. Choose today ({today}) or a later day.",
            field="first_day",
        )
    if valid_until is not None and order.first_day > valid_until:
        raise InputError(
            "outside_validity",
            f"The credential's last day is {valid_until}, so this restriction would never apply.",
            field="first_day",
        )
    if order.last_day is None:
        return
    day_number(order.last_day)
    if order.restriction.kind == Kind.REVOKED:
        raise InputError(
            "revocation_is_final",
            "A revocation is for good and has no last day. For a period, suspend instead.",
            field="last_day",
        )
    if order.last_day < order.first_day:
        raise InputError(
            "bad_period",
            f"The last day ({order.last_day}) is before the first ({order.first_day}).",
            field="last_day",
        )


def _check_room(order: Order, earlier: Sequence[Order], zone: ZoneInfo) -> None:
    starts_now = order.first_day == day_at(order.recorded_at, zone)
    is_last_word = order.restriction.kind == Kind.REVOKED and starts_now
    room = MAX_DOCUMENT_BYTES - (0 if is_last_word else REVOCATION_RESERVE)
    orders = [*earlier, order]
    longest_moment = from_timestamp(LAST_TIMESTAMP)
    # A document grows only on a day when an order starts. Each may yet gain both moments.
    for day in {other.first_day for other in orders if order.touches(other.first_day, zone)}:
        fullest = [
            replace(item, started_at=longest_moment, lifted_at=longest_moment)
            for item in restrictions_on(orders, day, zone)
        ]
        size = len(encode_document(fullest))
        if size > room:
            raise InputError(
                "document_too_large",
                f"The restrictions on {day} would take {size} bytes, and there is room for {room}. "
                "Shorten the text or use a smaller attachment.",
                field="attachment" if order.restriction.attachment else "note",
            )


def liftable(orders: Sequence[Order], today: date) -> list[int]:
    """The positions of the orders that lifting ends. Raises if there is none."""
    positions = [
        position
        for position, order in enumerate(orders)
        if order.is_open(today) and order.restriction.kind != Kind.REVOKED
    ]
    if positions:
        return positions
    if any(order.restriction.kind == Kind.REVOKED for order in orders):
        raise InputError(
            "revocation_is_final", "A revocation cannot be lifted. Issue a new credential instead."
        )
    raise InputError("nothing_to_lift", "No suspension or condition is in force or planned.")
