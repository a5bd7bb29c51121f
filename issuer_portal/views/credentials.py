"""Pages to find, issue, restrict and lift."""

from flask import Blueprint, current_app, flash, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue

from issuer_portal.actions import lookup, offering, restricting, status_lists
from issuer_portal.claims.countries import NO_COUNTRY
from issuer_portal.claims.declarations import Fill
from issuer_portal.settings import CredentialType
from issuer_portal.views import current_issuer
from issuer_portal.views.claim_form import ClaimForm
from portal_kit.access.sign_in import visitor
from portal_kit.pages.forms import form_page, typed, uploads
from portal_kit.pictures import pictures_in
from portal_kit.storage.sealed_items import SealedItems
from portal_kit.wording.display import prose_text, with_iso_days
from revoc_lib import DaykeyError, InputError
from revoc_lib.values.day_lists import parse_day
from revoc_lib.values.encoding import from_base64, to_base64

UPLOAD_MEGABYTES = 24  # For a form or an API call with a portrait.

pages = Blueprint("credentials", __name__)


def _to_page_of(credential_id: str) -> ResponseReturnValue:
    return redirect(url_for("credentials.show", credential_id=credential_id), 303)


@pages.route("/credentials", methods=["GET", "POST"])
def search() -> ResponseReturnValue:
    # The names searched for are kept here, so that they stay out of addresses and access logs.
    searches: SealedItems = current_app.extensions["daykey_searches"]
    if request.method == "POST":
        name = searches.add(visitor().name, typed("words")[:200])
        return redirect(url_for(".search", search=name), 303)
    name = request.args.get("search", "")
    words = searches.get(visitor().name, name) if name else ""
    number = request.args.get("page", 1, type=int)
    page = lookup.search(current_issuer(), with_iso_days(words), number, capped=True)
    return render_template("search.html", page=page, words=words, search=name or None)


@pages.route("/issue", methods=["GET", "POST"])
def issue() -> ResponseReturnValue:
    issuer = current_issuer()
    kind = issuer.settings.credential_type(
        request.args.get("type") or next(iter(issuer.settings.types), "")
    )
    form = ClaimForm(kind.claims)
    if not form.is_sent:
        return _issue_page(kind, form, form.error)
    try:
        until = typed("valid_until")
        last_day = parse_day(until, issuer.today(), field="valid_until") if until else None
        row = offering.offer_credential(issuer, visitor().name, kind.id, form.given(), last_day)
    except InputError as error:
        return _issue_page(kind, form, error)
    return _to_page_of(row.id)


def _issue_page(
    kind: CredentialType, form: ClaimForm, error: InputError | None
) -> ResponseReturnValue:
    key_problem = None
    try:
        current_issuer().require_fitting_key(kind)
    except InputError as problem:  # Said before the clerk has typed it all.
        key_problem = None if error else problem.message
    filled = [claim for claim in kind.claims.values() if not claim.is_given]
    return form_page(
        "issue.html",
        error and form.reworded(error),
        kind=kind,
        form=form,
        filled_in=[claim.label for claim in filled],
        has_no_country=any(c.fill is Fill.COUNTRY and c.value == NO_COUNTRY for c in filled),
        key_problem=key_problem,
        upload_megabytes=UPLOAD_MEGABYTES,
    )


@pages.get("/credentials/<credential_id>")
def show(credential_id: str) -> ResponseReturnValue:
    issuer = current_issuer()
    row = lookup.credential(issuer, credential_id)
    return render_template(
        "credential.html",
        row=row,
        pictures=pictures_in(row.claims),
        copies=lookup.count_of_copies(issuer, row),
        is_in_lists=row.collected_at and status_lists.is_in_lists(issuer, row),
        offer=offering.offer_link(issuer, row),
        offer_problem=offering.offer_problem(issuer, row, issuer.clock()),
        timeline=lookup.timeline(issuer, row.id),
    )


@pages.post("/credentials/<credential_id>/offer")
def offer_again(credential_id: str) -> ResponseReturnValue:
    offering.offer_again(current_issuer(), visitor().name, credential_id)
    flash("Here is a new offer. The old one no longer works.")
    return _to_page_of(credential_id)


def _attachment() -> tuple[str, bytes] | None:
    """A file just chosen, or the one that an earlier step carried along."""
    if chosen := uploads("attachment"):
        return chosen[0]
    if typed("attachment_name") and not typed("drop_attachment"):
        return typed("attachment_name"), from_base64(typed("attachment_data"), "attachment")
    return None


@pages.route("/credentials/<credential_id>/restrict", methods=["GET", "POST"])
def restrict(credential_id: str) -> ResponseReturnValue:
    issuer = current_issuer()
    row = lookup.credential(issuer, credential_id)
    file = _attachment()
    kept = (file[0], to_base64(file[1])) if file else None
    if typed("step") not in ("review", "confirm"):
        return form_page("restrict.html", None, row=row, kept=kept)
    wanted = restricting.Request(
        kind=typed("kind"),
        reason=typed("reason"),
        conditions={name: typed(name) for name in restricting.CONDITION_FIELDS},
        note=typed("note"),
        attachment=file,
        first_day=typed("first_day"),
        last_day=typed("last_day"),
        show_period=bool(typed("show_period")),
    )
    try:
        if typed("step") == "review":
            order = restricting.preview(issuer, row, wanted)
            pictures = pictures_in(row.claims)
            return render_template(
                "restrict_review.html", row=row, pictures=pictures, order=order, kept=kept
            )
        added = restricting.restrict(issuer, visitor().name, row.id, wanted)
    except InputError as error:
        kept = None if error.field == "attachment" else kept
        return form_page("restrict.html", error, row=row, kept=kept)
    except DaykeyError as error:
        flash(prose_text(error.message), "warning")
    else:
        flash(f"Recorded and published: {added.kind} {restricting.period_of(added.order)}.")
    return _to_page_of(row.id)


@pages.post("/credentials/<credential_id>/restrictions/<int:restriction_id>/lift")
def lift(credential_id: str, restriction_id: int) -> ResponseReturnValue:
    restricting.lift(current_issuer(), visitor().name, credential_id, restriction_id)
    flash("The restriction is lifted, and the change is published.")
    return _to_page_of(credential_id)
