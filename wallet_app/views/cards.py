"""Pages to see, add and remove credentials."""

from flask import Blueprint, flash, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue

from portal_kit.pages.forms import confirmation_page, form_page, typed, uploads
from revoc_lib import DaykeyError
from revoc_lib.qr.files import texts_in_files
from wallet_app.actions import accepting, cards, offered
from wallet_app.actions.links import is_request
from wallet_app.actions.own_status import check_status
from wallet_app.views import current_vault, service
from wallet_app.views.answers import review_request

pages = Blueprint("cards", __name__)


@pages.get("/")
def home() -> ResponseReturnValue:
    return render_template("home.html", cards=cards.all_cards(current_vault()))


@pages.route("/add", methods=["GET", "POST"])
def add() -> ResponseReturnValue:
    if request.method != "POST":
        return form_page("add.html", None)
    try:
        texts = texts_in_files(uploads("picture"))
    except DaykeyError as error:
        return form_page("add.html", error)
    fitting = (text for text in texts if "credential_offer" in text or is_request(text))
    link = next(fitting, texts[0] if texts else typed("offer"))
    return review_request(link) if is_request(link) else review_offer(link)


def review_offer(link: str, error: DaykeyError | None = None) -> ResponseReturnValue:
    try:
        details = offered.describe_offer(service(), link)
    except DaykeyError as failure:
        return form_page("add.html", error or failure)
    names = [offered.name_of(kind) for kind in details.kinds]
    return form_page("offer.html", error, details=details, names=names, link=link)


@pages.post("/accept")
def accept() -> ResponseReturnValue:
    try:
        outcome = accepting.collect_offer(
            service(), current_vault(), typed("offer"), typed("tx_code")
        )
    except DaykeyError as error:
        return review_offer(typed("offer"), error)
    added = outcome.added
    for card in added:
        flash(f"{card.name} is now in your wallet.")
    for warning in outcome.warnings:
        flash(warning, "warning")
    return redirect(url_for(".show", card_id=added[0].id), 303)


@pages.get("/credentials/<card_id>")
def show(card_id: str) -> ResponseReturnValue:
    return render_template("card.html", card=cards.find_card(current_vault(), card_id))


@pages.post("/credentials/<card_id>/status")
def status(card_id: str) -> ResponseReturnValue:
    card = cards.find_card(current_vault(), card_id)
    try:
        verdict = check_status(service(), current_vault(), card)
    except DaykeyError as error:
        return form_page("card.html", error, card=card)
    return render_template("status.html", card=card, verdict=verdict)


@pages.route("/credentials/<card_id>/remove", methods=["GET", "POST"])
def remove(card_id: str) -> ResponseReturnValue:
    if request.method == "POST":
        flash(f"{cards.remove_card(current_vault(), card_id).name} was removed.")
        return redirect(url_for(".home"), 303)
    card = cards.find_card(current_vault(), card_id)
    return confirmation_page(
        act="Remove this credential",
        consequences=[
            f"{card.name} from {card.issuer_name} and its keys will be deleted from this wallet. "
            "Only a backup, or a new credential from the issuer, can bring it back.",
            "The days that you have shared stay shared, and stay in your history.",
        ],
        back=url_for(".show", card_id=card.id),
    )
