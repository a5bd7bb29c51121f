"""OpenID4VCI 1.0: trading an offer for a token, and the token for the credential."""

import hmac
import secrets
import time
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from datetime import date, datetime, timedelta

from sqlalchemy import select

from issuer_portal.actions import signing
from issuer_portal.actions.batches import refilling
from issuer_portal.actions.batches.binding import (
    bind,
    denied,
    free_copies,
    given_before,
    why_no_more,
)
from issuer_portal.actions.batches.refilling import TOKEN_LIFETIME
from issuer_portal.actions.batches.reserves import keep_ready, must_wait, take_place
from issuer_portal.actions.offering import MAX_FAILED_CODES, is_withdrawn, offer_problem
from issuer_portal.actions.publishing import publish
from issuer_portal.service import Issuer
from issuer_portal.storage.changes import Change
from issuer_portal.storage.models import UNRECORDED, Batched, CopyRow, CredentialRow, Method
from portal_kit.access.tokens import token_digest
from portal_kit.wording.display import count_text
from revoc_lib import PublicKey, RefusedError, UnavailableError
from revoc_lib.openid.proofs import ISSUANCE_PROOF, verify_proof
from revoc_lib.openid.retries import repeatable_token
from revoc_lib.values.days import LAST_DAY, ONE_DAY

_LONGEST_WAIT_SECONDS = 10
HOLDER = "the holder's wallet"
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
        if not (is_right := hmac.compare_digest(tx_code.encode(), row.tx_code.encode())):
            row.failed_codes += 1
        elif not must_wait(issuer, change, row):  # A token would not outlast that wait.
            if row.token_expires_at is None or row.collected_at is None:
                row.token_expires_at = change.now + TOKEN_LIFETIME
            row.token_digest = token_digest(token)
            return token, row.token_expires_at - change.now
    if is_right:
        raise _not_ready()
    left = MAX_FAILED_CODES - row.failed_codes
    advice = f"{count_text(left, 'more attempt')} allowed." if left else "Ask for a new offer."
    raise RefusedError("invalid_grant", f"The transaction code is wrong. {advice}")


def _unusable(problem: str) -> RefusedError:
    return RefusedError("invalid_grant", f"{problem} Ask the issuer for a new one.")


def _not_ready() -> UnavailableError:
    return UnavailableError(
        "temporarily_unavailable",
        "The issuer is preparing copies of this credential. Try again in 12 minutes.",
    )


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
    if refilling.is_for_a_refill(token):
        row = refilling.row_to_refill(change.session, token, change.now)
    else:
        query = select(CredentialRow).where(CredentialRow.token_digest == token_digest(token))
        row = change.session.scalar(query.where(CredentialRow.token_expires_at > change.now))
    if row is None:
        raise RefusedError(
            "invalid_token", "The access token is unknown or has expired. Ask for a new offer."
        )
    return row


def check_token(issuer: Issuer, token: str) -> None:
    with issuer.changing() as change:
        _row_for_token(change, token)


@dataclass(frozen=True)
class Collected:
    credentials: list[tuple[str, bytes | None]]  # Each with its seed, if it has day tables.
    last_day: date | None  # The credential's own, if these are copies of it.


def collect(issuer: Issuer, token: str, type_id: str, proofs: Sequence[str]) -> Collected:
    """Bind the credential or its copies to the proofs' keys, publish, and only then sign."""
    if (kind := issuer.settings.types.get(type_id)) is None:
        raise RefusedError("unknown_credential_configuration", "There is no such credential type.")
    keys = _proven_keys(issuer, proofs[: kind.batch])
    if not issuer.ledger.public_sequence():
        publish(issuer)  # The archive must begin no later than the first credential.
    # New copies must suit each head that lacks them, so none may be on its way.
    is_batch = kind.batch > 1 or refilling.is_for_a_refill(token)
    no_signing = issuer.database.lock("publishing") if is_batch else nullcontext()
    with no_signing, issuer.changing() as change:
        signer = issuer.keys.signer(change.state)
        signer.check_usable(change.now)
        fingerprint, row = signer.key.public.thumbprint, _row_for_token(change, token)
        if row.type != type_id:
            raise denied("The offer is for another type.")
        issuer.require_fitting_key(kind, UnavailableError)
        entries: Sequence[CredentialRow | CopyRow] = [row]
        if row.is_batched or (row.collected_at is None and kind.batch > 1):
            entries = _collect_copies(issuer, change, row, keys, token, fingerprint)
        else:
            _collect_single(issuer, change, row, keys[0], fingerprint)
    if not entries:
        raise _not_ready()
    if issuer.ledger.public_sequence() < row.stamp:
        publish(issuer)
    credentials = [
        (
            signing.signed(issuer, signer, row, entry, key, change.now),
            entry.seed if entry.list_place is None else None,
        )
        for entry, key in zip(entries, keys, strict=False)
    ]
    return Collected(credentials, row.valid_until if row.is_batched else None)


def _proven_keys(issuer: Issuer, texts: Sequence[str]) -> list[PublicKey]:
    proofs = [verify_proof(text, ISSUANCE_PROOF, issuer.url) for text in texts]
    if len({proof.key.thumbprint for proof in proofs}) < len(proofs):
        raise RefusedError(
            "invalid_proof", "Two proofs have the same key. Each copy needs its own."
        )
    for nonce in {proof.nonce for proof in proofs}:
        issuer.nonces.spend(nonce)
    return [proof.key for proof in proofs]


def _collect_single(
    issuer: Issuer, change: Change, row: CredentialRow, key: PublicKey, fingerprint: str
) -> None:
    if row.collected_at is not None:
        if row.holder_thumbprint != key.thumbprint:
            raise denied("This credential was collected with another key.")
        _note_signing_again(change, row, fingerprint)
        return
    method = issuer.settings.types[row.type].status
    if method is Method.STATUS_LIST and not is_withdrawn(issuer, row, change.now):
        row.list_place = take_place(issuer, change, row)
        if row.list_place is None:
            raise _not_ready()
    _begin(issuer, change, row, method)
    row.holder_jwk, row.holder_thumbprint = key.to_jwk(), key.thumbprint
    row.first_sequence = row.stamp = change.stamp
    row.signed_by = fingerprint
    keep_ready(issuer, change, row, was_restricted=False)  # Its type may have been batched before.
    change.audit(HOLDER, "collected", row.id)


def _collect_copies(
    issuer: Issuer,
    change: Change,
    row: CredentialRow,
    keys: Sequence[PublicKey],
    token: str,
    fingerprint: str,
) -> list[CopyRow]:
    digest, is_first = token_digest(token), row.collected_at is None
    if copies := given_before(change, row, keys, digest):
        _note_signing_again(change, row, fingerprint)
    elif copies := free_copies(issuer, change, row, len(keys)):
        if is_first:
            in_tables = issuer.settings.types[row.type].has_day_tables
            _begin(issuer, change, row, Batched.IN_TABLES if in_tables else Batched.IN_LISTS)
        bind(issuer, change, row, copies, keys, digest)
        row.signed_by = fingerprint  # Its holder no longer needs the copies under other keys.
        action = "collected" if is_first else "collected more copies"
        change.audit(HOLDER, action, row.id, f"a batch of {len(copies)}")
    for copy in copies:
        copy.signed_by = fingerprint
    return copies


def _note_signing_again(change: Change, row: CredentialRow, fingerprint: str) -> None:
    if fingerprint not in (row.signed_by or ""):
        row.signed_by = f"{row.signed_by or UNRECORDED} {fingerprint}"
        change.audit(HOLDER, "collected again", row.id, f"under {fingerprint}")


def _begin(issuer: Issuer, change: Change, row: CredentialRow, method: Method | Batched) -> None:
    today = issuer.day_of(change.now)
    if problem := why_no_more(issuer, row, today):
        raise denied(problem)
    if row.valid_until is None:
        more_days = issuer.settings.types[row.type].valid_days - 1
        row.valid_until = min(today + more_days * ONE_DAY, LAST_DAY)
    row.method, row.valid_from, row.collected_at = method.value, today, change.now
    row.token_expires_at = change.now + RETRY_LIFETIME
