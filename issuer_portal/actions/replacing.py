"""The credentials that a disowned key signed, and offering new ones in their place."""

from dataclasses import replace
from itertools import pairwise

from sqlalchemy import ColumnElement, and_, false, or_, select

from issuer_portal.actions import restricting
from issuer_portal.actions.lookup import Page, credential_in, page_of
from issuer_portal.actions.offering import new_credential
from issuer_portal.actions.publishing import wait_until_public
from issuer_portal.service import Issuer
from issuer_portal.storage.models import UNRECORDED, CredentialRow, RestrictionRow
from revoc_lib import InputError, Kind

_REPLACED = restricting.Request(kind=Kind.REVOKED, reason="Replaced by a new credential")


def _is_to_replace(issuer: Issuer) -> ColumnElement[bool]:
    """Older rows name no key, so their time tells it. One that has ended needs no successor."""
    row, today, periods = CredentialRow, issuer.today(), issuer.keyring.periods()
    is_unrecorded = or_(row.signed_by.is_(None), row.signed_by.startswith(UNRECORDED))
    disowned = (name for name, period in periods.items() if period.disowned)
    signed = [row.signed_by.contains(name, autoescape=True) for name in disowned]
    for before, period in pairwise([None, *periods.values()]):
        if period and period.disowned:
            began = [row.collected_at >= before.until] if before and before.until else []
            signed.append(and_(is_unrecorded, *began, row.collected_at <= period.until))
    is_revoked = row.restrictions.any(
        (RestrictionRow.kind == Kind.REVOKED.value) & (RestrictionRow.first_day <= today)
    )
    return and_(or_(false(), *signed), row.valid_until >= today, ~is_revoked)


def to_replace(issuer: Issuer, page: int = 1) -> Page[CredentialRow]:
    numbers = select(CredentialRow.number).where(_is_to_replace(issuer))
    newest_first = numbers.order_by(CredentialRow.number.desc())
    return page_of(issuer, CredentialRow.number, newest_first, page, capped=True)


def ids_to_replace(issuer: Issuer) -> list[str]:
    query = select(CredentialRow.id).where(_is_to_replace(issuer)).order_by(CredentialRow.number)
    with issuer.database.session() as session:
        return list(session.scalars(query))


def offer_replacement(issuer: Issuer, actor: str, credential_id: str) -> CredentialRow:
    """With the same claims, last day and restrictions. The old one is revoked."""
    is_to_replace = _is_to_replace(issuer)
    with issuer.changing() as change:
        old, today = credential_in(change.session, credential_id), issuer.day_of(change.now)
        query = select(CredentialRow.id).where(CredentialRow.id == old.id, is_to_replace)
        if change.session.scalar(query) is None:
            raise InputError(
                "nothing_to_replace",
                "This credential has ended or was replaced, or no disowned key signed it.",
            )
        kind = issuer.settings.credential_type(old.type)
        issuer.require_fitting_key(kind)
        values = new_credential(issuer, kind, dict(old.claims), change.now)
        values["claims_key"] = old.claims_key  # Made before a document number was drawn.
        new = CredentialRow(
            **values, valid_until=old.valid_until, stamp=change.stamp, restrictions=[]
        )
        change.session.add(new)
        change.audit(actor, "offered", new.id, f"{kind.name}, in place of {old.id}")
        for order in (order for order in old.orders if order.is_open(today)):
            carried = replace(order, recorded_at=change.now, first_day=max(order.first_day, today))
            restricting.record(issuer, change, actor, new, carried, carried_from=old)
        restricting.record(
            issuer, change, actor, old, restricting.plan(issuer, old, _REPLACED, change.now)
        )
    wait_until_public(issuer, old.stamp)
    return new
