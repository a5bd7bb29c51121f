"""Daykey against wallets, issuers and verifiers built on other people's libraries."""

from dataclasses import replace

import pytest

from issuer_portal.actions import offering, restricting
from revoc_lib.openid.requests import read_request
from tests.support.pki import INTERMEDIATE, ROOT
from tests.support.scene import failing
from tests.support.stack import PERSON, Visitor, words
from verifier_portal.actions import checking, requesting, trusting
from verifier_portal.storage.trust_list import TrustList
from wallet_app.actions import accepting, answering, cards, sharing
from wallet_app.actions.links import link_parameters

THEIR_VERIFIER = INTERMEDIATE.certify("Their Shop", names=["localhost"])


def query(vct, *paths, name="one"):
    claims = [{"path": path} for path in paths]
    return {"id": name, "format": "dc+sd-jwt", "meta": {"vct_values": [vct]}, "claims": claims}


def answer_them(stack, peer, *queries, prefix="x509_hash", encrypted=True, **more):
    asked = {"prefix": prefix, "encrypted": encrypted, "query": {"credentials": queries}}
    link = peer("request", **asked | THEIR_VERIFIER.for_node | more)["link"]
    question = answering.read_question(stack.wallets, stack.vault, link)
    shares = answering.make_answer(stack.wallets, stack.vault, question, {}, None)
    assert "/thanks#code=" in answering.send(stack.wallets, question, shares)
    outcome = peer("outcome")
    assert outcome["satisfied"]
    return outcome["shown"]


def their_card(stack, peer, **options):
    offer = peer("offer", **options)
    return stack.accept(offer["link"], options.get("txCode", "")), offer["issuer"]


def check(stack, card, **options):
    shown = stack.present(card, None, ["address.locality"])
    return checking.check(stack.verifier, shown, **options).verdict


def today(stack, card):
    verdict = check(stack, card)
    return verdict.days[verdict.today]


class TestTheirWallet:
    def ask(self, stack, peer, held, **options):
        wanted = requesting.Wanted(
            type=held["payload"]["vct"], claims=["family_name", "categories"]
        )
        row = requesting.open_request(stack.verifier, "clerk", wanted)
        link = requesting.link_to(stack.verifier, row, same_device=True)
        root = stack.verifier.keyring.root_path.read_text()
        reply = peer("answer", link=link, credential=held["credential"], root=root, **options)
        return reply, requesting.find_request(stack.verifier, id=row.id)

    def test_gets_a_day_table_credential_and_presents_it_without_a_grant(self, stack, peer):
        row, link = stack.offer()
        held = peer("collect", offer=link, txCode=row.tx_code)
        assert (held["version"], held["payload"]["family_name"]) == ("V1", "Müller")
        reply, request = self.ask(stack, peer, held)
        assert (reply["status"], reply["prefix"]) == (200, "x509_hash")
        assert request.result["claims"] == {"family_name": "Müller", "categories": "B"}
        assert [day["status"] for day in request.result["days"].values()] == ["not_granted"]
        page = stack.visitor("verifier").http.get(reply["body"]["redirect_uri"])
        assert 'data-verdict="not_granted"' in page.text

        reply, request = self.ask(stack, peer, held, withhold="categories")
        assert (reply["status"], reply["body"]["error"]) == (400, "invalid_request")
        assert (request.outcome, request.result["code"]) == ("refused", "wrong_answer")

    def test_gets_a_status_list_credential_under_our_own_root(self, stack, peer):
        stack.use_status_lists()
        keyring, site = stack.issuer.keyring, stack.sites["issuer"]
        keyring.make_authority(site, stack.now)
        keyring.change_key(site, stack.now)
        trusting.trust_anchor(stack.verifier, "test", keyring.own_root())
        row, link = stack.offer()
        held = peer("collect", offer=link, txCode=row.tx_code, root=keyring.root_path.read_text())
        assert self.ask(stack, peer, held)[1].result["valid"]
        stack.restrict(row, "revoked")
        (day,) = self.ask(stack, peer, held)[1].result["days"].values()
        assert day["status"] == "revoked"


class TestOurWallet:
    @pytest.mark.parametrize(
        ("prefix", "encrypted"),
        [
            ("x509_hash", True),
            ("x509_san_dns", True),
            ("x509_san_dns", False),
            ("redirect_uri", False),
        ],
    )
    def test_gets_their_credential_and_shows_no_more_than_is_asked(
        self, stack, peer, prefix, encrypted
    ):
        card, _ = their_card(stack, peer, txCode="two words")
        assert (card.name, card.held.status_source) == ("Identity card", "status_list")
        asked = query("urn:example:pid:1", ["address", "locality"], ["nationalities", None])
        payload = answer_them(stack, peer, asked, prefix=prefix, encrypted=encrypted)["one"][
            "payload"
        ]
        assert (payload["address"], payload["nationalities"]) == (
            {"locality": "Köln"},
            ["DE", "IT"],
        )
        assert not {"family_name", "age_over_18"} & payload.keys()

    def test_takes_an_offer_of_two_and_answers_for_several_with_no_grant(self, stack, peer):
        link = peer("offer", ids=["pid", "other"])["link"]
        assert len(accepting.accept_offer(stack.wallets, stack.vault, link, "")) == 2
        ours = query(stack.issue().held.credential_type, ["categories"], name="ours")
        shown = answer_them(stack, peer, ours, query("urn:example:other", ["age_over_18"]))
        assert (shown["ours"]["payload"]["categories"], shown["one"]["payload"]["age_over_18"]) == (
            "B",
            True,
        )
        assert "day_grant" not in shown["ours"]["proof"]

    def test_puts_their_errors_in_plain_words_and_warns_of_watching(self, stack, peer):
        link, holder = peer("offer", txCode="right")["link"], stack.visitor("wallet")
        page = holder.post("/accept", offer=link, tx_code="wrong")
        assert (page.status_code, "It is in your letter" in words(page)) == (422, True)
        assert "can be watched for ever" in words(
            holder.post("/accept", offer=link, tx_code="right")
        )
        (card,) = cards.all_cards(stack.vault)
        assert "Valid today" in words(holder.post(f"/credentials/{card.id}/status"))

    def test_tells_whether_their_verifier_is_trusted(self, stack, peer):
        asked = {"prefix": "x509_hash", "query": {"credentials": [query("none", ["a"])]}}
        link = peer("request", **asked, **THEIR_VERIFIER.for_node)["link"]
        question = answering.read_question(stack.wallets, stack.vault, link)
        assert question.request.asker.distrust.code == "untrusted_root"
        trusted = read_request(link_parameters(question.link), [ROOT.anchor], stack.clock()).asker
        assert (trusted.name, trusted.distrust) == ("Their Shop", None)
        answering.decline(stack.wallets, question)
        assert peer("outcome") == {"error": "access_denied", "sameState": True}


class TestOurGrant:
    def test_passes_their_sd_jwt_verifier(self, stack, peer):
        plan = sharing.plan_share(
            stack.issue(), "https://shop.example", "today..+30", PERSON, stack.clock()
        )
        shown = sharing.make_share(stack.vault, plan, stack.clock(), "n-1").presentation
        result = peer("verify", presentation=shown, nonce="n-1", audience="https://shop.example")
        assert {name: result["payload"][name] for name in PERSON} == PERSON
        assert len(result["proof"]["day_grant"]) > 1000

    def test_passes_their_openid4vp_verifier_if_that_asks_for_days(self, stack, peer):
        asked = query(stack.issue().held.credential_type, ["family_name"])
        extra = {"day_request": {"v": 1, "days": "today"}}
        assert "day_grant" in answer_them(stack, peer, asked, extra=extra)["one"]["proof"]


class TestStatusLists:
    def test_theirs_in_every_width(self, stack, peer):
        card, address = their_card(stack, peer)
        with failing("untrusted_issuer"):
            check(stack, card)
        trusting.trust(stack.verifier, "test", trusting.look_up(address))
        assert check(stack, card).claims == {"address": {"locality": "Köln"}}
        meanings = {0: "valid", 1: "revoked", 2: "suspended", 3: "unavailable", 200: "unavailable"}
        for bits in (1, 2, 4, 8):
            for value in (value for value in meanings if value < 2**bits):
                peer("list", bits=bits, value=value)
                assert today(stack, card).status == meanings[value], (bits, value)
        for claims, error in (
            ({"sub": "https://other.example"}, "damaged_tables"),
            ({"exp": 5}, "stale_tables"),
        ):
            peer("list", bits=1, value=0, claims=claims)
            assert (today(stack, card).status, today(stack, card).error) == ("unavailable", error)

    def test_theirs_under_a_root(self, stack, peer):
        certified = INTERMEDIATE.certify("Their Office", names=[f"{peer.url}/tenant"])
        card, _ = their_card(stack, peer, **certified.for_node)
        with failing("untrusted_root"):
            check(stack, card)
        trusting.trust_anchor(stack.verifier, "test", ROOT.anchor)
        page = stack.visitor("verifier").post("/", code=stack.present(card, None, ["age_over_18"]))
        assert "Age over 18 Yes" in words(page)
        assert 'data-verdict="valid"' in page.text
        stack.verifier = replace(stack.verifier, trust_list=TrustList(stack.verifier.database, []))
        assert "private address" in today(stack, card).message

    def test_ours(self, stack, peer):
        stack.use_status_lists()
        row, link = stack.offer()
        entry = peer("collect", offer=link, txCode=row.tx_code)["payload"]["status"]["status_list"]
        own_row, own_link = stack.offer()
        card = stack.accept(own_link, own_row.tx_code)

        def they_read():
            shown = card.held.present(
                to="https://shop.example", days=None, now=stack.clock(), nonce="n"
            )
            accepted = peer.attempt(
                "verify", presentation=shown, nonce="n", audience="https://shop.example"
            )
            token = Visitor(entry["uri"]).get("").text
            return peer("read-list", token=token, index=entry["idx"])["value"], accepted.ok

        assert they_read() == (0, True)
        stack.restrict(row)
        assert they_read() == (2, True)
        restricting.lift(stack.issuer, "test", row.id)
        stack.restrict(own_row)
        assert they_read() == (0, False)
        stack.restrict(row, "revoked")
        assert they_read() == (1, False)
        with failing("no_conditions"):
            stack.restrict(
                offering.offer_credential(stack.issuer, "", row.type, PERSON), "conditioned"
            )
