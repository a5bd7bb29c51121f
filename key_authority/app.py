"""The authority's routes."""

from flask import Blueprint, Flask, render_template, request
from flask.typing import ResponseReturnValue

from key_authority.service import AuthorityService
from portal_kit.pages import routes
from portal_kit.pages.base_app import create_base_app
from revoc_lib import RefusedError
from revoc_lib.net.discovery import AUTHORITY_DOCUMENT
from revoc_lib.values.encoding import Fields, to_base64

# From one address, which may be a wallet service whose holders each need a key for ten copies.
KEYS_PER_MINUTE = 3000

pages = Blueprint("pages", __name__)
protocol = routes.protocol_blueprint("protocol", __name__)


def create_app(authority: AuthorityService) -> Flask:
    app = create_base_app(__name__, "authority", authority.site, authority.folder, authority)
    app.register_blueprint(pages)
    routes.register_protocol(app, protocol)
    routes.limit_posts(app, "protocol.key", f"{KEYS_PER_MINUTE} per minute", failures_only=False)
    return app


def _authority() -> AuthorityService:
    authority: AuthorityService = routes.current_service()
    return authority


@pages.get("/")
def status() -> ResponseReturnValue:
    return render_template("status.html", profile=_authority().profile, share=_authority().share)


@protocol.get(f"/.well-known/{AUTHORITY_DOCUMENT}")
def description() -> ResponseReturnValue:
    return _authority().profile.to_json()


@protocol.post("/nonce")
def nonce() -> ResponseReturnValue:
    return {"nonce": _authority().nonces.issue()}


@protocol.post("/key")
def key() -> ResponseReturnValue:
    try:
        proof = Fields.from_json(request.get_data(), "request").get("proof", str)
    except RefusedError as error:
        raise RefusedError("invalid_request", "Send a JSON object with a 'proof'.") from error
    return {"key": to_base64(_authority().key_for(proof))}
