"""Another maker's batches: collecting them, choosing a copy, and getting more."""

import json
import re
import secrets
from concurrent.futures import ThreadPoolExecutor, wait
from dataclasses import replace
from datetime import date

import pytest
import requests
from flask import request

from revoc_lib import DaykeyError, SigningKey
from revoc_lib.credentials import sd_jwt
from revoc_lib.credentials.formats import read_presented
from revoc_lib.trust import jose
from revoc_lib.values.encoding import Fields, from_base64, to_cbor
from tests.support.other_issuer import DEGREE, other_issuer
from tests.support.stack import PASSWORD, error_code, words
from wallet_app.actions import accepting, cards, choosing, keeping, refilling, sharing
from wallet_app.storage import copies
from wallet_app.storage.copies import Copy, TopUp
from wallet_app.storage.items import Card, Collection, Share

A, B, C, D = (f"https://{name}.example" for name in "abcd")


class Batching:
    """Makes the other issuer answer each proof, in reverse order, and rotate its refresh tokens."""

    def __init__(self, issuer, size):
        self.issuer, self.live, self.asked = issuer, None, []
        self.claims, self.tamper = {"name": "Ada", "adult": False}, lambda made: made
        issuer.metadata["batch_credential_issuance"] = {"batch_size": size}
        issuer.routes |= {"/token": self.token, "/credential": self.answer}

    def token(self):
        assert "DPoP" not in request.headers
        if request.form.get("refresh_token", self.live) != self.live:
            return {"error": "invalid_grant"}, 400
        self.live = secrets.token_hex(8)
        return self.issuer.token | {"refresh_token": self.live}

    def sign(self, jwk, **changes):
        concealed, disclosures = sd_jwt.conceal(self.claims)
        payload = self.issuer.claims | {"cnf": {"jwk": jwk}} | concealed | changes
        return "~".join([jose.sign_claims(self.issuer.key, "dc+sd-jwt", payload), *disclosures, ""])

    def answer(self):
        headers = [proof.partition(".")[0] for proof in request.json["proofs"]["jwt"]]
        self.asked.append([json.loads(from_base64(text, "proof"))["jwk"] for text in headers])
        if (made := self.tamper([self.sign(jwk) for jwk in reversed(self.asked[-1])])) is None:
            return "Down", 503
        return {"credentials": [{"credential": text} for text in made]}


@pytest.fixture
def campus():
    with other_issuer() as issuer:
        yield Batching(issuer, 3)


def share(stack, card, to, claims=("name",), vault=None, **options):
    vault = vault or stack.vault
    plan = sharing.plan_share(cards.find_card(vault, card.id), to, None, claims, stack.now)
    return sharing.make_share(vault, plan, stack.now, **options)


def copy_in(made):
    return made.presentation.partition("~")[0]


def unused(stack, card, vault=None):
    vault = vault or stack.vault
    return choosing.stock_of(vault.get(Card, card.id), vault.all(Share), stack.now).unused


def move_away(vault, *moved):
    ids = {"card": [card.id for card in moved], "share": [one.id for one in vault.all(Share)]}
    keeping.delete_copy(vault, ids, keeping.batches_in(vault))


def refusal(act, *arguments):
    with pytest.raises(DaykeyError) as caught:
        act(*arguments)
    return caught.value.code


def test_each_verifier_gets_its_own_copy_and_reuse_needs_a_yes(stack, campus):
    card = stack.accept(campus.issuer.link())
    with ThreadPoolExecutor(3) as pool:
        first = list(pool.map(lambda to: share(stack, card, to), (A, B, C)))
    assert (len(set(map(copy_in, first))), unused(stack, card)) == (3, 0)
    for made in first:
        assert copy_in(share(stack, card, made.verifier)) == copy_in(made)
        assert copy_in(sharing.renew_share(stack.vault, made.id, stack.now)) == copy_in(made)
    assert (refusal(share, stack, card, D), len(stack.vault.all(Share))) == ("copy_reuse", 6)
    again = [share(stack, card, f"{D}/{n}", reuse=[card.id]) for n in range(3)]
    assert set(map(copy_in, again)) == set(map(copy_in, first))

    holder, path = stack.visitor("wallet"), f"/credentials/{card.id}"
    assert "No unused copies" in words(holder.get("/"))
    form = {"to": D, "claims": "name"}
    assert "shown to 2 other verifiers" in words(
        holder.post(f"{path}/share", step="review", **form)
    )
    assert error_code(holder.post(f"{path}/share", step="confirm", **form)) == "copy_reuse"
    refilled = words(holder.post(f"{path}/share", step="refill", **form))
    assert ("has 3 new copies" in refilled, "No unused copy" in refilled) == (True, False)
    assert "Show this to" in words(holder.post(f"{path}/share", step="confirm", **form))
    assert "Its copies are running low" in words(holder.get(path))
    assert "5 unused copies" in words(holder.post(f"{path}/copies"))


def test_a_batch_is_refused_whole_and_a_smaller_one_is_taken(stack, campus):
    stranger = SigningKey.generate().public.to_jwk()
    listed = {"status_list": {"idx": 1, "uri": f"{campus.issuer.url}/list"}}
    for code, tamper in [
        ("bad_batch", lambda made: [made[0], made[0]]),
        ("bad_batch", lambda made: [made[0], campus.sign(campus.asked[-1][-1])]),
        ("bad_batch", lambda made: [made[0], campus.sign(campus.asked[-1][0], status=listed)]),
        ("wrong_type", lambda made: [made[0], campus.sign(campus.asked[-1][0], vct="other")]),
        ("wrong_issuer", lambda made: [made[0], campus.sign(campus.asked[-1][0], iss=A)]),
        ("wrong_holder", lambda made: [made[0], campus.sign(stranger)]),
        ("malformed", lambda made: made * 2),
        ("malformed", lambda made: []),
    ]:
        campus.tamper = tamper
        assert refusal(stack.accept, campus.issuer.link()) == code
        assert stack.vault.all(Card) == []
    campus.tamper = lambda made: made[1:]
    assert unused(stack, stack.accept(campus.issuer.link())) == 2


def test_a_refill_goes_on_after_a_break_with_the_token_that_replaced_the_old(stack, campus):
    campus.issuer.kinds["second"] = dict(DEGREE)
    card, other = accepting.accept_offer(stack.wallets, stack.vault, campus.issuer.link(), "")

    def refill(card):
        return refilling.refill_card(stack.wallets, stack.vault, card.id)

    campus.tamper = lambda made: None
    assert (refusal(refill, card), unused(stack, card)) == ("unexpected_answer", 3)
    campus.tamper = lambda made: made
    refill(card)
    assert (campus.asked[-1], unused(stack, card)) == (campus.asked[-2], 6)
    refill(other)
    assert (unused(stack, other), stack.vault.all(Collection)) == (6, [])

    listed = {"status_list": {"idx": 1, "uri": f"{campus.issuer.url}/list"}}
    campus.tamper = lambda made: [campus.sign(campus.asked[-1][0], status=listed)]
    assert refusal(refill, card) == "wrong_type"
    campus.live = "withdrawn"
    with pytest.raises(DaykeyError, match="gives no more of this credential"):
        refill(card)
    assert (unused(stack, card), stack.vault.all(Collection)) == (6, [])


def test_an_old_copy_is_not_shown_for_a_claim_that_has_changed(stack, campus):
    card = stack.accept(campus.issuer.link())
    old = share(stack, card, A, ["adult"])
    campus.claims["adult"] = True
    new = refilling.refill_card(stack.wallets, stack.vault, card.id).copies
    assert stack.vault.get(Card, card.id).latest.claims["adult"] is True
    assert share(stack, card, A, ["name"]).copy_id == old.copy_id
    assert share(stack, card, A, ["adult"]).copy_id == new[0].id
    assert share(stack, card, B, ["name"]).copy_id == card.copies[0].id


def test_a_share_shows_what_its_review_showed_whatever_came_between(stack, campus):
    card, holder = stack.accept(campus.issuer.link()), stack.visitor("wallet")
    path, form = f"/credentials/{card.id}/share", {"to": A, "claims": "adult"}
    page = holder.post(path, step="review", **form)
    assert "Adult No" in words(page)
    campus.claims["adult"] = True
    refilling.refill_card(stack.wallets, stack.vault, card.id)  # In another tab.
    copy = re.findall(r'name="copy" value="(\w+)"', page.text)
    holder.post(path, step="confirm", copy=copy, **form)
    (made,) = stack.vault.all(Share)
    assert read_presented(made.presentation).without_checking().claims == {"adult": False}


def test_copies_with_one_place_in_a_status_list_are_said_to_link(stack, campus):
    holder = stack.visitor("wallet")

    def review(*places):
        def listed(jwk, place):
            return campus.sign(jwk, status={"status_list": {"idx": place, "uri": f"{A}/list"}})

        campus.tamper = lambda _: list(map(listed, campus.asked[-1], places))
        path = f"/credentials/{stack.accept(campus.issuer.link()).id}/share"
        page = words(holder.post(path, step="review", to=A, claims="name"))
        return "a copy of its own" in page, "Its copies do not keep verifiers" in page

    assert (review(1, 2, 3), review(7, 7, 7)) == ((True, False), (False, True))


def test_a_rotated_token_serves_each_card_of_its_offer_after_a_break(stack, campus):
    campus.issuer.kinds["second"] = dict(DEGREE)
    card, other = accepting.accept_offer(stack.wallets, stack.vault, campus.issuer.link(), "")
    backup = keeping.export_backup(stack.vault, PASSWORD)
    move_away(stack.vault, card, other)

    def for_device(card):
        given = card.refill, card.newest_batch
        return refilling.refill_for_device(stack.wallets, stack.vault, *given)

    campus.tamper = lambda made: None  # The device is not told the new token.
    assert refusal(for_device, card) == "unexpected_answer"
    campus.tamper = lambda made: made
    assert len(for_device(other).copies) == 3
    keeping.import_backup(stack.vault, backup, PASSWORD)
    assert len(refilling.refill_card(stack.wallets, stack.vault, card.id).copies) == 3
    cards.remove_card(stack.vault, other.id)
    assert [kept.id for kept in stack.vault.all(TopUp) if kept.copies] == []


def test_the_host_keeps_a_card_and_its_history_until_the_device_has_all_of_it(stack, campus):
    card = stack.accept(campus.issuer.link())
    first, seen = share(stack, card, A), keeping.batches_in(stack.vault)
    campus.tamper = lambda made: None
    refusal(refilling.refill_card, stack.wallets, stack.vault, card.id)  # Only the token is new.
    keeping.delete_copy(stack.vault, {"card": [card.id], "share": [first.id]}, seen)
    assert copy_in(share(stack, card, B)) != copy_in(first)
    move_away(stack.vault, card)
    assert (stack.vault.all(Card), stack.vault.all(Share)) == ([], [])


def test_a_card_that_is_removed_during_a_refill_leaves_no_copy_behind(stack, campus):
    card = stack.accept(campus.issuer.link())
    with ThreadPoolExecutor(1) as pool:

        def while_removed(made):
            wait([pool.submit(cards.remove_card, stack.vault, card.id)], timeout=0.3)
            return made

        campus.tamper = while_removed
        refilling.refill_card(stack.wallets, stack.vault, card.id)
    assert [stack.vault.all(kind) for kind in (Card, TopUp, Collection)] == [[], [], []]


def test_a_backup_brings_the_copies_the_token_and_the_history_that_a_wallet_lacks(stack, campus):
    card, other = stack.accept(campus.issuer.link()), stack.wallets.vaults.create("b", PASSWORD)
    early = keeping.export_backup(stack.vault, PASSWORD)
    assert keeping.import_backup(other, early, PASSWORD) == 1
    refilling.refill_card(stack.wallets, stack.vault, card.id)
    shown = share(stack, card, A)
    assert keeping.import_backup(other, keeping.export_backup(stack.vault, PASSWORD), PASSWORD) == 0
    keeping.import_backup(other, early, PASSWORD)
    assert other.get(Card, card.id).to_fields() == stack.vault.get(Card, card.id).to_fields()
    assert copy_in(share(stack, card, B, vault=other)) != copy_in(shown)
    refilling.refill_card(stack.wallets, other, card.id)
    assert unused(stack, card, other) == 7


@pytest.mark.parametrize("has_copy", [True, False])
def test_a_device_gets_each_refill_once_and_loses_none(stack, campus, has_copy):
    card = stack.accept(campus.issuer.link())
    if not has_copy:
        move_away(stack.vault, card)
    key = stack.wallets.vaults.unlock_for_device("default", PASSWORD)[1]

    def ask(route):
        body = {"v": 1, "pass": {"name": "default", "key": key}}
        body |= {"refill": card.refill.to_fields(), "newest": card.newest_batch}
        url, headers = f"{stack.urls['wallet']}/help/{route}", {"Content-Type": "application/cbor"}
        answer = requests.post(url, to_cbor(body), headers=headers, timeout=60)
        return Fields.from_cbor(answer.content, "answer")

    lost = TopUp.read(ask("refill"))
    ask("refill-taken")  # It has not stored them, so the host must keep them.
    assert (TopUp.read(ask("refill")).copies, len(campus.asked)) == (lost.copies, 2)
    card = card.topped_up(lost)
    card = card.topped_up(TopUp.read(ask("refill")))
    ask("refill-taken")
    assert (len(card.all_copies), stack.vault.all(TopUp), stack.vault.all(Collection)) == (
        9,
        [],
        [],
    )
    assert [len(kept.all_copies) for kept in stack.vault.all(Card)] == [9] * has_copy


def test_a_full_card_keeps_its_newest_batch_and_one_copy_of_each_other(monkeypatch):
    monkeypatch.setattr(copies, "MOST_COPIES", 4)
    day = date(2027, 1, 1)
    made = [Copy(f"{batch}{n}", batch, day, day, b"") for batch in (1, 2, 3, 4) for n in "ab"]
    kept = copies.within_bounds(made, spoiled={"3a", "3b"})
    assert [copy.id for copy in kept] == ["1b", "2b", "4a", "4b"]
    heavy = [replace(copy, data=bytes(copies.MOST_COPY_BYTES // 3)) for copy in made]
    assert [copy.id for copy in copies.within_bounds(heavy, ())] == ["3b", "4a", "4b"]
