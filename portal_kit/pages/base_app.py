"""The Flask app that every service starts from: safe by default, with the shared look."""

from collections.abc import Callable, Sequence
from datetime import timedelta
from typing import Any
from urllib.parse import urlsplit

from flask import Blueprint, Flask, Request, Response, current_app, request
from flask.sessions import SecureCookieSession, SecureCookieSessionInterface
from flask_wtf.csrf import CSRFProtect

from portal_kit.pages import filters
from portal_kit.pages.failures import register_error_pages
from portal_kit.pages.kept_pages import KeptPages
from portal_kit.serving.proxy import behind_proxy
from portal_kit.serving.rate_limits import Limiter
from portal_kit.serving.whole_request import WholeRequest
from portal_kit.settings import Site
from portal_kit.storage.folder import ServiceFolder
from portal_kit.storage.short_lived import ShortLivedStore

MEGABYTE = 1024 * 1024
_POLICY = (
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; "
    "connect-src 'self'; manifest-src 'self'; base-uri 'none'; frame-ancestors 'none'; form-action "
)


class _Sessions(SecureCookieSessionInterface):
    def open_session(self, app: Flask, request: Request) -> SecureCookieSession | None:
        # Programs send no cookie, and Flask would set up its signer before it looked for one.
        if "HTTP_COOKIE" not in request.environ:
            return self.session_class()
        return super().open_session(app, request)


class _App(Flask):
    request_class = WholeRequest
    session_interface = _Sessions()

    def ensure_sync(self, func: Callable[..., Any]) -> Callable[..., Any]:
        return func  # Nothing here is async. Flask would inspect each hook on each request.

    def log_exception(self, exc_info: Any) -> None:
        # Flask would log the address itself, which may name a credential or hold a handle.
        self.logger.error("%s %s failed", request.method, request.url_rule, exc_info=exc_info)


def create_base_app(
    package: str,
    role: str,
    site: Site,
    folder: ServiceFolder,
    service: object,
    navigation: Sequence[tuple[str, str]] = (),
    shared: ShortLivedStore | None = None,
) -> Flask:
    """`navigation` pairs an endpoint with its label. Views reach `service` by `current_service`.

    Without `shared`, rate limits and kept pages are in this process's memory alone.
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
        PAGES_COPY_FROM=(),  # Erasing a row of these tables erases the kept pages.
    )
    if site.proxies:
        app.wsgi_app = behind_proxy(app.wsgi_app, site)  # type: ignore[method-assign,assignment]
    app.json.sort_keys = False  # type: ignore[attr-defined]  # Types and claims have an order.
    app.extensions["daykey"] = service
    kept_pages = KeptPages(shared)
    app.after_request(kept_pages.after_request)  # The first to be added runs last.
    app.extensions["daykey_limiter"] = Limiter(shared, app.config["SECRET_KEY"])
    CSRFProtect(app)
    app.before_request(kept_pages.before_request)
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
    app.jinja_env.globals.update(role=role, site=site, navigation=navigation, **filters.GLOBALS)
    app.jinja_env.filters.update(filters.FILTERS)
    app.after_request(_add_headers)
    register_error_pages(app)
    return app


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
