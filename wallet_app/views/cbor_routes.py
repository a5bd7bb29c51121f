"""How the routes under /help/ talk: CBOR both ways, with a pass in the body and no cookie."""

from collections.abc import Callable
from typing import Any

from flask import Blueprint, Flask, Response, abort, request
from werkzeug.exceptions import HTTPException

from portal_kit.access.sign_in import FAILED_ATTEMPTS
from portal_kit.pages.failures import status_of, storage_failure
from portal_kit.pages.routes import public, register_protocol
from revoc_lib import DaykeyError
from revoc_lib.values.encoding import Fields, to_cbor, to_timestamp
from wallet_app.storage.vault import STORAGE_ERRORS, Vault
from wallet_app.views import service

FORMAT_VERSION = 1
MEDIA_TYPE = "application/cbor"
PASS_BYTES = 32
_NOT_LET_IN = ("wrong_passphrase", "needs_host_passphrase")
_PLAIN_WORDS = {
    413: ("too_large", "That is over the 1 MB that the wallet's host takes. Nothing was changed."),
    415: ("invalid_request", f"The body must be {MEDIA_TYPE}. Nothing was changed."),
    429: ("slow_down", "There were too many failed attempts. Wait a minute, then try again."),
    500: ("server_error", "Something went wrong at the wallet's host. What was saved is safe."),
}

Said = dict[str, Any]
Help = Callable[[Vault, Fields], Said]
routes = Blueprint("helping", __name__, url_prefix="/help")


def body() -> Fields:
    if request.mimetype != MEDIA_TYPE:  # No other site's page can send this type unasked.
        abort(415)
    fields = Fields.from_cbor(request.get_data(), "request to the wallet's host")
    fields.require_version(FORMAT_VERSION)
    return fields


def setup() -> dict[str, object]:
    """The host's settings that bind a device too. They are no secret."""
    host = service()
    return {
        "known_verifiers": dict(host.known_verifiers),
        "verifier_roots": [anchor.to_bytes() for anchor in host.verifier_anchors],
        "only_trusted_verifiers": host.only_trusted_verifiers,
        "idle_seconds": host.idle_seconds,
    }


def answer(said: Said, status: int = 200) -> Response:
    whole = {"v": FORMAT_VERSION, "now": to_timestamp(service().clock()), "setup": setup(), **said}
    return Response(to_cbor(whole), status, mimetype=MEDIA_TYPE)


def with_pass(path: str) -> Callable[[Help], Help]:
    """Route a function that is given the wallet which the body's pass opens, and the body."""

    def add(act: Help) -> Help:
        def view() -> Response:
            given = (fields := body()).nested("pass")
            name, key = given.get("name", str), given.sized("key", PASS_BYTES)
            return answer(act(service().vaults.unlock_by_pass(name, key), fields))

        routes.add_url_rule(path, act.__name__, public(view), methods=["POST"])
        return act

    return add


def error_fields(error: DaykeyError | None) -> Said | None:
    return {"code": error.code, "message": error.message, "field": error.field} if error else None


@routes.errorhandler(DaykeyError)
def _refused(error: DaykeyError) -> Response:
    is_shut_out = error.code in _NOT_LET_IN
    return answer({"error": error_fields(error)}, 403 if is_shut_out else status_of(error))


for kind in STORAGE_ERRORS:
    routes.register_error_handler(kind, lambda error: _refused(storage_failure(error)))


@routes.errorhandler(HTTPException)
def _failed(error: HTTPException) -> Response:
    status = error.code or 500
    said = _PLAIN_WORDS.get(status, ("invalid_request", f"{error.name}. Nothing was changed."))
    return answer({"error": error_fields(DaykeyError(*said))}, status)


def register_routes(app: Flask) -> None:
    """Wrong passphrases and passes count together. An issuer that is down locks nobody out."""
    register_protocol(app, routes)
    for endpoint, view in app.view_functions.items():
        if endpoint.startswith(f"{routes.name}."):
            app.view_functions[endpoint] = app.extensions["daykey_limiter"].limited(
                view, FAILED_ATTEMPTS, routes.name, counts=lambda sent: sent.status_code == 403
            )
