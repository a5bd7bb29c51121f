"""The dashboard and the audit log."""

from flask import Blueprint, abort, flash, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue

from issuer_portal.actions import lookup
from issuer_portal.actions.overview import confirm_clock, overview
from issuer_portal.views import current_issuer
from portal_kit.access.sign_in import visitor
from revoc_lib.values.encoding import LAST_TIMESTAMP, from_timestamp

pages = Blueprint("dashboard", __name__)


@pages.get("/")
def home() -> ResponseReturnValue:
    return render_template("dashboard.html", overview=overview(current_issuer()))


@pages.post("/confirm-clock")
def confirm() -> ResponseReturnValue:
    shown = request.form.get("shown", -1, type=int)
    if not 0 <= shown <= LAST_TIMESTAMP:
        abort(400)
    confirm_clock(current_issuer(), visitor().name, from_timestamp(shown))
    flash("The issuer now goes by this clock.")
    return redirect(url_for(".home"), 303)


@pages.get("/audit")
def audit() -> ResponseReturnValue:
    page = lookup.audit_log(current_issuer(), request.args.get("page", 1, type=int))
    return render_template("audit.html", page=page)
