"""Making a credential, and the offer by which a wallet collects it."""

import secrets
from collections.abc import Mapping
from datetime import date, datetime

from issuer_portal.actions.lookup import credential_in, searchable
from issuer_portal.service import Issuer
from issuer_portal.settings import CredentialType
from issuer_portal.storage.changes import Change
from issuer_portal.storage.models import CredentialRow
from revoc_lib import InputError
from revoc_lib.credentials.offers import TX_CODE_DIGITS, Offer
from revoc_lib.status.day_values import ID_BYTES, SEED_BYTES

MAX_FAILED_CODES = 5


def offer_credential(
    issuer: Issuer,
    actor: str,
    type_id: str,
    claims: Mapping[str, str],
    valid_until: date | None = None,
) -> CredentialRow:
    credential_type = issuer.settings.credential_type(type_id)
    cleaned = credential_type.clean_claims(claims)
    with issuer.changing() as change:
        if valid_until is not None and valid_until < issuer.day_of(change.now):
            raise InputError(
                "bad_period", "The last valid day cannot be in the past.", field="valid_until"
            )
        row = add_credential(issuer, change, actor, credential_type, cleaned)
        row.valid_until = valid_until
    return row


def add_credential(
    issuer: Issuer, change: Change, actor: str, kind: CredentialType, claims: dict[str, str]
) -> CredentialRow:
    credential_id = secrets.token_hex(ID_BYTES)
    row = CredentialRow(
        id=credential_id,
        type=kind.id,
        claims=claims,
        search_text=searchable(" ".join([credential_id, kind.name, *claims.values()])),
        seed=secrets.token_bytes(SEED_BYTES),
        created_at=change.now,
        stamp=change.stamp,
        restrictions=[],
    )
    open_offer(issuer, row, change.now)
    change.session.add(row)
    change.audit(actor, "offered", credential_id, kind.name)
    return row


def open_offer(issuer: Issuer, row: CredentialRow, now: datetime) -> None:
    # No leading zero, which a spreadsheet would drop.
    lowest = 10 ** (TX_CODE_DIGITS - 1)
    row.tx_code = str(lowest + secrets.randbelow(9 * lowest))
    row.offer_code = secrets.token_urlsafe(24)
    row.offer_expires_at = now + issuer.settings.offer_lifetime
    row.failed_codes = 0
    row.token_digest = row.token_expires_at = None


def offer_again(issuer: Issuer, actor: str, credential_id: str) -> CredentialRow:
    """Replace the offer. The old one stops working."""
    with issuer.changing() as change:
        row = credential_in(change.session, credential_id)
        if row.collected_at is not None:
            raise InputError(
                "already_collected",
                "A wallet has collected this credential. To replace it, revoke it and issue anew.",
            )
        open_offer(issuer, row, change.now)
        change.audit(actor, "offered again", row.id)
    return row


def offer_problem(row: CredentialRow, now: datetime) -> str | None:
    """Why the offer cannot be redeemed, or None if it can."""
    if row.token_digest is not None:
        return "This offer has already been used."
    if row.failed_codes >= MAX_FAILED_CODES:
        return "This offer is closed after too many wrong transaction codes."
    return "This offer has expired." if now >= row.offer_expires_at else None


def offer_link(issuer: Issuer, row: CredentialRow) -> str:
    return Offer(issuer.url, row.type, row.offer_code).to_link()
