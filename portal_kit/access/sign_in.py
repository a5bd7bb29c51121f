"""Sign-in, required on every page that is not marked public."""

from collections.abc import Callable
from dataclasses import dataclass
from urllib.parse import quote, urlencode

from flask import Blueprint, Flask, current_app, flash, g, redirect, request, session, url_for
from flask.typing import ResponseReturnValue
from flask_login import LoginManager, UserMixin, current_user, login_user

from portal_kit.access.accounts import Accounts
from portal_kit.access.operator_sessions import OperatorSession
from portal_kit.access.operators import WRONG_PASSWORDS_A_MINUTE
from portal_kit.access.passwords import check_repeated, check_strength
from portal_kit.pages.forms import form_page, to_start, typed
from portal_kit.pages.routes import is_public_request, limit_posts, public
from revoc_lib.values.errors import DaykeyError, RefusedError

FAILED_ATTEMPTS = f"{WRONG_PASSWORDS_A_MINUTE} per minute"
_LONGEST_REMEMBERED = 2000  # It is kept in the cookie.


@dataclass
class Visitor(UserMixin):  # type: ignore[misc]  # Flask-Login has no type hints.
    id: str
    name: str


def require_sign_in(app: Flask, endpoint: str, find: Callable[[str], str | None]) -> None:
    """`find` gives the name behind a session id, or None if that session is over."""

    def load(session_id: str) -> Visitor | None:
        name = find(session_id)
        return None if name is None else Visitor(session_id, name)

    def guard() -> ResponseReturnValue | None:
        if is_public_request() or current_user.is_authenticated:
            return None
        if request.accept_mimetypes.best == "application/json":
            return {"error": "signed_out", "message": "You are signed out. Reload the page."}, 401
        if request.method != "GET":
            flash("You were signed out, so your last step was not done. Do it again.", "warning")
        elif len(request.full_path) <= _LONGEST_REMEMBERED:
            session["wanted"] = request.script_root + quote(request.path) + _query()
        return redirect(url_for(endpoint), 303)

    LoginManager(app).user_loader(load)
    # Ahead of the CSRF check, which reads the body: a stranger's upload is never parsed.
    app.before_request_funcs.setdefault(None, []).insert(0, guard)
    limit_posts(app, endpoint, FAILED_ATTEMPTS)


def start_session(session_id: str, name: str) -> None:
    login_user(Visitor(session_id, name))


def _query() -> str:
    return f"?{urlencode(list(request.args.items(multi=True)))}" if request.args else ""


def to_wanted_page() -> ResponseReturnValue:
    """After signing in: on to the page that was asked for, as by a verifier's link."""
    wanted = session.pop("wanted", None)
    return redirect(wanted, 303) if wanted and not wanted.startswith("//") else to_start()


def end_session() -> None:
    session.clear()


def visitor() -> Visitor:
    found: Visitor = current_user
    return found


_pages = Blueprint("operators", __name__)


def install_operator_sign_in(app: Flask, accounts: Accounts) -> None:
    operators = accounts.operators

    def find(session_id: str) -> str | None:
        found = g.operator_session = operators.resume(session_id)
        return found.name if found else None

    app.extensions["daykey_accounts"] = accounts
    app.register_blueprint(_pages)
    app.jinja_env.globals["sign_out"] = ("operators.sign_out", "Sign out")
    app.jinja_env.globals["signed_in_recently"] = lambda: _session().is_recent
    app.jinja_env.globals["is_erasing"] = operators.database.is_erasing
    require_sign_in(app, "operators.sign_in", find)


def _accounts() -> Accounts:
    accounts: Accounts = current_app.extensions["daykey_accounts"]
    return accounts


def _session() -> OperatorSession:
    found: OperatorSession = g.operator_session
    return found


def require_recent_sign_in() -> None:
    """Call it before an act that gives or takes lasting power, which a cookie alone must not do.

    The act's form includes shell/own_password.html.
    """
    if _session().is_recent:
        return
    if not (password := typed("own_password")):
        raise RefusedError(
            "password_needed",
            "You signed in a while ago, so nothing was changed yet. Type your own password too.",
            field="own_password",
        )
    _accounts().operators.confirm(_session(), password, field="own_password")


@_pages.route("/sign-in", methods=["GET", "POST"])
@public
def sign_in() -> ResponseReturnValue:
    if request.method != "POST":
        return form_page("shell/sign_in.html", None)
    try:
        started = _accounts().operators.authenticate(typed("name"), typed("password"))
    except DaykeyError as error:
        return form_page("shell/sign_in.html", error)
    if current_user.is_authenticated:  # Sign out could no longer reach this one.
        _accounts().operators.sign_out(_session())
    start_session(started.session_id, started.name)
    return to_wanted_page()


@_pages.post("/sign-out")
def sign_out() -> ResponseReturnValue:
    _accounts().operators.sign_out(_session())
    end_session()
    return redirect(url_for(".sign_in"), 303)


@_pages.get("/operators")
def overview(error: DaykeyError | None = None) -> ResponseReturnValue:
    return form_page("shell/operators.html", error, names=_accounts().operators.names())


@_pages.post("/operators")
def add() -> ResponseReturnValue:
    try:
        check_strength(typed("password"), what="password", field="password")
        check_repeated(typed("password"), typed("again"), what="password")
        require_recent_sign_in()
        name = _accounts().add_operator(visitor().name, typed("name"), typed("password"))
    except DaykeyError as error:
        return overview(error)
    flash(f"{name} can now sign in.")
    return redirect(url_for(".overview"), 303)


@_pages.route("/operators/remove", methods=["GET", "POST"])
def remove() -> ResponseReturnValue:
    error = None
    if request.method == "POST":
        try:
            require_recent_sign_in()
            name = _accounts().remove_operator(visitor().name, typed("operator"))
        except DaykeyError as failure:
            error = failure
        else:
            flash(f"{name} was removed and signed out.")
            return redirect(url_for(".overview"), 303)
    name = request.values.get("operator", "")
    if name not in _accounts().operators.names():
        return overview(error)
    return form_page("shell/remove_operator.html", error, name=name)


@_pages.route("/password", methods=["GET", "POST"])
def change_password() -> ResponseReturnValue:
    if request.method != "POST":
        return form_page("shell/password.html", None)
    try:
        check_strength(typed("new"), what="password", field="new")
        check_repeated(typed("new"), typed("again"), what="password")
        started = _accounts().change_password(_session(), typed("current"), typed("new"))
    except DaykeyError as error:
        return form_page("shell/password.html", error)
    start_session(started.session_id, started.name)
    flash("Your password is changed, and you are signed out everywhere else.")
    return redirect(url_for(".overview"), 303)
