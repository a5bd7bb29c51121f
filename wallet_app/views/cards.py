"""Pages to see, add and remove credentials."""

from datetime import timedelta

from flask import Blueprint, flash, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue

from portal_kit.pages.forms import form_page, typed, uploads
from revoc_lib import DaykeyError
from revoc_lib.qr.files import texts_in_files
from wallet_app.actions import accepting, cards, keeping, offered, own_status
from wallet_app.actions.choosing import stock_of, uses_of
from wallet_app.actions.links import is_request
from wallet_app.storage.items import Card
from wallet_app.views import current_vault, get_more_copies, service, stock
from wallet_app.views.answers import review_request
from wallet_app.views.wording import status_told

pages = Blueprint("cards", __name__)

_FRESH_FOR = timedelta(minutes=10)


@pages.get("/")
def home() -> ResponseReturnValue:
    held, now = cards.all_cards(current_vault()), service().clock()
    shares, since = uses_of(current_vault(), held), now - _FRESH_FOR
    read = [card.known for card in held if card.has_day_tables]
    return render_template(
        "home.html",
        cards=held,
        stocks={card.id: stock_of(card, shares, now) for card in held},
        is_stale=any(known is None or known.checked_at < since for known in read),
        is_on_a_device=keeping.is_on_a_device(current_vault()),
    )


@pages.post("/statuses")
def refresh() -> ResponseReturnValue:
    errors = own_status.refresh(service(), current_vault())
    if "quietly" in request.form:  # Nobody asked, and each card's age tells the same.
        return home()
    for error in errors:
        flash(error.message, "warning")
    return redirect(url_for(".home"), 303)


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
def show(card_id: str, error: DaykeyError | None = None) -> ResponseReturnValue:
    card = cards.with_pictures(current_vault(), cards.find_card(current_vault(), card_id))
    return form_page("card.html", error, card=card, stock=stock(card))


@pages.post("/credentials/<card_id>/copies")
def refill(card_id: str) -> ResponseReturnValue:
    card = cards.find_card(current_vault(), card_id)
    try:
        get_more_copies(card)
    except DaykeyError as error:
        return show(card_id, error)
    return redirect(url_for(".show", card_id=card.id), 303)


@pages.post("/credentials/<card_id>/status")
def status(card_id: str) -> ResponseReturnValue:
    card = cards.find_card(current_vault(), card_id)
    try:
        verdict = own_status.check_status(service(), current_vault(), card)
    except DaykeyError as error:
        return show(card_id, error)
    card = current_vault().get(Card, card.id) or card  # The check may have spoiled copies.
    return render_template("status.html", card=card, stock=stock(card), **status_told(verdict))


@pages.route("/credentials/<card_id>/remove", methods=["GET", "POST"])
def remove(card_id: str) -> ResponseReturnValue:
    if request.method == "POST":
        flash(f"{cards.remove_card(current_vault(), card_id).name} was removed.")
        return redirect(url_for(".home"), 303)
    return render_template("remove.html", card=cards.find_card(current_vault(), card_id))
