"""Making a credential, and the offer by which a wallet collects it."""

import secrets
from collections.abc import Mapping
from datetime import date, datetime, timedelta
from typing import Any

from issuer_portal.actions.bulk.importing import content_key
from issuer_portal.actions.lookup import credential_in, restriction_status, searchable
from issuer_portal.claims.cleaning import PictureFiles, take_last_day
from issuer_portal.claims.filling import with_document_numbers
from issuer_portal.claims.paths import words_in
from issuer_portal.service import Issuer
from issuer_portal.settings import CredentialType
from issuer_portal.storage.models import CredentialRow
from revoc_lib import InputError, Status
from revoc_lib.openid.offers import TX_CODE_DIGITS, Offer
from revoc_lib.status.day_values import ID_BYTES, SEED_BYTES

MAX_FAILED_CODES = 5


def offer_credential(
    issuer: Issuer,
    actor: str,
    type_id: str,
    claims: Mapping[str, Any],
    valid_until: date | None = None,
    picture_files: PictureFiles | None = None,
) -> CredentialRow:
    credential_type = issuer.settings.credential_type(type_id)
    issuer.require_fitting_key(credential_type)
    today = issuer.today()
    claims, valid_until = take_last_day(credential_type.claims, claims, valid_until, today)
    cleaned = credential_type.clean_claims(claims, today, picture_files)
    with issuer.changing() as change:
        if valid_until is not None and valid_until < issuer.day_of(change.now):
            raise InputError(
                "bad_period", "The last valid day cannot be in the past.", field="valid_until"
            )
        values = new_credential(issuer, credential_type, cleaned, change.now)
        row = CredentialRow(**values, valid_until=valid_until, stamp=change.stamp, restrictions=[])
        change.session.add(row)
        change.audit(actor, "offered", row.id, credential_type.name)
    return row


def new_credential(
    issuer: Issuer, kind: CredentialType, claims: dict[str, Any], now: datetime
) -> dict[str, Any]:
    """Its columns."""
    credential_id = secrets.token_hex(ID_BYTES)
    stored = with_document_numbers(kind.claims, claims)
    return {
        "id": credential_id,
        "type": kind.id,
        "claims": stored,
        "claims_key": content_key(kind.id, claims),
        "search_text": searchable(" ".join([credential_id, kind.name, *words_in(stored)])),
        "seed": secrets.token_bytes(SEED_BYTES),
        "created_at": now,
        **_new_offer(issuer, now),
    }


def _new_offer(issuer: Issuer, now: datetime) -> dict[str, Any]:
    lowest = 10 ** (TX_CODE_DIGITS - 1)  # No leading zero, which a spreadsheet would drop.
    return {
        "tx_code": str(lowest + secrets.randbelow(9 * lowest)),
        "offer_code": secrets.token_urlsafe(24),
        "offer_expires_at": now + timedelta(minutes=issuer.settings.offer_minutes),
        "failed_codes": 0,
        "token_digest": None,
        "token_expires_at": None,
    }


def open_offer(issuer: Issuer, row: CredentialRow, now: datetime) -> None:
    for name, value in _new_offer(issuer, now).items():
        setattr(row, name, value)


def offer_again(issuer: Issuer, actor: str, credential_id: str) -> CredentialRow:
    """Replace the offer. The old one stops working."""
    with issuer.changing() as change:
        row = credential_in(change.session, credential_id)
        if row.collected_at is not None:
            raise InputError(
                "already_collected",
                "A wallet has collected this credential. To replace it, revoke it and issue anew.",
            )
        if is_withdrawn(issuer, row, change.now):
            raise InputError("already_revoked", "This credential is revoked. Issue a new one.")
        if kind := issuer.settings.types.get(row.type):
            issuer.require_fitting_key(kind)
        open_offer(issuer, row, change.now)
        change.audit(actor, "offered again", row.id)
    return row


def is_withdrawn(issuer: Issuer, row: CredentialRow, now: datetime) -> bool:
    return restriction_status(issuer, row, issuer.day_of(now)) is Status.REVOKED


def offer_problem(issuer: Issuer, row: CredentialRow, now: datetime) -> str | None:
    """Why the offer cannot be redeemed, or None if it can."""
    if is_withdrawn(issuer, row, now):
        return "This offer was withdrawn, because its credential is revoked."
    if row.token_digest is not None:
        return "This offer has already been used."
    if row.failed_codes >= MAX_FAILED_CODES:
        return "This offer is closed after too many wrong transaction codes."
    return "This offer has expired." if now >= row.offer_expires_at else None


def offer_link(issuer: Issuer, row: CredentialRow) -> str:
    return Offer(issuer.url, [row.type], row.offer_code).to_link()


def open_offer_members(issuer: Issuer, row: CredentialRow) -> dict[str, str | None]:
    """For JSON answers."""
    if offer_problem(issuer, row, issuer.clock()):
        return {"offer": None, "tx_code": None}
    return {"offer": offer_link(issuer, row), "tx_code": row.tx_code}
