"""Pages for the trust list."""

from flask import Blueprint, flash, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue

from revoc_lib import DaykeyError, InputError, TrustAnchor
from revoc_lib.encoding import from_base64, to_base64
from revoc_lib.web.failures import form_page
from revoc_lib.web.shell import download, typed, uploads
from revoc_lib.web.sign_in import visitor
from verifier_portal.actions import conflicts, mirroring, trusting
from verifier_portal.views import service

pages = Blueprint("trust", __name__)


@pages.get("/trust")
def overview(error: DaykeyError | None = None) -> ResponseReturnValue:
    found, count = conflicts.newest_conflicts(service())
    return form_page(
        "trust.html",
        error,
        issuers=trusting.trusted(service()),
        roots=trusting.anchors(service()),
        conflicts=found,
        conflict_count=count,
        mirrors=mirroring.mirror_states(service()),
    )


@pages.get("/trust/conflicts/<name>")
def proof(name: str) -> ResponseReturnValue:
    return download(conflicts.proof_of(service(), name), f"conflict-{name[:12]}.heads")


@pages.get("/trust/heads")
def heads() -> ResponseReturnValue:
    row = trusting.find_issuer(service(), request.args.get("issuer", ""))
    file = conflicts.own_heads(service(), row.identifier)
    return download(file.to_bytes(), f"verifier-{service().clock():%Y-%m-%d}.heads")


@pages.post("/trust")
def add() -> ResponseReturnValue:
    try:
        candidate = trusting.look_up(typed("address"))
        if typed("step") == "confirm":
            candidate.confirm(request.form.getlist("fingerprint"))
    except DaykeyError as error:
        return overview(type(error)(error.code, error.message, field="address"))
    warning = trusting.DROPPED_KEYS if trusting.dropped_keys(service(), candidate) else None
    if typed("step") != "confirm":
        return form_page("trust_review.html", None, candidate=candidate, warning=warning)
    if not typed("compared"):
        unsure = InputError("not_compared", "Compare the fingerprints first.", field="compared")
        return form_page("trust_review.html", unsure, candidate=candidate, warning=warning)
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
            "The tables kept from it are deleted. Its signed heads and any proof of a conflict "
            "are kept. You can add it again later.",
        ],
        back=url_for(".overview"),
    )


@pages.post("/trust/roots")
def add_anchor() -> ResponseReturnValue:
    try:
        files = [data for _, data in uploads("root")]
        anchor = TrustAnchor(files[0] if files else from_base64(typed("reviewed"), "certificate"))
    except DaykeyError as error:
        return overview(type(error)(error.code, error.message, field="root"))
    if files:
        encoded = to_base64(anchor.to_bytes())
        return render_template("anchor_review.html", anchor=anchor, encoded=encoded)
    trusting.trust_anchor(service(), visitor().name, anchor)
    flash(f"{anchor.name} is now trusted.")
    return redirect(url_for(".overview"), 303)


@pages.route("/trust/roots/<fingerprint>/remove", methods=["GET", "POST"])
def remove_anchor(fingerprint: str) -> ResponseReturnValue:
    if request.method == "POST":
        flash(f"{trusting.distrust_anchor(service(), fingerprint).name} is no longer trusted.")
        return redirect(url_for(".overview"), 303)
    return render_template(
        "shell/confirm.html",
        act="Stop trusting this root",
        consequences=["Issuers that are trusted only through it will be refused, also in cases."],
        back=url_for(".overview"),
    )
