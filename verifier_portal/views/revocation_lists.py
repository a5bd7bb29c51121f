"""Pages for the certificate revocation lists on the trust list."""

from flask import Blueprint, flash, redirect, request, url_for
from flask.typing import ResponseReturnValue

from portal_kit.access.sign_in import require_recent_sign_in
from portal_kit.pages.forms import confirmation_page, typed, uploads
from revoc_lib import DaykeyError, InputError, TrustAnchor
from verifier_portal.actions import revocation_lists
from verifier_portal.views import service
from verifier_portal.views.trust import overview

pages = Blueprint("revocation_lists", __name__)


@pages.post("/trust/revocation-lists")
def add() -> ResponseReturnValue:
    files, address = uploads("list_file"), typed("list_address").strip()
    try:
        if bool(files) == bool(address):
            raise InputError("missing_value", "Give the list's address, or else its file.")
        authority = next((TrustAnchor(data) for _, data in uploads("list_authority")), None)
        kept = revocation_lists.add_list(service(), address or files[0][1], authority)
    except DaykeyError as error:
        field = "list_file" if files else "list_address"
        return overview(type(error)(error.code, error.message, field=field))
    flash(f"The revocation list of {kept.list.issuer_name} is now applied.")
    return redirect(url_for("trust.overview"), 303)


@pages.route("/trust/revocation-lists/<list_id>/remove", methods=["GET", "POST"])
def remove(list_id: str) -> ResponseReturnValue:
    if request.method == "POST":
        try:
            require_recent_sign_in()
            removed = revocation_lists.remove_list(service(), list_id)
        except DaykeyError as error:
            return _confirmation(error)
        flash(f"The revocation list of {removed.issuer_name} is no longer applied.")
        return redirect(url_for("trust.overview"), 303)
    return _confirmation(None)


def _confirmation(error: DaykeyError | None) -> ResponseReturnValue:
    return confirmation_page(
        error=error,
        needs_password=True,
        act="Stop applying this list",
        consequences=["The certificates that it revokes will be trusted again."],
        back=url_for("trust.overview"),
    )
