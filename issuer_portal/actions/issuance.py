"""OpenID4VCI 1.0: trading an offer for a token, and the token for the credential."""

import hmac
import secrets
import time
from datetime import datetime, timedelta

from sqlalchemy import select

from issuer_portal.actions import status_lists
from issuer_portal.actions.offering import MAX_FAILED_CODES, is_withdrawn, offer_problem
from issuer_portal.actions.publishing import publish
from issuer_portal.service import Issuer
from issuer_portal.storage.changes import Change
from issuer_portal.storage.models import UNRECORDED, CredentialRow, Method
from portal_kit.access.tokens import token_digest
from portal_kit.wording.display import count_text
from revoc_lib import PublicKey, RefusedError, UnavailableError
from revoc_lib.credentials.credential import TableEntry, Terms, whole_days
from revoc_lib.credentials.formats import sign_credential
from revoc_lib.openid.proofs import ISSUANCE_PROOF, verify_proof
from revoc_lib.openid.retries import repeatable_token
from revoc_lib.status.commitments import commit
from revoc_lib.values.days import LAST_DAY, ONE_DAY

_LONGEST_WAIT_SECONDS = 10
TOKEN_LIFETIME = timedelta(minutes=5)
# Once bound to a key, a token serves only that wallet, which may have lost the answer.
RETRY_LIFETIME = timedelta(days=7)


def redeem_offer(
    issuer: Issuer, code: str, tx_code: str, retry_secret: bytes | None = None
) -> tuple[str, timedelta]:
    """An access token, and its lifetime. An offer gives one, and again only for the same secret."""
    deadline = time.monotonic() + _LONGEST_WAIT_SECONDS
    with issuer.changing() as change:
        if time.monotonic() > deadline:  # The wallet may have hung up, and would lose its token.
            raise UnavailableError("temporarily_unavailable", "The issuer is busy. Try again.")
        row = change.session.scalar(select(CredentialRow).where(CredentialRow.offer_code == code))
        if row is None:
            raise _unusable("This offer is unknown or was replaced.")
        token = secrets.token_urlsafe(32)
        if retry_secret is not None:
            token = repeatable_token(row.seed, code, retry_secret)
        problem = offer_problem(issuer, row, change.now)
        if problem and not _is_retry(issuer, row, token, change.now):
            raise _unusable(problem)
        if hmac.compare_digest(tx_code.encode(), row.tx_code.encode()):
            if row.token_expires_at is None or row.collected_at is None:
                row.token_expires_at = change.now + TOKEN_LIFETIME
            row.token_digest = token_digest(token)
            return token, row.token_expires_at - change.now
        row.failed_codes += 1
    left = MAX_FAILED_CODES - row.failed_codes
    advice = f"{count_text(left, 'more attempt')} allowed." if left else "Ask for a new offer."
    raise RefusedError("invalid_grant", f"The transaction code is wrong. {advice}")


def _unusable(problem: str) -> RefusedError:
    return RefusedError("invalid_grant", f"{problem} Ask the issuer for a new one.")


def _is_retry(issuer: Issuer, row: CredentialRow, token: str, now: datetime) -> bool:
    """Whether the wallet that redeemed the offer asks again, and may."""
    ends = row.token_expires_at if row.collected_at else row.offer_expires_at + RETRY_LIFETIME
    return (
        hmac.compare_digest(row.token_digest or "", token_digest(token))
        and ends is not None
        and now < ends
        and row.failed_codes < MAX_FAILED_CODES
        and not is_withdrawn(issuer, row, now)
    )


def _row_for_token(change: Change, token: str) -> CredentialRow:
    query = select(CredentialRow).where(CredentialRow.token_digest == token_digest(token))
    row = change.session.scalar(query)
    if row is None or row.token_expires_at is None or change.now >= row.token_expires_at:
        raise RefusedError(
            "invalid_token", "The access token is unknown or has expired. Ask for a new offer."
        )
    return row


def check_token(issuer: Issuer, token: str) -> None:
    with issuer.changing() as change:
        _row_for_token(change, token)


def collect(issuer: Issuer, token: str, type_id: str, proof_text: str) -> tuple[str, bytes | None]:
    """Bind the credential to the proof's key, publish it, and only then sign it.

    Returns it with its seed, if it has day tables.
    """
    if type_id not in issuer.settings.types:
        raise RefusedError("unknown_credential_configuration", "There is no such credential type.")
    proof = verify_proof(proof_text, ISSUANCE_PROOF, issuer.url)
    issuer.nonces.spend(proof.nonce)
    if not issuer.ledger.public_sequence():
        publish(issuer)  # The archive must begin no later than the first credential.
    with issuer.changing() as change:
        signer = issuer.keys.signer(change.state)
        signer.check_usable(change.now)
        fingerprint, row = signer.key.public.thumbprint, _row_for_token(change, token)
        if row.type != type_id:
            raise RefusedError("credential_request_denied", "The offer is for another type.")
        if row.collected_at is None:
            _bind(issuer, change, row, proof.key)
            row.signed_by = fingerprint
        elif row.holder_thumbprint != proof.key.thumbprint:
            raise RefusedError(
                "credential_request_denied", "This credential was collected with another key."
            )
        elif fingerprint not in (row.signed_by or ""):
            row.signed_by = f"{row.signed_by or UNRECORDED} {fingerprint}"
            change.audit("the holder's wallet", "collected again", row.id, f"under {fingerprint}")
    if issuer.ledger.public_sequence() < row.stamp:
        publish(issuer)
    signed = sign_credential(signer, _terms(issuer, row), row.claims, change.now)
    return signed, row.seed if row.list_place is None else None


def _bind(issuer: Issuer, change: Change, row: CredentialRow, key: PublicKey) -> None:
    today = issuer.day_of(change.now)
    if is_withdrawn(issuer, row, change.now):
        raise RefusedError("credential_request_denied", "The credential has been revoked.")
    if row.valid_until is None:
        more_days = issuer.settings.types[row.type].valid_days - 1
        row.valid_until = min(today + more_days * ONE_DAY, LAST_DAY)
    elif row.valid_until < today:
        raise RefusedError("credential_request_denied", "The credential's last day has passed.")
    row.method = issuer.settings.types[row.type].status.value
    if row.method == Method.STATUS_LIST:
        row.list_place = status_lists.free_place(change.session)
    row.valid_from, row.collected_at = today, change.now
    row.holder_jwk, row.holder_thumbprint = key.to_jwk(), key.thumbprint
    row.first_sequence = row.stamp = change.stamp
    row.token_expires_at = change.now + RETRY_LIFETIME
    change.audit("the holder's wallet", "collected", row.id)


def _terms(issuer: Issuer, row: CredentialRow) -> Terms:
    assert row.holder_jwk is not None
    assert row.valid_from is not None
    assert row.valid_until is not None
    credential_id, is_committed = bytes.fromhex(row.id), row.method == Method.COMMITMENT
    period = (row.valid_from, row.valid_until)
    in_tables = TableEntry(
        credential_id=credential_id,
        commitment=commit(credential_id, row.seed, *period) if is_committed else None,
        tables_url=issuer.settings.tables_url,
        authority_fingerprint=issuer.authority.parameters.fingerprint,
        first_sequence=row.status_record().first_sequence,
    )
    return Terms(
        issuer=issuer.url,
        credential_type=issuer.settings.types[row.type].vct,
        holder=PublicKey(row.holder_jwk),
        status=in_tables
        if row.list_place is None
        else status_lists.entry_at(issuer, row.list_place),
        **whole_days(*period, issuer.settings.zone),
    )
