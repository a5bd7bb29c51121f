"""Other makers' requests and encrypted answers: what is read, and what is named."""

import json

import pytest
from joserfc import jwe
from joserfc.jwk import ECKey

from revoc_lib import SigningKey
from revoc_lib.openid.encryption import decrypt
from revoc_lib.openid.requests import REQUEST_TYPE, client_id_of, read_request
from revoc_lib.values.encoding import from_base64, to_base64, to_json
from tests.support.pki import ROOT
from tests.support.scene import START, failing

SHOP = ROOT.certify("Shop").signer
KEY = SigningKey.generate()
JWK, DECOY = KEY.public.to_jwk(), SigningKey.generate().public.to_jwk()
ADDRESS = "https://shop.example/answer"
WANTED = {"id": "pid", "format": "dc+sd-jwt", "meta": {"vct_values": ["urn:pid"]}}
CLAIMS = {
    "client_id": client_id_of(SHOP.chain),
    "response_type": "vp_token",
    "response_mode": "direct_post",
    "response_uri": ADDRESS,
    "nonce": "n",
    "dcql_query": {"credentials": [WANTED]},
}


def read(**changes):
    """Its link has no client id, as some verifiers' do not."""
    signed = SHOP.sign(REQUEST_TYPE, to_json(CLAIMS | changes), START)
    return read_request({"request": signed}, [ROOT.anchor], START)


def encrypting(*keys, **members):
    metadata = {"jwks": {"keys": list(keys)}} | members
    return {"response_mode": "direct_post.jwt", "client_metadata": metadata}


def asking(*others, **changes):
    return {"dcql_query": {"credentials": [WANTED | changes, *others]}}


@pytest.mark.parametrize(
    ("changes", "cipher"),
    [
        (encrypting(JWK), "A128GCM"),
        (encrypting(DECOY | {"use": "sig"}, DECOY, JWK | {"use": "enc"}), "A128GCM"),
        (encrypting(DECOY, JWK | {"alg": "ECDH-ES"}), "A128GCM"),
        (encrypting(DECOY | {"key_ops": ["verify"]}, DECOY | {"x": "AA"}, JWK), "A128GCM"),
        (encrypting(JWK, encrypted_response_enc_values_supported="A256GCM"), "A256GCM"),
        (encrypting(JWK, authorization_encrypted_response_enc="A256CBC-HS512"), "A256CBC-HS512"),
        (encrypting(JWK, authorization_encrypted_response_alg="ECDH-ES"), "A128CBC-HS256"),
    ],
)
def test_the_answer_goes_to_the_key_and_cipher_meant(changes, cipher):
    text = read(**changes).form(error="access_denied")["response"]
    assert json.loads(from_base64(text.partition(".")[0], "header"))["enc"] == cipher
    assert decrypt(f"{text}\n", KEY).raw == {"error": "access_denied"}


@pytest.mark.parametrize(
    "changes",
    [
        {"dcql_query": json.dumps(CLAIMS["dcql_query"]), "client_metadata": "{}"},
        {"dcql_query": CLAIMS["dcql_query"] | {"credential_sets": []}, "transaction_data": []},
        {"client_metadata": {"vp_formats_supported": {"vc+sd-jwt": {}}}},
        asking(format="vc+sd-jwt"),
        asking(id="eu.example.pid:1", meta={"vct_values": "urn:pid"}),
        asking(claims=[], claim_sets=[], trusted_authorities=[]),
    ],
)
def test_slips_that_mean_the_same(changes):
    request = read(**changes)
    (query,) = request.wish.query.needed(lambda _: True)
    assert (query.types, query.options, query.authority_key_ids) == (["urn:pid"], [[]], None)
    assert request.asker.distrust is None


def test_an_older_mdoc_query_does_not_spoil_its_alternative():
    mdoc = {"id": "mdoc", "format": "mso_mdoc", "claims": [{"namespace": "a", "claim_name": "b"}]}
    query = asking(mdoc, trusted_authorities=[{"type": "aki", "values": ["+/8="]}])["dcql_query"]
    sets = [{"options": [["mdoc"], ["pid"]], "purpose": "To hire a car"}]
    wish = read(dcql_query=query | {"credential_sets": sets}).wish
    (needed,) = wish.query.needed(lambda query: bool(query.options))
    assert (needed.id, needed.authority_key_ids, wish.purpose) == ("pid", ["-_8"], "To hire a car")


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        (encrypting(JWK | {"alg": "ECDH-ES+A128KW"}), "'alg' is 'ECDH-ES+A128KW'"),
        (encrypting(JWK, authorization_encrypted_response_alg="RSA-OAEP"), "RSA-OAEP"),
        (encrypting(JWK | {"use": "sig"}), "'use' is 'sig'"),
        (encrypting(JWK | {"crv": "P-384"}), "'crv' is 'P-384'"),
        (encrypting(JWK, encrypted_response_enc_values_supported=["XC20P"]), "XC20P"),
        (encrypting(jwks=None, jwks_uri=ADDRESS), "jwks_uri"),
        ({"dcql_query": None, "presentation_definition": {}}, "presentation_definition"),
        ({"response_type": "vp_token id_token"}, "response_type"),
        (asking(format="mso_mdoc"), "mso_mdoc"),
        (asking(meta={"vct_value": "urn:pid"}), "vct_values"),
        (asking(claims=[{"path": "$.name"}]), "'path'"),
        (asking(claims=[{"path": ["name"], "values": []}]), "'values'"),
    ],
)
def test_what_cannot_be_met_is_named(changes, named):
    message = read(**changes).wish.message
    assert named in message
    assert "new copy" not in message


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"client_id": "shop.example", "client_id_scheme": "x509_san_dns"}, "client_id_scheme"),
        ({"client_id": "decentralized_identifier:did:web:shop.example"}, "is a DID"),
        ({"client_id": "verifier_attestation:shop"}, "verifier_attestation"),
        ({"client_id": None}, "'client_id' is missing"),
        ({"client_id": "x509_hash:AAAA"}, "not that of the verifier"),
        ({"response_mode": "dc_api"}, "dc_api"),
        ({"redirect_uri": ADDRESS}, "'redirect_uri'"),
    ],
)
def test_what_cannot_be_replied_to_is_named(changes, named):
    with failing("invalid_request") as caught:
        read(**changes)
    assert named in caught.value.message


def test_an_unsigned_request_object_counts_for_no_more_than_a_link():
    def unsigned(client_id, **changes):
        parts = {"alg": "none", "typ": REQUEST_TYPE}, CLAIMS | {"client_id": client_id} | changes
        text = "".join(f"{to_base64(to_json(part))}." for part in parts)
        return read_request({"client_id": client_id, "request": text}, [ROOT.anchor], START)

    request = unsigned(f"redirect_uri:{ADDRESS}")
    assert (request.asker.distrust.code, request.wish.nonce) == ("unsigned", "n")
    with failing("invalid_request"):
        unsigned(f"redirect_uri:{ADDRESS}", response_uri="https://thief.example")
    with failing("invalid_request_object"):
        unsigned(f"redirect_uri:{ADDRESS}", exp=5)
    with failing("malformed"):
        unsigned(CLAIMS["client_id"])


def sealed(content=b"{}", key=JWK, **header):
    header = {"alg": "ECDH-ES", "enc": "A128GCM"} | header
    return jwe.encrypt_compact(header, content, ECKey.import_key(key), list(header.values()))


@pytest.mark.parametrize(
    ("text", "named"),
    [
        (sealed(alg="ECDH-ES+A128KW"), "'ECDH-ES+A128KW' as 'alg'"),
        (sealed(enc="A192GCM"), "'A192GCM' as 'enc'"),
        (sealed(zip="DEF"), "'DEF' as 'zip'"),
        (sealed(b"eyJ9.e30.AA"), "signed token"),
        ("eyJ9.e30.AA", "compact JWE"),
        (sealed(key=DECOY), "this request's key"),
    ],
    ids=lambda value: value[-12:] if " " in value else "",
)
def test_an_answer_that_cannot_be_opened_says_why(text, named):
    with failing("invalid_request") as caught:
        decrypt(text, KEY)
    assert named in caught.value.message
