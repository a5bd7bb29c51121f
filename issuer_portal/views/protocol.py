"""What programs call: OpenID4VCI, the issuer's keys, and the tables."""

from contextlib import suppress
from typing import Any

from flask import Blueprint, abort, request
from flask.typing import ResponseReturnValue

from issuer_portal.actions import issuance, status_lists
from issuer_portal.settings import CredentialType
from issuer_portal.storage import tables
from issuer_portal.views import current_issuer
from portal_kit.api.operations import bearer_token
from portal_kit.pages.routes import protocol_blueprint, public
from revoc_lib import RefusedError
from revoc_lib.credentials.credential import CREDENTIAL_FORMAT, STATUS_VERSION
from revoc_lib.credentials.status_lists import MEDIA_TYPE
from revoc_lib.net.discovery import ISSUER_DOCUMENT
from revoc_lib.openid.offers import (
    ISSUER_METADATA,
    PRE_AUTHORIZED_GRANT,
    SEED_MEMBER,
    SERVER_METADATA,
    TABLES_MEMBER,
)
from revoc_lib.openid.retries import (
    RETRY_METADATA,
    RETRY_PARAMETER,
    RETRY_SECRET_BYTES,
    RETRY_VERSION,
)
from revoc_lib.trust.jose import ALGORITHM
from revoc_lib.values.encoding import Fields, from_base64, to_base64

protocol: Blueprint = protocol_blueprint("protocol", __name__)


@protocol.get(f"/.well-known/{ISSUER_DOCUMENT}")
@public
def keys() -> ResponseReturnValue:
    return current_issuer().profile.to_json()


@protocol.get(f"/.well-known/{ISSUER_METADATA}")
@public
def issuer_metadata() -> ResponseReturnValue:
    issuer = current_issuer()
    return {
        "credential_issuer": issuer.url,
        "credential_endpoint": f"{issuer.url}/credential",
        "nonce_endpoint": f"{issuer.url}/nonce",
        "display": [{"name": issuer.settings.site.name}],
        "credential_configurations_supported": {
            kind.id: _configuration(kind) for kind in issuer.settings.types.values()
        },
    }


def _configuration(kind: CredentialType) -> dict[str, Any]:
    return {
        "format": CREDENTIAL_FORMAT,
        "vct": kind.vct,
        "credential_signing_alg_values_supported": [ALGORITHM],
        "cryptographic_binding_methods_supported": ["jwk"],
        "proof_types_supported": {"jwt": {"proof_signing_alg_values_supported": [ALGORITHM]}},
        **({TABLES_MEMBER: {"v": STATUS_VERSION}} if kind.has_day_tables else {}),
        "credential_metadata": {
            "display": [{"name": kind.name}],
            "claims": [
                {"path": [c.name], "mandatory": c.required, "display": [{"name": c.label}]}
                for c in kind.claims.values()
            ],
        },
    }


@protocol.get("/types/<type_id>")
@public
def type_metadata(type_id: str) -> ResponseReturnValue:
    kind = current_issuer().settings.types.get(type_id) or abort(404)
    return {"vct": kind.vct, "name": kind.name}


@protocol.get(f"/.well-known/{SERVER_METADATA}")
@public
def server_metadata() -> ResponseReturnValue:
    url = current_issuer().url
    return {
        "issuer": url,
        "token_endpoint": f"{url}/token",
        "grant_types_supported": [PRE_AUTHORIZED_GRANT],
        "token_endpoint_auth_methods_supported": ["none"],
        "pre-authorized_grant_anonymous_access_supported": True,
        RETRY_METADATA: [RETRY_VERSION],
    }


def _parameter(name: str) -> str:
    values = request.form.getlist(name)
    if len(values) != 1 or not values[0]:
        raise RefusedError("invalid_request", f"Send '{name}' once, as a form parameter.")
    return values[0]


def _retry_secret() -> bytes | None:
    if not request.form.get(RETRY_PARAMETER):
        return None
    text = _parameter(RETRY_PARAMETER)
    with suppress(RefusedError):
        if len(secret := from_base64(text, "retry secret")) == RETRY_SECRET_BYTES:
            return secret
    raise RefusedError(
        "invalid_request", f"'{RETRY_PARAMETER}' must be {RETRY_SECRET_BYTES} bytes in base64url."
    )


@protocol.post("/token")
@public
def token() -> ResponseReturnValue:
    if _parameter("grant_type") != PRE_AUTHORIZED_GRANT:
        raise RefusedError("unsupported_grant_type", "Only pre-authorized codes are supported.")
    code, tx_code = _parameter("pre-authorized_code"), _parameter("tx_code")
    access_token, lifetime = issuance.redeem_offer(current_issuer(), code, tx_code, _retry_secret())
    return {
        "access_token": access_token,
        "token_type": "Bearer",
        "expires_in": int(lifetime.total_seconds()),
    }


@protocol.post("/nonce")
@public
def nonce() -> ResponseReturnValue:
    return {"c_nonce": current_issuer().nonces.issue()}


@protocol.post("/credential")
@public
def credential() -> ResponseReturnValue:
    issuer, access_token = current_issuer(), bearer_token()
    issuance.check_token(issuer, access_token)
    signed, seed = issuance.collect(issuer, access_token, *_credential_request())
    return {"credentials": [{"credential": signed}]} | (
        {SEED_MEMBER: to_base64(seed)} if seed else {}
    )


def _credential_request() -> tuple[str, str]:
    try:
        body = Fields.from_json(request.get_data(), "request")
        type_id = body.get("credential_configuration_id", str)
    except RefusedError as error:
        raise RefusedError(
            "invalid_credential_request", "Send a JSON object with a credential_configuration_id."
        ) from error
    if "credential_response_encryption" in body:
        raise RefusedError("invalid_encryption_parameters", "Responses cannot be encrypted.")
    try:
        (proof,) = body.nested("proofs").list_of("jwt", str)
    except (RefusedError, ValueError) as error:
        raise RefusedError("invalid_proof", "Send exactly one proof, in proofs.jwt.") from error
    return type_id, proof


@protocol.get("/status-lists/<int(max=1000000000000):number>")
@public
def status_list(number: int) -> ResponseReturnValue:
    headers = {"Access-Control-Allow-Origin": "*"}
    if "time" in request.args:  # As the draft's "Historical resolution" asks.
        said = "This issuer keeps no past status lists. Leave 'time' out to get the current one."
        return {"error": "not_implemented", "error_description": said}, 501, headers
    token = status_lists.signed_list(current_issuer(), number)
    return token, headers | {"Content-Type": MEDIA_TYPE}


@protocol.get("/tables/<path:path>")
@public
def table_file(path: str) -> ResponseReturnValue:
    data = current_issuer().ledger.store.read(path) if tables.TABLE_PATH.fullmatch(path) else None
    if data is None:
        abort(404)
    return data, {"Content-Type": tables.MEDIA_TYPE, "Cache-Control": tables.cache_control(path)}
