"""Pages for the trust list."""

from flask import Blueprint, flash, redirect, request, url_for
from flask.typing import ResponseReturnValue

from portal_kit.access.sign_in import require_recent_sign_in, visitor
from portal_kit.pages.forms import confirmation_page, download, form_page, typed, uploads
from portal_kit.wording.text import humanise
from revoc_lib import DaykeyError, InputError, Scope, TrustAnchor
from revoc_lib.values.encoding import from_base64, to_base64
from verifier_portal.actions import (
    conflicts,
    learning,
    mirroring,
    revocation_lists,
    scoping,
    trusting,
)
from verifier_portal.actions.kinds import STANDARD
from verifier_portal.storage.models import IssuerRow
from verifier_portal.views import service
from verifier_portal.views.scope_form import posted_choice, suggested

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
        heard=learning.heard(service()),
        asks_more=learning.ASKS_MORE,
        lists=revocation_lists.kept_lists(service()),
        type_names=scoping.type_names(service()),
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
        candidate = trusting.look_up(typed("address") or typed("issuer"))
        if typed("step") == "confirm":
            candidate.confirm(request.form.getlist("fingerprint"))
    except DaykeyError as error:
        return overview(type(error)(error.code, error.message, field="address"))
    if typed("step") != "confirm":
        return _issuer_review(candidate, None)
    try:
        if not typed("compared"):
            raise InputError("not_compared", "Compare the fingerprints first.", field="compared")
        choice = posted_choice()
        require_recent_sign_in()
        trusting.trust(service(), visitor().name, candidate, choice, revive=bool(typed("revive")))
    except DaykeyError as error:
        return _issuer_review(candidate, error)
    flash(f"{candidate.issuer.name} is now trusted.")
    return redirect(url_for(".overview"), 303)


def _issuer_review(candidate: trusting.Candidate, error: DaykeyError | None) -> ResponseReturnValue:
    review = trusting.review(service(), candidate)
    kinds = {kind.vct: kind.name or humanise(kind.id) for kind in candidate.types}
    scope = review.scope or suggested(vct for vct in kinds if vct not in review.others_types)
    return form_page(
        "trust_review.html",
        error,
        candidate=candidate,
        review=review,
        scope=scope,
        kinds=_with_types_of(scope, kinds),
    )


def _types_for_a_root() -> dict[str, str]:
    return scoping.type_names(service()) | {vct: kind.name for vct, kind in STANDARD.items()}


def _with_types_of(scope: Scope, kinds: dict[str, str]) -> dict[str, str]:
    named = (*(scope.types or ()), *scope.status_optional)
    return kinds | {vct: humanise(vct) for vct in named if vct not in kinds}


@pages.route("/trust/scope", methods=["GET", "POST"])
def scope() -> ResponseReturnValue:
    name, error = request.args.get("entry", ""), None
    row = scoping.entry_named(service(), name)
    if request.method == "POST":
        try:
            choice = posted_choice()
            require_recent_sign_in()
            scoping.change_scope(service(), name, choice)
        except DaykeyError as failure:
            error = failure
        else:
            flash("The trust list is changed.")
            return redirect(url_for(".overview"), 303)
    if isinstance(row, IssuerRow):
        title, kinds = row.name, {kind["vct"]: kind["name"] for kind in row.types}
        shown = suggested(kinds) if row.needs_review else row.scope
    else:
        title, kinds = row.anchor.name, _types_for_a_root()
        shown = suggested([]) if row.needs_review else row.scope
    return form_page(
        "scope.html", error, title=title, scope=shown, kinds=_with_types_of(shown, kinds)
    )


@pages.route("/trust/remove", methods=["GET", "POST"])
def remove() -> ResponseReturnValue:
    address = request.args.get("issuer", "")
    if request.method == "POST":
        flash(f"{trusting.distrust(service(), address).name} is no longer trusted.")
        return redirect(url_for(".overview"), 303)
    return confirmation_page(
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
        return _root_review(anchor, None)
    try:
        choice = posted_choice()
        require_recent_sign_in()
        trusting.trust_anchor(service(), visitor().name, anchor, choice)
    except DaykeyError as error:
        return _root_review(anchor, error)
    flash(f"{anchor.name} is now trusted.")
    return redirect(url_for(".overview"), 303)


def _root_review(anchor: TrustAnchor, error: DaykeyError | None) -> ResponseReturnValue:
    return form_page(
        "anchor_review.html",
        error,
        anchor=anchor,
        encoded=to_base64(anchor.to_bytes()),
        scope=suggested([]),
        kinds=_types_for_a_root(),
    )


@pages.route("/trust/roots/<fingerprint>/remove", methods=["GET", "POST"])
def remove_anchor(fingerprint: str) -> ResponseReturnValue:
    if request.method == "POST":
        flash(f"{trusting.distrust_anchor(service(), fingerprint).name} is no longer trusted.")
        return redirect(url_for(".overview"), 303)
    return confirmation_page(
        act="Stop trusting this root",
        consequences=["Issuers that are trusted only through it will be refused, also in cases."],
        back=url_for(".overview"),
    )
