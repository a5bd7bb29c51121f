"""Answers to requests, over the network or as a scanned code."""

import hmac
import secrets
from collections.abc import Mapping, Sequence
from typing import Any

from sqlalchemy import update

from portal_kit.api.verdict_json import verdict_as_json
from revoc_lib import InputError, RefusedError, SigningKey
from revoc_lib.credentials.formats import from_vp_token, read_presented
from revoc_lib.openid.dcql import Query
from revoc_lib.openid.encryption import decrypt
from revoc_lib.status.heads import HEAD_LIFETIME
from revoc_lib.values.day_lists import format_days
from revoc_lib.values.encoding import Fields, from_json
from verifier_portal.actions import requesting
from verifier_portal.actions.checking import Check, check, reading_for
from verifier_portal.actions.scoping import usual_issuers
from verifier_portal.service import VerifierService
from verifier_portal.storage.models import RequestRow

_REFUSALS_BY_WALLETS = {
    "access_denied": "The holder declined, or has no such credential.",
    "vp_formats_not_supported": "The holder's wallet cannot present a credential in this format.",
    "wallet_unavailable": "The holder has no wallet that could answer.",
}


def require_waiting(service: VerifierService, row: RequestRow) -> None:
    if (state := requesting.state_of(service, row)) != "waiting":
        what = "has expired" if state == "expired" else "has been answered"
        raise RefusedError("request_closed", f"This request {what}. Ask for a new one.")


def receive(service: VerifierService, row: RequestRow, form: Mapping[str, str], device: str) -> str:
    """Take what a wallet posted, and return the response code. A refusal is recorded too.

    If a browser is to come back with that code, nobody is shown the answer until it has.
    """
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
        by_redirect = bool(row.redirect_uri) or device == "same-device"
        return accept_answer(service, row, _presentation_in(answer), [device], by_redirect)
    except (RefusedError, InputError) as error:
        _close(
            service, row, outcome="refused", result={"code": error.code, "detail": error.message}
        )
        raise


def _presentation_in(answer: Fields) -> str:
    """Drafts before 1.0 leave out the array, or the object. One credential is asked for."""
    token = answer.raw.get("vp_token")
    if isinstance(token, str) and token.lstrip().startswith(("{", "[")):
        token = from_json(token.encode(), "answer's vp_token")
    found = token.get(requesting.QUERY_ID) if isinstance(token, dict) else token
    match found:
        case str(presentation) | [str(presentation)]:
            return presentation
    raise RefusedError(
        "wrong_answer",
        f"The answer's 'vp_token' is not an object whose member '{requesting.QUERY_ID}' is an "
        "array of exactly one presentation.",
    )


def _checked(
    service: VerifierService, row: RequestRow, presentation: str, **occasion: Any
) -> Check:
    wanted = requesting.wanted_by(row)
    issuers = wanted.issuers or usual_issuers(service, wanted.type)
    return check(
        service,
        presentation,
        credential_type=wanted.type,
        issuers=issuers,
        reading=reading_for(reasons=wanted.reasons),
        **occasion,
    )


def _in_person(
    service: VerifierService, row: RequestRow, token: str, devices: Sequence[str]
) -> Check:
    """An mdoc's holder signs the request's own parts. They are kept with it, as the key is not."""
    presentation = from_vp_token(
        token,
        client_id=row.client_id,
        nonce=row.nonce,
        response_uri=requesting.response_uri(service, row.handle, devices[0]),
        response_key=SigningKey(row.key).public.to_jwk(),
    )
    days = requesting.wanted_by(row).days
    try:
        return _checked(service, row, presentation, days=days, nonce=row.nonce, is_awaited=True)
    except RefusedError as error:
        if error.code != "bad_key_binding" or len(devices) == 1:
            raise
    return _in_person(service, row, token, devices[1:])


def accept_answer(
    service: VerifierService,
    row: RequestRow,
    token: str,
    devices: Sequence[str] = requesting.DEVICES,
    by_redirect: bool = False,
) -> str:
    """`devices` are the links that it may answer. A scanned code may answer either."""
    require_waiting(service, row)
    wanted, checked = requesting.wanted_by(row), _in_person(service, row, token, devices)
    shown = read_presented(presentation := checked.evidence.presentation)
    if shown.claimed_audience != row.client_id:
        raise RefusedError("wrong_audience", "The answer does not name this request's client id.")
    (query,) = Query.read(Fields(requesting.query_for(wanted), "query")).credentials
    if query.match(shown.without_checking(), None) is None:
        raise RefusedError(
            "wrong_answer",
            "The answer is another type of credential, in another format, or lacks a claim asked "
            "for.",
        )
    expiries = (result.expires_at for result in checked.verdict.days.values())
    return _close(
        service,
        row,
        outcome="answered",
        presentation=presentation,
        days_asked=format_days(checked.verdict.judged),
        result=verdict_as_json(checked.judging_days_that_have_come().verdict),
        result_until=min(filter(None, [service.clock() + HEAD_LIFETIME, *expiries])),
        trust_mark=checked.trust_mark,
        awaits_code=by_redirect,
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
    checked = _checked(
        service, row, row.presentation, days=row.days_asked, deposit=True, is_on_record=True
    )
    return checked.judging_days_that_have_come().as_shown_in_person()


def outcome_now(service: VerifierService, row: RequestRow) -> tuple[str, dict[str, Any] | None]:
    """Its state, with its verdict or error. A verdict that has expired is read again."""
    state = requesting.state_of(service, row)
    is_fresh = row.result_until is not None and service.clock() <= row.result_until
    if state != "answered" or (is_fresh and row.trust_mark == service.trust_list.current().mark):
        return state, row.result
    try:
        return state, verdict_as_json(result_of(service, row).verdict)
    except RefusedError as error:
        return "refused", {"code": error.code, "detail": error.message}


def require_response_code(row: RequestRow, code: str) -> None:
    needed = (row.redirect_uri or row.awaits_code) and row.response_code
    if needed and not hmac.compare_digest(code.encode(), needed.encode()):
        raise InputError(
            "wrong_response_code", "Send the response code that the holder's browser brought back."
        )


def bring_back(service: VerifierService, operator: str, code: str) -> RequestRow:
    """Otherwise someone could pass their own request to a holder elsewhere, and read the answer."""
    row = requesting.find_request(service, response_code=code)
    if row.created_by != operator:
        raise RefusedError(
            "wrong_operator",
            "Someone else made this request, so its answer is shown to nobody. "
            "If you did not mean to answer it, tell whoever runs this verifier.",
        )
    with service.database.session() as session:
        session.execute(update(RequestRow).where(RequestRow.id == row.id).values(awaits_code=False))
    return row
