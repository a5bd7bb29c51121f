"""Retiring and disowning keys, from the issuer's portal to the verifier's answer."""

import json
import time
from dataclasses import replace
from datetime import timedelta

import pytest
from sqlalchemy import delete

import revoc_lib as daykey
from issuer_portal.actions import disowning, lookup, offering, replacing
from issuer_portal.service import KEY_CHANGED
from portal_kit.access import operator_sessions
from revoc_lib.net import discovery
from revoc_lib.status.heads import head_digest, read_own_head
from tests.support.key_changes import change_key, confirm, current, forge_today
from tests.support.lies import command_line, head_file
from tests.support.others import OtherIssuer
from tests.support.pki import ROOT
from tests.support.scene import START, day, failing
from tests.support.stack import PASSWORD, error_code, words
from verifier_portal.actions import cases, checking, deposits, learning, mirroring, trusting
from verifier_portal.actions.watching import watching
from verifier_portal.storage.models import IssuerRow, KeysRow
from wallet_app.actions.own_status import own_status


def under_own_root(stack, lifetime=timedelta(days=700)):
    keyring, site = stack.issuer.keyring, stack.sites["issuer"]
    signer = keyring.make_authority(site, stack.now).new_signer(
        "Office", site.url, stack.now, lifetime
    )
    keyring.change_key(site, stack.now, signer)
    trusting.trust_anchor(stack.verifier, "test", keyring.own_root())


def test_a_running_verifier_learns_of_a_retirement_by_itself(either_stack):
    stack = either_stack
    card = stack.issue()
    old = change_key(stack)
    clean = read_own_head(head_file(stack, day(0)).read_bytes())
    stack.restrict(card, "revoked")
    honest = head_file(stack, day(0)).read_bytes()
    forge_today(stack, clean, old)
    with watching(stack.verifier):
        deadline = time.monotonic() + 60
        while not learning.heard(stack.verifier)[stack.urls["issuer"]].asks_more:
            assert time.monotonic() < deadline
            time.sleep(0.05)
    assert stack.statuses(stack.present(card)) == ["unavailable"]
    head_file(stack, day(0)).write_bytes(honest)
    assert stack.statuses(stack.present(card)) == ["unavailable"]  # The new key is not confirmed.

    clerk = stack.visitor("verifier")
    assert "Confirm this issuer again" in words(clerk.get("/trust"))
    assert "Retired on 5 Jan 2027" in words(clerk.post("/trust", issuer=stack.urls["issuer"]))
    confirm(stack)
    assert stack.statuses(stack.present(card)) == ["revoked"]
    assert "Confirm this issuer again" not in words(clerk.get("/trust"))


def test_under_a_root_alone_too_and_never_during_a_check(stack):
    under_own_root(stack)
    card, candidate = stack.issue(), trusting.look_up(stack.urls["issuer"])
    with stack.verifier.database.engine.begin() as connection:
        for table in (IssuerRow, KeysRow):
            connection.execute(delete(table))
    # Another issuer of the same key authority brings that authority.
    sibling = replace(candidate.issuer.entry, identifier=stack.urls["wallet"])
    trusting.trust(
        stack.verifier, "test", replace(candidate, issuer=replace(candidate.issuer, entry=sibling))
    )
    checked = checking.check(stack.verifier, stack.present(card))
    assert (checked.verdict.valid, checked.issuer_name) == (True, None)
    assert all("/tables/" in url for url, _ in checked.downloads)

    old = change_key(stack)
    clean = read_own_head(head_file(stack, day(0)).read_bytes())
    stack.restrict(card, "revoked")
    honest = head_file(stack, day(0)).read_bytes()
    learning.ask_issuers(stack.verifier)
    forge_today(stack, clean, old)
    assert stack.statuses(stack.present(card)) == ["unavailable"]
    head_file(stack, day(0)).write_bytes(honest)
    assert stack.statuses(stack.present(card)) == ["revoked"]


def test_an_ended_key_comes_back_only_on_the_operators_word(stack):
    card, file = stack.issue(), stack.path / "issuer/private/signing-keys.json"
    before = file.read_bytes()
    change_key(stack)
    learning.ask_issuers(stack.verifier)
    file.write_bytes(before)  # As whoever has taken over the issuer's address would show it.
    with stack.issuer.changing() as change:
        change.state.ended_keys = {}  # They would not heed the issuer's database.
    stack.wait(seconds=1)
    learning.ask_issuers(stack.verifier)
    candidate = trusting.look_up(stack.urls["issuer"])
    assert trusting.review(stack.verifier, candidate).revived == [current(stack)]
    confirm(stack)
    assert stack.statuses(stack.present(card)) == ["unavailable"]
    confirm(stack, revive=True)
    assert stack.statuses(stack.present(card)) == ["valid"]


def test_disowning_from_the_portal(either_stack, monkeypatch):
    stack = either_stack
    older = stack.issue()
    stack.wait(days=1)
    change_key(stack)
    stolen, signer = current(stack), stack.issuer.keyring.signer()
    stack.wait(minutes=2)
    doomed = stack.issue(family_name="Doomed")
    stack.restrict(doomed, reason="Points")
    clean = read_own_head(head_file(stack, day(1)).read_bytes())
    stack.restrict(older, last_day="today")
    stack.wait(days=2)
    confirm(stack)
    digests = [head_digest(head_file(stack, day(n)).read_bytes()) for n in range(3)]

    honest = read_own_head(head_file(stack, day(1)).read_bytes())
    head_file(stack, day(1)).write_bytes(
        replace(honest, build=clean.build, changes=clean.changes).sign(signer)
    )
    case = cases.open_case(stack.verifier, "test", "Inquiry", days=str(day(1)))
    deposits.deposit_files(stack.verifier, case.id, [("a", stack.present(older, "-2").encode())])
    verifier = stack.visitor("verifier")
    assert 'data-answer="valid"' in verifier.get(f"/cases/{case.id}").text  # The thief's doing.

    clerk = stack.visitor("issuer")
    monkeypatch.setattr(operator_sessions, "RECENT_SECONDS", 0)
    assert error_code(clerk.post(f"/keys/{stolen}/disown")) == "password_needed"
    page = words(clerk.post(f"/keys/{stolen}/disown", own_password=PASSWORD))
    assert "Signed again: 2 earlier days" in page
    assert ("1 credential to replace" in page, "Doomed" in page) == (True, True)
    assert [head_digest(head_file(stack, day(n)).read_bytes()) for n in range(3)] == digests

    learning.ask_issuers(stack.verifier)
    assert 'data-answer="unavailable"' in verifier.get(f"/cases/{case.id}").text
    for check in (
        lambda: stack.statuses(stack.present(doomed)),
        lambda: own_status(stack.wallets, doomed),
    ):
        with failing("disowned_key"):
            check()
    confirm(stack)
    assert 'data-answer="suspended"' in verifier.get(f"/cases/{case.id}").text
    assert stack.statuses(stack.present(older, "-3..today")) == [
        "valid",
        "suspended",
        "valid",
        "valid",
    ]

    stack.wait(seconds=1)
    row = lookup.credential(
        stack.issuer, clerk.post(f"/credentials/{doomed.id}/replace").url.split("/")[-1]
    )
    new = stack.accept(offering.offer_link(stack.issuer, row), row.tx_code)
    assert (new.held.claims, new.held.valid_until) == (doomed.held.claims, doomed.held.valid_until)
    assert stack.statuses(stack.present(new)) == ["suspended"]
    assert replacing.ids_to_replace(stack.issuer) == []
    assert "or was replaced" in words(clerk.post(f"/credentials/{doomed.id}/replace"))

    change_key(stack)  # The days that the last key signed again are dated before it began.
    stack.wait(days=1)
    confirm(stack)
    assert stack.statuses(stack.present(older, "-3"), "-3") == ["suspended"]


def test_disowning_a_retired_key_from_the_command_line(stack, monkeypatch, capsys):
    run = command_line(stack, monkeypatch, capsys)
    card, stolen = stack.issue(), f"--fingerprint={current(stack)}"
    stack.wait(days=1)
    old = change_key(stack)
    kept = current(stack)
    assert run("issuer", "disown-key", stolen, status=2)["error"] == "not_confirmed"
    assert (
        run("issuer", "disown-key", "--fingerprint=x", "--yes", status=2)["error"] == "unknown_key"
    )
    done = run("issuer", "disown-key", stolen, "--yes")
    assert done == {"fingerprint": kept, "heads_signed": 1, "to_replace": 1}
    assert run("issuer", "disown-key", stolen, "--yes")["heads_signed"] == 0
    assert run("issuer", "keys")["to_replace"] == [card.id]
    with failing("key_ended"):
        stack.issuer.keyring.change_key(stack.sites["issuer"], stack.now, old)

    # This verifier never confirmed the new key, and learns of the theft all the same.
    assert run("verifier", "refresh", status=4)["issuers"][0]["needs_confirming"]
    with failing("disowned_key"):
        stack.statuses(stack.present(card))
    assert run("issuer", "replace", card.id)["tx_code"]
    listed = stack.issuer.profile.to_json()["jwks"]["keys"]
    assert [key["kid"] for key in listed] == [kept]  # For verifiers that know nothing of periods.


def test_the_library_refreshes_an_entry(stack):
    entry, name = stack.issuer.profile.entry, current(stack)
    disowning.disown(stack.issuer, "test", name)
    after = daykey.refreshed(entry, now=stack.now)
    assert (after.periods[name].disowned, after.keys) == (True, entry.keys)


def test_a_mirror_forgets_a_disowned_keys_heads_and_copies_them_anew(stack):
    stack.edit_settings("verifier", "private_networks", "mirror = true\nprivate_networks")
    stack.restart("verifier")
    card = stack.issue()
    change_key(stack)
    confirm(stack)
    stack.wait(days=12)
    mirroring.sync(stack.verifier)
    shown = stack.present(card, "-12..today")
    assert set(stack.statuses(shown)) == {"valid"}
    disowning.disown(stack.issuer, "test", current(stack))
    learning.ask_issuers(stack.verifier)
    assert set(stack.statuses(shown)) == {"unavailable"}
    confirm(stack)
    mirroring.sync(stack.verifier)
    assert set(stack.statuses(shown)) == {"valid"}


@pytest.mark.parametrize("is_in_audit_log", [True, False])
def test_a_licence_from_before_periods_outlives_its_certificate(
    stack, is_in_audit_log, monkeypatch, capsys
):
    under_own_root(stack, timedelta(hours=40))
    card, name = stack.issue(), current(stack)
    stack.wait(days=1)
    changed_at = stack.now
    change_key(stack)
    if is_in_audit_log:
        stack.issuer.note_in_audit("test", KEY_CHANGED, current(stack))
    stack.wait(days=2)
    file = stack.path / "issuer/private/signing-keys.json"
    kept = json.loads(file.read_text())
    file.write_text(json.dumps({"v": 1, "key": kept["key"], "history": kept["history"]}))
    stack.restart("issuer")
    stack.wait(seconds=1)
    lasted = stack.issuer.keyring.periods()[name].until - changed_at
    assert lasted == (timedelta(seconds=1) if is_in_audit_log else timedelta(hours=16))
    shown = stack.present(card, "-3..today")
    assert stack.statuses(shown) == ["valid"] * 4

    run, root = command_line(stack, monkeypatch, capsys), stack.issuer.keyring.root_path
    for days in ([], ["--days=-3"]):
        assert run("audit", stack.urls["issuer"], "--root", root, *days)["findings"] == []
    saved = stack.path / "saved.daykey"
    saved.write_bytes(checking.check(stack.verifier, shown, days="-3").evidence.to_bytes())
    named = f"--fingerprint={stack.issuer.keyring.own_root().fingerprint}"
    assert run("verify", "--evidence", saved, named)["valid"]


def test_a_certificate_renewed_on_the_same_key_retires_nothing(stack):
    first = ROOT.certify("Office", names=[stack.urls["issuer"]])
    renewed = ROOT.certify("Office", names=[stack.urls["issuer"]], key=first.key)
    stack.issuer.keyring.change_key(stack.sites["issuer"], stack.now, first.signer)
    confirm(stack)
    card = stack.issue()
    stack.issuer.keyring.change_key(stack.sites["issuer"], stack.now, renewed.signer)
    stack.wait(seconds=1)
    learning.ask_issuers(stack.verifier)
    assert stack.statuses(stack.present(card)) == ["valid"]


def test_the_wallet_believes_no_key_while_it_cannot_ask_which_have_ended(stack, monkeypatch):
    old = change_key(stack)
    card = stack.issue()
    clean = read_own_head(head_file(stack, day(0)).read_bytes())
    stack.restrict(card, "revoked")
    forge_today(stack, clean, old)
    assert "not current" in own_status(stack.wallets, card).days[day(0)].message
    monkeypatch.setattr(discovery, "ISSUER_DOCUMENT", "withheld")
    assert "keys are not known" in own_status(stack.wallets, card).days[day(0)].message


def test_past_days_under_an_ended_certificate_are_read_for_a_pinned_credential_too(stack):
    card = stack.issue()
    under_own_root(stack, timedelta(hours=40))
    stack.wait(days=1)
    change_key(stack)
    stack.wait(days=2)
    checked = checking.check(stack.verifier, stack.present(card, "-3"), days="-3")
    assert checked.verdict.valid

    # Evidence from before issuers vouched has no head of its own day.
    files = {p: data for p, data in checked.evidence.files.items() if str(day(0)) in p}
    older, policy = (
        replace(checked.evidence, files=files),
        stack.verifier.trust_list.current().policy,
    )
    assert not checking.check_evidence(older, policy).valid
    assert checking.check_evidence(older, policy, None, stack.verifier).valid


def test_a_strange_date_from_one_issuer_stops_no_check(stack):
    entry = trusting.look_up(stack.urls["issuer"])
    odd = OtherIssuer(address=stack.urls["wallet"])
    periods = {odd.signer.key.public.thumbprint: daykey.KeyPeriod(until=START.replace(year=1960))}
    profile = replace(entry.issuer, entry=odd.entry(periods=periods))
    trusting.trust(stack.verifier, "test", replace(entry, issuer=profile))
    assert stack.statuses(stack.present(stack.issue())) == ["valid"]


def test_days_that_a_new_key_closed_after_downtime_outlast_it(stack, monkeypatch, capsys):
    run, card = command_line(stack, monkeypatch, capsys), stack.issue()
    for _ in range(2):
        stack.skip(days=2)
        run("change-key", "issuer")
        stack.wait(seconds=1)
    confirm(stack)
    assert stack.statuses(stack.present(card, "-4..today")) == ["valid"] * 5


def test_a_retired_key_does_not_reach_today_by_taking_its_number(stack, monkeypatch, capsys):
    run, card = command_line(stack, monkeypatch, capsys), stack.issue()
    stack.wait(days=1)
    old = change_key(stack)
    stack.wait(days=4)
    confirm(stack)
    first, live = (read_own_head(head_file(stack, day(n)).read_bytes()) for n in (0, 5))
    head_file(stack, day(0)).write_bytes(replace(first, sequence=live.sequence).sign(old))
    run("audit", stack.urls["issuer"], "--heads-only", status=1)
    assert stack.statuses(stack.present(card, "-5,today")) == ["unavailable", "valid"]


def test_nor_does_the_wallet_believe_a_list_while_the_issuer_is_silent(stack, monkeypatch):
    stack.use_status_lists()
    under_own_root(stack)
    card = stack.issue()
    assert own_status(stack.wallets, card).valid

    def cut_off(*_):
        raise daykey.UnavailableError("unreachable", "The line is cut.")

    monkeypatch.setattr(discovery, "fetch_document", cut_off)
    assert "keys are not known" in own_status(stack.wallets, card).days[day(0)].message
