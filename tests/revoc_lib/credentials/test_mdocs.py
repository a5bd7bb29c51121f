"""Which mdocs a verifier accepts, written by another maker's code."""

import base64
import hashlib
from datetime import timedelta

import cbor2
import pytest
from cbor2 import CBORTag
from cryptography import x509

import revoc_lib as daykey
from revoc_lib.credentials.formats import as_received, from_vp_token
from revoc_lib.verification.decision.steps import Question
from revoc_lib.verification.verifier import run_check
from tests.support import foreign
from tests.support.other_curves import OtherKey
from tests.support.other_mdocs import (
    IACA,
    ISO,
    MDL,
    NONCE,
    RESPONSE_URI,
    OtherMdoc,
    document_signer,
    tdate,
    text,
    transcript,
    untext,
    validity,
)
from tests.support.others import IN_LIST, OTHER, OtherIssuer
from tests.support.pki import ROOT
from tests.support.scene import START, VERIFIER, failing

REQUEST = {
    "client_id": VERIFIER,
    "nonce": NONCE,
    "response_uri": RESPONSE_URI,
    "response_key": None,
}
LISTS = OtherIssuer()
TLS = x509.ExtendedKeyUsage([x509.ExtendedKeyUsageOID.SERVER_AUTH])


def verifier(**policy):
    return LISTS.verifier(**policy or {"roots": [daykey.TrustedRoot(IACA.anchor)]})


def check(response, by=None, now=START, **request):
    shown = from_vp_token(response, **REQUEST | request)
    return (by or verifier()).check(shown, now=now, nonce=request.get("nonce", NONCE))


def today(response, **options):
    (result,) = check(response, **options).days.values()
    return result.error or result.status


def pinned(mdoc, identifier=OTHER):
    return daykey.TrustedIssuer(identifier=identifier, keys=[daykey.PublicKey(mdoc.key.jwk)])


@pytest.mark.parametrize(
    "habits",
    [
        {},
        {"algorithm": "ES384", "digest": "SHA-384"},
        {"algorithm": "EdDSA", "digest": "SHA-512"},
        {"indefinite": True},
        {"version": "1.1", "novelty": [1]},
        {"validityInfo": validity(signed="2027-01-05t10:00:00.123+01:00", expectedUpdate=None)},
        {"validityInfo": validity(validFrom=CBORTag(1, 0), validUntil="9999-12-31T23:59:59Z")},
    ],
)
def test_other_makers_habits_are_read(habits):
    verdict = check(OtherMdoc(**habits).response())
    assert verdict.valid
    assert (verdict.format, verdict.issuer, verdict.credential_type) == ("mso_mdoc", OTHER, MDL)
    assert verdict.claims == {"family_name": "Muster"}


def test_an_element_is_hashed_as_it_came():
    mdoc = OtherMdoc(indefinite=True)
    (item,) = mdoc.items[ISO]
    mdoc.items[ISO] = [CBORTag(24, cbor2.dumps(cbor2.loads(item.value)))]
    with failing("bad_disclosure"):
        check(mdoc.response())


def test_elements_cannot_be_forged_moved_or_repeated():
    elements = [(ISO, "age_over_18", False), (ISO, "age_over_18", True), ("a.b", "sex", 1)]
    mdoc = OtherMdoc(elements)
    (minor, adult), (sex,) = mdoc.items.values()
    forged = CBORTag(24, minor.value.replace(b"\xf4", b"\xf5", 1))
    for items in ({ISO: [forged]}, {ISO: [sex]}, {"c.d": [sex]}, {ISO: [minor] * 2}):
        mdoc.items = items
        with failing("bad_disclosure"):
            check(mdoc.response())
    mdoc.items = {ISO: [minor, adult]}
    with failing("bad_disclosure"):
        check(mdoc.response())
    mdoc.items = {"a.b": [sex]}
    assert check(mdoc.response()).claims == {"a.b": {"sex": 1}}


@pytest.mark.parametrize(
    ("elements", "said"),
    [
        ([(ISO, "a.b", {"sex": 2}), ("a.b", "sex", 1)], "name of two claims"),
        ([(ISO, "sex", 2), (MDL, "sex", 1)], "name of two claims"),
        ([(ISO, "a", {1: 1, "1": 2})], "not distinct"),
        ([(ISO, "a", {b"1": 1})], "not distinct"),
        ([(ISO, "a", cbor2.loads(b"\x81" * 11 + b"\0"))], "10 levels"),
        ([(ISO, "a", [0] * 10_000)], "10,000 values"),
    ],
)
def test_elements_that_give_no_clear_claims(elements, said):
    with pytest.raises(daykey.RefusedError, match=said):
        check(OtherMdoc(elements).response())


def test_an_element_says_nothing_of_the_credential_itself():
    said = {"aud": "https://else.example", "iat": "x", "exp": 1, "status": {"a": 1}, "vct": "pid"}
    verdict = check(OtherMdoc([(ISO, *item) for item in said.items()]).response())
    assert (verdict.valid, verdict.claims, verdict.credential_type) == (True, said, MDL)


@pytest.mark.parametrize(
    ("changes", "code"),
    [
        ({"version": "2.0"}, "unsupported_version"),
        ({"digestAlgorithm": "SHA-1"}, "malformed"),
        ({"digestAlgorithm": "SHA-384"}, "bad_disclosure"),
        ({"deviceKeyInfo": {}}, "malformed"),
        ({"validityInfo": validity(validUntil=None)}, "malformed"),
        ({"validityInfo": validity(validUntil="2030-01-01T00:00:00")}, "malformed"),
        ({"validityInfo": validity(validUntil=tdate())}, "malformed"),
        ({"validityInfo": validity(signed="2019-12-31T00:00:00Z")}, "wrong_certificate"),
    ],
)
def test_a_wrong_security_object(changes, code):
    with failing(code):
        check(OtherMdoc(**changes).response())


def test_validity_is_judged_to_the_moment():
    response = OtherMdoc(validityInfo=validity(validFrom=tdate(hours=1))).response()
    moments = [{"minutes": 58}, {"hours": 1}, {"days": 9, "seconds": -1}, {"days": 9}]
    found = [today(response, now=START + timedelta(**span)) for span in moments]
    assert found == ["outside_validity", "valid", "valid", "outside_validity"]


def test_the_issuers_signature_and_the_type_in_both_places():
    mdoc = OtherMdoc()
    document = mdoc.document()
    with failing("malformed"):
        check(mdoc.response(document | {"docType": "org.example.pass"}))
    signed = document["issuerSigned"]["issuerAuth"]
    signed[2] = signed[2].replace(b"2027-01-14", b"2037-01-14")
    with failing("bad_signature"):
        check(mdoc.response(document))
    with failing("untrusted_type"):
        root = daykey.TrustedRoot(IACA.anchor, daykey.Scope(types=["pid"]))
        check(mdoc.response(), verifier(roots=[root]))


@pytest.mark.parametrize(
    "details",
    [
        {"extensions": []},
        {"extensions": [TLS]},
        {"is_authority": True},
        {"since": START + timedelta(hours=1)},
    ],
)
def test_the_signers_profile_also_for_a_pinned_key(details):
    mdoc, later = OtherMdoc(), START + timedelta(days=1)
    mdoc.certificate = document_signer(mdoc.key, **details)
    for by in (verifier(), verifier(issuers=[pinned(mdoc)])):
        with failing("wrong_certificate"):
            check(mdoc.response(), by, later)


def test_a_holder_cannot_choose_the_issuer_by_swapping_the_certificate():
    mdoc, twin = OtherMdoc(), "https://twin.example"
    assert check(mdoc.response(), verifier(issuers=[pinned(mdoc)]))
    mdoc.certificate = document_signer(OtherKey("ES256"))
    with failing("wrong_certificate"):
        check(mdoc.response(), verifier(issuers=[pinned(mdoc)]))
    mdoc.certificate = document_signer(mdoc.key, ROOT, names=[twin])
    with failing("untrusted_root"):
        check(mdoc.response())
    with failing("wrong_certificate"):
        check(mdoc.response(), verifier(issuers=[pinned(mdoc), pinned(mdoc, twin)]))
    mdoc.certificate = None
    with failing("malformed"):
        check(mdoc.response(), verifier(issuers=[pinned(mdoc)]))


def test_a_certificate_that_the_signature_names_cannot_be_swapped():
    mdoc = OtherMdoc()
    document = mdoc.document()
    payload = document["issuerSigned"]["issuerAuth"][2]
    named = {34: [-16, hashlib.sha256(mdoc.certificate).digest()]}

    def shown(certificate):
        document["issuerSigned"]["issuerAuth"] = mdoc.key.sign1(payload, named, {33: certificate})
        return check(mdoc.response(document))

    assert shown(mdoc.certificate)
    with failing("wrong_certificate"):
        shown(document_signer(mdoc.key, names=["https://twin.example"]))


@pytest.mark.parametrize(
    ("status", "value", "found"),
    [
        (IN_LIST, 0, "valid"),
        (IN_LIST, 1, "revoked"),
        ({"status_list": IN_LIST["status_list"] | {"certificate": b"0"}}, 1, "revoked"),
        ({"identifier_list": {"id": b"1", "uri": OTHER}}, 0, "unsupported_status"),
        ({65535: IN_LIST}, 0, "unsupported_status"),
        ({}, 0, "unsupported_status"),
        (None, 0, "unsupported_status"),
    ],
)
def test_a_status_is_read_or_else_unavailable(status, value, found):
    mdoc = OtherMdoc(status=status)
    LISTS.serve(value)
    by = verifier(roots=[daykey.TrustedRoot(IACA.anchor)], issuers=[LISTS.entry()])
    assert today(mdoc.response(), by=by) == found


def test_the_device_signs_for_this_request_and_no_other():
    mdoc, key = OtherMdoc(), daykey.SigningKey.generate().public
    response = mdoc.response(mdoc.document(session=transcript(thumbprint=untext(key.thumbprint))))
    right = {"response_key": key.to_jwk()}
    assert check(response, **right)
    for wrong in (
        {"nonce": "n-2"},
        {"client_id": "https://else.example"},
        {"response_uri": VERIFIER},
        {"response_key": None},
        {"response_key": mdoc.key.jwk},
    ):
        with failing("bad_key_binding"):
            check(response, **right | wrong)
    relayed = from_vp_token(response, **REQUEST | right)
    with failing("bad_key_binding"):
        check(relayed)  # The occasion that it brings counts for nothing.
    mdoc.holder = OtherKey("ES256")
    with failing("bad_key_binding"):
        check(mdoc.response())


@pytest.mark.parametrize(
    ("allowed", "passes"),
    [
        ({"nameSpaces": [ISO]}, True),
        ({"dataElements": {ISO: ["age_over_18"]}}, True),
        ({"nameSpaces": ["a.b"], "dataElements": {ISO: ["sex"], "a.b": ["age_over_18"]}}, False),
        ({"dataElements": {ISO: "age_over_18"}}, False),
        (None, False),
    ],
)
def test_the_holder_signs_only_what_the_issuer_allows_and_never_a_claim(allowed, passes):
    mdoc = OtherMdoc()
    mdoc.mso["deviceKeyInfo"]["keyAuthorizations"] = allowed
    response = mdoc.response(mdoc.document({ISO: {"age_over_18": True}}))
    if passes:
        assert check(response).claims == {"family_name": "Muster"}
    else:
        with failing("bad_key_binding"):
            check(response)


def test_a_response_has_one_signed_document_and_no_error():
    mdoc = OtherMdoc()
    document, signed = mdoc.document(), mdoc.document()["deviceSigned"]
    mac = signed | {"deviceAuth": {"deviceMac": signed["deviceAuth"]["deviceSignature"]}}
    for response, code, said in [
        (mdoc.response(documents=[document] * 2), "wrong_answer", "2 documents"),
        (mdoc.response(documents=None, documentErrors=[{MDL: 0}]), "wrong_answer", "no documents"),
        (text(cbor2.dumps({"version": "1.0", "status": 10})), "wrong_answer", "status 10"),
        (mdoc.response(status=11), "wrong_answer", "status 11"),
        (mdoc.response(version="2.0"), "unsupported_version", "2.0"),
        (mdoc.response(document | {"deviceSigned": mac}), "unsupported_credential", "deviceMac"),
        (mdoc.response(document | {"deviceSigned": None}), "no_key_binding", "bare"),
        (mdoc.issued(), "no_key_binding", "bare"),
    ]:
        with failing(code) as caught:
            check(response)
        assert said in caught.value.message
    assert check(mdoc.response(document | {"errors": {ISO: {"sex": 0}}}))


def test_an_answer_has_no_time_so_only_its_nonce_shows_it_fresh():
    by, later = verifier(), START + timedelta(days=2)
    claimed = as_received(
        from_vp_token(OtherMdoc().response(), **REQUEST), START - timedelta(days=9)
    )
    shown = as_received(claimed, START)
    with failing("stale"):
        by.check(shown, now=START)
    with failing("wrong_nonce"):
        by.check(shown, now=START, nonce="n-2")
    assert by.check(shown, now=START, nonce=NONCE).presented_at == START
    # Anyone can write a time of arrival, so only the verifier's own record of it counts.
    assert by.check(shown, now=later, deposit=True).presented_at == later
    on_record = Question(audiences=[VERIFIER], deposit=True, is_on_record=True)
    for now in (later, START - timedelta(hours=1)):
        verdict = run_check(shown, by.policy, now, on_record, by._sources).verdict
        assert verdict.presented_at == min(START, now)


def test_a_replay_is_known_whatever_its_unsigned_bytes():
    mdoc, by = OtherMdoc(), verifier()
    assert check(mdoc.response(), by)
    mdoc.items, mdoc.certificate = {}, [mdoc.certificate]
    for again in (mdoc.response(), mdoc.response(padding=1)):  # Each is also signed anew.
        with failing("replayed"):
            check(again, by)
    assert check(OtherMdoc().response(), by)


def test_an_sd_jwt_is_no_way_round_the_licences_profile():
    key = OtherKey("ES256")
    key.private = foreign.JWK(**foreign.ISSUER_KEY.to_jwk()).get_op_key("sign")

    def shown(**details):
        x5c = [base64.b64encode(document_signer(key, **details)).decode()]
        issued = foreign.credential(header={"x5c": x5c}, vct=MDL, iss=OTHER, iat=foreign.NOW)
        return verifier().check(foreign.shown(issued), now=START)

    assert shown()
    with failing("wrong_certificate"):
        shown(extensions=[])
