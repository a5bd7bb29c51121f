"""A held mdoc reads alike in both languages, and what the device shows of it is accepted."""

import base64
from dataclasses import asdict
from datetime import UTC, date, datetime
from random import Random

import cbor2
import pytest
from cbor2 import CBORSimpleValue, CBORTag

import revoc_lib as daykey
from revoc_lib.credentials.formats import MDOC, SD_JWT, from_vp_token, to_vp_token
from revoc_lib.credentials.mdoc.documents import split_presentation
from revoc_lib.credentials.mdoc.elements import to_json_value
from revoc_lib.holder import claims_revealed_by, credential_of, places_of, present_again
from revoc_lib.values.encoding import from_tagged_cbor, to_cbor
from tests.device.test_presenting import both_grants, present
from tests.device.test_reading import NAMES, matches, random_pointer
from tests.device.twins import outcome, reads_alike, twin_of
from tests.revoc_lib.openid.test_mdoc_queries import asking, wish_of
from tests.revoc_lib.test_vectors import MDOCS
from tests.support import foreign
from tests.support.other_mdocs import ISO, MDL, OtherMdoc, text, untext, validity
from tests.support.people import photo
from tests.support.scene import START, VERIFIER, Scene, day, failing

CLAIMS = {
    "family_name": "Müller",
    "birth_date": date(1990, 12, 31),
    "portrait": photo(),
    "privileges": [{"code": "B", "since": datetime(2010, 1, 2, tzinfo=UTC)}, {"code": "A1"}],
    "org.example.1": {"sex": 2, "mark": b"\x01\xfb"},
}
LEAVES = [*NAMES, 0, -1, 2**64 - 1, -(2**64), 1.5, 1e300, True, None, float("nan"), float("inf")]
LEAVES += [
    b"",
    b"\xfb\xff",
    b"\xff\xd8\xff.",
    b"\x89PNG\r\n\x1a\n",
    b"\xff\x4f\xff\x51",
    "\ufeff😀",
]
LEAVES += [cbor2.undefined, CBORSimpleValue(3), CBORSimpleValue(99), 2**70, 1.25e9 + 0.5]
LEAVES += [-719_163, -719_162, 2_932_896, 2_932_897, 253_402_000_000, 253_402_000_001]


def stored(other):
    """As a wallet keeps it, whose own keys are all on P-256."""
    other.device_key.clear()
    jwk = (key := daykey.SigningKey.generate()).to_jwk()
    x, y = (base64.urlsafe_b64decode(jwk[name] + "=") for name in "xy")
    other.device_key |= {1: 2, -1: 1, -2: x, -3: y}
    keys = [daykey.PublicKey(other.key.jwk)]
    return daykey.HeldCredential.accept_ordinary(other.issued(), holder_key=key, issuer_keys=keys)


def unsigned(presentation):
    """Its bytes, but for the holder's signature, which differs each time."""
    response, occasion = split_presentation(presentation)
    proof = cbor2.loads(response)["documents"][0]["deviceSigned"]["deviceAuth"]["deviceSignature"]
    return response.replace(proof[3], b""), occasion


def test_the_committed_mdocs(js):
    for case in MDOCS["credentials"]:
        twin = js("lib/holder.js").HeldCredential.new(base64.b64decode(case["stored"]))
        assert {name: getattr(twin, name) for name in case["expected"]} == case["expected"]
    for case in MDOCS["values"]:
        assert speller(js)(bytes.fromhex(case["cbor"])) == case["json"]


def test_a_changed_mdoc_is_read_alike_or_refused_in_words(js):
    random, read, new = Random(0), 0, js("lib/holder.js").HeldCredential.new
    fields = cbor2.loads(base64.b64decode(MDOCS["credentials"][-1]["stored"]))
    for _ in range(400):
        changed = bytearray(untext(fields["mdoc"]))
        changed[random.randrange(len(changed))] = random.randrange(256)
        data = to_cbor(fields | {"mdoc": text(changed)})
        if isinstance(held := outcome(daykey.HeldCredential, data), daykey.HeldCredential):
            reads_alike(js, held)
            read += 1
        else:
            outcome(new, data)  # The device checks less. Any error but a refusal raises.
    assert read > 10


def speller(js):
    both = "(read, spell) => (data) => spell(read(data, 'mdoc'))"
    read = js("lib/values/tagged_cbor.js").fromTaggedCbor
    return js.evaluate(both)(read, js("lib/credentials/mdoc/elements.js").toJsonValue)


def random_cbor(random, depth):
    """With lengths that are indefinite, and strings in pieces, now and then."""
    kind = random.choice(["leaf", "tag", "pieces", *["list", "map"] * depth])
    if kind == "leaf":
        return cbor2.dumps(random.choice(LEAVES), canonical=random.random() < 0.5)
    if kind == "tag":
        tag = random.choice([0, 1, 1, 2, 24, 100, 100, 1004, 55799, 2**64 - 1])
        return cbor2.dumps(CBORTag(tag, None))[:-1] + random_cbor(random, 0)
    if kind == "pieces":
        start, piece = random.choice([(b"\x7f", "é"), (b"\x5f", b"\xff\xd8\xff")])
        return start + cbor2.dumps(piece) * random.randrange(3) + b"\xff"
    names = random.sample([*NAMES, 7, -(2**64)], random.randrange(4))
    parts = [cbor2.dumps(n) * (kind == "map") + random_cbor(random, depth - 1) for n in names]
    start = 0xA0 if kind == "map" else 0x80
    if random.random() < 0.5:
        return bytes([start + 31]) + b"".join(parts) + b"\xff"
    return bytes([start + len(parts)]) + b"".join(parts)


def test_any_value_is_spelled_alike_and_a_cut_one_is_refused(js):
    random, spelled = Random(0), speller(js)
    for data in [random_cbor(random, random.randrange(4)) for _ in range(200)]:
        assert spelled(data) == to_json_value(from_tagged_cbor(data, "mdoc")), data.hex()
        with failing("malformed"):
            spelled(data[: random.randrange(len(data))])
    assert js.evaluate("Object.keys(Object.prototype)") == []


@both_grants
def test_codes_get_the_right_verdicts_and_are_signed_anew(js, reasons):
    random, scene = Random(reasons), Scene("Europe/Rome", format=MDOC)
    held = scene.issue(CLAIMS, day(400), commitment=reasons)
    scene.restrict(held, "suspended", day(1), day(1), reason="Speeding")
    scene.wait(1)
    twin, holder = reads_alike(js, held), js("lib/holder.js")
    for count in (0, 2, 9):
        pointers = [random_pointer(random, held.claims) for _ in range(count)]
        found = [outcome(places_of, held, pointer) for pointer in pointers]
        assert [outcome(holder.placesOf, twin, pointer) for pointer in pointers] == found
        places = [tuple(place) for some in found if isinstance(some, list) for place in some]
        made = present(twin, "-1..+1", scene.now, claims=places, reasons=reasons)
        shown = daykey.from_codes(js("lib/qr/frames.js").toCodes(made))
        assert scene.statuses(shown) == ["valid", "suspended", "pending"]
        claims = scene.check(shown).claims
        assert claims == holder.claimsRevealedBy(twin, places) == claims_revealed_by(held, places)
    scene.wait(minutes=30)
    with failing("stale"):
        scene.check(made)
    in_python = present_again(held, made, START)
    for again in (holder.presentAgain(twin, old, scene.now) for old in (made, in_python)):
        verdict = scene.check(again)
        today = verdict.days[verdict.today]
        assert (verdict.claims, today.status) == (claims, "suspended")
        assert [one.reason for one in today.restrictions if one.reason] == ["Speeding"] * reasons
    strangers = scene.present(scene.issue())
    refusal = outcome(holder.presentAgain, twin, strangers, scene.now)
    assert refusal == outcome(present_again, held, strangers, scene.now)
    assert refusal["code"] == "bad_key_binding"


@pytest.mark.parametrize("key", [None, daykey.SigningKey.generate().public.to_jwk()])
def test_an_answer_signs_the_request_that_it_is_for(js, key):
    scene = Scene(format=MDOC)
    held = scene.issue(CLAIMS, day(9))
    scene.wait()
    asked = {"nonce": "n", "response_uri": f"{VERIFIER}/answer", "response_key": key}
    choices = {"claims": ["portrait"], "reasons": False, **asked}
    made = present(twin_of(js, held), **choices)
    assert unsigned(made) == unsigned(scene.present(held, **choices))

    def check(**changes):
        received = from_vp_token(to_vp_token(made), client_id=VERIFIER, **asked | changes)
        return scene.check(received, nonce="n")

    assert check().valid
    with failing("bad_key_binding"):
        check(response_uri=f"{VERIFIER}/other")


@pytest.mark.parametrize(
    "written",
    [
        {"algorithm": "ES384", "digest": "SHA-384", "indefinite": True},
        {"algorithm": "EdDSA", "digest": "SHA-512", "status": {"identifier_list": {"id": b"1"}}},
        {"identifier_list": {}, "validityInfo": validity(validUntil=CBORTag(1, 2**31 + 0.5))},
        {"validityInfo": validity(validUntil="9999-12-31t23:59:59.123456789-01:00")},
    ],
    ids=",".join,
)
def test_other_makers_mdocs_keep_their_bytes(js, written):
    elements = [("org.example", "__proto__", 1), (ISO, "exp", 1.0), (MDL, "status", {1: b"\0"})]
    other = OtherMdoc(elements, **written)
    twin = reads_alike(js, held := stored(other))
    choices = {"to": VERIFIER, "days": None, "now": START, "nonce": "n", "claims": [*held.claims]}
    made = twin.present(choices)
    assert unsigned(made) == unsigned(held.present(**choices))
    assert js("lib/holder.js").signingKeyOf(twin) == daykey.PublicKey(other.key.jwk).thumbprint
    trusted = daykey.TrustedIssuer(identifier=held.issuer, keys=[daykey.PublicKey(other.key.jwk)])
    verdict = Scene().new_verifier(issuers=[trusted]).check(made, now=START, nonce="n")
    assert verdict.claims == twin.claims


def test_an_element_that_the_issuer_did_not_sign_is_refused(js):
    other = OtherMdoc()
    fields = cbor2.loads(stored(other).to_bytes())
    for extra in (OtherMdoc([(ISO, "age", 18)]).items[ISO], other.items[ISO]):
        changed = other.issuer_signed() | {"nameSpaces": {ISO: other.items[ISO] + extra}}
        with failing("bad_disclosure"):
            js("lib/holder.js").HeldCredential.new(
                to_cbor(fields | {"mdoc": text(cbor2.dumps(changed))})
            )


def test_queries_match_alike(js):
    held = stored(OtherMdoc([(ISO, "age", 18), (ISO, "adult", True), ("org.example", "a", [1])]))

    def fits(*claims, held=held, **more):
        asked = {"format": MDOC, "meta": {"doctype_value": MDL}, "claims": list(claims)}
        return matches(js, held, **asked | more)

    assert fits({"path": [ISO, "age"], "values": [17, 18]}, {"path": ["org.example", "a"]})
    assert fits()
    assert not fits({"path": [ISO, "adult"], "values": [1]})
    assert not fits({"path": [MDL, "age"]})
    assert not fits({"path": ["age"]})
    assert not fits(meta={"doctype_value": "other"})
    assert not fits(format="dc+sd-jwt", meta={"vct_values": [MDL]})
    assert not fits(held=foreign.already_stored(foreign.credential(vct=MDL)))


def test_only_a_credential_whose_signature_the_verifier_reads_answers(js):
    def fits(held, query, member, algorithms):
        formats = {query["format"]: {member: algorithms}}
        (read,) = wish_of(query, formats=formats).query.credentials
        found = read.match(credential_of(held), None)
        assert js("lib/openid/dcql.js").match(asdict(read), twin_of(js, held)) == found
        return found is not None

    mdoc = stored(OtherMdoc(algorithm="ES384")), asking(), "issuerauth_alg_values"
    assert [fits(*mdoc, listed) for listed in ([-35], [-51, -8], [-7])] == [True, True, False]
    held = foreign.already_stored(foreign.credential())
    sd_jwt = held, {"id": "a", "format": SD_JWT}, "sd-jwt_alg_values"
    assert [fits(*sd_jwt, listed) for listed in (["ES256"], ["EdDSA"])] == [True, False]
