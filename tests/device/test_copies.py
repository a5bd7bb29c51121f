"""A card with copies on the device: choosing one, getting more, and reading their status."""

from dataclasses import asdict, replace
from random import Random
from types import SimpleNamespace

from issuer_portal.actions import offering
from revoc_lib.credentials.formats import MDOC, SD_JWT
from revoc_lib.holder import claims_revealed_by
from revoc_lib.values.encoding import from_cbor, to_cbor, to_timestamp
from tests.device import test_answering, test_host
from tests.device.test_mdocs import stored
from tests.device.test_reading import nested
from tests.device.twins import outcome, plain, twin_of
from tests.support.batches import CLAIMS, add_types
from tests.support.helped import SPOILERS
from tests.support.other_issuer import other_issuer
from tests.support.other_mdocs import ISO, OtherMdoc
from tests.support.scene import START, Scene, day, failing
from tests.support.stack import PASSWORD
from tests.wallet_app.test_batches import Batching
from tests.wallet_app.test_desk_codes import code_of
from verifier_portal.actions import checking, requesting
from wallet_app.actions import choosing, claims, keeping, refilling
from wallet_app.storage import copies
from wallet_app.storage.copies import Copy
from wallet_app.storage.items import Card, KnownStatus
from wallet_app.views.wording import summary

A, B, C = (f"https://{name}.example" for name in "abc")


class Phone(test_host.Phone, test_answering.Phone):
    def __init__(self, js, stack):
        super().__init__(js, stack)
        self.answering, self.sharing = js("actions/answering.js"), js("actions/sharing.js")
        self.present = js.evaluate("(held, options) => held.present(options)")

    def plan(self, card, to):
        options = {"reasons": False, "shares": []}
        return self.sharing.planShare(self.card(card), to, "today", [], self.stack.now, options)

    def share(self, card, to=None, **how):
        plan = self.plan(card, to or self.stack.urls["verifier"])
        how = {"present": self.present, "asking": {}} | how
        return self.sharing.makeShares(self.vault, [plan], self.stack.now, how)[0]

    def refill(self, card):
        return self.js("actions/refilling.js").refillCard(self.host, self.vault, card.id)

    def ids(self, card):
        return [copy.id for copy in self.card(card).all_copies]


def collect(stack, kind="jwt_batch"):
    row = offering.offer_credential(stack.issuer, "test", kind, CLAIMS)
    return stack.accept(offering.offer_link(stack.issuer, row), row.tx_code)


def card_twin(js, card):
    fields = js("lib/values/encoding.js").Fields.fromCbor(to_cbor(card.to_fields()), "card")
    return js("storage/items.js").Card.read(fields)


def random_card(random, held):
    """Only the first copy of a batch is ever read, so the others need no bytes."""
    listed, data = [], held.to_bytes()
    for batch in random.sample(range(1, 6), random.randrange(4)):
        first, size = Random(batch).randrange(40), random.choice([1, 2, 3, 90])
        days = day(first), day(first + Random(batch).choice([5, 30, 90]))
        number = to_timestamp(START) + batch
        listed += [Copy(f"{batch}-{n}", number, *days, b"" if n else data) for n in range(size)]
    card = Card(held, "Pass", "Office", START, copies=copies.united(listed, []))
    return replace(
        card,
        known=KnownStatus(random.choice(["valid", "revoked", "unavailable"]), START),
        spoiled=frozenset(copy.id for copy in card.all_copies if random.random() < 0.2),
        last_day=random.choice([None, day(35), day(200)]),
        pictures={"key": str(random.random())},
    )


def test_random_cards_are_counted_ranked_and_united_alike(js):
    random, held, own = Random(0), Scene().issue(valid_until=day(30)), js("actions/choosing.js")
    ranking = js.evaluate("(all) => all.map((one) => [one.copy.batch, one.seen_by.length])")
    written = js.evaluate("(toCbor, card) => toCbor(card.toFields())")
    nothing = js.evaluate("() => []")
    for _ in range(25):
        card, other = random_card(random, held), random_card(random, held)
        twin, used = card_twin(js, card), [None, *(copy.id for copy in card.copies)]
        uses = [
            {"card_id": card.id, "copy_id": random.choice(used), "verifier": random.choice("abc")}
            for _ in range(random.randrange(9))
        ]
        shares, today = [SimpleNamespace(**use) for use in uses], day(random.randrange(60))
        now = START.replace(today.year, today.month, today.day)
        days = sorted(map(day, random.sample(range(60), random.randrange(3))))
        stock = choosing.stock_of(card, shares, now)
        assert own.stockOf(twin, uses, now) == (
            stock and {name: plain(value) for name, value in vars(stock).items()}
        )
        assert own.spansOf(twin) == plain(choosing.spans_of(card))
        assert own.mostCovered(twin, days) == plain(choosing.most_covered(card, days))
        assert ranking(own.ranked(twin, uses, "a", days, today)) == [
            [copy.batch, len(seen)]
            for copy, seen in choosing.ranked(card, shares, "a", days, today)
        ]
        united = written(js("lib/values/encoding.js").toCbor, twin.unitedWith(card_twin(js, other)))
        assert from_cbor(united, "card") == card.united_with(other).to_fields()
        if card.is_batched:
            wanted = [], "a", [day(300)], now
            refusal = outcome(own.choose, twin, *wanted, nothing)
            assert refusal == outcome(choosing.choose, card, *wanted, lambda _: [])
    with failing("malformed"):
        card_twin(js, replace(card, copies=[Copy("newest", 2**33, day(0), day(0), b"")]))


def test_the_same_members_are_ticked_and_recorded(js):
    def by_name(ticks):
        """JavaScript puts names that are numbers first."""
        return {tick["name"]: tick | {"members": by_name(tick["members"])} for tick in ticks}

    random, own = Random(0), js("actions/claims.js")
    person = {"given_name": "Zoë", "home": {"town": "Köln", "at": [1, 2]}, "sex": 2}
    ours = [Scene(format=format).issue(person) for format in (SD_JWT, MDOC)]
    for held in [*ours, *(nested(random) for _ in range(4))]:
        twin = twin_of(js, held)
        assert by_name(own.ticksOf(twin)) == by_name(map(asdict, claims.ticks_of(held)))
        for name in claims._places_by_name(held.claims):
            places = claims.places_named(held, [name])
            assert own.placesNamed(twin, [name]) == plain(places)
            shown = claims_revealed_by(held, places)
            found, known = (
                {key: set(part) for key, part in parts_shown(held.claims, shown).items()}
                for parts_shown in (own.partsShown, claims.parts_shown)
            )
            assert found == known
    card = Card(ours[1], "Pass", "Office", START)
    assert js("wording/wallet.js").summary(card_twin(js, card)) == summary(card)


def test_another_issuers_copies_are_held_to_what_was_shown_and_its_new_token_is_taken(js, stack):
    with other_issuer() as issuer:
        campus = Batching(issuer, 2)
        issuer.claims["status"] = {"status_list": {"idx": 7, "uri": f"{A}/list"}}
        card = stack.accept(issuer.link())
        campus.claims["adult"] = True
        refilling.refill_card(stack.wallets, stack.vault, card.id)
        phone, campus.tamper = Phone(js, stack), lambda made: None
        with failing("unexpected_answer"):
            refilling.refill_card(stack.wallets, stack.vault, card.id)
    assert phone.host.deleteCopy()["left"] == 1
    phone.host.takeNew()
    assert (stack.vault.all(Card), (twin := phone.card(card)).refill["token"]) == ([], campus.live)
    assert twin.has_linked_copies
    fitting = js.evaluate("""(asShown, card) => {
      const find = asShown(card, () => [["adult"]], [card.id]);
      return card.all_copies.map((copy) => find(copy.held) !== null);
    }""")
    assert fitting(js("actions/choosing.js").asShown, twin) == [True, True, False, False]


def test_each_verifier_gets_its_own_copy_offline_and_more_come_through_the_host(js, stack):
    add_types(stack)
    card = collect(stack, "mdoc_batch")
    phone, (first, second) = Phone(js, stack), [copy.id for copy in card.all_copies]
    phone.host.deleteCopy()
    stack.stop("wallet")
    # Another tab takes the same copy while this one makes its code.
    overtaken = """(makeShares, vault, plan, now, present) => {
      let other;
      return async (held, options) => {
        await (other ??= makeShares(vault, [plan], now, {present, asking: {}}));
        return present(held, options);
      };
    }"""
    given = phone.sharing.makeShares, phone.vault, phone.plan(card, A), stack.now, phone.present
    share = phone.share(card, present=js.evaluate(overtaken)(*given))
    assert checking.check(stack.verifier, share.presentation).verdict.credential_id == first
    assert (share.copy_id, phone.share(card, A).copy_id) == (None, second)
    with failing("copy_reuse"):
        phone.share(card, B)
    assert len(phone.vault.all(phone.kinds.Share)) == 3
    phone.share(card, B, reuse=[card.id])
    phone.sharing.renewShare(phone.vault, phone.share(card, A).id, stack.now)
    shares = phone.answer(phone.read(code_of(stack, claims=[("family_name",)])))
    verdict = checking.check(stack.verifier, shares.get("credential").presentation).verdict
    assert (verdict.credential_id, verdict.valid, verdict.claims) == (first, True, CLAIMS)
    with failing("offline"):
        phone.refill(card)

    stack.start("wallet")
    phone.set(isFull=True)
    with failing("storage_full"):
        phone.refill(card)
    phone.set(isFull=False)
    stack.stop("issuer")  # The host still has what it collected.
    assert phone.refill(card) == 2
    stack.start("issuer")
    hosted = stack.wallets.vaults.unlock("default", PASSWORD)
    assert (hosted.all(Card), hosted.all(copies.TopUp)) == ([], [])

    stack.restrict(card)
    stack.wait(seconds=1)
    wanted = requesting.Wanted(type=card.held.credential_type, claims=["family_name"])
    row = requesting.open_request(stack.verifier, "clerk", wanted)
    question = phone.read(requesting.link_to(stack.verifier, row, same_device=False))
    phone.answering.send(phone.host, question, shares := phone.answer(question))
    query_id = question.request["wish"]["query"]["credentials"][0]["id"]
    result = requesting.find_request(stack.verifier, id=row.id).result
    assert (shares.get(query_id).copy_id, result["claims"]) == (phone.ids(card)[3], CLAIMS)
    assert (result["valid"], phone.refresh()) == (False, [])
    assert phone.own_status(card, stack.now)["known"]["status"] == "suspended"
    SPOILERS["disowned"][0](stack, day(0))
    assert [error.code for error in phone.refresh()] == ["disowned_key"]
    assert phone.card(card).usable == []


def test_copies_from_the_host_and_from_a_backup_are_united(js, stack):
    add_types(stack, certified=False)
    card = collect(stack)
    phone, other = Phone(js, stack), Phone(js, stack)
    refilling.refill_card(stack.wallets, stack.vault, card.id)
    backup = keeping.export_backup(stack.vault, PASSWORD)
    assert phone.host.deleteCopy()["left"] == 1
    assert (phone.host.takeNew(), len(phone.ids(card))) == ([], 4)
    assert phone.host.deleteCopy()["left"] == 0
    stretch = js("storage/sealing.js").stretch
    assert js("actions/keeping.js").importBackup(other.vault, backup, PASSWORD, stretch) == 0
    assert other.ids(card) == phone.ids(card)


def test_what_only_the_host_can_read_stays_there_and_harms_nothing_else(js, stack):
    add_types(stack, certified=False)
    card, odd = collect(stack), OtherMdoc([(ISO, "a", 1), (ISO, "b", 2)])
    digests = odd.mso["valueDigests"][ISO]
    digests[True] = digests.pop(1)  # The same key in Python, and another in JavaScript.
    stack.vault.save(Card(held := stored(odd), "Odd pass", "Office", START))
    phone, warnings = Phone(js, stack), js.evaluate("new Set()")
    warn = js.evaluate("(all) => (text) => all.add(text)")(warnings)
    phone.host = js("actions/host.js").Host.new(stack.urls["wallet"], phone.vault, warn)
    later = stack.issue()
    assert test_host.ids(phone.host.takeNew()) == [later.id]
    assert js.evaluate("(all) => [...all].join()")(warnings).startswith("Odd pass stays with")
    assert phone.host.deleteCopy()["left"] == 1

    newer = Copy.of(held, card.newest_batch + 1)
    stack.vault.save(more := copies.TopUp(card.refill, [newer]))
    with failing("bad_disclosure"):
        phone.refill(card)
    assert (len(phone.ids(card)), stack.vault.all(copies.TopUp)[0].copies) == (2, more.copies)


def test_copies_whose_records_are_lost_are_not_offered_again(js, desk):
    add_types(stack := desk.stack)
    card = collect(stack)
    stack.wait(days=1)
    backup = desk.backup()
    refilling.refill_card(stack.wallets, stack.vault, card.id)
    for to in (A, B):
        stack.present(card, to=to)
    checks, refreshes = Phone(js, stack), Phone(js, stack)
    stack.wait(seconds=1)
    desk.restore(backup)
    checks.own_status(card, stack.now)
    assert refreshes.refresh() == []
    for phone in (checks, refreshes):
        kept = phone.card(card)
        assert (kept.spoiled, kept.known["status"]) == (sorted(phone.ids(card)[2:]), "valid")
        with failing("copy_reuse"):
            phone.share(card, C)
    phone.refill(card)
    assert stack.statuses(phone.share(card).presentation) == ["valid"]
