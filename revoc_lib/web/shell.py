"""The Flask app that every service starts from: safe by default, with the shared look."""

from collections.abc import Callable, Sequence
from datetime import timedelta
from io import BytesIO
from typing import Any, TypeVar
from urllib.parse import urlsplit

from flask import Blueprint, Flask, Response, current_app, redirect, request, send_file
from flask.typing import ResponseReturnValue
from flask_wtf.csrf import CSRFProtect

from revoc_lib.web import display
from revoc_lib.web.failures import register_error_pages, register_oauth_errors
from revoc_lib.web.folder import ServiceFolder
from revoc_lib.web.key_view import key_standing
from revoc_lib.web.proxy import behind_proxy
from revoc_lib.web.rate_limits import create_limiter
from revoc_lib.web.settings import Site
from revoc_lib.web.shared import SharedStore
from revoc_lib.web.whole_request import WholeRequest

View = TypeVar("View", bound=Callable[..., Any])

MEGABYTE = 1024 * 1024
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; "
    "connect-src 'self'; base-uri 'none'; frame-ancestors 'none'; form-action "
)


class _App(Flask):
    request_class = WholeRequest

    def log_exception(self, exc_info: Any) -> None:
        # Flask would log the address itself, which may name a credential or hold a handle.
        self.logger.error("%s %s failed", request.method, request.url_rule, exc_info=exc_info)


def create_shell(
    package: str,
    role: str,
    site: Site,
    folder: ServiceFolder,
    service: object,
    navigation: Sequence[tuple[str, str]] = (),
    shared: SharedStore | None = None,
) -> Flask:
    """`navigation` pairs an endpoint with its label. Views reach `service` by `current_service`.

    Without `shared`, rate limits count in this process alone.
    """
    app = _App(package)
    public = urlsplit(site.url)
    app.config.update(
        SECRET_KEY=folder.session_key(),
        # Cookies ignore ports, so apps on one host need their own names.
        SESSION_COOKIE_NAME=f"daykey_{role}",
        SESSION_COOKIE_SAMESITE="Lax",
        SESSION_COOKIE_SECURE=public.scheme == "https",
        PERMANENT_SESSION_LIFETIME=timedelta(hours=12),
        WTF_CSRF_TIME_LIMIT=None,
        SESSION_COOKIE_PATH=public.path or "/",
        TRUSTED_HOSTS=site.host_names,
        MAX_CONTENT_LENGTH=MEGABYTE,
        MAX_FORM_MEMORY_SIZE=MEGABYTE,
        FORM_TARGETS=["'self'"],
    )
    if site.proxies:
        app.wsgi_app = behind_proxy(app.wsgi_app, site)  # type: ignore[method-assign,assignment]
    app.json.sort_keys = False  # type: ignore[attr-defined]  # Types and claims have an order.
    app.extensions["daykey"] = service
    app.extensions["daykey_limiter"] = create_limiter(app, shared)
    CSRFProtect(app)
    app.register_blueprint(
        Blueprint(
            "shell",
            __name__,
            template_folder="templates",
            static_folder="static",
            static_url_path="/shell",
        )
    )
    app.jinja_env.trim_blocks = app.jinja_env.lstrip_blocks = True
    app.jinja_env.globals.update(role=role, site=site, navigation=navigation, **display.GLOBALS)
    app.jinja_env.filters.update(display.FILTERS, key_standing=key_standing)
    app.after_request(_add_headers)
    register_error_pages(app)
    return app


def current_service() -> Any:
    return current_app.extensions["daykey"]


def _add_headers(response: Response) -> Response:
    headers = response.headers
    headers["Content-Security-Policy"] = _POLICY + " ".join(current_app.config["FORM_TARGETS"])
    headers["X-Content-Type-Options"] = "nosniff"
    headers["Referrer-Policy"] = "same-origin"
    headers["Permissions-Policy"] = "camera=(self), microphone=(), geolocation=()"
    headers.setdefault("Cache-Control", "no-store")
    if current_app.config["SESSION_COOKIE_SECURE"]:
        headers["Strict-Transport-Security"] = "max-age=31536000"
    return response


def public(view: View) -> View:
    """Mark a view that needs no sign-in."""
    view.__dict__["is_public"] = True
    return view


def is_public_request() -> bool:
    view = current_app.view_functions.get(request.endpoint or "")
    is_static = (request.endpoint or "").rpartition(".")[2] == "static"
    return view is None or is_static or getattr(view, "is_public", False)


def protocol_blueprint(name: str, package: str) -> Blueprint:
    blueprint = Blueprint(name, package)
    register_oauth_errors(blueprint)
    return blueprint


def register_protocol(app: Flask, blueprint: Blueprint) -> None:
    """Programs send no cookie, so these routes need no CSRF token."""
    app.extensions["csrf"].exempt(blueprint)
    app.register_blueprint(blueprint)


def limit_posts(app: Flask, endpoint: str, rate: str, *, failures_only: bool = True) -> None:
    limit = app.extensions["daykey_limiter"].limit(
        rate,
        methods=["POST"],
        deduct_when=(lambda response: response.status_code >= 400) if failures_only else None,
    )
    app.view_functions[endpoint] = limit(app.view_functions[endpoint])


def allow_uploads(app: Flask, megabytes: int, *endpoints: str) -> None:
    """Raise the size limit for these pages alone, which need a sign-in."""

    def raise_limit() -> None:
        if request.endpoint in endpoints:
            request.max_content_length = megabytes * MEGABYTE

    app.before_request_funcs.setdefault(None, []).insert(0, raise_limit)


def to_start() -> ResponseReturnValue:
    return redirect(f"{request.script_root}/", 303)


def typed(name: str) -> str:
    return request.form.get(name, "")


def uploads(name: str) -> list[tuple[str, bytes]]:
    """The name and content of each file that was chosen."""
    return [(file.filename, file.read()) for file in request.files.getlist(name) if file.filename]


def download(data: bytes, name: str, media_type: str = "application/octet-stream") -> Response:
    response = send_file(BytesIO(data), media_type, as_attachment=True, download_name=name)
    response.headers["Cache-Control"] = "no-store"
    return response
