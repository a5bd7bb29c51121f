"""Errors as pages for people and as JSON for programs, each with a true HTTP status."""

import logging
import re
from http import HTTPStatus

from flask import Blueprint, Flask, Response, jsonify, render_template, request
from flask.typing import ResponseReturnValue
from flask_wtf.csrf import CSRFError
from sqlalchemy.exc import OperationalError
from sqlalchemy.exc import TimeoutError as PoolTimeout
from werkzeug.exceptions import HTTPException, SecurityError

from portal_kit.serving.logs import describe
from revoc_lib.values.errors import DaykeyError, NotFoundError, RefusedError, UnavailableError

_log = logging.getLogger("daykey")
API_PREFIX = "/api/"
_PLAIN_WORDS = {
    404: ("Page not found", "Check the address, or go back to the start."),
    405: ("This page cannot be opened directly", "Go back to the start and use its buttons."),
    429: ("Too many attempts", "Wait a minute, then try again."),
    500: (
        "Something went wrong here",
        "The fault is in the service, and is in its log. What was saved before is safe. "
        "Go back and look whether your last step was saved.",
    ),
}


def status_of(error: DaykeyError) -> int:
    if isinstance(error, NotFoundError):
        return 404
    if isinstance(error, UnavailableError):
        return 503
    return 422 if isinstance(error, RefusedError) else 400


def problem(code: str, detail: str, status: int) -> Response:
    """RFC 9457. With the type about:blank, the title is the status's own phrase."""
    title = HTTPStatus(status).phrase
    response = jsonify(type="about:blank", title=title, status=status, detail=detail, code=code)
    response.status_code, response.content_type = status, "application/problem+json"
    if status == 401:
        response.headers["WWW-Authenticate"] = "Bearer"
    return response


def storage_failure(error: Exception) -> UnavailableError:
    _log.error("Storage failed. %s", describe(error))
    return UnavailableError(
        "storage_failed",
        "The service cannot use its storage now; the disk may be full. What was saved before is "
        "safe. Try again later, or tell whoever runs it.",
    )


def _explain(error: HTTPException) -> tuple[str, str]:
    if isinstance(error, CSRFError):
        return "This page has expired", "Nothing was changed. Go back, reload, and try again."
    if error.code == 413:
        limit = (request.max_content_length or 0) >> 20
        return "That is too much to send", (
            f"The limit is {limit} MB of files, and 1 MB of typed text. Nothing was changed."
        )
    return _PLAIN_WORDS.get(error.code or 500, (error.name, "Nothing was changed. Try again."))


def register_error_pages(app: Flask) -> None:
    def page(title: str, message: str, status: int, code: str = "") -> ResponseReturnValue:
        if request.path.startswith(API_PREFIX):
            return problem(
                code or HTTPStatus(status).name.lower(), message if code else title, status
            )
        if request.accept_mimetypes.best == "application/json":
            return jsonify(error="failed", message=f"{title}. {message}"), status
        return render_template("shell/error.html", title=title, message=message), status

    @app.errorhandler(DaykeyError)
    def daykey_error(error: DaykeyError) -> ResponseReturnValue:
        title = "Not found" if isinstance(error, NotFoundError) else "That did not work"
        return page(title, error.message, status_of(error), error.code)

    @app.errorhandler(OSError)
    @app.errorhandler(OperationalError)
    @app.errorhandler(PoolTimeout)
    def storage_error(error: Exception) -> ResponseReturnValue:
        return daykey_error(storage_failure(error))

    @app.errorhandler(HTTPException)
    def http_error(error: HTTPException) -> ResponseReturnValue:
        if (error.code or 0) < 400:
            return error
        if isinstance(error, SecurityError):  # No link can be built, so there is no page either.
            return "This service does not answer under that host name.", 400
        return page(*_explain(error), error.code or 500)


def register_oauth_errors(blueprint: Blueprint) -> None:
    """Errors in the form of RFC 6749 section 5.2, and of RFC 6750 for a bad token."""

    def answer(code: str, message: str, status: int) -> ResponseReturnValue:
        description = re.sub(r"[^ !#-\[\]-~]", "?", message)
        headers = {"WWW-Authenticate": f'Bearer error="{code}"'} if status == 401 else {}
        return jsonify(error=code, error_description=description), status, headers

    @blueprint.errorhandler(DaykeyError)
    def daykey_error(error: DaykeyError) -> ResponseReturnValue:
        status = status_of(error) if isinstance(error, UnavailableError | NotFoundError) else 400
        return answer(error.code, error.message, 401 if error.code == "invalid_token" else status)

    @blueprint.errorhandler(OSError)
    @blueprint.errorhandler(OperationalError)
    @blueprint.errorhandler(PoolTimeout)
    def storage_error(error: Exception) -> ResponseReturnValue:
        return daykey_error(storage_failure(error))

    @blueprint.errorhandler(HTTPException)
    def http_error(error: HTTPException) -> ResponseReturnValue:
        status = error.code or 500
        code = {429: "slow_down", 500: "server_error"}.get(status, "invalid_request")
        return answer(code, ". ".join(_explain(error)), status)
