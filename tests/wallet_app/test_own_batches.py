"""Our issuer's batches, from the offer to a verifier's verdict."""

import re
from datetime import timedelta
from functools import partial

import pytest
from sqlalchemy import update

from issuer_portal.actions import offering
from issuer_portal.storage.models import CredentialRow
from revoc_lib import InputError
from revoc_lib.credentials.formats import read_presented
from tests.support.batches import CLAIMS, add_types
from tests.support.helped import SPOILERS
from tests.support.scene import START, failing
from tests.support.stack import PASSWORD, error_code, words
from verifier_portal.actions import requesting
from wallet_app.actions import answering, cards, own_status, refilling, sharing
from wallet_app.storage.items import Card, Share

A, B = "https://a.example", "https://b.example"
TODAY = START.date()


def collect(stack, kind, last_day=None):
    row = offering.offer_credential(stack.issuer, "test", kind, CLAIMS, last_day)
    return stack.accept(offering.offer_link(stack.issuer, row), row.tx_code)


def refilled(stack, card):
    refilling.refill_card(stack.wallets, stack.vault, card.id)
    return cards.find_card(stack.vault, card.id)


def test_an_mdoc_answers_a_request_with_a_fresh_copy_and_never_reuses_one_unasked(
    desk, monkeypatch
):
    monkeypatch.setenv("DAYKEY_PASSPHRASE", PASSWORD)
    add_types(stack := desk.stack)
    card, out = collect(stack, "mdoc_batch"), stack.path.parent / "code.txt"
    present = ("wallet", "present", card.id, "--out", out, "--to")
    assert [desk.run(*present, to)["unused_copies"] for to in (A, B, A)] == [1, 0, 0]
    assert "--reuse" in desk.run(*present, f"{B}/2", status=2)["message"]
    desk.run(*present, f"{B}/2", "--reuse")

    wanted = requesting.Wanted(type=card.held.credential_type, claims=["family_name"], days="today")
    row = requesting.open_request(stack.verifier, "test", wanted)
    link = requesting.link_to(stack.verifier, row, same_device=False)
    link = answering.read_question(stack.wallets, stack.vault, link).link
    assert desk.run("wallet", "answer", link)["needs_reuse"] == [card.id]
    assert desk.run("wallet", "answer", link, "--share", status=2)["error"] == "copy_reuse"
    holder, form = stack.visitor("wallet"), {"link": link, "days": "today"}
    form[f"card-{next(iter(desk.run('wallet', 'answer', link)['credentials']))}"] = card.id
    assert error_code(holder.post("/answer", step="send", **form)) == "copy_reuse"
    assert len(stack.vault.all(Share)) == 4
    assert "No unused copy" not in words(holder.post("/answer", step="refill", **form))
    assert "Shared with" in words(holder.post("/answer", step="send", **form))
    assert "Sample" in words(stack.visitor("verifier").get(f"/requests/{row.id}"))

    assert desk.run("wallet", "refill", card.id)["unused_copies"] == 3
    stack.restrict(card)
    stack.wait(seconds=1)
    code = desk.run("verifier", "desk-code", "--claim=family_name")["link"]
    question = answering.read_question(stack.wallets, stack.vault, code)
    (made,) = answering.make_answer(stack.wallets, stack.vault, question, {}, None).values()
    shown = sharing.renew_share(stack.vault, made.id, stack.now).presentation
    assert (shown[:5], stack.statuses(shown)) == ("mdoc~", ["suspended"])
    desk.run("wallet", "status", card.id, status=1)
    assert stack.vault.get(Card, card.id).known.status == "suspended"


def test_days_come_from_a_copy_that_covers_them(stack):
    add_types(stack)
    card = collect(stack, "jwt_batch", TODAY + timedelta(days=45))
    first_end = card.held.valid_until
    assert (first_end < card.valid_until, card.valid_until) == (True, TODAY + timedelta(days=45))
    stack.skip(days=20)
    stack.wait(seconds=1)
    holder = stack.visitor("wallet")
    assert "Its copies end on" in words(holder.get(f"/credentials/{card.id}"))
    with pytest.raises(InputError, match="Get more copies for later days"):
        stack.present(card, "+20")
    card = refilled(stack, card)
    read = [stack.statuses(stack.present(card, days), days) for days in ("-20", "+20")]
    assert read == [["valid"], ["pending"]]
    form = {"to": A, "step": "review", "preset": "list", "days": "-20,+20"}
    page = holder.post(f"/credentials/{card.id}/share", **form)
    assert "No one copy of the credential covers these days" in words(page)
    periods = re.search(r'data-only="([^"]*)"', page.text)[1]
    assert periods == f"{TODAY}..{first_end},{stack.now.date()}..{card.valid_until}"


def test_fewer_days_do_not_bring_a_copy_that_shows_other_details(stack):
    add_types(stack)
    card = collect(stack, "jwt_batch", TODAY + timedelta(days=45))
    stack.skip(days=20)
    with stack.issuer.database.session() as session:  # As an age changes between two batches.
        session.execute(update(CredentialRow).values(claims={"family_name": "Other"}))
    stack.wait(seconds=1)
    card = refilled(stack, card)
    wanted = requesting.Wanted(
        type=card.held.credential_type, claims=["family_name"], days="-20..today"
    )
    row = requesting.open_request(stack.verifier, "test", wanted)
    link = requesting.link_to(stack.verifier, row, same_device=False)
    question = answering.read_question(stack.wallets, stack.vault, link)
    (offered,) = question.candidates["credential"]
    assert (offered.held.claims, card.latest.claims) == (CLAIMS, {"family_name": "Other"})
    (made,) = answering.make_answer(stack.wallets, stack.vault, question, {}, "today").values()
    assert read_presented(made.presentation).without_checking().claims == CLAIMS


def test_copies_under_a_disowned_key_are_not_offered_again(stack):
    add_types(stack, certified=False)
    card = collect(stack, "jwt_batch")
    SPOILERS["disowned"][0](stack, TODAY)
    with failing("disowned_key"):
        own_status.check_status(stack.wallets, stack.vault, card)
    assert stack.vault.get(Card, card.id).usable == []
    stack.vault.save(card)
    assert [e.code for e in own_status.refresh(stack.wallets, stack.vault)] == ["disowned_key"]
    with failing("no_copy"):
        stack.present(cards.find_card(stack.vault, card.id))
    stack.wait(seconds=1)
    card = refilled(stack, card)
    assert (card.usable, card.known) == (card.all_copies[2:], None)
    assert own_status.check_status(stack.wallets, stack.vault, card).valid


def test_copies_whose_records_are_lost_are_not_offered_again(desk):
    add_types(stack := desk.stack)
    card = collect(stack, "jwt_batch")
    stack.wait(days=1)
    backup = desk.backup()
    lost = {copy.id for copy in refilled(stack, card).all_copies[2:]}
    for to in (A, B):
        stack.present(card, to=to)
    stack.wait(seconds=1)
    desk.restore(backup)
    card = cards.find_card(stack.vault, card.id)
    for read in (partial(own_status.check_status, card=card), own_status.refresh):
        stack.vault.save(card)
        read(stack.wallets, stack.vault)
        kept = stack.vault.get(Card, card.id)
        assert (kept.spoiled, kept.known.status) == (lost, "valid")
    card = kept
    page = words(stack.visitor("wallet").get(f"/credentials/{card.id}"))
    assert "no longer accept its newest copies" in page
    plan = sharing.plan_share(card, f"{A}/2", None, (), stack.now, shares=stack.vault.all(Share))
    assert (plan.held.id in lost, len(plan.seen_by)) == (False, 1)
    assert stack.statuses(stack.present(refilled(stack, card))) == ["valid"]
