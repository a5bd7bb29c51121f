"""Pages for the signing keys: disowning one, and replacing what it signed."""

from flask import Blueprint, abort, flash, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue

from issuer_portal.actions import disowning, replacing
from issuer_portal.views import current_issuer
from portal_kit.access.sign_in import require_recent_sign_in, visitor
from portal_kit.pages.forms import confirmation_page
from portal_kit.wording.display import count_text
from revoc_lib import InputError, RefusedError

pages = Blueprint("keys", __name__)


@pages.get("/keys")
def overview() -> ResponseReturnValue:
    issuer = current_issuer()
    page = replacing.to_replace(issuer, request.args.get("page", 1, type=int))
    return render_template("keys.html", periods=issuer.keyring.periods(), page=page)


@pages.route("/keys/<fingerprint>/disown", methods=["GET", "POST"])
def disown(fingerprint: str) -> ResponseReturnValue:
    issuer, error = current_issuer(), None
    period = issuer.keyring.periods().get(fingerprint) or abort(404)
    if request.method == "POST":
        try:
            require_recent_sign_in()
            done = disowning.disown(issuer, visitor().name, fingerprint)
        except (InputError, RefusedError) as failure:
            error = failure
        else:
            again = count_text(done.heads_signed, "earlier day")
            flash(f"The key is disowned. Signed again: {again}.")
            if done.is_new_key:
                flash(f"Tell verifiers the new key's fingerprint: {done.current}", "warning")
            if issuer.database.is_postgres:
                flash(disowning.OTHER_HOSTS, "warning")
            return redirect(url_for(".overview"), 303)
    successor = (
        "It is the current key, so a new one takes its place. Verifiers who know you by "
        "fingerprint can check nothing until they confirm the new one."
    )
    first_time = [
        f"Do this if someone else may have the key {fingerprint}. It cannot be undone.",
        "Verifiers will refuse every credential that it signed, and each holder needs a new "
        "one. You get the list on the next page.",
        "The published days are signed again, and say the same as before.",
        *[successor] * (not period.retired),
    ]
    once_more = [
        f"The key {fingerprint} is disowned already. If that was cut short, this finishes it.",
        "Each day that is still published under it gets this issuer's own head, under a good key.",
    ]
    return confirmation_page(
        error=error,
        act="Finish disowning this key" if period.disowned else "Disown this key",
        needs_password=True,
        consequences=once_more if period.disowned else first_time,
        back=url_for(".overview"),
    )


@pages.post("/credentials/<credential_id>/replace")
def replace(credential_id: str) -> ResponseReturnValue:
    new = replacing.offer_replacement(current_issuer(), visitor().name, credential_id)
    flash("Give this offer to the holder. The old credential is revoked.")
    return redirect(url_for("credentials.show", credential_id=new.id), 303)
