"""Pages to ask a wallet for a credential, and to wait for its answer."""

import re
from dataclasses import replace

from flask import Blueprint, flash, redirect, request, url_for
from flask.typing import ResponseReturnValue

from portal_kit.access.sign_in import visitor
from portal_kit.pages.forms import form_page, typed
from portal_kit.wording.display import prose_text
from revoc_lib import DaykeyError, InputError
from revoc_lib.values.day_lists import parse_days
from verifier_portal.actions import answers, kinds, requesting, scoping
from verifier_portal.actions.requesting import Wanted
from verifier_portal.views import service
from verifier_portal.views.checks import days_asked, posted_presentation, result_page, wants_reasons

pages = Blueprint("requests", __name__)


def _to_request(request_id: str) -> ResponseReturnValue:
    return redirect(url_for("requests.show", request_id=request_id), 303)


@pages.get("/requests")
def overview(error: DaykeyError | None = None) -> ResponseReturnValue:
    offered, named = kinds.offered(service()), request.args
    fitting = (
        kind
        for kind in offered
        if named.get("type", kind.type) == kind.type
        and named.get("format", kind.format) == kind.format
    )
    chosen = next(fitting, None)
    return form_page(
        "requests.html",
        error,
        kinds=offered,
        chosen=chosen,
        issuers=scoping.entry_names(service(), chosen.type if chosen else None),
        templates=requesting.templates(service()),
        recent=[
            (row, requesting.state_of(service(), row))
            for row in requesting.recent_requests(service())
        ],
    )


def _typed_days() -> str:
    if typed("preset") != "period":
        return typed("days") if typed("preset") == "list" else typed("preset")
    if not typed("first_day"):
        raise InputError("missing_value", "The date is missing. Fill it in.", field="first_day")
    return days_asked() or ""


def _typed_wish() -> Wanted:
    if typed("use"):
        return requesting.template(service(), typed("use"))
    listed = ",".join(request.form.getlist("claims"))
    return Wanted(
        type=typed("type"),
        format=typed("format"),
        claims=[name for part in re.split(r"[,\n]", listed) if (name := part.strip())],
        days=_typed_days(),
        purpose=typed("purpose"),
        issuers=request.form.getlist("issuers"),
        reasons=wants_reasons(),
    )


@pages.post("/requests")
def create() -> ResponseReturnValue:
    try:
        wanted = _typed_wish()
        if typed("template").strip():
            requesting.save_template(service(), typed("template"), wanted)
        return _to_request(requesting.open_request(service(), visitor().name, wanted).id)
    except InputError as error:
        return overview(error)


@pages.post("/requests/templates/delete")
def delete_template() -> ResponseReturnValue:
    requesting.delete_template(service(), typed("name"))
    flash("The template is deleted.")
    return redirect(url_for(".overview"), 303)


@pages.get("/requests/<request_id>")
def show(request_id: str, error: DaykeyError | None = None) -> ResponseReturnValue:
    row = requesting.find_request(service(), id=request_id)
    state = requesting.state_of(service(), row)
    if row.awaits_code:
        state = "awaiting_code"
    elif state == "answered":
        return result_page(answers.result_of(service(), row), request_id=row.id)
    wallet = service().wallet_url
    return form_page(
        "request.html",
        error,
        row=row,
        state=state,
        wanted=requesting.wanted_by(row),
        days_asked=parse_days(row.wanted["days"], row.created_at.date()),
        link=requesting.link_to(service(), row, same_device=False),
        app_link=requesting.link_to(service(), row, same_device=True),
        web_link=wallet
        and requesting.link_to(service(), row, same_device=True, wallet=f"{wallet}/authorize"),
    )


@pages.get("/requests/<request_id>/state")
def state(request_id: str) -> ResponseReturnValue:
    row = requesting.find_request(service(), id=request_id)
    return {"waiting": row.awaits_code or requesting.state_of(service(), row) == "waiting"}


@pages.post("/requests/<request_id>")
def scanned_answer(request_id: str) -> ResponseReturnValue:
    row = requesting.find_request(service(), id=request_id)
    try:
        answers.accept_answer(service(), row, posted_presentation())
    except DaykeyError as error:
        if requesting.state_of(service(), row) != "answered":
            return show(request_id, error)
        why = prose_text(error.message)
        flash(f"This is the earlier answer. Yours was not used: {why}", "warning")
    return _to_request(row.id)


@pages.post("/requests/<request_id>/again")
def again(request_id: str) -> ResponseReturnValue:
    wanted = requesting.wanted_by(requesting.find_request(service(), id=request_id))
    if typed("reading"):
        wanted = replace(wanted, reasons=wants_reasons())
    return _to_request(requesting.open_request(service(), visitor().name, wanted).id)


@pages.get("/answered/<code>")
def came_back(code: str) -> ResponseReturnValue:
    return _to_request(answers.bring_back(service(), visitor().name, code).id)
