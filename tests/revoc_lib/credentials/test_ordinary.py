"""Credentials without day tables, made by the sd-jwt and token-status-list packages."""

import json
import zlib
from contextlib import suppress
from datetime import timedelta
from types import SimpleNamespace

import pytest
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.asymmetric.utils import decode_dss_signature
from cryptography.hazmat.primitives.hashes import SHA256
from hypothesis import given
from hypothesis import strategies as st
from jwcrypto.jwk import JWK
from jwcrypto.jws import JWS
from sd_jwt.common import SDObj
from sd_jwt.issuer import SDJWTIssuer
from token_status_list import BitArray, IssuerStatusList

import revoc_lib as daykey
from revoc_lib.credentials.status_lists import TOKEN_TYPE, sign_list
from revoc_lib.holder import credential_of
from revoc_lib.openid.dcql import Query
from revoc_lib.trust import jose
from revoc_lib.trust.signer import Signer
from revoc_lib.values.encoding import Fields, to_base64, to_timestamp
from tests.support.scene import ISSUER, START, VERIFIER, failing

KEY = daykey.SigningKey.generate()
URI = f"{ISSUER}/lists/1"
NOW = to_timestamp(START)
CLAIMS = {
    SDObj("name"): "Sample",
    SDObj("address"): {SDObj("city"): "Köln", SDObj("street"): "Weg 1", "country": "DE"},
    "degrees": [SDObj({"kind": "BSc", SDObj("year"): 2010}), SDObj({"kind": "MSc"})],
}


def held(**changes):
    holder = daykey.SigningKey.generate()
    status = {"status_list": {"idx": 13, "uri": URI}}
    plain = {"iss": ISSUER, "vct": "pid", "iat": NOW - 86400, "exp": NOW + 60, "status": status}
    issued = SDJWTIssuer(
        CLAIMS | {name: value for name, value in (plain | changes).items() if value is not None},
        JWK(**KEY.to_jwk()),
        JWK(**holder.public.to_jwk()),
        add_decoy_claims=True,
        extra_header_parameters={"typ": "dc+sd-jwt"},
    ).sd_jwt_issuance
    return daykey.HeldCredential.accept_ordinary(
        issued, holder_key=holder, issuer_keys=[KEY.public]
    )


def their_list(bits, value, key=KEY, **changes):
    statuses = IssuerStatusList.new(bits, 64)
    for index in range(64):
        statuses[index] = value if index == 13 else 2**bits - 1 - value
    claims = {"iss": ISSUER, "sub": URI, "iat": NOW, "exp": NOW + 60} | changes
    # The package's own sign_jwt writes the signature as a Python bytes literal.
    signed = statuses.sign_jwt_payload(alg="ES256", kid="k", **claims)
    r, s = decode_dss_signature(
        JWK(**key.to_jwk()).get_op_key("sign").sign(signed, ec.ECDSA(SHA256()))
    )
    return f"{signed.decode()}.{to_base64(r.to_bytes(32) + s.to_bytes(32))}"


def check(credential, token="", *, claims=(), now=START, days=None):
    verifier = daykey.Verifier(
        VERIFIER,
        issuers=[daykey.TrustedIssuer(identifier=ISSUER, keys=[KEY.public])],
        authorities=[],
        tables=SimpleNamespace(fetch=lambda url, _: {URI: token}[url].encode()),
    )
    shown = credential.present(to=VERIFIER, days=None, now=now, claims=claims)
    return verifier.check(shown, now=now, days=days)


def today(*arguments, **options):
    (result,) = check(*arguments, **options).days.values()
    return result.error or result.status


@pytest.mark.parametrize(
    ("claims", "revealed"),
    [
        ([], {"degrees": []}),
        ([["address", "city"]], {"address": {"city": "Köln", "country": "DE"}, "degrees": []}),
        ([["degrees", 1]], {"degrees": [{"kind": "MSc"}]}),
        ([["degrees", None, "kind"]], {"degrees": [{"kind": "BSc"}, {"kind": "MSc"}]}),
        (["degrees"], {"degrees": [{"kind": "BSc", "year": 2010}, {"kind": "MSc"}]}),
    ],
)
def test_nested_and_array_disclosures(claims, revealed):
    assert check(held(status=None), claims=claims).claims == revealed


@pytest.mark.parametrize("bits", [1, 2, 4, 8])
def test_their_lists(bits):
    expected = ["valid", "revoked", "suspended", "unsupported_status"][: 2**bits]
    assert [today(held(), their_list(bits, value)) for value in range(len(expected))] == expected


def test_they_read_our_lists():
    token = JWS()
    token.deserialize(
        sign_list(Signer(KEY), URI, 64, {13: 1, 14: 2}, START), JWK(**KEY.public.to_jwk())
    )
    statuses = BitArray.load(json.loads(token.payload)["status_list"])
    assert [statuses[index] for index in range(12, 16)] == [0, 1, 2, 0]


def test_the_example_in_the_specification():
    listed = {"sub": URI, "iat": NOW, "status_list": {"bits": 1, "lst": "eNrbuRgAAhcBXQ"}}
    token = jose.sign_claims(KEY, TOKEN_TYPE, listed)
    read = [today(held(status={"status_list": {"idx": n, "uri": URI}}), token) for n in range(16)]
    assert "".join(str(int(status == "revoked")) for status in read) == "1001110111000101"


def test_bad_lists_are_never_valid():
    def with_bytes(packed, bits=1):
        listed = {"sub": URI, "iat": NOW, "status_list": {"bits": bits, "lst": to_base64(packed)}}
        return jose.sign_claims(KEY, TOKEN_TYPE, listed)

    for expected, token in (
        ("damaged_tables", their_list(1, 0, key=daykey.SigningKey.generate())),
        ("damaged_tables", their_list(1, 0, sub=f"{ISSUER}/lists/2")),
        ("damaged_tables", "<html>"),
        ("damaged_tables", with_bytes(zlib.compress(bytes(9)), bits=3)),
        ("damaged_tables", with_bytes(zlib.compress(bytes(9))[:-3])),
        ("stale_tables", their_list(1, 0, exp=NOW)),
        ("stale_tables", their_list(1, 0, iat=NOW + 61)),
        ("too_large", with_bytes(zlib.compress(bytes(33 << 20)))),
    ):
        assert today(held(), token) == expected
    with failing("not_listed"):
        today(held(), with_bytes(zlib.compress(bytes(1))))


def test_only_the_present_can_be_told():
    assert today(held(), now=START + timedelta(seconds=60)) == "outside_validity"
    assert today(held(nbf=NOW + 3600, exp=None)) == "outside_validity"
    assert today(held(), days="-1") == "only_today"
    assert today(held(status={"other_mechanism": {}})) == "unsupported_status"
    assert (check(held(status=None, exp=None)).status_source, today(held(status=None))) == (
        "none",
        "valid",
    )
    with failing("no_day_tables"):
        held().present(to=VERIFIER, days="today", now=START)


def test_a_status_that_the_holder_could_withhold_is_refused():
    with failing("malformed"):
        held(status={SDObj("status_list"): {"idx": 13, "uri": URI}})


def asked(*claims, **more):
    query = {"id": "a", "format": "dc+sd-jwt", "meta": {"vct_values": ["pid"]}} | more
    return query | ({"claims": list(claims)} if claims else {})


@pytest.mark.parametrize(
    ("query", "places"),
    [
        (asked(), []),
        (asked(format="mso_mdoc"), None),
        (asked(meta={"vct_values": ["other"]}), None),
        (asked({"path": ["name"]}, {"path": ["salary"]}), None),
        (asked({"path": ["name", "first"]}), None),
        (asked({"path": ["degrees", None, "kind"], "values": ["MSc"]}), [("degrees", 1, "kind")]),
        (asked({"path": ["degrees", 0, "year"], "values": ["2010"]}), None),
        (asked(trusted_authorities=[{"type": "aki", "values": ["AAAA"]}]), None),
        (
            asked(
                {"id": "x", "path": ["salary"]},
                {"id": "y", "path": ["name"]},
                claim_sets=[["x"], ["y"]],
            ),
            [("name",)],
        ),
    ],
)
def test_dcql_matching(query, places):
    (read,) = Query.read(Fields({"credentials": [query]}, "")).credentials
    assert read.match(credential_of(held()), None) == places


def test_dcql_sets_take_the_first_option_that_fits_and_nothing_optional():
    sets = [{"options": [["a"], ["b", "c"]]}, {"options": [["d"]], "required": False}]
    query = Query.read(
        Fields({"credentials": [asked(id=n) for n in "abcd"], "credential_sets": sets}, "")
    )
    assert [item.id for item in query.needed(lambda item: item.id != "a")] == ["b", "c"]
    assert query.needed(lambda item: item.id in "bd") is None


junk = st.recursive(
    st.none() | st.booleans() | st.integers(-1, 2) | st.sampled_from(["a", "name", "aki", ""]),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from(["id", "path", "values", "options", "type"]), inner)
    ),
)
PID = credential_of(held())


@given(st.sampled_from(["claims", "claim_sets", "meta", "trusted_authorities", "id"]), junk, junk)
def test_any_query_is_read_or_refused(member, value, sets):
    query = asked({"id": "a", "path": ["name"]}) | {member: value}
    with suppress(daykey.RefusedError):
        read = Query.read(Fields({"credentials": [query], "credential_sets": sets}, ""))
        assert read.credentials[0].match(PID, None) in (None, [], [("name",)])
