"""Pages to answer a verifier's request."""

from collections.abc import Mapping

from flask import Blueprint, flash, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue

from portal_kit.pages.forms import form_page, to_start, typed
from revoc_lib import DaykeyError, InputError
from revoc_lib.values.day_lists import format_days
from wallet_app.actions import answering, cards
from wallet_app.actions.answering import Question
from wallet_app.views import chose_reasons, current_vault, get_more_copies, service

pages = Blueprint("answers", __name__)


def _consent_page(question: Question, error: DaykeyError | None = None) -> ResponseReturnValue:
    granting = [one.card for found in question.candidates.values() for one in found if one.days]
    return form_page(
        "consent.html",
        error or question.problem,
        question=question,
        asked=format_days(question.days),
        today=cards.today_for(granting[0], service().clock()) if granting else None,
        zone=granting[0].held.time_zone if granting else None,
    )


def review_request(link: str) -> ResponseReturnValue:
    try:
        return _consent_page(answering.read_question(service(), current_vault(), link))
    except DaykeyError as error:
        return form_page("add.html", error)


@pages.get("/authorize")
def authorize() -> ResponseReturnValue:
    if "desk" in request.args:  # The holder chose to let the host see it.
        return review_request(f"#desk={request.args['desk']}")
    return review_request(f"?{request.query_string.decode(errors='replace')}")


@pages.post("/answer")
def answer() -> ResponseReturnValue:
    question = answering.read_question(service(), current_vault(), typed("link"))
    chosen = {query_id: typed(f"card-{query_id}") for query_id in question.candidates}
    if typed("step") == "refill":
        return _refill(question, chosen)
    if question.is_desk_code and typed("step") != "code":  # There is nobody to send to, or to tell.
        return to_start()
    if typed("step") not in ("send", "code"):
        return _decline(question)
    try:
        shares = answering.make_answer(
            service(),
            current_vault(),
            question,
            chosen,
            typed("days"),
            reasons=chose_reasons(),
            reuse=request.form.getlist("reuse"),
            shown={query_id: request.form.getlist(f"copy-{query_id}") for query_id in chosen},
        )
    except InputError as error:
        return _consent_page(question, error)
    if typed("step") == "code":
        return redirect(url_for("sharing.code", share_id=next(iter(shares.values())).id), 303)
    try:
        onward = answering.send(service(), question, shares)
    except DaykeyError as error:
        return form_page("answered.html", error, question=question, shares=shares)
    return render_template("answered.html", question=question, shares=shares, onward=onward)


def _refill(question: Question, chosen: Mapping[str, str]) -> ResponseReturnValue:
    """For each chosen card whose copies are used up. Nothing is shared yet."""
    used_up = {
        one.card.id: one.card
        for query_id, found in question.candidates.items()
        for one in found
        if one.card.id == chosen[query_id] and one.stock and (one.seen_by or not one.stock.unused)
    }
    try:
        for card in used_up.values():
            get_more_copies(card)
    except DaykeyError as error:
        return _consent_page(question, error)
    return review_request(question.link)


def _decline(question: Question) -> ResponseReturnValue:
    onward = None
    try:
        onward = answering.decline(service(), question)
    except DaykeyError as error:
        flash(f"The verifier could not be told. {error.message}", "warning")
    return render_template("answered.html", question=question, shares={}, onward=onward)
