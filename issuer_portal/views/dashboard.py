"""The dashboard and the audit log."""

from flask import Blueprint, render_template, request
from flask.typing import ResponseReturnValue

from issuer_portal.actions import lookup
from issuer_portal.actions.overview import overview
from issuer_portal.views import current_issuer

pages = Blueprint("dashboard", __name__)


@pages.get("/")
def home() -> ResponseReturnValue:
    return render_template("dashboard.html", overview=overview(current_issuer()))


@pages.get("/audit")
def audit() -> ResponseReturnValue:
    page = lookup.audit_log(current_issuer(), request.args.get("page", 1, type=int))
    return render_template("audit.html", page=page)
