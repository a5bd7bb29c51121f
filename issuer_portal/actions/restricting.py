"""Revoking, suspending, setting conditions, and lifting."""

import mimetypes
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime

from issuer_portal.actions.batches.reserves import is_restricted_now, reach_copies
from issuer_portal.actions.lookup import credential_in
from issuer_portal.actions.publishing import wait_until_public
from issuer_portal.actions.status_lists import is_in_lists
from issuer_portal.service import Issuer
from issuer_portal.storage.changes import Change
from issuer_portal.storage.models import CredentialRow, RestrictionRow
from portal_kit.wording.display import day_text
from portal_kit.wording.text import clean_text
from revoc_lib import Attachment, InputError, Kind, Restriction
from revoc_lib.status.closed_days import require_open
from revoc_lib.status.documents import MAX_DOCUMENT_BYTES
from revoc_lib.status.records import Order, check_new_order, liftable
from revoc_lib.values.day_lists import parse_day
from revoc_lib.values.errors import NotFoundError

CONDITION_FIELDS = ("territories", "conditions")


@dataclass(frozen=True, kw_only=True)
class Request:
    """A restriction as it was typed. With no first day it starts now."""

    kind: str
    reason: str = ""
    conditions: Mapping[str, str] = field(default_factory=dict)
    note: str = ""
    attachment: tuple[str, bytes] | None = None
    first_day: str = ""
    last_day: str = ""
    show_period: bool = False


def _restriction(request: Request) -> Restriction:
    def optional(text: str, name: str, longest: int, lines: bool = False) -> str:
        label = f"The text for '{name}'"
        return clean_text(
            text, field=name, label=label, longest=longest, required=False, lines=lines
        )

    if request.kind not in tuple(Kind):
        raise InputError(
            "bad_kind", "Choose what to do: revoked, suspended or conditioned.", field="kind"
        )
    conditions = {
        clean_text(name, field="conditions", label="A condition's name", longest=64): cleaned
        for name, text in request.conditions.items()
        if (cleaned := optional(text, name, 1000, lines=True))
    }
    return Restriction(
        kind=Kind(request.kind),
        reason=optional(request.reason, "reason", 200),
        conditions=conditions,
        note=optional(request.note, "note", MAX_DOCUMENT_BYTES, lines=True),
        attachment=_attachment(*request.attachment) if request.attachment else None,
    )


def _attachment(name: str, content: bytes) -> Attachment:
    name = clean_text(name, field="attachment", label="The file's name", longest=120)
    return Attachment(name, mimetypes.guess_type(name)[0] or "application/octet-stream", content)


def plan(issuer: Issuer, row: CredentialRow, request: Request, now: datetime) -> Order:
    """The order that the request would record at `now`. Raises if it cannot be recorded."""
    today = issuer.day_of(min(now, issuer.clock()))
    last_day = request.last_day.strip()
    order = Order(
        restriction=_restriction(request),
        recorded_at=now,
        first_day=parse_day(request.first_day.strip() or "today", today, field="first_day"),
        last_day=parse_day(last_day, today, field="last_day") if last_day else None,
        show_period=request.show_period,
    )
    require_open(order.first_day, today, issuer.day_of(now))
    check_new_order(order, row.orders, row.valid_until, issuer.settings.zone)
    if order.restriction.kind is Kind.CONDITIONED and is_in_lists(issuer, row):
        raise InputError(
            "no_conditions",
            "This credential uses a status list, which has no conditions. Suspend it instead.",
            field="kind",
        )
    for other in (other for other in row.orders if other.is_open(today)):
        says_the_same = (other.restriction, other.last_day) == (order.restriction, order.last_day)
        # With a twin left behind, lifting the restriction would seem not to work.
        if says_the_same and max(other.first_day, today) == order.first_day:
            raise InputError(
                "already_restricted", "The same restriction is already recorded.", field="kind"
            )
    return order


def preview(issuer: Issuer, row: CredentialRow, request: Request) -> Order:
    issuer.require_certain_day()
    return plan(issuer, row, request, max(issuer.clock(), issuer.ledger.last_signing().time))


def record(
    issuer: Issuer,
    change: Change,
    actor: str,
    row: CredentialRow,
    order: Order,
    *,
    carried_from: CredentialRow | None = None,
) -> RestrictionRow:
    """A replacement was never valid if the credential before it is restricted."""
    added = RestrictionRow.from_order(order)
    was_restricted = is_restricted_now(issuer, change, carried_from or row)
    row.restrictions.append(added)
    row.stamp, row.is_restricted = change.stamp, True
    reach_copies(issuer, change, row, was_restricted)
    detail = "; ".join(filter(None, [order.restriction.reason, period_of(order)]))
    change.audit(actor, order.restriction.kind.value, row.id, detail)
    return added


def period_of(order: Order) -> str:
    start = f"from {day_text(order.first_day)}"
    if order.last_day is not None:
        return f"{start} to {day_text(order.last_day)}, last day included"
    return f"{start}, " + ("for good" if order.restriction.kind is Kind.REVOKED else "until lifted")


def restrict(issuer: Issuer, actor: str, credential_id: str, request: Request) -> RestrictionRow:
    """Record the restriction, and return once verifiers can see it."""
    with issuer.changing() as change:
        row = credential_in(change.session, credential_id)
        added = record(issuer, change, actor, row, plan(issuer, row, request, change.now))
    wait_until_public(issuer, row.stamp)
    return added


def lift(
    issuer: Issuer, actor: str, credential_id: str, restriction_id: int | None = None
) -> list[RestrictionRow]:
    """End one restriction, or all that can be lifted, and return once verifiers can see it."""
    with issuer.changing() as change:
        row = credential_in(change.session, credential_id)
        chosen = [item for item in row.restrictions if restriction_id in (None, item.id)]
        if restriction_id is not None and not chosen:
            raise NotFoundError(
                "unknown_restriction", f"This credential has no restriction {restriction_id}."
            )
        positions = liftable([item.order for item in chosen], issuer.day_of(change.now))
        lifted = [chosen[position] for position in positions]
        was_restricted = is_restricted_now(issuer, change, row)
        for item in lifted:
            change.audit(actor, "lifted", row.id, f"{item.kind} {period_of(item.order)}")
            item.lifted_at = change.now
        row.stamp = change.stamp
        reach_copies(issuer, change, row, was_restricted)
    wait_until_public(issuer, row.stamp)
    return lifted
