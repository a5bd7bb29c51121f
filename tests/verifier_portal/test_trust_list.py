"""Scopes, revocation lists and fingerprints, as an operator sets them."""

from dataclasses import replace
from datetime import timedelta

import pytest
from flask import Flask
from sqlalchemy import delete

from issuer_portal.actions import disowning
from portal_kit.access import operator_sessions
from portal_kit.serving.server import serving
from portal_kit.settings import Site
from revoc_lib import Policy, TrustedRoot
from revoc_lib.net.discovery import IssuerProfile
from revoc_lib.status.heads import head_path, read_own_head
from revoc_lib.verification.memory.head_files import HeadsFile
from tests.support.lies import command_line, head_file
from tests.support.others import IN_LIST, OTHER, OtherIssuer
from tests.support.pki import INTERMEDIATE, ROOT, Party
from tests.support.ports import free_ports
from tests.support.scene import START, day, failing
from tests.support.stack import PASSWORD, error_code, words
from verifier_portal.actions import (
    answers,
    cases,
    checking,
    deposits,
    learning,
    requesting,
    revocation_lists,
    scoping,
    trusting,
)
from verifier_portal.actions.scoping import ScopeChoice
from verifier_portal.storage.models import KeysRow


@pytest.fixture
def run(stack, monkeypatch, capsys):
    return command_line(stack, monkeypatch, capsys)


def licence(stack):
    return stack.issuer.settings.types["driving_licence"].vct


def trust_gym(stack, choice=scoping.UNCHANGED, types=()):
    gym = OtherIssuer()
    candidate = trusting.Candidate(IssuerProfile("Gym", gym.entry(), None), None, list(types))
    trusting.trust(stack.verifier, "test", candidate, choice)
    return gym


def answer(stack, other, issuers=(), **claims):
    wanted = requesting.Wanted(type=licence(stack), issuers=issuers)
    row = requesting.open_request(stack.verifier, "test", wanted)
    shown = other.shown(**{"vct": licence(stack)} | claims, to=row.client_id, nonce=row.nonce)
    answers.accept_answer(stack.verifier, row, shown)
    return requesting.find_request(stack.verifier, id=row.id).result


def is_valid(stack, other, **claims):
    shown = other.shown(to=stack.urls["verifier"], now=stack.now, **claims)
    return checking.check(stack.verifier, shown).verdict.valid


def test_a_gym_does_not_answer_a_request_for_a_licence(stack):
    gym = trust_gym(stack)
    with failing("issuer_not_accepted"):
        answer(stack, gym)
    assert answer(stack, gym, [OTHER])["valid"]
    scoping.change_scope(stack.verifier, OTHER, ScopeChoice(types=["membership"]))
    for claims in ({}, {"vct": "membership", "aka_vcts": [licence(stack)]}):
        with failing("untrusted_type"):
            answer(stack, gym, [OTHER], **claims)
    with failing("unknown_issuer"):
        answer(stack, gym, ["https://nobody.example"])


def test_a_type_under_another_issuers_address_is_not_granted_by_listing_it(stack):
    gym = trust_gym(stack, types=trusting.look_up(stack.urls["issuer"]).types)
    with failing("untrusted_type"):
        is_valid(stack, gym, vct=licence(stack))


def test_a_case_says_whom_it_accepts(stack):
    trust_gym(stack)
    clerk, shown = stack.visitor("verifier"), stack.present(stack.issue())
    for accepted, said in ((OTHER, "not among the issuers"), (stack.urls["issuer"], "1 deposit")):
        page = clerk.post("/cases", name="Race", issuers=accepted)
        assert said in words(clerk.post("/deposits", case=page.url.split("/")[-1], code=shown))
    assert "It accepts: Test issuer." in words(page)


def test_the_page_asks_for_types_and_a_status_by_default(stack, monkeypatch):
    address, clerk, card = stack.urls["issuer"], stack.visitor("verifier"), stack.issue()
    trusting.distrust(stack.verifier, address)
    review = clerk.post("/trust", address=address).text
    for name, value in (("types", licence(stack)), ("needs_status", licence(stack))):
        assert f'name="{name}" value="{value}" checked' in review
    assert 'name="others_need_status" value="yes" checked' in review
    form = {
        "address": address,
        "fingerprint": trusting.look_up(address).fingerprints,
        "step": "confirm",
        "compared": "yes",
        "list_hours": "12",
        "others_need_status": "yes",
    }
    assert error_code(clerk.post("/trust", **form)) == "missing_value"
    assert (
        error_code(clerk.post("/trust", **form | {"list_hours": "0", "any_type": "yes"}))
        == "bad_hours"
    )
    monkeypatch.setattr(operator_sessions, "RECENT_SECONDS", 0)
    assert error_code(clerk.post("/trust", **form, more_types="pid")) == "password_needed"
    assert trusting.trusted(stack.verifier) == []
    clerk.post("/trust", **form, more_types="pid\r\n\r\n ticket ", own_password=PASSWORD)
    scope = trusting.trusted(stack.verifier)[0].scope
    assert (scope.types, scope.max_list_age) == (["pid", "ticket"], timedelta(hours=12))
    with failing("untrusted_type"):
        stack.statuses(stack.present(card))
    as_issuer = OtherIssuer(stack.issuer.keyring.signer(), address)
    with failing("no_status"):
        is_valid(stack, as_issuer, withheld={"status": IN_LIST})

    change = {"types": [licence(stack), "pid"], "offered": [licence(stack), "pid"]}
    change |= {"needs_status": licence(stack), "list_hours": "24", "own_password": PASSWORD}
    assert "is changed" in words(clerk.post(f"/trust/scope?entry={address}", **change))
    assert (stack.statuses(stack.present(card)), is_valid(stack, as_issuer)) == (["valid"], True)


def test_the_command_line_keeps_its_default_and_gains_the_options(stack, run):
    root, file = stack.path / "root.pem", stack.path / "shown.txt"
    root.write_bytes(ROOT.pem)
    other = OtherIssuer(ROOT.certify("Other", names=[OTHER]).signer)
    file.write_text(other.shown(to=stack.urls["verifier"], withheld={"status": IN_LIST}))
    assert run("verifier", "trust-root", root)["needs_review"]
    assert "Please review" in words(stack.visitor("verifier").get("/trust"))

    def refusal(*options):
        return run("verify", file, "--deposit", *options, status=3)["error"]

    assert run("verify", file, "--deposit")["valid"]
    assert refusal("--require-status") == "no_status"
    assert refusal("--issuer", stack.urls["issuer"]) == "issuer_not_accepted"
    run("verifier", "trust-root", root, "--type", "ticket")
    assert refusal() == "untrusted_type"
    run("verifier", "trust-root", root, "--any-type", "--require-status")
    assert refusal() == "no_status"
    run("verifier", "trust-root", root)
    (listed,) = run("verifier", "list")["roots"]
    assert (listed["types"], listed["require_status"], listed["needs_review"]) == (
        None,
        True,
        False,
    )


def test_a_revocation_list_from_a_file(stack, run):
    trusting.trust_anchor(stack.verifier, "test", ROOT.anchor)
    party = INTERMEDIATE.certify("Other", names=[OTHER])
    other, clerk = OtherIssuer(party.signer), stack.visitor("verifier")
    files = {"list_file": ("ca.crl", INTERMEDIATE.crl(party, number=2))}
    assert error_code(clerk.post("/trust/revocation-lists", files)) == "unknown_list_signer"
    assert is_valid(stack, other)
    files["list_authority"] = ("ca.der", INTERMEDIATE.as_anchor.to_bytes())
    assert "Revokes 1 certificate" in words(clerk.post("/trust/revocation-lists", files))
    with failing("certificate_revoked"):
        is_valid(stack, other)
    (file := stack.path / "older.crl").write_bytes(INTERMEDIATE.crl(number=1))
    assert run("verifier", "add-crl", file, status=3)["error"] == "older_list"
    file.write_bytes(INTERMEDIATE.crl(party, 7, number=3))
    name = run("verifier", "add-crl", file)["id"]
    assert [kept["revoked"] for kept in run("verifier", "list")["revocation_lists"]] == [2]
    assert "no longer applied" in words(clerk.post(f"/trust/revocation-lists/{name}/remove"))
    assert is_valid(stack, other)


def test_a_revocation_list_on_a_schedule_is_not_rolled_back_and_fails_closed(stack):
    trusting.trust_anchor(stack.verifier, "test", ROOT.anchor)
    party, innocent = (ROOT.certify(name, names=[OTHER]) for name in ("Stolen", "Innocent"))
    first, app, port = ROOT.crl(number=1), Flask("ca"), free_ports(1)
    served = [first]
    app.get("/ca.crl")(lambda: served[-1])
    with serving(app, Site("ca", f"http://127.0.0.1:{port}", "127.0.0.1", port)):
        revocation_lists.add_list(stack.verifier, f"http://127.0.0.1:{port}/ca.crl")
        assert is_valid(stack, OtherIssuer(party.signer))
        newer = ROOT.crl(party, number=2)
        dropping = ROOT.crl(number=3, until=START + timedelta(hours=1))
        for data in (newer, first, dropping, Party.root().crl(number=4), b"junk"):
            served.append(data)
            revocation_lists.fetch_lists(stack.verifier)
            (kept,) = revocation_lists.kept_lists(stack.verifier)
            assert (kept.problem is None) == (data in (newer, dropping))
            with failing("certificate_revoked"):
                is_valid(stack, OtherIssuer(party.signer))
    assert is_valid(stack, OtherIssuer(innocent.signer))
    stack.wait(hours=2)
    with failing("revocation_list_expired"):
        is_valid(stack, OtherIssuer(innocent.signer))


def test_a_file_does_not_say_whose_a_fingerprint_is(stack, run):
    card, rival, address = stack.issue(), OtherIssuer(), stack.urls["issuer"]
    clean = read_own_head(head_file(stack, day(0)).read_bytes())
    stack.restrict(card, "revoked")
    honest = checking.check(stack.verifier, stack.present(card)).evidence
    (entry,) = honest.unverified_policy.issuers
    mixed = replace(entry, keys=[*entry.keys, rival.signer.key.public])
    forged = replace(
        honest,
        unverified_policy=Policy(issuers=[mixed], authorities=honest.unverified_policy.authorities),
        files={**honest.files, head_path(day(0)): clean.sign(rival.signer)},
    )
    own, others = (key.thumbprint for key in mixed.keys)
    bare = [f"--fingerprint={own}", f"--fingerprint={others}"]
    bound = [f"--fingerprint={address}/={own}", f"--fingerprint={OTHER}={others}"]
    (file := stack.path / "file").write_bytes(forged.to_bytes())
    for named in (bare, [bound[0], bare[1]]):
        assert (
            run("verify", "--evidence", file, *named, status=3)["error"] == "ambiguous_fingerprint"
        )
    assert not run("verify", "--evidence", file, *bound, status=4)["valid"]
    # Nor does a root that the file brings along make the one key beside it certain.
    policy = replace(forged.unverified_policy, roots=[TrustedRoot(ROOT.anchor)])
    file.write_bytes(replace(forged, unverified_policy=policy).to_bytes())
    named = [bare[1], f"--fingerprint={ROOT.anchor.fingerprint}"]
    assert run("verify", "--evidence", file, *named, status=3)["error"] == "ambiguous_fingerprint"
    file.write_bytes(honest.to_bytes())
    for named in (bound, bare[:1]):
        assert (
            run("verify", "--evidence", file, *named, status=1)["days"][str(day(0))]["status"]
            == "revoked"
        )

    framing = [replace(clean, late=late).sign(rival.signer) for late in (False, True)]
    file.write_bytes(HeadsFile(replace(mixed, keys=mixed.keys[1:]), [], framing).to_bytes())
    assert run("audit", file, *bare, status=3)["error"] == "ambiguous_fingerprint"
    (finding,) = run("audit", address, "--compare", file, *bound, status=4)["findings"]
    assert finding["kind"] == "unverified_head"
    assert run("audit", file, *bound, status=3)["error"] == "wrong_fingerprint"


def test_a_settled_answer_ends_when_its_issuer_is_no_longer_trusted_for_it(stack):
    card = stack.issue()
    stack.wait(days=1)
    case = cases.open_case(stack.verifier, "test", "Inquiry", days=str(day(0)))
    deposits.deposit_files(stack.verifier, case.id, [("a", stack.present(card, "-1").encode())])

    def statuses():
        return [e.status for row in deposits.deposits_of(stack.verifier, case.id) for e in row.days]

    scoping.change_scope(stack.verifier, stack.urls["issuer"], ScopeChoice(types=["ticket"]))
    assert statuses() == ["unavailable"]
    # The day's tables are gone everywhere by now, and its answer is not lost with them.
    stack.issuer.ledger.store.remove_days_before(day(1))
    stack.verifier.memory.prune(stack.now + timedelta(days=1), START)
    scoping.change_scope(stack.verifier, stack.urls["issuer"], ScopeChoice(any_type=True))
    assert statuses() == ["valid"]


def test_an_issuer_is_asked_about_its_keys_even_if_its_credential_fetches_nothing(stack):
    trusting.trust_anchor(stack.verifier, "test", ROOT.anchor)
    address = stack.urls["issuer"]
    thief = OtherIssuer(ROOT.certify("Office", names=[address]).signer, address)
    stack.issuer.keyring.change_key(stack.sites["issuer"], stack.now, thief.signer)
    successor = ROOT.certify("Office", names=[address]).signer
    disowning.disown(stack.issuer, "test", thief.signer.key.public.thumbprint, successor)
    trusting.distrust(stack.verifier, address)
    with stack.verifier.database.session() as session:
        session.execute(delete(KeysRow))
    assert is_valid(stack, thief)  # This verifier has never met the issuer.
    learning.ask_issuers(stack.verifier)
    with failing("disowned_key"):
        is_valid(stack, thief)
