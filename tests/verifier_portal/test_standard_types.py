"""The mDL, an mdoc, and the PID, an SD-JWT VC, at the verifier: from request to evidence."""

import base64
import csv
import logging
import re
from dataclasses import replace
from datetime import date, timedelta
from functools import cache
from io import StringIO

import pytest
from flask import Flask
from sqlalchemy import update

from issuer_portal.actions import offering
from portal_kit.pictures import Portrait
from portal_kit.serving.server import serving
from portal_kit.wording.binary_claims import binary_content
from revoc_lib import TrustAnchor
from revoc_lib.credentials.formats import MDOC, SD_JWT, as_received, to_vp_token
from revoc_lib.openid.requests import read_request
from revoc_lib.trust.jose import SigningKey
from revoc_lib.values.encoding import from_base64, from_json, to_base64
from tests.support import batches, other_mdocs, people
from tests.support.program import Program
from tests.support.scene import AUTHORITY, failing
from tests.support.stack import Visitor, error_code, words
from verifier_portal.actions import answers, cases, checking, deposits, kinds, requesting, trusting
from verifier_portal.actions.kinds import MDL, PID
from verifier_portal.actions.requesting import Wanted
from verifier_portal.actions.scoping import ScopeChoice, change_scope
from verifier_portal.storage.models import IssuerRow, KeysRow
from verifier_portal.views.privileges import early_end, privileges_in
from wallet_app.actions import answering

FACE = {MDL: "portrait", PID: "picture"}
both = pytest.mark.parametrize("kind", [MDL, PID], ids=["mdl", "pid"])


@pytest.fixture
def stack(stack):
    """Its issuer has a small CA, as after `daykey init`, and is pinned."""
    for name in ("pid", "mdl"):
        stack.edit_settings("issuer", f'standard = "{name}"', f'standard = "{name}"\nbatch = 2')
    batches.add_types(stack)
    return stack


def holder(stack, kind, **changes):
    pid = people.PID | {"picture": Portrait(people.photo())}
    name, claims = ("mdl", people.mdl()) if kind == MDL else ("pid", pid)
    return batches.Holder(stack, name, claims | changes)


def issue(stack, kind, **changes):
    return holder(stack, kind, **changes).collect()[0]


def put_in_the_wallet(stack, kind):
    row = holder(stack, kind).row
    stack.accept(offering.offer_link(stack.issuer, row), row.tx_code)


def code(stack, held, *claims, **options):
    options = {"to": stack.urls["verifier"], "days": "today", "now": stack.now} | options
    return held.present(claims=claims or ["family_name", FACE[held.credential_type]], **options)


def ask(stack, kind, *claims, **wanted):
    claims = claims or ["family_name", FACE[kind]]
    return requesting.open_request(
        stack.verifier, "test", Wanted(type=kind, claims=claims, **wanted)
    )


def request_of(stack, row, device="other-device"):
    return read_request({"client_id": row.client_id, "request": row.signed[device]}, [], stack.now)


def answer(stack, row, held, *claims, device="other-device", **changes):
    request = request_of(stack, row, device)
    parts = {"response_uri": request.response_uri, "response_key": request.response_key}
    return code(stack, held, *claims, **{"to": row.client_id, "nonce": row.nonce} | parts | changes)


def post(stack, row, shown):
    request = request_of(stack, row)
    form = request.form(vp_token={"credential": [to_vp_token(shown)]})
    Visitor("").http.post(request.response_uri, form, timeout=60)
    return requesting.find_request(stack.verifier, id=row.id)


def signed_in(stack):
    """It keeps its CSRF token, as each fetch of one draws a desk code."""
    clerk = stack.visitor("verifier")
    clerk.token = cache(clerk.token)
    return clerk


def portraits(page):
    return re.findall(r'<img class="portrait" src="([^"]+)"', page.text)


def test_the_form_asks_in_each_formats_own_way(stack):
    clerk = signed_in(stack)

    def asked(**form):
        page = clerk.post("/requests", preset="today", **form)
        row = requesting.find_request(stack.verifier, id=page.url.rpartition("/")[2])
        claims = from_json(from_base64(row.signed["same-device"].split(".")[1], ""), "")
        (query,) = claims["dcql_query"]["credentials"]
        assert list(claims["client_metadata"]["vp_formats_supported"]) == [query["format"]]
        return query["format"], query["meta"], [claim["path"] for claim in query["claims"]]

    at_once, _, folded = clerk.get(f"/requests?type={PID}").text.partition("<details")
    shown = re.findall(r'name="claims" value="([^"]+)"', at_once)
    assert shown == ["family_name", "given_name", "birthdate", "picture"]
    assert 'value="place_of_birth.locality"' in folded
    assert asked(type=PID, claims=["place_of_birth.locality", "nationalities[], a[0][].b"]) == (
        SD_JWT,
        {"vct_values": [PID]},
        [["place_of_birth", "locality"], ["nationalities", None], ["a", 0, None, "b"]],
    )
    privileges = ["driving_privileges", "driving_privileges[].codes"]
    assert asked(type=MDL, claims=[*privileges, "org.iso.18013.5.1.aamva/veteran"]) == (
        MDOC,
        {"doctype_value": MDL},
        [["org.iso.18013.5.1", "driving_privileges"], ["org.iso.18013.5.1.aamva", "veteran"]],
    )
    assert asked(type="org.example.pass.1", format=MDOC, claims="seat")[1:] == (
        {"doctype_value": "org.example.pass.1"},
        [["org.example.pass.1", "seat"]],
    )
    assert error_code(clerk.post("/requests", type=MDL, format="x", preset="today")) == "bad_choice"

    # An entry from before there were two formats.
    old = [{"vct": PID, "name": "PID", "claims": ["address.locality"]}]
    with stack.verifier.database.session() as session:
        session.execute(update(IssuerRow).values(types=old))
    assert kinds.offered(stack.verifier)[0] == kinds.Kind(PID, SD_JWT, "PID", ["address.locality"])


@both
def test_an_answer_is_read_again_without_the_requests_key(stack, desk, kind):
    put_in_the_wallet(stack, kind)
    made = desk.run("verifier", "ask", kind, "--claim", FACE[kind], "--claim", "family_name")
    assert desk.run("verifier", "result", made["id"], status=4) == {"state": "waiting"}
    question = answering.read_question(stack.wallets, stack.vault, made["link"])
    shares = answering.make_answer(stack.wallets, stack.vault, question, {}, None)
    answering.send(stack.wallets, question, shares)
    came = stack.now
    stack.wait(minutes=20)
    assert requesting.find_request(stack.verifier, id=made["id"]).key == {}
    verdict = desk.run("verifier", "result", made["id"])
    assert verdict["format"] == (MDOC if kind == MDL else SD_JWT)
    assert (verdict["deposit"], verdict["presented_at"]) == (False, came.isoformat())
    assert binary_content(verdict["claims"][FACE[kind]]) == people.photo()
    assert len(portraits(signed_in(stack).get(f"/requests/{made['id']}"))) == 1


def test_an_mdoc_answers_only_the_request_that_it_was_signed_for(stack):
    held, other = issue(stack, MDL), ask(stack, MDL)
    for changes in (
        {"nonce": other.nonce},
        {"to": stack.urls["verifier"]},
        {"response_uri": request_of(stack, other).response_uri},
        {"response_key": SigningKey.generate().public.to_jwk()},
        {"response_key": None},
        {"response_uri": None},
    ):
        shown = answer(stack, row := ask(stack, MDL), held, **changes)
        with failing("bad_key_binding"):
            answers.accept_answer(stack.verifier, row, shown)
        assert post(stack, row, shown).result["code"] == "bad_key_binding"
    assert not portraits(signed_in(stack).get(f"/requests/{row.id}"))

    # What was made for this browser's link must not skip the way back to it.
    shown = answer(stack, row := ask(stack, MDL), held, device="same-device")
    assert post(stack, row, shown).outcome == "refused"
    for row in (ask(stack, MDL, "birth_date"), ask(stack, MDL, format=SD_JWT)):
        assert post(stack, row, answer(stack, row, held)).result["code"] == "wrong_answer"


@pytest.mark.parametrize("device", requesting.DEVICES)
def test_a_recorded_answer_is_never_in_person_again(stack, device):
    clerk, row = signed_in(stack), ask(stack, MDL)
    shown = answer(stack, row, issue(stack, MDL), device=device)
    page = clerk.post(f"/requests/{row.id}", code=shown)
    assert "Shown in person" in words(page)
    assert portraits(page)
    kept = requesting.find_request(stack.verifier, id=row.id).presentation
    stack.wait(hours=2)
    stack.verifier.memory.prune(None, stack.now)
    clerk = signed_in(stack)
    for recorded in (shown, kept):
        assert error_code(page := clerk.post("/", code=recorded)) == "stale"
        assert "data:image/jpeg" not in page.text
        with failing("stale"):
            checking.check(stack.verifier, recorded, nonce=row.nonce)
        with failing("bad_key_binding"):
            answers.accept_answer(stack.verifier, ask(stack, MDL), recorded)
    page = words(clerk.post("/", code=kept, mode="deposit"))
    assert "It does not show that the holder is present" in page
    assert "does not say when it was made" in page
    # The time of arrival that a deposit brings is anyone's word, and never goes on record.
    backdated = as_received(kept, stack.now - timedelta(days=9))
    evidence = checking.check(stack.verifier, backdated, deposit=True).evidence
    policy = stack.verifier.trust_list.current().policy
    assert checking.check_evidence(evidence, policy).presented_at == stack.now


def test_a_glance_leaves_out_no_limit_and_only_a_licence_gets_one(stack):
    verdict = checking.check(stack.verifier, code(stack, issue(stack, MDL))).verdict
    week = [date(2027, 1, number) for number in range(1, 8)]

    def having(kind=MDL, **claims):
        return replace(verdict, credential_type=kind, claims=claims, judged=week)

    short = {"vehicle_category_code": "B", "issue_date": "2027-01-02", "expiry_date": "2027-01-03"}
    (shown,) = privileges_in(having(driving_privileges=[short]))
    assert shown.lapse == "only from 2 Jan 2027, only until 3 Jan 2027"
    assert privileges_in(having("degree", driving_privileges=[short])) is None
    for more in ({"limits": "Daylight"}, {"codes": [{"code": "61", "hours": 8}]}):
        assert privileges_in(having(driving_privileges=[short | more])) is None
    ends = [having(expiry_date="2027-01-06"), having(PID, date_of_expiry="2027-01-06")]
    ends += [having(expiry_date="2027-01-07"), having(expiry_date=7)]
    assert list(map(early_end, ends)) == [date(2027, 1, 6)] * 2 + [None] * 2


def test_the_officer_sees_the_portrait_and_the_privileges_or_is_told_of_none(stack):
    privileges = [
        {"vehicle_category_code": "B", "codes": [{"code": "01.06"}]},
        {"vehicle_category_code": "C1", "issue_date": "2015-03-01", "expiry_date": "2027-01-05"},
    ]
    held = issue(stack, MDL, driving_privileges=privileges)
    stack.wait(days=1)
    clerk, claims = signed_in(stack), ("birth_date", "portrait", "driving_privileges")
    page = clerk.post("/", code=(shown := code(stack, held, *claims)))
    verdict = page.text.partition("data-verdict")[2].partition("</section>")[0]
    assert 'class="portrait"' in verdict
    assert "born 31 Dec 1990" in words(page)
    assert "B code 01.06 C1 ended 5 Jan 2027" in words(page)
    assert "not identified" not in words(page)
    again = clerk.post("/", code=shown)
    assert (error_code(again), portraits(again)) == ("replayed", [])
    assert "not identified" in words(clerk.post("/", code=code(stack, held, "family_name")))


def test_a_pinned_issuer_with_a_certificate_answers_the_api_for_every_type(stack):
    api = Program(stack, "verifier")
    verdict = api("/checks", {"presentation": stack.present(stack.issue())})
    assert (verdict["valid"], verdict["format"]) == (True, SD_JWT)
    for kind, path in ((PID, ["nationalities", 1]), (MDL, ["org.iso.18013.5.1", "portrait"])):
        name = api("/requests", {"type": kind, "claims": [path]}, 201)["id"]
        row = requesting.find_request(stack.verifier, id=name)
        post(stack, row, answer(stack, row, issue(stack, kind), path[kind == MDL]))
        verdict = api(f"/requests/{name}")["verdict"]
        assert (verdict["valid"], verdict["format"]) == (True, kinds.STANDARD[kind].format)


def test_another_issuers_mdoc_keeps_to_its_scope_and_its_picture_is_drawn_anew(stack):
    root, clerk = other_mdocs.IACA.anchor, signed_in(stack)

    def page_for(portrait):
        elements = {"portrait": portrait, "expiry_date": "2020-05-01"}
        mdoc = other_mdocs.OtherMdoc([(other_mdocs.ISO, *pair) for pair in elements.items()])
        request = request_of(stack, row := ask(stack, MDL, "portrait"))
        key = from_base64(request.recipient.key.thumbprint, "")
        session = other_mdocs.transcript(row.client_id, row.nonce, key, request.response_uri)
        post(stack, row, mdoc.response(mdoc.document(session=session)))
        return clerk.get(f"/requests/{row.id}")

    trusting.trust_anchor(stack.verifier, "test", root, ScopeChoice(require_status=True))
    refused = page_for(people.photo("JPEG2000"))
    assert "This credential shows no status" in words(refused)
    assert not portraits(refused)
    change_scope(stack.verifier, root.fingerprint, ScopeChoice(status_optional=[MDL]))
    (picture,) = portraits(page_for(people.photo("JPEG2000")))
    assert picture.startswith("data:image/jpeg;")
    page = page_for("data:image/svg+xml;base64," + base64.b64encode(b"<svg/>").decode())
    assert "data:image" not in page.text
    assert "The portrait cannot be shown" in words(page)
    assert "its last day is 1 May 2020" in words(page)
    assert "not identified" in words(page)


def test_a_case_keeps_each_copy_and_erases_its_portrait(stack, caplog):
    caplog.set_level(logging.DEBUG)
    person, clerk = holder(stack, MDL, sex=2), signed_in(stack)
    case = cases.open_case(stack.verifier, "test", "Race")
    first, second = (
        code(stack, copy, "portrait", "sex", days="today..+2") for copy in person.collect()
    )
    response = first.split("~")[1]  # Its holder does not sign its version.
    changed = from_base64(response, "").replace(b"c1.0", b"c1.1", 1)
    again = first.replace(response, to_base64(changed))
    files = [(f"{n}.txt", text.encode()) for n, text in enumerate([first, second, again])]
    intake = deposits.deposit_files(stack.verifier, case.id, files)
    assert (intake.added, intake.repeated, intake.refused) == (2, 1, [])
    stack.restrict(person, reason="Speeding")
    clerk.post(f"/cases/{case.id}/check")
    table = list(csv.DictReader(StringIO(clerk.get(f"/cases/{case.id}/days.csv").content.decode())))
    assert [line["status"] for line in table] == ["suspended", "pending", "pending"] * 2
    assert re.fullmatch(r"JPEG picture, \d+ \w+", table[0]["claim_portrait"])
    assert table[0]["claim_sex"] == "Female (code 2)"
    row = deposits.deposits_of(stack.verifier, case.id)[1]
    assert portraits(clerk.get(f"/cases/{case.id}/deposits/{row.id}"))

    def stored():
        return b"".join(path.read_bytes() for path in (stack.path / "verifier/private").iterdir())

    picture = base64.b64encode(people.photo()).decode()[-80:-20]
    assert picture.encode() in stored()
    assert picture not in caplog.text + clerk.get(f"/cases/{case.id}").text
    clerk.post(f"/cases/{case.id}/delete")
    assert picture.encode() not in stored()


@both
def test_a_root_alone_does_for_a_check_a_request_and_its_evidence(stack, desk, kind, tmp_path):
    held, root = issue(stack, kind), stack.path / "issuer/ca.pem"
    file, evidence = tmp_path / "code.txt", tmp_path / "check.daykey"
    file.write_text(code(stack, held))
    desk.run("verifier", "distrust", stack.urls["issuer"])
    name = desk.run("verifier", "trust-root", root, "--type", "other")["fingerprint"]
    assert desk.run("verify", file, status=3)["error"] == "untrusted_type"
    change_scope(stack.verifier, name, ScopeChoice(types=[kind], require_status=True))
    assert [offered.type for offered in kinds.offered(stack.verifier)] == [kind]
    verdict = desk.run("verify", file, "--save-evidence", evidence)
    assert (verdict["issuer"], verdict["reasons"]) == (stack.urls["issuer"], True)
    row = ask(stack, kind, issuers=[name])
    assert post(stack, row, answer(stack, row, held)).result["valid"]
    stack.stop("issuer")
    again = desk.run("verify", evidence, "--evidence", f"--fingerprint={name}")
    assert (again["claims"], again["format"]) == (verdict["claims"], verdict["format"])


def another_authority(stack):
    """At the issuer's address, in its place."""
    app, profile = Flask(__name__), stack.issuer.profile
    other = replace(profile.authority, parameters=AUTHORITY.parameters)
    document = replace(profile, authority=other).to_json()
    app.get("/.well-known/jwt-vc-issuer")(lambda: document)
    return serving(app, stack.sites["issuer"])


def test_only_the_authority_that_a_certified_credential_names_is_learned(stack):
    held, address = issue(stack, MDL), stack.urls["issuer"]
    root = TrustAnchor((stack.path / "issuer/ca.pem").read_bytes())
    trusting.distrust(stack.verifier, address)
    trusting.trust_anchor(stack.verifier, "test", root)
    stack.stop("issuer")
    with failing("untrusted_authority"):
        checking.check(stack.verifier, code(stack, held))
    with another_authority(stack), failing("untrusted_authority"):
        checking.check(stack.verifier, code(stack, held))
    with stack.verifier.database.session() as session:
        assert session.get(KeysRow, address).authority is None
    stack.start("issuer")
    assert checking.check(stack.verifier, code(stack, held)).verdict.valid


@both
def test_desk_codes_find_the_portrait_and_the_birth_date_by_either_word(stack, desk, kind):
    put_in_the_wallet(stack, kind)

    def shared(link):
        question = answering.read_question(stack.wallets, stack.vault, link)
        (share,) = answering.make_answer(stack.wallets, stack.vault, question, {}, None).values()
        return set(checking.check(stack.verifier, share.presentation).verdict.claims)

    names, born = (
        {"given_name", "family_name", FACE[kind]},
        "birthdate" if kind == PID else "birth_date",
    )
    assert shared(desk.run("verifier", "desk-code")["link"]) == names
    assert shared(desk.run("verifier", "desk-code", "--claim", "birth_date")["link"]) == {born}
    clerk = signed_in(stack)
    clerk.post("/desk/choice", desk_choice="mdl" if kind == MDL else "pid")
    page = clerk.get("/")
    assert "Family name; Birth date" in words(page)
    link = re.search(r'data-link="([^"]+)"', page.text)[1]
    assert shared(link) == {*names, born, *["driving_privileges"] * (kind == MDL)}
