"""The refresh token by which a wallet gets more copies, and the access tokens that it gives.

Both are keyed hashes of the credential's row, so nothing is stored, and a restore loses none.
"""

import hashlib
import hmac
import secrets
from datetime import datetime, timedelta

from sqlalchemy import select
from sqlalchemy.orm import Session

from issuer_portal.actions.batches.binding import why_no_more
from issuer_portal.service import Issuer
from issuer_portal.storage.models import CredentialRow
from portal_kit.access.tokens import token_digest
from revoc_lib import RefusedError
from revoc_lib.openid.dpop import DPOP_WINDOW, Dpop, verify_dpop
from revoc_lib.values.encoding import label, to_base64, to_timestamp

TOKEN_LIFETIME = timedelta(minutes=5)
_REFRESH, _ACCESS = "refresh-token", "refill-token"


def _token(row: CredentialRow, use: str, shown: str = "", unshown: str = "") -> str:
    """It is of the redemption that collected the credential, and of no earlier offer's."""
    message = label(use) + f"{row.token_digest} {unshown} {shown}".encode()
    seal = to_base64(hmac.digest(row.seed, message, "sha256"))
    return f"{row.id}.{shown}.{seal}"


def _row_of(session: Session, token: str, use: str, unshown: str = "") -> CredentialRow | None:
    if not (token.isascii() and token.isprintable() and token.count(".") == 2):
        return None
    name, shown, _ = token.split(".")
    row = session.scalar(select(CredentialRow).where(CredentialRow.id == name))
    is_ours = (
        row and row.is_batched and hmac.compare_digest(_token(row, use, shown, unshown), token)
    )
    return row if is_ours else None


def _proven(issuer: Issuer, dpop: str) -> Dpop:
    return verify_dpop(dpop, "POST", f"{issuer.url}/token", issuer.clock())


def _is_first_use(issuer: Issuer, proof: Dpop) -> bool:
    name = hashlib.sha256(f"{proof.key.thumbprint} {proof.id!a}".encode()).hexdigest()
    return issuer.database.shared.hit("spent dpop", name, 3 * DPOP_WINDOW.total_seconds()) == 1


def proof_for_offer(issuer: Issuer, code: str, dpop: str) -> Dpop | None:
    """None unless the offer is for a batch. It is checked before the offer is spent."""
    if not dpop:
        return None
    with issuer.database.session() as session:
        type_id = session.scalar(select(CredentialRow.type).where(CredentialRow.offer_code == code))
    kind = issuer.settings.types.get(type_id or "")
    return _proven(issuer, dpop) if kind and kind.batch > 1 else None


def refresh_token_for(issuer: Issuer, access_token: str, proof: Dpop) -> str:
    """Beside the access token that an offer gave."""
    query = select(CredentialRow).where(CredentialRow.token_digest == token_digest(access_token))
    with issuer.database.session() as session:
        row = session.scalar(query)
    if row is None:
        raise RefusedError(
            "invalid_grant", "This offer was replaced. Ask the issuer for a new one."
        )
    _is_first_use(issuer, proof)  # So that it cannot come back with the refresh token.
    return _token(row, _REFRESH, unshown=proof.key.thumbprint)


def refresh(issuer: Issuer, refresh_token: str, dpop: str) -> str:
    """An access token for one more batch."""
    if not dpop:
        raise RefusedError(
            "invalid_dpop_proof", "A refresh token needs a proof, in the DPoP header."
        )
    proof, now = _proven(issuer, dpop), issuer.clock()
    with issuer.database.session() as session:
        row = _row_of(session, refresh_token, _REFRESH, proof.key.thumbprint)
    if row is None:
        raise RefusedError(
            "invalid_grant",
            "The issuer does not know this refresh token with this key. Ask it for a new offer.",
        )
    if not _is_first_use(issuer, proof):
        raise RefusedError("invalid_dpop_proof", "The DPoP proof was used before. Make a new one.")
    if problem := why_no_more(issuer, row, issuer.day_of(now)):
        raise RefusedError("invalid_grant", f"{problem} It gets no more copies.")
    return _token(row, _ACCESS, f"{to_timestamp(now + TOKEN_LIFETIME)}-{secrets.token_hex(8)}")


def is_for_a_refill(access_token: str) -> bool:
    return "." in access_token


def row_to_refill(session: Session, access_token: str, now: datetime) -> CredentialRow | None:
    if (row := _row_of(session, access_token, _ACCESS)) is None:
        return None
    expiry = access_token.split(".")[1].partition("-")[0]
    return row if to_timestamp(now) < int(expiry) else None
