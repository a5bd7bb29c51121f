"""Presentations made in JavaScript, checked by the Python verifier."""

from datetime import date
from random import Random

import pytest

import revoc_lib as daykey
from revoc_lib.hibe.curve.interface import ORDER
from revoc_lib.holder import days_to_grant, present_again
from revoc_lib.qr.tight_packing import pack_tightly, unpack_tight
from revoc_lib.values.days import days_between
from revoc_lib.values.encoding import Fields, to_base64, to_cbor
from tests.device.twins import agree, outcome, proof_in, reads_alike, twin_of
from tests.revoc_lib.qr.test_tight_codes import PERSON, starts_by_size, year_from
from tests.support.scene import START, VERIFIER, Scene, day, failing

both_options = pytest.mark.parametrize("commitment", [False, True], ids=["table", "commitment"])
both_grants = pytest.mark.parametrize("reasons", [True, False], ids=["reasons", "status"])


def present(twin, days="today", now=START, **choices):
    return twin.present({"to": VERIFIER, "days": days, "now": now} | choices)


def fixed_parts(scene, held, presentation):
    """All but the signature and the blinded keys, which are checked on the way."""
    header, claims = proof_in(presentation)
    grant = scene.grant_in(held, presentation)
    blocks = [(item.block, item.value, item.key is None) for item in grant.blocks]
    claims["day_grant"] = blocks, grant.siblings
    return presentation.rpartition("~")[0], list(header.items()), list(claims.items())


def scattered_days(random):
    starts = [random.randrange(6), *(random.randrange(3000) for _ in range(random.randrange(4)))]
    lengths = [1, 1, 2, 9, 70]
    return sorted({day(start + n) for start in starts for n in range(random.choice(lengths))})


@both_options
@both_grants
def test_random_choices_get_the_right_verdicts(js, commitment, reasons):
    random, scene = Random(f"{commitment} {reasons}"), Scene("Europe/Rome")
    held = scene.issue(PERSON, commitment=commitment)
    scene.restrict(held, "suspended", day(1), day(2), reason="Speeding")
    scene.restrict(held, "conditioned", day(4), day(4), reason="Glasses")
    scene.wait(5)
    statuses = ["valid", "suspended", "suspended", "valid", "conditioned", "valid"]
    said = {"suspended": ["Speeding"], "conditioned": ["Glasses"]} if reasons else {}
    twin = reads_alike(js, held)
    for _ in range(8):
        days, names = scattered_days(random), random.sample(list(PERSON), random.randrange(5))
        choices = {"claims": names, "reasons": reasons, "nonce": f"n\u00e9{random.random()}"}
        made = present(twin, days, scene.now, **choices)
        codes = js("lib/qr/frames.js").toCodes(made, {"moving": random.random() < 0.3})
        verdict = scene.check(daykey.from_codes(codes), nonce=choices["nonce"], deposit=True)
        assert verdict.claims == {name: PERSON[name] for name in names}
        opened = {d: result for d, result in verdict.days.items() if result.status != "not_granted"}
        assert list(opened) == days
        for granted, result in opened.items():
            status = statuses[(granted - day(0)).days] if granted <= day(5) else "pending"
            assert result.status == status
            assert [r.reason for r in result.restrictions if r.reason] == said.get(status, [])
        in_python = scene.present(held, days, **choices)
        assert fixed_parts(scene, held, made) == fixed_parts(scene, held, in_python)


def test_no_two_delegations_share_a_point(js, scene):
    held = scene.issue()
    twin, root = twin_of(js, held), held._decoded_root_key
    days = [*days_between(day(3), day(6)), *days_between(day(11), day(14)), day(20)]
    points = []
    for _ in range(2):
        for item in scene.grant_in(held, present(twin, days)).blocks:
            points += item.key.points
    bare = [row.descend(item.block).points for row in (root.key, *root.blinding)]
    encoded = [scene.scheme.curve.g2.encode(point) for point in [*points, *sum(bare, ())]]
    assert len(set(encoded)) == len(encoded) == 26


def test_scalars_fill_their_range(js):
    draw = js("lib/hibe/curve.js").randomScalar
    assert {draw() * 8 // ORDER for _ in range(400)} == set(range(8))


@both_options
def test_a_year_with_reasons_reports_its_progress(js, scene, commitment):
    held = scene.issue(commitment=commitment)
    twin = twin_of(js, held)
    seen = js.evaluate("((all) => ({ add: (part) => all.push(part), all: () => all }))([])")
    # Not awaited, so the grant is asked for while the key is still being decoded.
    js.evaluate("(warmUp, held) => { warmUp(held); }")(js("lib/holder.js").warmUp, twin)
    made = present(twin, year_from(day(0)), onProgress=seen["add"])
    scene.wait()
    shown = daykey.from_codes(js("lib/qr/frames.js").toCodes(made))
    assert scene.statuses(shown) == ["valid"] + ["pending"] * 365
    fractions = seen["all"]()
    assert fractions == sorted(set(fractions))
    assert (len(fractions) > 30, fractions[-1]) == (True, 1)


@pytest.mark.parametrize("years_on", [0, 10, 55])
def test_a_year_of_the_status_is_one_still_code_wherever_it_falls(js, years_on):
    scene = Scene("Europe/Rome", START.replace(year=2027 + years_on))
    held = scene.issue(PERSON, date(2037 + years_on, 1, 4), commitment=True)
    twin, starts = twin_of(js, held), starts_by_size(held)
    for first in {*starts[::800], *starts[-10:]}:
        made = present(twin, year_from(first), scene.now, claims=list(PERSON), reasons=False)
        (code,) = js("lib/qr/frames.js").toCodes(made)
        assert daykey.from_codes([code]) == made


def test_the_form_of_a_code_is_chosen_as_in_python(js, scene):
    held = scene.issue(PERSON, commitment=True)
    a_year = scene.present(held, year_from(day(0)), claims=PERSON, reasons=False)
    forms = set()
    for made in (
        a_year,
        a_year.replace("~", "~WyJhIl0=~", 1),
        scene.present(held, "today..+1", claims=PERSON),
        scene.present(held, "today", reasons=False),
        scene.present(held, None),
        scene.present(held, [day(2 * n) for n in range(60)], reasons=False),
    ):
        for moving in (False, True):
            codes = js("lib/qr/frames.js").toCodes(made, {"moving": moving})
            known = daykey.to_codes(made, moving=moving)
            assert (codes[0][:4], len(codes) == 1) == (known[0][:4], len(known) == 1)
            assert daykey.from_codes(codes) == made
            forms.add((codes[0][:4], len(codes) == 1))
    assert forms == {("DK1:", True), ("DK1:", False), ("DK2:", True)}
    too_much = f"{a_year}~{to_base64(Random(0).randbytes(101_000))}"
    agree(js("lib/qr/frames.js").toCodes, daykey.to_codes, too_much)


@pytest.mark.parametrize(
    "claim",
    [
        b"\x02",
        b"\x031\x03",
        b"\x040\x04",
        b'\xef\xbb\xbf["Zo\xc3\xab","AAAAAAAAAAAAAAAAAAAAAB"]',
        b"!" * 9000,
        b"A" * 13_332,
        b"A" * 13_336,
    ],
    ids=range(7),
)
def test_only_what_comes_back_the_same_is_packed_tightly(js, scene, claim):
    made = scene.present(scene.issue(), reasons=False).replace("~", f"~{to_base64(claim)}~", 1)
    packed = js("lib/qr/tight_packing.js").packTightly(made)
    assert (packed is None) == (pack_tightly(made) is None)
    assert packed is None or unpack_tight(packed) == made


@both_options
@both_grants
def test_either_language_signs_the_others_code_anew(js, scene, commitment, reasons):
    held = scene.issue(commitment=commitment)
    twin, choices = twin_of(js, held), {"claims": ["categories"], "reasons": reasons}
    in_python, in_javascript = scene.present(held, **choices), present(twin, **choices)
    scene.wait(minutes=30)
    with failing("stale"):
        scene.check(in_javascript)
    for old, new in (
        (in_python, js("lib/holder.js").presentAgain(twin, in_python, scene.now)),
        (in_javascript, present_again(held, in_javascript, scene.now)),
    ):
        verdict = scene.check(new)
        assert (verdict.valid, verdict.claims) == (True, {"categories": "B"})
        assert proof_in(new)[1]["day_grant"] == proof_in(old)[1]["day_grant"]
        assert proof_in(new)[1]["nonce"] != proof_in(old)[1]["nonce"]


def test_only_its_own_codes_are_signed_anew(js, scene):
    held = scene.issue()
    twin, own = twin_of(js, held), scene.present(held, claims=["categories"])
    issued, _, proof = own.split("~")
    for text in (scene.present(scene.issue()), f"{issued}~{proof}", f"{issued}~", "DK1:", "\xe9~"):
        refusal = outcome(js("lib/holder.js").presentAgain, twin, text, START)
        assert "code" in refusal
        assert refusal == outcome(present_again, held, text, START)


@both_options
@both_grants
def test_the_same_days_are_refused(js, scene, commitment, reasons):
    held = scene.issue(commitment=commitment)
    twin, codes = twin_of(js, held), set()
    singles = [[day(14 * n) for n in range(count)] for count in (200, 212, 225, 240, 256, 257)]
    fours = [[day(3 + 8 * n + k) for n in range(m) for k in range(4)] for m in range(148, 159)]
    for days in ["", "-1", "today..+9000", "soon", [], [date(2019, 1, 1)], *singles, *fours]:
        known = outcome(days_to_grant, held, days, START, reasons=reasons)
        found = outcome(js("lib/holder.js").daysToGrant, twin, days, START, {"reasons": reasons})
        assert found == known
        codes.add(known["code"] if isinstance(known, dict) else None)
    assert {None, "grant_too_large", "outside_validity", "no_days"} < codes


@pytest.mark.parametrize(
    "wrong",
    [{"to": "verifier"}, {"to": "http://v.example"}, {"days": "-1"}, {"claims": ["constructor"]}],
)
def test_the_same_choices_are_refused(js, scene, wrong):
    held = scene.issue()
    refusal = outcome(present, twin_of(js, held), **wrong)
    assert (refusal, "code" in refusal) == (outcome(scene.present, held, **wrong), True)


def test_today_is_the_issuers(js):
    scene = Scene("Pacific/Kiritimati")
    held = scene.issue()
    scene.wait(hours=1)
    assert scene.now.date() == day(0)
    assert list(scene.check(present(twin_of(js, held), now=scene.now)).days) == [day(1)]


def test_a_damaged_root_key_gives_a_message_and_no_code(js, scene):
    stored = Fields.from_cbor(scene.issue().to_bytes(), "credential").raw
    key = stored["root_key"]
    for damaged in (key[:-1], b"", key[:1] + b"\xc0" + bytes(95) + key[97:], key[:-96] + bytes(96)):
        with failing("malformed"):
            present(js("lib/holder.js").HeldCredential.new(to_cbor(stored | {"root_key": damaged})))
