"""The device answers desk codes and requests, as far as the real verifier's verdict."""

import pytest

from tests.support.desk import diploma
from tests.support.scene import failing
from tests.support.stack import PASSWORD
from tests.wallet_app.test_desk_codes import ask, code_of
from verifier_portal.actions import checking, requesting
from verifier_portal.actions.requesting import Wanted

PLAIN = """(question) => ({
  days: question.days,
  reasons: question.asks_for_reasons,
  problem: question.problem?.message,
  candidates: [...question.candidates].map(([id, found]) =>
    [id, found.map((one) => [one.card.id, one.places, one.days, one.is_current])]),
})"""


def plain(question):
    def days(listed):
        return [day.isoformat() for day in listed]

    def row(one):
        return [one.card.id, list(map(list, one.places)), days(one.days), one.is_current]

    return {
        "days": days(question.days),
        "reasons": question.asks_for_reasons,
        "problem": question.problem and question.problem.message,
        "candidates": [
            [name, list(map(row, found))] for name, found in question.candidates.items()
        ],
    }


class Phone:
    def __init__(self, js, stack):
        self.js, self.stack, self.answering = js, stack, js("actions/answering.js")
        module, url = js("actions/host.js"), stack.urls["wallet"]
        self.vault = js("../../tests/support/memory_vault.js").MemoryVault.new()
        self.vault.save(module.fetchCopy(url, stack.vault.name, PASSWORD)["items"])
        self.host = module.Host.new(url, self.vault)

    def set_up(self, setup):
        self.vault.save([self.js("storage/items.js").Device.new({"setup": setup})])

    def kept(self):
        device = self.vault.get(self.js("storage/items.js").Device, "device")
        return [one["link"] for one in device.requests]

    def read(self, text):
        return self.answering.readQuestion(self.vault, text, self.stack.now, self.host)

    def answer(self, question, chosen=None, days=None):
        options = {"present": self.js.evaluate("(held, options) => held.present(options)")}
        ids = {"credential": chosen.id} if chosen else {}
        return self.answering.makeAnswer(self.vault, question, ids, days, self.stack.now, options)


def trusting(stack, **more):
    return {"verifier_roots": [stack.verifier.keyring.own_root().to_bytes()], **more}


def test_both_languages_ask_the_same_question(js, stack):
    licence = stack.issue()
    stack.wait(seconds=5)
    diploma(stack)
    stack.use_status_lists()
    stack.issue()
    phone, kind = Phone(js, stack), licence.held.credential_type
    phone.set_up(trusting(stack))
    wishes = [
        {},
        {"optional": [("shoe",), ("degree",), ("given_name",)]},
        {"claims": [("shoe",)], "optional": [("given_name",)]},
        {"claims": [("degree",)], "days": "-3..+3", "reasons": False},
        {"credential_type": kind, "claims": [("given_name",), ("categories",)]},
        {"credential_type": kind, "claims": [("degree",), ("shoe", None, "size")]},
    ]
    for code in [code_of(stack, **wanted) for wanted in wishes]:
        assert js.evaluate(PLAIN)(phone.read(code)) == plain(ask(stack, code))


def test_optional_claims_are_shown_where_a_credential_has_them(js, stack):
    licence, degree = stack.issue(), diploma(stack)
    phone = Phone(js, stack)

    def claims(card, *names):
        question = phone.read(code_of(stack, optional=[(name,) for name in names]))
        shown = phone.answer(question, card).get("credential").presentation
        return set(checking.check(stack.verifier, shown).verdict.claims)

    assert claims(degree, "degree", "given_name") == {"degree", "given_name"}
    assert claims(licence, "degree", "given_name") == {"given_name"}
    assert claims(licence, "degree") == set()


def test_a_desk_code_is_answered_with_the_host_down(js, stack):
    card, _ = stack.issue(), diploma(stack)
    phone = Phone(js, stack)
    phone.set_up(trusting(stack))
    stack.stop("wallet")
    question = phone.read(code_of(stack, claims=[("family_name",)], days="today..+6"))
    with failing("choose_credential"):
        phone.answer(question)
    with failing("not_asked"):
        phone.answer(question, card, "+7")
    shares = phone.answer(question, card, "today,+2")
    share = shares.get("credential")
    assert (share.asker, share.verifier_name, len(share.days)) == (None, "Test verifier", 2)
    verdict = checking.check(stack.verifier, share.presentation).verdict
    assert (verdict.days[verdict.today].status, verdict.claims) == (
        "valid",
        {"family_name": "Müller"},
    )
    assert phone.answering.decline(phone.host, question) is None
    with failing("desk_code"):
        phone.answering.send(phone.host, question, shares)


def test_an_unverified_desk_is_marked_or_refused(js, stack):
    stack.issue()
    phone, code = Phone(js, stack), code_of(stack)
    phone.set_up(None)
    share = phone.answer(phone.read(code)).get("credential")
    assert share.verifier_name == "Test verifier (not verified)"
    phone.set_up({"verifier_roots": [], "only_trusted_verifiers": True})
    refused = ask(stack, code, trusting=False, only_trusted_verifiers=True)
    question = phone.read(code)
    assert js.evaluate(PLAIN)(question) == plain(refused)
    with failing("access_denied"):
        phone.answer(question)
    phone.set_up(trusting(stack, only_trusted_verifiers=True))
    assert phone.read(code).problem is None


@pytest.mark.parametrize("outcome", ["answered", "declined"])
def test_a_request_goes_through_the_host(js, stack, outcome):
    wanted = Wanted(type=stack.issue().held.credential_type, claims=["given_name"])
    phone, row = Phone(js, stack), requesting.open_request(stack.verifier, "clerk", wanted)
    link = requesting.link_to(stack.verifier, row, same_device=False)
    assert phone.answering.isRequest(link)
    question = phone.read(link)
    assert not question.is_desk_code
    if outcome == "answered":
        phone.answering.send(phone.host, question, phone.answer(question))
    else:
        phone.answering.decline(phone.host, question)
    assert requesting.find_request(stack.verifier, id=row.id).outcome == outcome
    assert phone.kept() == []


def test_only_the_last_requests_are_kept_and_not_for_long(js, stack):
    wanted = Wanted(type=stack.issue().held.credential_type)
    phone = Phone(js, stack)

    def scan():
        row = requesting.open_request(stack.verifier, "clerk", wanted)
        return phone.read(requesting.link_to(stack.verifier, row, same_device=False)).link

    def recall(link):
        return phone.answering.recallQuestion(phone.vault, link, stack.now, phone.host)

    scan()
    stack.skip(minutes=10)
    phone.host.time()
    assert phone.kept() == []
    links = [scan() for _ in range(4)]
    stack.stop("wallet")
    assert phone.kept() == links[1:]
    assert (recall(links[0]), recall(links[1] + "x")) == (None, None)
    assert "root" in recall(links[1]).request["asker"]["distrust"].message
    with failing("offline"):
        phone.read(links[1])
    stack.skip(minutes=10)
    assert (recall(links[1]), phone.kept()) == (None, [])
