"""What wallets call: the signed request, and the place for its answer."""

from flask import Response, request, url_for
from flask.typing import ResponseReturnValue

from portal_kit.pages.routes import protocol_blueprint, public
from revoc_lib import InputError, RefusedError
from revoc_lib.openid.requests import REQUEST_TYPE
from revoc_lib.values.errors import NotFoundError
from verifier_portal.actions import answers, requesting
from verifier_portal.views import service

protocol = protocol_blueprint("openid4vp", __name__)

_RULE = "/openid4vp/<handle>/<any('other-device', 'same-device'):device>"


@protocol.get(_RULE)
@public
def request_object(handle: str, device: str) -> ResponseReturnValue:
    try:
        row = requesting.find_request(service(), handle=handle)
        answers.require_waiting(service(), row)
    except (NotFoundError, RefusedError) as error:
        raise RefusedError("invalid_request_uri", error.message) from error
    return Response(row.signed[device], content_type=f"application/{REQUEST_TYPE}")


@protocol.post(_RULE)
@public
def response(handle: str, device: str) -> ResponseReturnValue:
    try:
        row = requesting.find_request(service(), handle=handle)
        code = answers.receive(service(), row, request.form, device)
    except (InputError, RefusedError) as error:
        raise RefusedError("invalid_request", error.message) from error
    if row.redirect_uri:
        return {"redirect_uri": f"{row.redirect_uri}#response_code={code}"}
    if device == "same-device":
        path = url_for("requests.came_back", code=code).removeprefix(request.script_root)
        return {"redirect_uri": service().site.url + path}
    return {}
