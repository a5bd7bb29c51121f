"""Answers to requests, over the network or as a scanned code."""

import hmac
import secrets
from collections.abc import Mapping
from typing import Any

from sqlalchemy import update

from revoc_lib import InputError, RefusedError, SigningKey
from revoc_lib.credentials.credential import UnverifiedCredential
from revoc_lib.credentials.key_binding import claimed_audience
from revoc_lib.credentials.sd_jwt import SdJwt
from revoc_lib.day_lists import format_days
from revoc_lib.encoding import Fields
from revoc_lib.openid4vp.dcql import Query
from revoc_lib.openid4vp.encryption import decrypt
from revoc_lib.web.verdict_json import verdict_as_json
from verifier_portal.actions import requesting
from verifier_portal.actions.checking import Check, check
from verifier_portal.service import VerifierService
from verifier_portal.storage.models import RequestRow

_REFUSALS_BY_WALLETS = {
    "access_denied": "The holder declined, or has no such credential.",
    "vp_formats_not_supported": "The holder's wallet cannot present SD-JWT VCs.",
    "wallet_unavailable": "The holder has no wallet that could answer.",
}


def require_waiting(service: VerifierService, row: RequestRow) -> None:
    if (state := requesting.state_of(service, row)) != "waiting":
        what = "has expired" if state == "expired" else "has been answered"
        raise RefusedError("request_closed", f"This request {what}. Ask for a new one.")


def receive(service: VerifierService, row: RequestRow, form: Mapping[str, str]) -> str:
    """Take what a wallet posted, and return the response code. A refusal is recorded too."""
    require_waiting(service, row)
    if "response" in form:
        answer = decrypt(form["response"], SigningKey(row.key))
    elif "error" in form:  # A wallet that cannot encrypt may still say so.
        answer = Fields(dict(form), "answer")
    else:
        raise RefusedError("invalid_request", "Send the answer encrypted, as 'response'.")
    if not hmac.compare_digest(answer.get("state", str).encode(), row.state.encode()):
        raise RefusedError("invalid_request", "The answer's state is not this request's.")
    if "error" in answer:
        code = answer.get("error", str)[:60]
        message = _REFUSALS_BY_WALLETS.get(code, f"The holder's wallet could not answer ({code}).")
        return _close(service, row, outcome="declined", result={"code": code, "detail": message})
    try:
        presentations = answer.nested("vp_token").list_of(requesting.QUERY_ID, str)
        if len(presentations) != 1:
            raise RefusedError("wrong_answer", "The answer does not hold exactly one presentation.")
        return accept_answer(service, row, presentations[0])
    except (RefusedError, InputError) as error:
        _close(
            service, row, outcome="refused", result={"code": error.code, "detail": error.message}
        )
        raise


def accept_answer(service: VerifierService, row: RequestRow, presentation: str) -> str:
    require_waiting(service, row)
    wanted = requesting.wanted_by(row)
    token = SdJwt.parse(presentation.strip())
    checked = check(service, presentation, days=wanted.days, nonce=row.nonce)
    if claimed_audience(token) != row.client_id:
        raise RefusedError("wrong_audience", "The answer does not name this request's client id.")
    (query,) = Query.read(Fields(requesting.query_for(wanted), "query")).credentials
    if query.match(UnverifiedCredential(token).without_checking(), None) is None:
        raise RefusedError(
            "wrong_answer", "The answer is another type of credential, or lacks a claim asked for."
        )
    return _close(
        service,
        row,
        outcome="answered",
        presentation=presentation,
        days_asked=format_days(checked.verdict.judged),
        result=verdict_as_json(checked.judging_days_that_have_come().verdict),
    )


def _close(service: VerifierService, row: RequestRow, **outcome: Any) -> str:
    code = secrets.token_urlsafe(24)
    still_open = update(RequestRow).where(RequestRow.id == row.id, RequestRow.outcome.is_(None))
    with service.database.session() as session:
        closing = still_open.values(response_code=code, key={}, **outcome)
        if session.scalar(closing.returning(RequestRow.id)) is None:
            raise RefusedError(
                "request_closed", "This request has been answered. Ask for a new one."
            )
    return code


def result_of(service: VerifierService, row: RequestRow) -> Check:
    """The answer, read again as things stand now. That it came in person was checked then."""
    assert row.presentation is not None
    checked = check(service, row.presentation, days=row.days_asked, deposit=True)
    return checked.judging_days_that_have_come().as_shown_in_person()


def require_response_code(row: RequestRow, code: str) -> None:
    needed = row.redirect_uri and row.response_code
    if needed and not hmac.compare_digest(code.encode(), needed.encode()):
        raise InputError(
            "wrong_response_code", "Send the response code that the holder's browser brought back."
        )
