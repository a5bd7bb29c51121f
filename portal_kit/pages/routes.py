"""What a route may say of itself: who reaches it, how often, and with how large a body."""

from collections.abc import Callable
from typing import Any, TypeVar

from flask import Blueprint, Flask, current_app, request

from portal_kit.pages.base_app import MEGABYTE
from portal_kit.pages.failures import register_oauth_errors

View = TypeVar("View", bound=Callable[..., Any])


def current_service() -> Any:
    return current_app.extensions["daykey"]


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
    app.view_functions[endpoint] = app.extensions["daykey_limiter"].limited(
        app.view_functions[endpoint],
        rate,
        endpoint,
        method="POST",
        counts=(lambda response: response.status_code >= 400) if failures_only else None,
    )


def allow_uploads(app: Flask, megabytes: int, *endpoints: str, parts: int | None = None) -> None:
    """Raise the size limit for these pages alone, which need a sign-in.

    A limit that only the disk can bear needs `parts`, the most fields and files of its form,
    since each may take a megabyte of memory.
    """

    def raise_limit() -> None:
        if request.endpoint not in endpoints:
            return
        if parts is None or request.mimetype == "multipart/form-data":
            request.max_content_length = megabytes * MEGABYTE
            request.max_form_parts = parts

    app.before_request_funcs.setdefault(None, []).insert(0, raise_limit)
