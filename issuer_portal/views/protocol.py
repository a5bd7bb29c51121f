"""What programs call: OpenID4VCI, the issuer's keys, and the tables."""

from contextlib import suppress
from datetime import timedelta
from typing import Any

from flask import Blueprint, abort, request
from flask.typing import ResponseReturnValue

from issuer_portal.actions import issuance, status_lists
from issuer_portal.actions.batches import refilling
from issuer_portal.settings import CredentialType
from issuer_portal.storage import tables
from issuer_portal.views import current_issuer
from portal_kit.api.operations import bearer_token
from portal_kit.pages.routes import protocol_blueprint, public
from revoc_lib import RefusedError
from revoc_lib.credentials.credential import STATUS_VERSION
from revoc_lib.credentials.formats import MDOC
from revoc_lib.credentials.status_lists import MEDIA_TYPE
from revoc_lib.net.discovery import ISSUER_DOCUMENT
from revoc_lib.openid.dpop import DPOP_HEADER, DPOP_METADATA
from revoc_lib.openid.offers import (
    BATCH_MEMBER,
    BATCH_VERSION,
    ISSUER_METADATA,
    PRE_AUTHORIZED_GRANT,
    REFRESH_GRANT,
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
from revoc_lib.trust.curves import ALGORITHMS
from revoc_lib.trust.jose import ALGORITHM
from revoc_lib.values.encoding import Fields, from_base64, to_base64

_COSE_ES256 = -7

protocol: Blueprint = protocol_blueprint("protocol", __name__)


@protocol.get(f"/.well-known/{ISSUER_DOCUMENT}")
@public
def keys() -> ResponseReturnValue:
    return current_issuer().profile.to_json()


def _largest_batch() -> int:
    return max((kind.batch for kind in current_issuer().settings.types.values()), default=1)


@protocol.get(f"/.well-known/{ISSUER_METADATA}")
@public
def issuer_metadata() -> ResponseReturnValue:
    issuer, size = current_issuer(), _largest_batch()
    return {
        "credential_issuer": issuer.url,
        "credential_endpoint": f"{issuer.url}/credential",
        "nonce_endpoint": f"{issuer.url}/nonce",
        **({"batch_credential_issuance": {"batch_size": size}} if size > 1 else {}),
        "display": [{"name": issuer.settings.site.name}],
        "credential_configurations_supported": {
            kind.id: _configuration(kind) for kind in issuer.settings.types.values()
        },
    }


def _configuration(kind: CredentialType) -> dict[str, Any]:
    is_mdoc = kind.format == MDOC
    return {
        "format": kind.format,
        "doctype" if is_mdoc else "vct": kind.vct,
        "credential_signing_alg_values_supported": [_COSE_ES256 if is_mdoc else ALGORITHM],
        "cryptographic_binding_methods_supported": ["cose_key" if is_mdoc else "jwk"],
        "proof_types_supported": {"jwt": {"proof_signing_alg_values_supported": ALGORITHMS}},
        **({TABLES_MEMBER: {"v": STATUS_VERSION}} if kind.has_day_tables else {}),
        **({BATCH_MEMBER: {"v": BATCH_VERSION, "size": kind.batch}} if kind.batch > 1 else {}),
        "credential_metadata": {
            "display": [{"name": kind.name}],
            "claims": kind.described_claims(),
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
    url, has_batches = current_issuer().url, _largest_batch() > 1
    return {
        "issuer": url,
        "token_endpoint": f"{url}/token",
        "grant_types_supported": [PRE_AUTHORIZED_GRANT] + [REFRESH_GRANT] * has_batches,
        **({DPOP_METADATA: [ALGORITHM]} if has_batches else {}),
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
    issuer, grant = current_issuer(), _parameter("grant_type")
    dpop = request.headers.get(DPOP_HEADER, "")
    if grant == REFRESH_GRANT:
        access_token = refilling.refresh(issuer, _parameter("refresh_token"), dpop)
        return _token_answer(access_token, refilling.TOKEN_LIFETIME)
    if grant != PRE_AUTHORIZED_GRANT:
        raise RefusedError(
            "unsupported_grant_type", "Only pre-authorized codes and refresh tokens are supported."
        )
    code, tx_code = _parameter("pre-authorized_code"), _parameter("tx_code")
    proof = refilling.proof_for_offer(issuer, code, dpop)
    access_token, lifetime = issuance.redeem_offer(issuer, code, tx_code, _retry_secret())
    return _token_answer(access_token, lifetime) | (
        {"refresh_token": refilling.refresh_token_for(issuer, access_token, proof)} if proof else {}
    )


def _token_answer(access_token: str, lifetime: timedelta) -> dict[str, Any]:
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
    issuer, access_token = current_issuer(), _access_token()
    issuance.check_token(issuer, access_token)
    collected = issuance.collect(issuer, access_token, *_credential_request())
    items = [
        {"credential": signed} | ({SEED_MEMBER: to_base64(seed)} if seed else {})
        for signed, seed in collected.credentials
    ]
    if collected.last_day is None:
        beside = {name: text for name, text in items[0].items() if name == SEED_MEMBER}
        return {"credentials": items, **beside}
    batch = {"v": BATCH_VERSION, "last_day": collected.last_day.isoformat()}
    return {"credentials": items, BATCH_MEMBER: batch}


def _access_token() -> str:
    """Some wallets that have sent a DPoP proof name that scheme, whatever the token's type."""
    scheme, _, named = request.headers.get("Authorization", "").partition(" ")
    return named.strip() if scheme.lower() == "dpop" else bearer_token()


def _credential_request() -> tuple[str, list[str]]:
    try:
        body = Fields.from_json(request.get_data(), "request")
        type_id = body.get("credential_configuration_id", str)
    except RefusedError as error:
        raise RefusedError(
            "invalid_credential_request", "Send a JSON object with a credential_configuration_id."
        ) from error
    if "credential_response_encryption" in body:
        raise RefusedError("invalid_encryption_parameters", "Responses cannot be encrypted.")
    most = _largest_batch()
    with suppress(RefusedError):
        if 0 < len(proofs := body.nested("proofs").list_of("jwt", str)) <= most:
            return type_id, proofs
    count = f"1 to {most} proofs" if most > 1 else "exactly one proof"
    raise RefusedError("invalid_proof", f"Send {count}, in proofs.jwt.")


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
