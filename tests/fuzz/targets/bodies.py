"""The bodies of requests to the services, handed to the real apps with no socket between."""

from functools import cache
from unittest.mock import patch
from urllib.parse import urlencode

import issuer_portal.app
import issuer_portal.service
import key_authority.app
import key_authority.service
import verifier_portal.app
import verifier_portal.service
import wallet_app.app
import wallet_app.service
from issuer_portal.actions import issuance, offering
from portal_kit.settings import Site
from revoc_lib import RefusedError, SigningKey, UnavailableError
from revoc_lib.holder import own_trust
from revoc_lib.net.transport import HttpClient
from revoc_lib.openid import proofs
from revoc_lib.openid.encryption import CIPHERS, Recipient
from revoc_lib.openid.offers import PRE_AUTHORIZED_GRANT
from revoc_lib.openid.retries import RETRY_PARAMETER, RETRY_SECRET_BYTES
from revoc_lib.values.encoding import Fields, from_cbor, to_base64, to_cbor, to_json
from tests.fuzz.harness import harness
from tests.fuzz.targets.storage import sample_refill
from tests.fuzz.world import ISSUER, NOW, VERIFIER, key_named, scratch, world
from verifier_portal.actions import requesting
from wallet_app.actions.sessions import Sessions

SITE = Site("Sample", "http://localhost", "127.0.0.1", 8400)
ACCOUNT = ("clerk", "a long test password")
PERSON = {"family_name": "A", "given_name": "Zoë", "birth_date": "1990-12-31", "categories": "B"}
FORM = "application/x-www-form-urlencoded"
HOLDER = key_named("holder")


class Service:
    def __init__(self, service, app):
        self.service = service
        self.paths = {rule.rule for rule in app.url_map.iter_rules()}
        self._client = app.test_client()
        self._token = service.tokens.add("fuzz") if hasattr(service, "tokens") else "none"
        windows = app.extensions["daykey_limiter"].windows
        windows.hit = windows.test = lambda *_: True

    def post(self, path, data, content_type="application/json", token=None):
        headers = {"Authorization": f"Bearer {token or self._token}"}
        answer = self._client.post(path, data=data, content_type=content_type, headers=headers)
        assert answer.status_code < 500, answer.text
        assert isinstance(answer.json, dict)
        if answer.status_code >= 400:
            raise RefusedError("refused", answer.text)
        return answer.json

    def post_cbor(self, path, body):
        answer = self._client.post(path, data=to_cbor(body), content_type="application/cbor")
        return from_cbor(answer.data, "answer")


@cache
def _authority():
    key_authority.service.initialise(path := scratch() / "served/authority", SITE)
    service = key_authority.service.open_authority(path)
    return Service(service, key_authority.app.create_app(service))


@cache
def _issuer():
    path, authority = scratch() / "served/issuer", _authority().service.profile
    issuer_portal.service.initialise(
        path, SITE, authority, ACCOUNT, lambda keyring: keyring.change_key(SITE, NOW)
    )
    service = issuer_portal.service.open_issuer(path, lambda: NOW)
    return Service(service, issuer_portal.app.create_app(service))


@cache
def _verifier():
    def certified(keyring):
        keyring.make_authority(SITE, NOW)
        keyring.change_key(SITE, NOW)

    path = scratch() / "served/verifier"
    verifier_portal.service.initialise(path, SITE, ACCOUNT, certified)
    service = verifier_portal.service.open_verifier(path, lambda: NOW)
    return Service(service, verifier_portal.app.create_app(service))


def _with_proof(data, service, typ):
    """In the data, "#" stands for a fresh proof."""
    proof = proofs.make_proof(HOLDER, typ, SITE.url, service.nonces.issue(), NOW)
    return data.replace(b'"#"', to_json(proof), 1)


@harness(lambda: [to_json({"proof": "#"})])
def key_request(data):
    _authority().post("/key", _with_proof(data, _authority().service, proofs.AUTHORITY_PROOF))
    assert b'"#"' in data


def _new_offer():
    return offering.offer_credential(_issuer().service, "fuzz", "driving_licence", PERSON)


def _token_forms():
    form = {"grant_type": PRE_AUTHORIZED_GRANT, "pre-authorized_code": "CODE", "tx_code": "PIN"}
    retry = {RETRY_PARAMETER: to_base64(bytes(RETRY_SECRET_BYTES))}
    return [urlencode(form).encode(), urlencode(form | retry).encode()]


@harness(_token_forms)
def token_request(data):
    row = _new_offer()
    form = data.replace(b"CODE", row.offer_code.encode()).replace(b"PIN", row.tx_code.encode())
    _issuer().post("/token", form, FORM)
    assert b"CODE" in data


@cache
def _access_token():
    row = _new_offer()
    return issuance.redeem_offer(_issuer().service, row.offer_code, row.tx_code)[0]


@harness(
    lambda: [to_json({"credential_configuration_id": "driving_licence", "proofs": {"jwt": ["#"]}})]
)
def credential_request(data):
    body = _with_proof(data, _issuer().service, proofs.ISSUANCE_PROOF)
    _issuer().post("/credential", body, token=_access_token())
    assert b'"#"' in data


@harness(lambda: [to_json({"type": "driving_licence", "claims": PERSON, "valid_until": "+30"})])
def api_issue(data):
    _issuer().post("/api/v1/credentials", data)


def _restrictions():
    said = {"reason": "A", "conditions": {"territories": "IT"}, "note": "B", "show_period": True}
    period = {"from": "+1", "until": "2027-03-01"}
    attachment = {"name": "order.txt", "base64": "QUJD"}
    return [to_json({"kind": "conditioned", **period, **said, "attachment": attachment})]


@harness(_restrictions)
def api_restrict(data):
    _issuer().post(f"/api/v1/credentials/{_new_offer().id}/restrictions", data)


@harness(lambda: [b"{}", b'{"restriction":"#"}'])
def api_lift(data):
    path = f"/api/v1/credentials/{_new_offer().id}"
    (made,) = _issuer().post(f"{path}/restrictions", b'{"kind":"suspended"}')["restrictions"]
    _issuer().post(f"{path}/lift", data.replace(b'"#"', to_json(made["id"])))


def _wishes():
    wanted = {"type": "licence", "claims": ["a.b", ["c", None]], "days": "+3", "purpose": "A"}
    return [to_json(wanted | {"redirect_uri": "https://shop.example/back"})]


@harness(_wishes)
def api_request(data):
    _verifier().post("/api/v1/requests", data)


def _answers():
    return [to_json({"state": "#", "error": "access_denied", "vp_token": {"credential": ["a~"]}})]


@harness(_answers)
def wallet_answer(data):
    """This verifier trusts no issuer, so no answer makes it fetch anything, or accept it."""
    service = _verifier().service
    row = requesting.open_request(service, "fuzz", requesting.Wanted(type="licence"))
    answer = Fields.from_json(data.replace(b'"#"', to_json(row.state)), "answer").raw
    form = {"response": Recipient(SigningKey(row.key).public, None, CIPHERS[0]).encrypt(answer)}
    _verifier().post(f"/openid4vp/{row.handle}/other-device", urlencode(form), FORM)
    assert requesting.find_request(service, id=row.id).outcome == "declined"


@cache
def _host():
    wallet_app.service.initialise(path := scratch() / "served/wallet", SITE)
    service = wallet_app.service.open_wallets(path, lambda: NOW)
    service.vaults.create(*ACCOUNT)
    given = {"name": ACCOUNT[0], "key": service.vaults.unlock_for_device(*ACCOUNT)[1]}
    return Service(service, wallet_app.app.create_app(service, Sessions(600))), given


def _calls_for_help():
    offer = {
        "credential_issuer": ISSUER,
        "credential_configuration_ids": ["licence"],
        "grants": {PRE_AUTHORIZED_GRANT: {"pre-authorized_code": "A"}},
    }
    request = {
        "client_id": f"redirect_uri:{VERIFIER}",
        "response_type": "vp_token",
        "response_mode": "direct_post",
        "nonce": "A",
        "dcql_query": to_json({"credentials": [{"id": "a", "format": "dc+sd-jwt", "meta": {}}]}),
    }
    offered, asked = (f"?{urlencode(q)}" for q in ({"credential_offer": to_json(offer)}, request))
    issuer, (authority,) = own_trust(world().held)
    own = {
        "presentation": world().held.present(to="https://holder.invalid", days="today", now=NOW),
        "issuer_keys": [key.to_jwk() for key in issuer.keys],
        "authority": authority.to_bytes(),
    }
    calls = {
        "sign-in": {"name": ACCOUNT[0], "passphrase": ACCOUNT[1]},
        **{path: {"ids": {"card": ["a"], "share": ["b"]}} for path in ("copy", "taken", "delete")},
        "offer": {"link": offered},
        "accept": {"link": offered, "tx_code": ""},
        **{
            p: {"refill": sample_refill().to_fields(), "newest": 1}
            for p in ("refill", "refill-taken")
        },
        "request": {"link": asked},
        "answer": {"link": asked, "vp_token": {"a": ["a~"]}},
        "refusal": {"link": asked, "code": "access_denied"},
        "summary": {"issuer": ISSUER},
        "status": own,
    }
    return [to_cbor({"path": path, "v": 1, **fields}) for path, fields in calls.items()]


@harness(_calls_for_help)
def device_request(data):
    """The host's line is cut, so a body is accepted once it gets as far as a request."""
    (host, given), fields = _host(), Fields.from_cbor(data, "body")
    if f"/help/{(path := fields.get('path', str))}" not in host.paths:
        raise RefusedError("refused", "There is no such route.")
    with patch.object(HttpClient, "request", side_effect=UnavailableError("cut", "It is cut.")):
        answer = host.post_cbor(f"/help/{path}", {"pass": given, **fields.raw})
    if (code := answer.get("error", {}).get("code", "cut")) != "cut":
        assert code != "server_error"
        raise RefusedError(code, answer["error"]["message"])
