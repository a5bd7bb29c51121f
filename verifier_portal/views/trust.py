"""Pages for the trust list."""

from flask import Blueprint, flash, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue

from revoc_lib import DaykeyError, InputError
from revoc_lib.web.failures import form_page
from revoc_lib.web.shell import typed
from revoc_lib.web.sign_in import visitor
from verifier_portal.actions import trusting
from verifier_portal.views import service

pages = Blueprint("trust", __name__)


@pages.get("/trust")
def overview(error: DaykeyError | None = None) -> ResponseReturnValue:
    return form_page("trust.html", error, issuers=trusting.trusted(service()))


@pages.post("/trust")
def add() -> ResponseReturnValue:
    try:
        candidate = trusting.look_up(typed("address"))
        if typed("step") == "confirm":
            candidate.confirm(request.form.getlist("fingerprint"))
    except DaykeyError as error:
        return overview(type(error)(error.code, error.message, field="address"))
    if typed("step") != "confirm":
        return form_page("trust_review.html", None, candidate=candidate)
    if not typed("compared"):
        unsure = InputError("not_compared", "Compare the fingerprints first.", field="compared")
        return form_page("trust_review.html", unsure, candidate=candidate)
    trusting.trust(service(), visitor().name, candidate)
    flash(f"{candidate.issuer.name} is now trusted.")
    return redirect(url_for(".overview"), 303)


@pages.route("/trust/remove", methods=["GET", "POST"])
def remove() -> ResponseReturnValue:
    address = request.args.get("issuer", "")
    if request.method == "POST":
        flash(f"{trusting.distrust(service(), address).name} is no longer trusted.")
        return redirect(url_for(".overview"), 303)
    return render_template(
        "shell/confirm.html",
        act="Stop trusting this issuer",
        consequences=[
            f"Credentials from {address[:200]} will be refused, also those deposited in cases.",
            "The tables kept from it are deleted. You can add it again later.",
        ],
        back=url_for(".overview"),
    )
