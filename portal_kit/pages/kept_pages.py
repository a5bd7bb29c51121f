"""Back and Reload never send a form again.

A page that answers a browser's POST is kept for a short while, and the browser is sent on to the
same address with `?shown=`, where a GET finds it. So a form with no `action` still posts there.
"""

import hashlib
import json
import re
import secrets
from contextlib import suppress
from io import BytesIO
from typing import cast
from urllib.parse import parse_qs, quote, urlencode, urlsplit

from flask import Response, current_app, flash, g, redirect, render_template, request, session
from flask.typing import ResponseReturnValue
from flask_login import current_user
from sqlalchemy.exc import SQLAlchemyError

from portal_kit.pages.page_shelf import MemoryStore, Shelf
from portal_kit.storage.short_lived import ShortLivedStore

_ARGUMENT = "shown"
_GONE = "That page is no longer kept, and nothing was sent again. Carry on from here."
_SENT_BEFORE = (
    "You had already sent this, so it was not done a second time. "
    "If you do want it twice, go back and send it once more."
)
# Users' text cannot match these, since its angle brackets are escaped.
_MAIN = re.compile(r"<main\b[^<>]*>")
_ONWARD_LINK = re.compile(r"<a\b[^<>]* data-go\b[^<>]*>.*?</a>", re.DOTALL)


class KeptPages:
    def __init__(self, shared: ShortLivedStore | None) -> None:
        self._store = shared or MemoryStore()

    def before_request(self) -> ResponseReturnValue | None:
        if request.method == "GET" and _ARGUMENT in request.args and _has_sign_in():
            return self._show(request.args[_ARGUMENT])
        if _is_browsers_post() and (act := _act_to_do_once()):
            shelf = self._shelf()
            if done := shelf.get(act):
                shelf.remove(act)
                flash(_SENT_BEFORE, "warning")
                return redirect(done[0], 303)
            g.act_to_do_once = act
        return None

    def after_request(self, response: Response) -> Response:
        """It must run last, so that rate limits and metrics see the page's own status."""
        if not _is_browsers_post():
            return response
        # Without room or storage, the page itself is still a true answer.
        with suppress(OSError, SQLAlchemyError):
            if response.location:
                if "act_to_do_once" in g:
                    self._shelf().add(g.act_to_do_once, response.location)
            elif response.mimetype == "text/html" and not response.direct_passthrough:
                self._keep(response)
        return response

    def _keep(self, response: Response) -> None:
        name = secrets.token_hex(8)
        if self._shelf().add(name, [response.status_code, response.get_data(as_text=True), False]):
            response.status_code, response.location = 303, _this_address(name)
            response.set_data("")

    def _show(self, name: str) -> ResponseReturnValue:
        shelf = self._shelf()
        if (found := shelf.get(name)) is None:
            flash(_GONE, "info")
            # An address that only takes forms has no rule for a GET.
            return redirect(_this_address() if request.url_rule else f"{request.script_root}/", 303)
        (status, page, was_shown), age = found
        if was_shown:
            notice = render_template("shell/shown_again.html", minutes=int(age // 60))
            page = _MAIN.sub(lambda main: main[0] + notice, page, count=1)
        else:
            # Such a link holds a one-time code, and following it again would undo a Back.
            shelf.replace(name, [status, _ONWARD_LINK.sub("", page), True], age)
        return page, status

    def _shelf(self) -> Shelf:
        return Shelf(
            self._store,
            current_app.config["SECRET_KEY"],
            session.setdefault("shelf", secrets.token_urlsafe(16)),
            current_user.get_id(),
            current_app.config["PAGES_COPY_FROM"],
        )


def _has_sign_in() -> bool:
    """An app without one has no forms."""
    return hasattr(current_app, "login_manager")


def _is_browsers_post() -> bool:
    if request.method != "POST" or request.url_rule is None or not _has_sign_in():
        return False
    headers = request.headers
    if headers.get("Sec-Fetch-Site") == "cross-site":  # It has no cookie, and must not get one.
        return False
    if "Sec-Fetch-Mode" in headers:
        return headers["Sec-Fetch-Mode"] == "navigate"
    return "Upgrade-Insecure-Requests" in headers  # All that marks a navigation over plain HTTP.


def _act_to_do_once() -> str | None:
    """The same text for the same press of a kept confirmation, or of a form marked `only_once`."""
    page = None
    with suppress(ValueError):
        page = parse_qs(urlsplit(request.referrer or "").query).get(_ARGUMENT)
    if not ("only_once" in request.form or (page and request.form.get("step") == "confirm")):
        return None
    fields = [pair for pair in request.form.items(multi=True) if pair[0] != "csrf_token"]
    for name, file in request.files.items(multi=True):
        fields.append((name, hashlib.file_digest(cast(BytesIO, file.stream), "sha256").hexdigest()))
        file.seek(0)
    return json.dumps([_this_address(), page, fields])


def _this_address(name: str | None = None) -> str:
    arguments = [pair for pair in request.args.items(multi=True) if pair[0] != _ARGUMENT]
    query = urlencode([*arguments, (_ARGUMENT, name)] if name else arguments)
    return request.script_root + quote(request.path) + (f"?{query}" if query else "")
