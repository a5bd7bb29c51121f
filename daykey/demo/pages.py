"""The demo's own routes. Only `daykey demo` adds them to an app."""

import re
from datetime import date, timedelta
from typing import Any

from flask import (
    Blueprint,
    Flask,
    Response,
    abort,
    current_app,
    flash,
    redirect,
    render_template,
    request,
)
from flask.typing import ResponseReturnValue
from flask_login import current_user

from daykey.demo.advancing import advance_clock
from daykey.demo.samples import OPERATOR, PASSWORD
from daykey.demo.stage import Stage
from daykey.demo.viewpoints import sample_presentation, viewpoints
from portal_kit.access.sign_in import start_session, to_wanted_page
from portal_kit.pages.forms import typed
from portal_kit.pages.routes import public
from portal_kit.wording.display import day_text
from revoc_lib.values.day_lists import format_days
from verifier_portal.actions import cases, deposits, desk, rechecking
from verifier_portal.views import checks
from wallet_app.service import DEFAULT_WALLET
from wallet_app.views import open_session
from wallet_app.views.cards import review_offer
from wallet_app.views.device import can_be_kept

COMPETITION = "Sample competition"

pages = Blueprint(
    "demo", __name__, url_prefix="/demo", template_folder="templates", static_folder="static"
)


def install(app: Flask, stage: Stage) -> None:
    app.extensions["daykey_demo"] = stage
    # These take posts from the other apps' pages, and the demo's passwords are public anyway.
    app.extensions["csrf"].exempt(pages)
    app.register_blueprint(pages)
    app.config["FORM_TARGETS"] += [*stage.urls.values(), *stage.phone_urls.values()]
    app.config["TRUSTED_HOSTS"] += filter(None, [stage.phone_address])
    app.config.get("DEVICE_GLOBALS", {})["demo"] = lambda: {"urls": _urls()}
    app.jinja_env.filters["day_list"] = format_days


def _stage() -> Stage:
    stage: Stage = current_app.extensions["daykey_demo"]
    return stage


def _role() -> str:
    return next(n for n, role in _stage().roles.items() if role.app.name == current_app.name)


def _urls() -> dict[str, str]:
    return _stage().phone_urls if request.is_secure else _stage().urls


@pages.app_context_processor
def _context() -> dict[str, Any]:
    shown = {"urls": _urls(), "today": _stage().issuer.today()}
    return {"demo": shown, "for_this_browser": _for_this_browser}


def _for_this_browser(link: str) -> str:
    """A phone reaches the same apps under other addresses."""
    for role, url in _stage().urls.items():
        if link.startswith(f"{url}/"):
            return _urls()[role] + link.removeprefix(url)
    return link


@pages.after_app_request
def _pass_the_clock_on(response: Response) -> Response:
    """To the wallet on a device, whose shifted_clock.js reads it."""
    if request.headers.get("Sec-Fetch-Mode") == "navigate":
        name = f"daykey_demo_days_{_stage().wallets.site.port}"
        days = str(_stage().data.demo.load().offset_days)
        response.set_cookie(name, days, timedelta(days=365), samesite="Lax")
    return response


@pages.before_request
def _refuse_other_sites() -> None:
    if request.headers.get("Sec-Fetch-Site") == "cross-site" and request.method == "POST":
        abort(403)


def _sign_in(role: str, *, as_sample_holder: bool = False) -> None:
    if role != _role() or role == "authority":
        abort(404)
    if current_user.is_authenticated and (
        current_user.name == DEFAULT_WALLET or not as_sample_holder
    ):
        return
    if role == "wallet":
        open_session(_stage().wallets.vaults.unlock(DEFAULT_WALLET, PASSWORD))
        return
    staffed = _stage().issuer if role == "issuer" else _stage().verifier
    operator = staffed.operators.authenticate(OPERATOR, PASSWORD)
    start_session(operator.session_id, operator.name)


def _go_on() -> ResponseReturnValue:
    path = typed("next")
    if "next" not in request.form:
        return to_wanted_page()
    return redirect(path if re.fullmatch(r"(/[\w-]+)+", path, re.ASCII) else "/", 303)


def _competition() -> str:
    verifier = _stage().verifier
    found = [case for case, _ in cases.all_cases(verifier) if case.name == COMPETITION]
    return (found[0] if found else cases.open_case(verifier, OPERATOR, COMPETITION)).id


def _advance(days: int) -> None:
    stage = _stage()
    today = advance_clock(stage.data, stage.issuer, days)
    rechecking.check_deposits(stage.verifier)
    flash(f"In the demo, today is now {day_text(today)}.", "info")


@pages.get("")
@public
def start() -> ResponseReturnValue:
    stage = _stage()
    if not stage.samples:
        abort(503)
    accident = date.fromisoformat(stage.samples["accident_day"])
    # A demo that an earlier release made has no mDL.
    kind = stage.issuer.settings.types["mdl" if "mdl" in stage.samples else "driving_licence"]
    wanted = desk.usual(stage.verifier, kind.vct)
    link = desk.desk_for(stage.verifier, wanted, [desk.PORTRAIT]).link
    desk_code = _for_this_browser(link) if can_be_kept() else None
    return render_template("demo/start.html", stage=stage, accident=accident, desk_code=desk_code)


@pages.post("/enter")
@public
def enter() -> ResponseReturnValue:
    _sign_in(_role(), as_sample_holder=_role() == "wallet")
    return _go_on()


@pages.post("/advance/<any('1', '7'):days>")
@public
def advance(days: str) -> ResponseReturnValue:
    _advance(int(days))
    # A result is of the day that has just passed, so it is checked again.
    return carry_code() if typed("code") else _go_on()


@pages.post("/offer")
@public
def carry_offer() -> ResponseReturnValue:
    _sign_in("wallet")
    return review_offer(typed("offer"))


@pages.post("/check")
@public
def carry_code() -> ResponseReturnValue:
    _sign_in("verifier")
    return checks.home()


@pages.post("/competition")
@public
def competition() -> ResponseReturnValue:
    _sign_in("verifier")
    case_id = _competition()
    if typed("code"):
        files = [("Carried from the wallet", typed("code").encode())]
        for _, error in deposits.deposit_files(_stage().verifier, case_id, files).refused:
            raise error
    if typed("weeks_later"):
        _advance(21)
    return redirect(f"/cases/{case_id}", 303)


@pages.post("/who-sees-what")
@public
def who_sees_what() -> ResponseReturnValue:
    presentation = typed("code") or sample_presentation(_stage())
    return render_template("demo/viewpoints.html", seen=viewpoints(_stage(), presentation))
