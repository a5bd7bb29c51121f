"""Pages to choose claims and days, show the code, and look back."""

from dataclasses import replace
from datetime import date, datetime, timedelta
from typing import Any

from flask import Blueprint, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue

from portal_kit.pages.forms import download, form_page, typed
from revoc_lib import DaykeyError, InputError, to_codes
from revoc_lib.credentials.claim_paths import pointer_text
from revoc_lib.credentials.key_binding import IN_PERSON_LIFETIME
from revoc_lib.openid.desk_codes import is_desk_code
from revoc_lib.values.day_lists import format_days, parse_day
from revoc_lib.values.days import day_at, days_between, zone_named
from wallet_app.actions import answering, cards, sharing
from wallet_app.actions.choosing import as_shown, spans_of, stock_of
from wallet_app.actions.claims import ticks_of
from wallet_app.actions.sharing import Plan
from wallet_app.storage.items import Card, Share
from wallet_app.views import chose_reasons, current_vault, get_more_copies, service

pages = Blueprint("sharing", __name__)

_DAYS_FROM_TODAY = {"today": 1, "week": 7, "month": 30}


def _chosen_days(card: Card, today: date) -> str | list[date]:
    def day_in(field: str) -> date:
        if not typed(field):
            raise InputError("missing_value", "The date is missing. Fill it in.", field=field)
        return parse_day(typed(field), today, field=field)

    preset = typed("preset")
    if preset in _DAYS_FROM_TODAY:
        reach = max((last for first, last in spans_of(card) if first <= today), default=today)
        last = min(today + timedelta(days=_DAYS_FROM_TODAY[preset] - 1), reach)
        return days_between(today, max(today, last))
    if preset == "past":
        return [day_in("past_day")]
    if preset == "period":
        return f"{day_in('first_day')}..{day_in('last_day')}"
    return typed("days")


def _desk(card: Card) -> dict[str, Any] | None:
    """What the desk code that led here asks of this card."""
    if not is_desk_code(link := request.args.get("desk", "")):
        return None
    question = answering.read_question(service(), current_vault(), link)
    if question.problem:
        raise question.problem
    asker = question.request.asker
    fitting = (one for found in question.candidates.values() for one in found)
    places = [place for one in fitting if one.card.id == card.id for place in one.places]
    return {
        "address": asker.client_id,
        "name": asker.marked_name,
        "claims": list(map(pointer_text, places)),
        "reasons": question.asks_for_reasons,
    }


def _verifiers(shares: list[Share], desk: dict[str, Any] | None) -> dict[str, str | None]:
    """Names by address: those used before, the known, and the one whose desk code led here."""
    names = {**sharing.verifiers_used(shares), **service().known_verifiers}
    return names | ({desk["address"]: desk["name"]} if desk else {})


def _chosen_verifier() -> str:
    if address := typed("to").strip() or typed("verifier"):
        return address
    raise InputError("bad_address", "Choose whom to share with.", field="verifier")


def _plan(card: Card, shares: list[Share], now: datetime) -> Plan:
    # The days that were reviewed are the days shared, even if midnight has passed since.
    is_first = typed("step") == "review"
    days = _chosen_days(card, cards.today_for(card, now)) if is_first else typed("reviewed")
    return sharing.plan_share(
        card,
        _chosen_verifier(),
        days if card.has_day_tables else None,
        request.form.getlist("claims"),
        now,
        reasons=chose_reasons(),
        shares=shares,
    )


def _refilled(card: Card) -> tuple[Card, DaykeyError | None]:
    try:
        get_more_copies(card)
    except DaykeyError as error:
        return card, error
    return cards.find_card(current_vault(), card.id), None


@pages.route("/credentials/<card_id>/share", methods=["GET", "POST"])
def choose(card_id: str) -> ResponseReturnValue:
    vault, step, now = current_vault(), typed("step"), service().clock()
    card = cards.with_pictures(vault, cards.find_card(vault, card_id))
    card, failure = _refilled(card) if step == "refill" else (card, None)
    shares, desk = sharing.history(vault), _desk(card)
    verifiers = _verifiers(shares, desk)
    shown = {
        "today": cards.today_for(card, now),
        "verifiers": verifiers,
        "stock": stock_of(card, shares, now),
    }

    def form(error: DaykeyError | None) -> ResponseReturnValue:
        choices = {"spans": spans_of(card), "ticks": ticks_of(card.latest)}
        return form_page("share.html", error, card=card, desk=desk, **choices, **shown)

    if step not in ("review", "refill", "confirm"):
        return form(None)
    try:
        plan = _plan(card, shares, now)
    except InputError as error:
        return form(error)
    if step == "confirm":
        name, reuse = verifiers.get(plan.verifier), request.form.getlist("reuse")
        agreed = replace(plan, find=as_shown(card, plan.find, request.form.getlist("copy")))
        try:
            share = sharing.make_share(vault, agreed, now, name=name, reuse=reuse)
            return redirect(url_for(".code", share_id=share.id), 303)
        except InputError as error:  # Another tab may have taken the last unused copy just now.
            plan, failure = _plan(card, sharing.history(vault), now), error
    return form_page("review.html", failure, plan=plan, reviewed=format_days(plan.days), **shown)


@pages.get("/shares/<share_id>")
def code(share_id: str) -> ResponseReturnValue:
    share = sharing.find_share(current_vault(), share_id)
    assert share.presentation is not None
    still = to_codes(share.presentation)
    moving = len(still) > 1 or "moving" in request.args
    fresh_until = share.made_at + IN_PERSON_LIFETIME
    return render_template(
        "code.html",
        share=share,
        codes=to_codes(share.presentation, moving=moving),
        fits_one_code=len(still) == 1,
        fresh_until=fresh_until,
        today=day_at(service().clock(), zone_named(share.time_zone)),
        seconds_left=int((fresh_until - service().clock()).total_seconds()),
    )


@pages.post("/shares/<share_id>/renew")
def renew(share_id: str) -> ResponseReturnValue:
    sharing.renew_share(current_vault(), share_id, service().clock())
    return redirect(url_for(".code", share_id=share_id), 303)


@pages.get("/shares/<share_id>/presentation.<any(txt, png, pdf):file_type>")
def file(share_id: str, file_type: str) -> ResponseReturnValue:
    data = sharing.share_as_file(sharing.find_share(current_vault(), share_id), file_type)
    return download(data, f"presentation-{share_id[:6]}.{file_type}", sharing.FILE_TYPES[file_type])


@pages.get("/history")
def history() -> ResponseReturnValue:
    now = service().clock()

    def is_running(share: Share) -> bool:
        today = day_at(now, zone_named(share.time_zone))
        return share.is_watchable or any(day >= today for day in share.days[-1:])

    shares = sharing.history(current_vault())
    return render_template(
        "history.html",
        running=[share for share in shares if is_running(share)],
        ended=[share for share in shares if not is_running(share)],
    )
