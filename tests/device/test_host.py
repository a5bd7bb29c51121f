"""The device's client, in node, against the real host."""

import time
from dataclasses import replace
from datetime import timedelta

import pytest

from issuer_portal.actions import offering
from tests.support.helped import SPOILERS
from tests.support.other_issuer import other_issuer
from tests.support.scene import day, failing
from tests.support.stack import PASSWORD, PERSON
from tests.support.summary_lies import split_summary
from verifier_portal.actions import requesting
from wallet_app.actions import keeping, own_status
from wallet_app.storage.items import Card, KnownStatus, Share


class Phone:
    def __init__(self, js, stack, *, is_copy=True):
        self.js, self.stack, self.kinds = js, stack, js("storage/items.js")
        module, url = js("actions/host.js"), stack.urls["wallet"]
        self.vault = js("../../tests/support/memory_vault.js").MemoryVault.new()
        if is_copy:
            self.vault.save(module.fetchCopy(url, stack.vault.name, PASSWORD)["items"])
        self.host = module.Host.new(f"{url}/", self.vault)

    @property
    def device(self):
        return self.vault.get(self.kinds.Device, "device")

    def card(self, card):
        return self.vault.get(self.kinds.Card, card.id)

    def set(self, **values):
        self.js.evaluate("(vault, values) => void Object.assign(vault, values)")(self.vault, values)

    def remove(self, card):
        self.js("actions/cards.js").removeCard(self.vault, card.id)

    def refresh(self):
        return self.js("actions/own_status.js").refresh(self.host, self.vault, self.stack.now)

    def own_status(self, card, now):
        present = self.js.evaluate("(held, options) => held.present(options)")
        read = self.js("actions/own_status.js").ownStatus
        return read(self.host, self.vault, self.card(card), now, present)


def ids(items):
    return sorted(item.id for item in items)


def test_a_copy_and_what_comes_later_but_never_a_removed_card(js, stack):
    first = stack.issue()
    stack.present(first)
    with failing("wrong_passphrase"):
        js("actions/host.js").fetchCopy(stack.urls["wallet"], "default", "a guess")
    phone = Phone(js, stack)
    assert phone.card(first).held.toBytes() == first.held.to_bytes()
    phone.remove(first)
    second = stack.issue()
    stack.present(first)
    stack.present(second)
    stack.skip(hours=1)
    assert (ids(phone.host.takeNew()), phone.host.takeNew()) == ([second.id], [])
    history = phone.vault.all(phone.kinds.Share)
    assert ids(history) == ids(stack.vault.all(Share))
    assert [share.card_id for share in history if share.presentation] == [second.id]
    device = phone.device
    assert (device.host_time, device.host_has_copy) == (stack.now.timestamp(), True)
    assert device.clock_offset == pytest.approx(stack.now.timestamp() - time.time(), abs=600)
    assert (device.setup["idle_seconds"], len(stack.vault.all(Card))) == (600, 2)


def test_a_pass_is_asked_for_when_there_is_none_and_when_it_has_ended(js, stack):
    card, phone = stack.issue(), Phone(js, stack, is_copy=False)
    with failing("needs_host_passphrase"):
        phone.host.takeNew()
    phone.host.signIn("Default", PASSWORD)
    assert ids(phone.host.takeNew()) == [card.id]
    keeping.change_passphrase(stack.vault, "another long passphrase")
    for _ in range(20):  # More than the host allows, were the old pass sent each time.
        with failing("needs_host_passphrase"):
            phone.host.takeNew()
    phone.host.signIn("default", "another long passphrase")
    assert phone.host.takeNew() == []
    stack.stop("wallet")
    with failing("offline"):
        phone.host.takeNew()
    assert [error.code for error in phone.refresh()] == ["offline"]


def test_deleting_spares_what_the_device_lacks_and_never_names_its_own_history(js, stack):
    kept, removed = stack.issue(), stack.issue()
    stack.present(kept)
    phone, later = Phone(js, stack), stack.issue()
    phone.remove(removed)
    phone.set(damaged=1)  # It may be that card.
    assert phone.host.deleteCopy()["left"] == 2
    phone.set(damaged=0)
    assert phone.host.deleteCopy() == {"left": 1, "is_erasing": False}
    assert (ids(stack.vault.all(Card)), stack.vault.all(Share)) == ([later.id], [])
    assert phone.device.host_has_copy is False

    (share,) = phone.vault.all(phone.kinds.Share)
    phone.vault.save([phone.kinds.Share.new(js.evaluate("(s) => ({...s, id: 'own-id'})")(share))])
    watch = """async (act) => {
      const [real, sent] = [fetch, []];
      globalThis.fetch = (url, options) => (sent.push(options.body), real(url, options));
      try { await act.takeNew(); await act.deleteCopy(); } finally { globalThis.fetch = real; }
      return sent;
    }"""
    sent = b"".join(js.evaluate(watch)(phone.host))
    assert (later.id.encode() in sent, b"own-id" in sent) == (True, False)
    assert (stack.vault.all(Card), phone.card(later).name) == ([], later.name)


def test_a_break_between_collecting_and_taking_loses_nothing(js, stack):
    phone, (row, link) = Phone(js, stack), stack.offer()
    phone.host.deleteCopy()
    described = phone.host.describeOffer(link)
    assert described["details"]["offer"]["needs_tx_code"]
    assert described["details"]["kinds"] == [{"has_day_tables": True}]
    phone.set(isFull=True)
    with failing("storage_full"):
        phone.host.acceptOffer(link, row.tx_code)
    stack.restart("wallet")
    hosted = stack.wallets.vaults.unlock("default", PASSWORD)
    assert ids(hosted.all(Card)) == [row.id]
    phone.set(isFull=False)
    (card,) = phone.host.acceptOffer(link, row.tx_code)["added"]
    assert ([card.name], hosted.all(Card)) == (described["names"], [])
    shown = card.held.present({"to": stack.urls["verifier"], "days": "today", "now": stack.now})
    assert stack.statuses(shown) == ["valid"]

    row, link = stack.offer()
    outcome = phone.host.acceptOffer(link, row.tx_code)
    assert (ids(outcome["added"]), outcome["warnings"], hosted.all(Card)) == ([row.id], [], [])


def test_a_card_under_a_held_id_does_not_displace_it(js, stack):
    card, phone = stack.issue(), Phone(js, stack, is_copy=False)
    phone.vault.save([Phone(js, stack).card(card)])  # As from a backup.
    stack.vault.save(replace(card, name="Impostor"))
    phone.host.signIn("default", PASSWORD)
    assert (phone.host.takeNew(), phone.card(card).name) == ([], card.name)


def test_a_request_is_read_there_signed_here_and_posted_there(js, stack):
    card, phone = stack.issue(), Phone(js, stack)
    phone.host.takeNew()
    wanted = requesting.Wanted(type=card.held.credential_type, claims=["categories"], days="today")
    rows = [requesting.open_request(stack.verifier, "test", wanted) for _ in range(2)]
    links = [requesting.link_to(stack.verifier, row, same_device=False) for row in rows]
    first, second = map(phone.host.readRequest, links)
    asker, wish, held = first["request"]["asker"], first["request"]["wish"], phone.card(card).held
    assert (asker["name"], first["problem"]) == ("Test verifier", None)
    assert "root" in asker["distrust"].message
    assert first["request"]["response_host"] in stack.urls["verifier"]
    (query,) = wish["query"]["credentials"]
    options = {"to": asker["client_id"], "days": wish["days"], "nonce": wish["nonce"]}
    claims = js("lib/openid/dcql.js").match(query, held)
    shown = held.present(options | {"claims": claims, "now": stack.now})
    phone.host.postAnswer(first["link"], {query["id"]: [shown]})
    phone.host.postRefusal(second["link"], "access_denied")
    answered, declined = (requesting.find_request(stack.verifier, id=row.id) for row in rows)
    assert (answered.result["valid"], answered.result["claims"]) == (True, {"categories": "B"})
    assert declined.outcome == "declined"


def test_a_refresh_reads_entries_and_a_split_summary(js, stack):
    held = {kind: stack.issue() for kind in ("valid", "conditioned", "suspended", "revoked")}
    for kind, card in list(held.items())[1:]:
        stack.restrict(card, kind, reason="Why")
    phone = Phone(js, stack)
    for _ in range(2):
        assert phone.refresh() == []
        for kind, card in held.items():
            assert phone.card(card).known == {"status": kind, "checked_at": stack.now}
        stack.wait(days=1)
        split_summary(stack, stack.now.date(), 4)
    assert [card.known for card in stack.vault.all(Card)] == [None] * 4


@pytest.mark.parametrize("name", ["lost", "older", "forged", "disowned"])
def test_an_outage_keeps_the_old_status_and_a_refusal_does_not(js, stack, name):
    card, old = stack.issue(), KnownStatus("suspended", stack.now)
    stack.vault.save(replace(card, known=old))
    phone, (spoil, code) = Phone(js, stack), SPOILERS[name]
    stack.wait(seconds=5)
    spoil(stack, day(0))
    expected = KnownStatus("unavailable", stack.now) if name in ("lost", "disowned") else old
    assert [error.code for error in phone.refresh()] == [code]
    assert phone.card(card).known == vars(expected)


def test_a_check_that_is_refused_takes_the_badge_away(js, stack):
    card, phone = stack.issue(), Phone(js, stack)
    assert phone.own_status(card, stack.now)["known"]["status"] == "valid"
    stack.wait(seconds=5)
    SPOILERS["disowned"][0](stack, day(0))
    with failing("disowned_key"):
        phone.own_status(card, stack.now)
    assert phone.card(card).known == {"status": "unavailable", "checked_at": stack.now}
    assert set(js("actions/own_status.js").REFUSALS) == own_status.REFUSALS


def test_an_ended_card_is_marked_while_its_issuer_is_down(js, stack):
    row = offering.offer_credential(stack.issuer, "test", "driving_licence", PERSON, day(0))
    card = stack.accept(offering.offer_link(stack.issuer, row), row.tx_code)
    phone = Phone(js, stack)
    stack.stop("issuer")
    stack.skip(days=1)
    assert (phone.refresh(), phone.card(card).known["status"]) == ([], "outside_validity")


@pytest.mark.parametrize("option", ["use_commitments", "use_status_lists"])
def test_a_check_with_reasons_works_on_a_phone_whose_clock_is_wrong(js, stack, option):
    getattr(stack, option)()
    row, link = stack.offer()
    card = stack.accept(link, row.tx_code)
    stack.restrict(row, reason="<b>Unpaid</b>")
    phone, wrong = Phone(js, stack), stack.now - timedelta(days=3)
    read = phone.own_status(card, wrong)
    assert 'data-verdict="suspended"' in read["html"]
    assert ("&lt;b&gt;Unpaid" in read["html"]) == read["has_restrictions"] == card.has_day_tables
    assert read["known"] == phone.card(card).known == {"status": "suspended", "checked_at": wrong}
    stack.stop("issuer")
    unread = phone.own_status(card, stack.now)
    assert 'data-verdict="unavailable"' in unread["html"]
    assert (unread["known"], phone.card(card).known) == (None, read["known"])


def test_another_maker_s_credential_is_collected_and_checked(js, stack):
    phone = Phone(js, stack)
    with other_issuer() as issuer:
        (card,) = phone.host.acceptOffer(issuer.link(), "")["added"]
        assert phone.refresh() == []
        assert 'data-verdict="valid"' in phone.own_status(card, stack.now)["html"]
