"""The desk code: on the Check page, as a sheet, and where a phone's camera may lead."""

from typing import Any

from flask import Blueprint, redirect, render_template, session, url_for
from flask.typing import ResponseReturnValue

from portal_kit.pages.forms import typed
from portal_kit.pages.routes import public
from revoc_lib import DaykeyError
from verifier_portal.actions import desk, requesting
from verifier_portal.actions.kinds import MDL, PID
from verifier_portal.views import service

pages = Blueprint("desk", __name__)
_CHOSEN = "desk_choice"  # In the session, so that each desk keeps its own from check to check.
# Each with its words, its type, and what it asks of a credential that has it.
_PLAIN = {
    "": ("The name, the portrait and today's status", "", (desk.NAME, desk.PORTRAIT)),
    "name": ("The name and today's status", "", (desk.NAME,)),
    "status": ("The status alone", "", ()),
    "mdl": ("A mobile driving licence, with its privileges", MDL, (desk.PORTRAIT,)),
    "pid": ("Person identification data (PID)", PID, (desk.PORTRAIT,)),
}
_TEMPLATE = "template:"  # Before its name, which could be any text.


@pages.app_template_global()
def desk_shown() -> dict[str, Any]:
    """A code that cannot be made must not stop the checking of others."""
    templates = requesting.templates(service())
    options = {key: words for key, (words, _, _) in _PLAIN.items()}
    options |= {_TEMPLATE + name: name for name in templates}
    chosen = session[_CHOSEN] if session.get(_CHOSEN) in options else ""
    template = None if chosen in _PLAIN else options[chosen]
    shown = {"options": list(options.items()), "chosen": chosen, "template": template}
    try:
        if template:
            return shown | {"desk": desk.desk_for(service(), templates[template])}
        _, type, if_there = _PLAIN[chosen]
        return shown | {"desk": desk.desk_for(service(), desk.usual(service(), type), if_there)}
    except DaykeyError as error:
        return shown | {"problem": error}


@pages.post("/desk/choice")
def choose() -> ResponseReturnValue:
    if (chosen := typed("desk_choice")) not in _PLAIN:
        requesting.template(service(), chosen.removeprefix(_TEMPLATE))
    session[_CHOSEN] = chosen
    return redirect(url_for(".sheet"), 303)


@pages.get("/desk/sheet")
def sheet() -> ResponseReturnValue:
    return render_template("desk_sheet.html", steps=desk.STEPS)


@pages.get("/desk")
@public
def scanned() -> ResponseReturnValue:
    return render_template("desk_scanned.html", steps=desk.STEPS)
