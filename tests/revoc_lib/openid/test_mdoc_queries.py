"""Offers of mdocs, and requests for them."""

from dataclasses import replace

import pytest

from revoc_lib.credentials.formats import MDOC, SD_JWT, read_issued
from revoc_lib.openid.configurations import read_configuration, require_collectable
from revoc_lib.openid.desk_codes import make_desk_code, read_desk_code
from revoc_lib.openid.requests import FORMATS, read_request
from revoc_lib.values.encoding import Fields, to_json
from tests.support.other_mdocs import ISO, MDL, OtherMdoc
from tests.support.pki import ROOT
from tests.support.scene import START, VERIFIER, failing

AAMVA = f"{ISO}.aamva"
LICENCE = read_issued(
    OtherMdoc([(ISO, "age_over_18", True), (ISO, "aka_vcts", ["pid"]), (AAMVA, "sex", 2)]).issued()
).without_checking()
AS_SD_JWT = replace(LICENCE, format=SD_JWT, payload=LICENCE.claims, namespaces={})


def asking(*claims, doctype=MDL):
    return {"id": "a", "format": MDOC, "meta": {"doctype_value": doctype}, "claims": list(claims)}


def wish_of(*queries, formats=FORMATS):
    link = {
        "client_id": f"redirect_uri:{VERIFIER}",
        "response_type": "vp_token",
        "response_mode": "direct_post",
        "nonce": "n",
        "dcql_query": to_json({"credentials": queries}).decode(),
        "client_metadata": to_json({"vp_formats_supported": formats}).decode(),
    }
    return read_request(link, [], START).wish


@pytest.mark.parametrize(
    ("query", "places"),
    [
        (asking(), []),
        (asking({"path": [ISO, "age_over_18"], "values": [True]}), [("age_over_18",)]),
        (asking({"path": [AAMVA, "sex"]}), [(AAMVA, "sex")]),
        (asking({"path": [ISO, "age_over_18"], "values": [1]}), None),
        (asking({"path": [MDL, "age_over_18"]}), None),
        (asking({"path": [ISO, AAMVA]}), None),
        (asking(doctype="pid"), None),
        ({"id": "a", "format": SD_JWT, "meta": {"vct_values": [MDL]}}, None),
    ],
)
def test_a_query_names_a_type_namespaces_and_elements(query, places):
    (read,) = wish_of(query).query.credentials
    assert read.match(LICENCE, None) == places
    assert (read.match(AS_SD_JWT, None) is None) == (query["format"] == MDOC)


def test_the_intent_to_retain_is_read():
    claims = {"path": [ISO, "a"], "intent_to_retain": True}, {"path": [ISO, "b"]}
    (query,) = wish_of(asking(*claims)).query.credentials
    assert [claim.is_retained for claim in query.options[0]] == [True, False]


@pytest.mark.parametrize(
    ("query", "formats", "said"),
    [
        (asking({"path": ["age_over_18"]}), FORMATS, "a namespace and an element"),
        (asking(doctype=None), FORMATS, "doctype_value"),
        (asking(), {SD_JWT: {}}, "lacks mso_mdoc"),
        (asking(), {MDOC: {"issuerauth_alg_values": [-257]}}, "issuerauth_alg_values"),
        (asking(), {MDOC: {"deviceauth_alg_values": [-65537]}}, "deviceauth_alg_values"),
    ],
)
def test_what_cannot_be_answered_is_named_and_spoils_no_alternative(query, formats, said):
    assert said in wish_of(query, formats=formats).message
    wish = wish_of(query, {"id": "b", "format": SD_JWT}, formats=formats | {SD_JWT: {}})
    first, second = wish.query.credentials
    assert (first.match(LICENCE, None), second.match(AS_SD_JWT, None)) == (None, [])


def test_a_desk_code_fits_either_format():
    signer, wanted = ROOT.certify("Desk").signer, [("age_over_18",), (AAMVA, "sex")]
    link = make_desk_code(signer, VERIFIER, START, page="", credential_type=MDL, claims=wanted)
    (query,) = read_desk_code(link, [], START).wish.query.credentials
    assert query.match(LICENCE, None) == query.match(AS_SD_JWT, None) == wanted


def test_an_issuers_description_of_an_mdoc():
    paths = [ISO, "family_name"], [ISO, "driving_privileges", "codes"], [AAMVA, "sex"]
    entry = {
        "format": MDOC,
        "doctype": MDL,
        "cryptographic_binding_methods_supported": ["cose_key"],
        "credential_signing_alg_values_supported": [-35],
        "proof_types_supported": {"jwt": {"proof_signing_alg_values_supported": ["ES256"]}},
        "credential_metadata": {"claims": [{"path": path} for path in paths]},
    }
    metadata = Fields({"credential_configurations_supported": {"mdl": entry}}, "metadata")
    require_collectable(metadata, "mdl")
    kind = read_configuration(metadata, "mdl")
    assert (kind.format, kind.vct, kind.claims) == (MDOC, MDL, ["family_name"])
    entry["credential_metadata"] = {"claims": {ISO: {"given_name": {}}}}
    assert read_configuration(metadata, "mdl").claims == ["given_name"]
    entry["credential_signing_alg_values_supported"] = [-257]
    with failing("unsupported_offer"):
        require_collectable(metadata, "mdl")
