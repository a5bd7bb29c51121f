"""Answering a desk code, as far as the verifier's verdict."""

from dataclasses import replace
from datetime import timedelta

import pytest

from revoc_lib import InputError
from revoc_lib.openid.desk_codes import make_desk_code
from tests.support.desk import diploma
from verifier_portal.actions import checking
from wallet_app.actions import answering, own_status, sharing
from wallet_app.actions.links import is_request


def code_of(stack, **wanted):
    signer, address = stack.verifier.keyring.signer(), stack.urls["verifier"]
    return make_desk_code(signer, address, stack.now, page="https://w.example/device/", **wanted)


def ask(stack, code, trusting=True, **settings):
    anchors = [stack.verifier.keyring.own_root()] * trusting
    wallets = replace(stack.wallets, verifier_anchors=anchors, **settings)
    return answering.read_question(wallets, stack.vault, code)


def answer(stack, question, chosen=None):
    card_ids = {"credential": chosen.id} if chosen else {}
    (share,) = answering.make_answer(stack.wallets, stack.vault, question, card_ids, None).values()
    return share


def test_an_old_desk_code_gets_an_answer_that_passes_in_person_and_can_be_renewed(stack):
    card = stack.issue()
    code = code_of(stack, claims=[("family_name",)], days="today..+6", reasons=False)
    stack.wait(days=2)
    question = ask(stack, code)
    assert is_request(code)
    assert (question.is_desk_code, question.link) == (True, code)
    assert question.request.response_host == stack.urls["verifier"]
    assert question.days == [stack.now.date() + timedelta(days=n) for n in range(7)]

    share = answer(stack, question)
    assert (share.asker, share.verifier_name) == (None, "Test verifier")
    assert (share.card_id, share.verifier, share.reasons) == (
        card.id,
        stack.urls["verifier"],
        False,
    )
    stack.wait(minutes=10)
    renewed = sharing.renew_share(stack.vault, share.id, stack.now)
    verdict = checking.check(stack.verifier, renewed.presentation).verdict
    assert verdict.days[verdict.today].status == "valid"
    assert verdict.claims == {"family_name": "Müller"}


def test_a_plain_code_fits_every_credential_and_asks_for_today(stack):
    with_tables = [stack.issue(), diploma(stack)]
    stack.use_status_lists()
    ordinary = stack.issue()
    question = ask(stack, code_of(stack))
    days = {one.card.id: one.days for one in question.candidates["credential"]}
    assert days == {ordinary.id: []} | {card.id: [stack.now.date()] for card in with_tables}
    verdict = checking.check(stack.verifier, answer(stack, question, ordinary).presentation).verdict
    assert (verdict.days[verdict.today].status, verdict.claims) == ("valid", {})


def test_a_card_that_is_known_to_be_revoked_is_offered_last(stack):
    good = stack.issue()
    stack.skip(minutes=1)
    stack.restrict(newer := stack.issue(), "revoked")
    own_status.refresh(stack.wallets, stack.vault)
    offered = ask(stack, code_of(stack)).candidates["credential"]
    assert [one.card.id for one in offered] == [good.id, newer.id]


def test_claims_that_no_credential_has_are_named(stack):
    stack.issue()
    question = ask(stack, code_of(stack, claims=[("family_name",), ("shoe", "size")]))
    assert question.candidates == {}
    assert question.problem.message.endswith("asks for one with family_name, shoe.size.")


def test_an_unverified_desk_is_marked_or_refused(stack):
    stack.issue()
    question = ask(stack, code_of(stack), trusting=False)
    assert answer(stack, question).verifier_name == "Test verifier (not verified)"
    refused = ask(stack, code_of(stack), trusting=False, only_trusted_verifiers=True)
    assert "only trusted verifiers" in refused.problem.message
    assert ask(stack, code_of(stack), only_trusted_verifiers=True).problem is None


def test_nothing_is_posted(stack):
    stack.issue()
    code = code_of(stack)
    stack.stop("verifier")  # A post would now fail as unreachable.
    question = ask(stack, code)
    assert answering.decline(stack.wallets, question) is None
    with pytest.raises(InputError, match="Nothing is sent"):
        answering.send(stack.wallets, question, {"credential": answer(stack, question)})
