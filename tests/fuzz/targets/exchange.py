"""What wallets, issuers and verifiers say to each other: OpenID4VCI, OpenID4VP and discovery."""

import json
from functools import cache
from unittest.mock import patch

import pytest
from joserfc import jwe
from joserfc.jwk import ECKey

from revoc_lib import DaykeyError
from revoc_lib.credentials import claim_paths
from revoc_lib.holder import claims_revealed_by, credential_of
from revoc_lib.net import discovery
from revoc_lib.net.answers import Answer
from revoc_lib.net.transport import HttpClient
from revoc_lib.openid import desk_codes, encryption, requests
from revoc_lib.openid.configurations import issuer_name, read_configuration
from revoc_lib.openid.dcql import Query
from revoc_lib.openid.offers import PRE_AUTHORIZED_GRANT, Offer
from revoc_lib.values.encoding import Fields, to_base64, to_cbor, to_json, to_timestamp
from tests.fuzz.harness import harness, must_pass, text_of
from tests.fuzz.world import ISSUER, NOW, VERIFIER, header_of, key_named, signed, world
from tests.support.desk_codes import members_of, with_payload
from verifier_portal.actions.requesting import Wanted, query_for
from wallet_app.actions.links import link_parameters

KEY = key_named("answers")
ANSWER = {"state": "state", "vp_token": {"credential": ["a~"]}}


def _offer_in(link):
    return link_parameters(link)["credential_offer"].encode()


def _offers():
    own = _offer_in(Offer(ISSUER, ["licence"], "code").to_link())
    fuller = json.loads(own)
    fuller["grants"][PRE_AUTHORIZED_GRANT] |= {
        "authorization_server": ISSUER,
        "tx_code": {"input_mode": "text", "description": "By post"},
    }
    return [own, to_json(fuller)]


@harness(_offers)
def offer(data):
    first = Offer.read(Fields.from_json(data, "offer"))
    written = _offer_in(first.to_link())
    with must_pass():
        again = Offer.read(Fields.from_json(written, "offer"))
    assert (again.issuer, again.code) == (first.issuer, first.code)
    assert again.configuration_ids == first.configuration_ids


def _metadata():
    display = [{"name": "Patente", "locale": "it"}, {"name": "Licence", "locale": "en"}]
    entry = {
        "format": "dc+sd-jwt",
        "vct": "licence",
        "credential_signing_alg_values_supported": ["ES256"],
        "proof_types_supported": {"jwt": {"proof_signing_alg_values_supported": ["ES256"]}},
        "credential_metadata": {"display": display, "claims": [{"path": ["address", "lines"]}]},
        "day_tables": {},
    }
    return [to_json({"display": display, "credential_configurations_supported": {"a": entry}})]


@harness(_metadata)
def configuration(data):
    metadata = Fields.from_json(data, "metadata")
    assert issuer_name(metadata).isprintable()
    assert read_configuration(metadata, "a").name.isprintable()


@cache
def _queries():
    own = query_for(Wanted(type="licence", claims=["family_name", ["address", "lines", None]]))
    fuller = {
        **own["credentials"][0],
        "claims": [
            {"id": "a", "path": ["family_name"], "values": ["Sample", 1]},
            {"id": "b", "path": ["address", "lines", 0]},
        ],
        "claim_sets": [["a", "b"], ["a"]],
        "trusted_authorities": [{"type": "aki", "values": ["AAAA"]}],
    }
    sets = [{"options": [["credential"]], "required": False}]
    return [own, {"credentials": [fuller], "credential_sets": sets}]


@harness(lambda: [to_json(query) for query in _queries()])
def dcql(data):
    query, held = Query.read(Fields.from_json(data, "query")), world().held
    chain = world().certified_issuer.chain
    for item in query.needed(lambda q: q.match(credential_of(held), chain) is not None) or []:
        places = item.match(credential_of(held), chain)
        with must_pass():
            shown = claims_revealed_by(held, places)
        asked = {claim.pointer[0] for option in item.options for claim in option}
        assert shown.keys() <= asked
        for claim in (claim for option in item.options for claim in option):
            claim_paths.pointer_text(claim.pointer)


def _request(client_id):
    return {
        "client_id": client_id,
        "exp": to_timestamp(NOW) + 600,
        "nbf": to_timestamp(NOW),
        "response_type": "vp_token",
        "response_mode": "direct_post.jwt",
        "response_uri": VERIFIER,
        "nonce": "nonce",
        "state": "state",
        "dcql_query": _queries()[0],
        "client_metadata": {
            **encryption.metadata_for(KEY.public),
            "vp_formats_supported": requests.FORMATS,
        },
        "purpose": "A check",
        requests.DAYS_MEMBER: {"v": requests.DAYS_VERSION, "days": "today..+3"},
    }


def _answer(link):
    request = requests.read_request(link, [world().anchor], NOW)
    assert request.response_host
    with must_pass():
        request.form(error="access_denied")
    if isinstance(request.wish, Exception):
        raise request.wish
    return request


def _client_id():
    return requests.client_id_of(world().certified_verifier.chain)


@cache
def _request_object():
    claims = to_json(_request(_client_id()))
    return world().certified_verifier.sign(requests.REQUEST_TYPE, claims, NOW)


@harness(lambda: [to_json(_request(_client_id()))])
def request_claims(data):
    text = signed(world().certified_verifier.key, header_of(_request_object()), data)
    _answer({"client_id": _client_id(), "request": text})


def _request_links():
    plain = {
        name: value if isinstance(value, str) else to_json(value).decode()
        for name, value in _request(f"redirect_uri:{VERIFIER}").items()
    }
    return [to_json(plain), to_json({"client_id": _client_id(), "request": _request_object()})]


@harness(_request_links)
def request_link(data):
    parameters = Fields.from_json(data, "link").raw
    request = _answer(link_parameters(requests.request_link(parameters)))
    if request.asker.distrust is None:
        assert request.response_uri == VERIFIER


def _desk_payloads():
    plain = members_of(world().certified_verifier) | {"address": VERIFIER}
    wanted = {"type": "licence", "claims": [["address", None, 0]], "days": "today..+6"}
    return [to_cbor(plain), to_cbor(plain | wanted | {"reasons": False, "purpose": "A check"})]


def _desk_link(payload):
    return with_payload(world().certified_verifier.key, payload)


@harness(lambda: [_desk_link(payload).encode() for payload in _desk_payloads()])
def desk_link(data):
    code = desk_codes.read_desk_code(text_of(data), [world().anchor], NOW)
    if code.asker.distrust is None:
        assert (code.asker.name, code.response_host) == ("Verifier", VERIFIER)
    code.wish.query.credentials[0].match(credential_of(world().held), None)


@harness(_desk_payloads)
def desk_payload(data):
    desk_link(_desk_link(data).encode())


@cache
def _encrypted(cipher):
    return encryption.Recipient(KEY.public, "1", cipher).encrypt(ANSWER)


@harness(lambda: [_encrypted(cipher).encode() for cipher in encryption.CIPHERS])
def encrypted_answer(data):
    assert encryption.decrypt(text_of(data), KEY).raw == ANSWER


def _answer_headers():
    return [header_of(_encrypted(encryption.CIPHERS[0]))]


@harness(_answer_headers)
def encrypted_answer_header(data):
    """The header is read, and a key agreed, before anything is authenticated."""
    rest = _encrypted(encryption.CIPHERS[0]).partition(".")[2]
    assert encryption.decrypt(f"{to_base64(data)}.{rest}", KEY).raw == ANSWER


@harness(lambda: [to_json(ANSWER)])
def answer_content(data):
    header = {"alg": encryption.ALGORITHM, "enc": encryption.CIPHERS[0]}
    key = ECKey.import_key(KEY.public.to_jwk())
    text = jwe.encrypt_compact(header, data, key, registry=encryption._registry())
    assert encryption.decrypt(text, KEY).raw == json.loads(data)


def _served(data, status=200):
    """Every address answers with these bytes, and no request leaves the process."""
    return patch.object(HttpClient, "request", lambda *_, **__: Answer(status, data, None))


def _authority():
    return discovery.AuthorityProfile("Keys", ISSUER, world().authority.parameters)


def _issuer_documents():
    own = discovery.IssuerProfile("Issuer", world().issuer.trust_entry, _authority()).to_json()
    return [to_json(own), to_json({"issuer": ISSUER, "jwks_uri": ISSUER, **own["jwks"]})]


@harness(_issuer_documents)
def issuer_document(data):
    with _served(data):
        profile = discovery.fetch_issuer(ISSUER)
    assert profile.entry.identifier.rstrip("/") == ISSUER
    if profile.authority:
        with _served(to_json(profile.to_json())), must_pass():
            assert discovery.fetch_issuer(ISSUER).to_json() == profile.to_json()


@harness(lambda: [to_json(_authority().to_json())])
def authority_document(data):
    with _served(data):
        profile = discovery.fetch_authority(ISSUER)
    with _served(to_json(profile.to_json())), must_pass():
        assert discovery.fetch_authority(ISSUER).to_json() == profile.to_json()


@harness(lambda: [to_json({"error": "invalid_grant", "error_description": "It is used."})])
def error_answer(data):
    client = HttpClient("issuer")
    client.object_in(Answer(200, data, None), ISSUER)
    with pytest.raises(DaykeyError):
        client.object_in(Answer(400, data, None), ISSUER)
