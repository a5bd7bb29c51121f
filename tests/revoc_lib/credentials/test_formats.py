"""What Daykey writes in either format, and what the two have in common."""

import json
from dataclasses import replace
from datetime import date, datetime, timedelta
from zoneinfo import ZoneInfo

import cbor2
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import revoc_lib as daykey
from revoc_lib.credentials.credential import whole_days
from revoc_lib.credentials.formats import (
    FORMATS,
    MDOC,
    SD_JWT,
    from_vp_token,
    read_issued,
    sign_credential,
    to_vp_token,
)
from revoc_lib.holder import credential_of, present_again
from revoc_lib.trust.self_certified import self_certified
from revoc_lib.trust.signer import Signer
from tests.support.other_mdocs import ISO, MDL, OtherMdoc, text, untext
from tests.support.scene import ISSUER, START, VERIFIER, Scene, day, failing

SCENE = Scene(format=MDOC)
HELD = SCENE.issue()
SHOWN = SCENE.present(HELD, claims=["family_name"], reasons=False)
SIGNER, TERMS = self_certified(SCENE.key, ISSUER, "IT"), credential_of(HELD).terms
either_format = pytest.mark.parametrize("format", FORMATS)


def signed(format, claims, terms=TERMS, signer=SIGNER, **options):
    return sign_credential(signer, terms, claims, START, format=format, **options)


def mso_of(issued):
    return cbor2.loads(cbor2.loads(cbor2.loads(untext(issued))["issuerAuth"][2]).value)


def device_namespaces(shown):
    (document,) = cbor2.loads(untext(to_vp_token(shown)))["documents"]
    return cbor2.loads(document["deviceSigned"]["nameSpaces"].value)


names = st.text("ab.é", max_size=2)
values = st.recursive(
    st.none() | st.booleans() | st.integers(-(2**63), 2**63) | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(names, inner, max_size=3),
    max_leaves=6,
)


@either_format
@settings(max_examples=40)
@given(claims=st.dictionaries(names, values, max_size=4))
def test_any_claims_come_back_whole_or_one_by_one(format, claims):
    assume(not any("." in name and value == {} for name, value in claims.items()))  # No namespace.
    issued = read_issued(signed(format, claims))
    assert issued.without_checking().claims == claims
    for name, value in claims.items():
        assert issued.disclosing([(name,)]).without_checking().claims == {name: value}


@either_format
def test_dates_and_pictures_are_the_same_claims(format):
    moment = datetime(2027, 1, 5, 10, 0, 0, 5, ZoneInfo("Europe/Rome"))
    claims = {"z": [{"on": day(0), "at": moment}], "face": b"\xff\xd8\xff\xfb", "mark": b"\xfb"}
    assert json.dumps(read_issued(signed(format, claims)).without_checking().claims) == json.dumps(
        {
            "z": [{"on": "2027-01-05", "at": "2027-01-05T09:00:00Z"}],
            "face": "data:image/jpeg;base64,/9j/+w==",
            "mark": "-w",
        }
    )


@pytest.mark.parametrize(
    ("format", "seen"),
    [
        (SD_JWT, {"lands": ["DE"], "place": {"town": "Ulm"}}),
        (MDOC, {"lands": ["IT", "DE"], "place": {"town": "Ulm", "road": "High St"}}),
    ],
)
def test_a_member_goes_alone_and_an_element_whole(format, seen):
    scene = Scene(format=format)
    held = scene.issue({"lands": ["IT", "DE"], "place": {"town": "Ulm", "road": "High St"}, "a": 1})
    shown = scene.present(held, None, claims=[("lands", 1), ("place", "town")])
    verdict = scene.check(shown)
    assert (verdict.claims, verdict.format, held.format) == (seen, format, format)
    assert scene.check(present_again(held, shown, scene.now)).claims == seen


def test_the_count_of_digests_says_little():
    def counts(claims):
        jwt, *disclosures, _ = signed(SD_JWT, claims, digests=9).split("~")
        inner = (json.loads(untext(disclosure))[-1] for disclosure in disclosures)
        groups = [v if isinstance(v, list) else v["_sd"] for v in inner if type(v) in (list, dict)]
        return [len(json.loads(untext(jwt.split(".")[1]))["_sd"]), *map(len, groups)]

    assert counts({"a": [], "b": {"c": 1}}) == [9, 4, 4]
    assert counts({"a": [1] * 5, "b": dict.fromkeys("cdef", 1), "g": 1}) == [9, 8, 4]
    with failing("reserved_claim"):
        signed(SD_JWT, {"a": {"_sd": []}})

    terms, ids = replace(TERMS, credential_type=MDL), set()
    for _ in range(12):
        issued = signed(MDOC, {"a": 1, "x.y": {"b": 1}}, terms, digests=9)
        listed = {name: list(digests) for name, digests in mso_of(issued)["valueDigests"].items()}
        assert listed == {ISO: list(range(9)), "x.y": list(range(4))}
        ids.add(cbor2.loads(cbor2.loads(untext(issued))["nameSpaces"][ISO][0].value)["digestID"])
    assert len(ids) > 1


@pytest.mark.parametrize("zone", ["Pacific/Kiritimati", "UTC", "Etc/GMT+12"])
def test_an_mdoc_signed_late_keeps_its_first_day(zone):
    terms = replace(TERMS, **whole_days(day(-3), day(5), ZoneInfo(zone)))
    for late in (timedelta(), timedelta(hours=23, minutes=59), timedelta(days=2)):
        issued = signed(MDOC, {}, terms, issued_at=terms.begins + late)
        times = mso_of(issued)["validityInfo"]
        assert times["signed"] == times["validFrom"] == terms.begins + late
        assert read_issued(issued).without_checking().terms.days == (day(-3), day(5))


@pytest.mark.parametrize("days", [(day(2), day(5)), (day(0), day(7))])
def test_an_mdocs_days_agree_with_its_validity(days):
    terms = replace(TERMS, **whole_days(day(0), day(5), ZoneInfo("UTC")) | {"days": days})
    with failing("malformed"):
        read_issued(signed(MDOC, {}, terms)).without_checking()


def test_an_mdoc_is_not_signed_with_a_certificate_that_verifiers_would_refuse():
    for signer in (Signer(SCENE.key), self_certified(SCENE.key, VERIFIER, "IT")):
        with failing("wrong_certificate"):
            signed(MDOC, {}, signer=signer)
    with failing("wrong_certificate"):
        signed(MDOC, {"issuing_country": "DE"}, replace(TERMS, credential_type=MDL))
    with failing("unknown_format"):
        signed("mdoc", {})


def test_only_a_grant_of_days_is_device_signed():
    assert device_namespaces(SCENE.present(HELD, None)) == {}
    assert {name: list(v) for name, v in device_namespaces(SHOWN).items()} == {
        "daykey.days.1": ["day_grant"]
    }
    assert "Zoë".encode() not in untext(to_vp_token(SHOWN))


def test_a_code_cannot_be_made_younger_or_readdressed():
    start, response, occasion = SCENE.present(HELD, None, now=START - timedelta(hours=1)).split("~")
    old = cbor2.loads(untext(occasion))
    undated = {"v": 1, "aud": VERIFIER, "nonce": old["nonce"], "response_uri": VERIFIER}
    for changed, code in [
        (old, "stale"),
        (old | {"iat": old["iat"] + 3600}, "bad_key_binding"),
        (old | {"aud": "https://else.example"}, "bad_key_binding"),
        (undated, "bad_key_binding"),
        (old | {"received": 1}, "malformed"),
        (old | {"v": 2}, "unsupported_version"),
    ]:
        with failing(code):
            SCENE.check(f"{start}~{response}~{text(cbor2.dumps(changed, canonical=True))}")


@either_format
def test_an_answer_travels_as_a_vp_token(format):
    scene, key = Scene(format=format), daykey.SigningKey.generate().public.to_jwk()
    request = {"nonce": "n", "response_uri": f"{VERIFIER}/answer", "response_key": key}
    shown = scene.present(scene.issue(), reasons=False, **request)
    assert from_vp_token(to_vp_token(shown), client_id=VERIFIER, **request) == shown
    assert scene.check(shown, nonce="n")


@given(st.integers(0, len(SHOWN) - 1), st.sampled_from("Aa0_-.~é "))
def test_no_changed_character_changes_a_verdict(place, character):
    try:
        verdict = SCENE.check(SHOWN[:place] + character + SHOWN[place + 1 :], deposit=True)
    except daykey.RefusedError:
        return
    # The wrapping is not signed, and a name that is spoilt there can only lose a claim.
    honest = SCENE.check(SHOWN, deposit=True)
    assert verdict in (honest, replace(honest, claims={}))


def test_an_mdoc_is_found_in_codes_and_among_words():
    assert daykey.from_codes(daykey.to_codes(SHOWN)) == SHOWN
    wrapped = "\r\n> ".join(SHOWN[start : start + 70] for start in range(0, len(SHOWN), 70))
    for mail in (f"My mdoc:\n> {wrapped}\nThanks and bye", f'"{SHOWN}".', f"{SHOWN}\n{SHOWN}"):
        assert daykey.read_presentation(mail.encode("utf-16")) == SHOWN
    for wrong, code in [
        (SHOWN[:-9], "damaged_code"),
        (SHOWN[:900], "damaged_code"),
        (f"{SHOWN} {SCENE.present(HELD, None)}", "mixed_codes"),
    ]:
        with failing(code):
            daykey.read_presentation(wrong.encode())
    with pytest.raises(daykey.RefusedError, match="Bluetooth"):
        daykey.read_presentation(b"mdoc:owBjMS4wAYIB2BhYS6QBAiABIVgg")


def test_a_wallet_takes_another_makers_mdoc_in_any_wrapping():
    mdoc, key = OtherMdoc(algorithm="EdDSA", indefinite=True), daykey.SigningKey.generate()
    jwk, keys = key.to_jwk(), {"holder_key": key, "issuer_keys": [daykey.PublicKey(mdoc.key.jwk)]}
    with failing("wrong_holder"):
        daykey.HeldCredential.accept_ordinary(mdoc.issued(), **keys)
    mdoc.device_key.update({1: 2, -1: 1, -2: untext(jwk["x"]), -3: untext(jwk["y"])})
    padded = mdoc.issued() + "=" * (-len(mdoc.issued()) % 4)
    trusted = daykey.TrustedIssuer(identifier="https://other.example", keys=keys["issuer_keys"])
    for issued in (padded, mdoc.response()):
        held = daykey.HeldCredential.accept_ordinary(issued, **keys)
        assert (held.valid_until, cbor2.loads(held.to_bytes())["v"]) == (date(2027, 1, 14), 2)
        shown = SCENE.present(held, None, claims=["family_name"])
        verdict = SCENE.new_verifier(issuers=[trusted]).check(shown, now=START)
        assert (verdict.valid, verdict.claims) == (True, {"family_name": "Muster"})


def test_a_revoked_mdoc_cannot_pass_for_that_of_another_issuer_with_the_same_key():
    scene, address = Scene(format=MDOC), "https://twin.example"
    scene.restrict(held := scene.issue(commitment=True), "revoked")
    twin = daykey.MemoryIssuer(address, scene.authority.parameters, key=scene.key)
    twin.issue("licence", {}, holder=scene.key.public, valid_until=day(9), now=START)
    prefix, response, occasion = scene.present(held).split("~")
    changed = cbor2.loads(untext(response))
    certificates = self_certified(scene.key, address, "ZZ").chain.to_der()
    changed["documents"][0]["issuerSigned"]["issuerAuth"][1][33] = certificates
    verifier = scene.new_verifier(issuers=[twin.trust_entry], tables=twin)
    with failing("wrong_certificate"):
        verifier.check(f"{prefix}~{text(cbor2.dumps(changed))}~{occasion}", now=START)


def test_claims_with_very_many_parts_go_whole_and_still_fit_a_presentation():
    scene, numbers = Scene(), list(range(2000))
    held = scene.issue({"a": {"numbers": numbers, "since": date(2020, 1, 2)}, "b": 1})
    verdict = scene.check(scene.present(held, claims=["a"], reasons=False))
    assert verdict.claims == {"a": {"numbers": numbers, "since": "2020-01-02"}}
