"""Our wallet before other makers' issuers: what it reads, what it names, and what it spends."""

import json
from contextlib import ExitStack
from dataclasses import replace
from urllib.parse import parse_qsl, quote, urlencode

import pytest
from flask import request

from daykey.cli import execute
from revoc_lib import SigningKey
from revoc_lib.holder import credential_of
from revoc_lib.net.private_networks import parse_networks
from revoc_lib.openid.offers import PRE_AUTHORIZED_GRANT
from revoc_lib.values.addresses import normal_address
from revoc_lib.values.encoding import Fields
from tests.support.other_issuer import DEGREE, other_issuer
from tests.support.pki import ROOT
from tests.support.scene import failing
from tests.support.stack import PASSWORD, Stack, words
from wallet_app.actions import accepting
from wallet_app.storage.items import Card, Collection

METADATA, SERVER, KEYS = (
    f"/.well-known/{name}/campus"
    for name in ("openid-credential-issuer", "oauth-authorization-server", "jwt-vc-issuer")
)
W3C = {"format": "jwt_vc_json", "display": [{"name": "Degree"}]}
CODES = {"grant_types_supported": [PRE_AUTHORIZED_GRANT]}
SIGN_IN = {"grant_types_supported": ["authorization_code"]}
ONE_HOST = parse_networks(["127.0.0.1/32"])
RSA = {"kty": "RSA", "n": "AQAB", "e": "AQAB"}


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    with ExitStack() as cleanup:
        yield Stack(tmp_path_factory.mktemp("others") / "data", cleanup)


@pytest.fixture
def issuer(stack):
    stack.vault.save(remove=[*stack.vault.all(Card), *stack.vault.all(Collection)])
    with other_issuer() as running:
        yield running


def collect(stack, link, tx_code=""):
    return accepting.collect_offer(stack.wallets, stack.vault, link, tx_code)


def refused(stack, link, code, *named):
    with failing(code) as caught:
        collect(stack, link)
    assert [word for word in named if word not in caught.value.message] == [], caught.value.message
    assert "new copy" not in caught.value.message
    assert stack.vault.all(Card) == []


def proofs(**jwt):
    return {"proof_types_supported": {"jwt": jwt}}


@pytest.mark.parametrize(
    ("part", "changes", "code", "named"),
    [
        *(
            ("metadata", {name: {"encryption_required": True}}, "unsupported_offer", name)
            for name in ("credential_request_encryption", "credential_response_encryption")
        ),
        ("metadata", {"credential_endpoint": None}, "malformed", "credential_endpoint"),
        ("metadata", {"credential_endpoint": "/c"}, "bad_address", "credential_endpoint"),
        ("metadata", {"nonce_endpoint": "http://a.invalid"}, "insecure_address", "nonce_endpoint"),
        ("server", {"token_endpoint": 5}, "malformed", "token_endpoint"),
        ("keys", {"jwks": {"keys": [RSA]}}, "unsupported_issuer", "P-256"),
        *(
            ("kind", changes, "unsupported_offer", named)
            for changes, named in [
                ({"cryptographic_binding_methods_supported": ["did:web"]}, "did:web"),
                ({"credential_signing_alg_values_supported": ["RS256"]}, "RS256"),
                ({"proof_types_supported": None}, "bound to a key"),
                ({"proof_types_supported": {"attestation": {}}}, "needs jwt"),
                (proofs(proof_signing_alg_values_supported=["RS256"]), "RS256"),
                (proofs(key_attestations_required={}), "key_attestations_required"),
                (W3C, "jwt_vc_json"),
            ]
        ),
        ("kind", {"day_tables": {"v": 2}}, "unsupported_version", "version 2"),
        ("kind", {"day_tables": {"v": 1}}, "malformed", "day_tables"),
        ("kind", {"vct": None}, "malformed", "vct"),
    ],
)
def test_what_can_be_known_is_named_before_the_offer_is_spent(
    stack, issuer, part, changes, code, named
):
    (issuer.kinds["degree"] if part == "kind" else getattr(issuer, part)).update(changes)
    refused(stack, issuer.link(), code, named)
    assert "/token" not in issuer.seen


@pytest.mark.parametrize("route", ["/nonce", KEYS])
def test_an_issuer_that_is_partly_down_keeps_its_offer(stack, issuer, route):
    link, working = issuer.link(), issuer.routes[route]
    issuer.routes[route] = ("Busy", 503)
    refused(stack, link, "unexpected_answer", "503", "later")
    assert not issuer.spent
    issuer.routes[route] = working
    assert stack.accept(link).name == "Degree"


def test_an_endpoint_that_the_wallet_may_not_reach_spends_nothing(stack, issuer, monkeypatch):
    monkeypatch.setattr(stack, "wallets", replace(stack.wallets, private_networks=ONE_HOST))
    issuer.metadata["credential_endpoint"] = issuer.origin.replace("127.0.0.1", "127.0.0.2")
    refused(stack, issuer.link(), "private_address")
    assert not issuer.spent


@pytest.mark.parametrize(
    ("changes", "code", "named"),
    [
        ({"credential_issuer": "did:web:campus.example"}, "bad_address", "is a DID"),
        ({"credential_issuer": "https://a.invalid/?holder=7"}, "malformed", "credential_issuer"),
        ({"credential_configuration_ids": None, "credentials": ["a"]}, "unsupported_offer", "13"),
        ({"grant": {"user_pin_required": True}}, "unsupported_offer", "user_pin_required"),
        ({"grant": {"authorization_server": "https://a.invalid"}}, "malformed", "not among"),
        ({"credential_configuration_ids": ["gone"]}, "unsupported_offer", "'gone'"),
    ],
)
def test_offers_that_cannot_be_followed(stack, issuer, changes, code, named):
    refused(stack, issuer.link(**changes), code, named)
    assert not issuer.spent


def test_a_transaction_code_of_the_wrong_length_costs_no_try(stack, issuer):
    link = issuer.link({"tx_code": {"length": "4"}})
    with failing("wrong_tx_code"):
        collect(stack, link, "123")
    assert "/token" not in issuer.seen
    assert stack.accept(link, "12 34").name == "Degree"


def test_links_that_were_escaped_twice_cut_or_used(stack, issuer):
    start, offer = issuer.link().split("=")
    ((_, text),) = parse_qsl(f"a={offer}")
    assert stack.accept(f"{start}={quote(quote(text))}").name == "Degree"
    with failing("malformed") as caught:
        collect(stack, issuer.link()[:-20])
    assert "cut short" in caught.value.message
    issuer.routes["/offer"] = "\ufeff" + parse_qsl(issuer.link().partition("?")[2])[0][1]
    by_address = urlencode({"credential_offer_uri": quote(f"{issuer.origin}/offer", safe="")})
    assert stack.accept(f"x://?a=b&amp;{by_address}").name == "Degree"
    del issuer.routes["/offer"]
    with failing("link_ended"):
        collect(stack, f"x://?{by_address}")


class TestDocuments:
    @pytest.mark.parametrize("in_its_place", [("", 404), ("", 403), "<html>", {"error": "none"}])
    def test_are_found_after_the_path(self, stack, issuer, in_its_place):
        for route in (METADATA, SERVER, KEYS):
            issuer.routes["/campus" + route.removesuffix("/campus")] = issuer.routes[route]
            issuer.routes[route] = in_its_place
        assert stack.accept(issuer.link()).held.issuer == issuer.url

    def test_of_a_server_may_be_openid_connects(self, stack, issuer):
        issuer.routes["/campus/.well-known/openid-configuration"] = issuer.routes.pop(SERVER)
        assert stack.accept(issuer.link()).name == "Degree"

    @pytest.mark.parametrize("route", [METADATA, SERVER, KEYS])
    def test_are_named_when_missing(self, stack, issuer, route):
        del issuer.routes[route]
        other = f"{issuer.url}{route.removesuffix('/campus')} (HTTP 404)"
        refused(stack, issuer.link(), "no_document", f"{issuer.origin}{route} (HTTP 404)", other)

    def test_must_name_their_own_address_in_either_place(self, stack, issuer):
        del issuer.routes[KEYS]
        issuer.routes["/campus/.well-known/jwt-vc-issuer"] = issuer.keys | {"issuer": issuer.origin}
        refused(stack, issuer.link(), "wrong_address", "calls itself")

    def test_in_the_second_place_do_not_stand_in_for_a_busy_first(self, stack, issuer):
        issuer.routes |= {"/campus/.well-known/jwt-vc-issuer": issuer.keys, KEYS: ("", 503)}
        refused(stack, issuer.link(), "unexpected_answer", "jwt-vc-issuer")

    def test_that_are_signed_are_named_as_such(self, stack, issuer):
        issuer.routes[METADATA] = "eyJhbGciOiJFUzI1NiJ9.e30.AA"
        refused(stack, issuer.link(), "no_document", "signed")


class TestSeveralServers:
    def add(self, issuer, **described):
        issuer.metadata["authorization_servers"] = []
        for name, members in described.items():
            address = f"{issuer.origin}/{name}"
            issuer.metadata["authorization_servers"].append(address)
            own = {"issuer": address, "token_endpoint": f"{address}/token"}
            place = f"/.well-known/oauth-authorization-server/{name}"
            issuer.routes[place] = ("", 503) if members is None else own | members
        issuer.routes["/b/token"] = issuer.routes["/token"]

    @pytest.mark.parametrize(
        ("first", "second"),
        [
            (SIGN_IN, CODES),
            (SIGN_IN, {}),
            ({}, CODES),
            (None, CODES),
            (CODES, CODES | {"pre-authorized_grant_anonymous_access_supported": True}),
        ],
    )
    def test_the_code_goes_only_to_the_one_that_takes_it(self, stack, issuer, first, second):
        self.add(issuer, a=first, b=second)
        assert stack.accept(issuer.link()).name == "Degree"
        assert "/a/token" not in issuer.seen

    def test_the_offer_may_say_which(self, stack, issuer):
        self.add(issuer, a=CODES, b=CODES)
        assert stack.accept(issuer.link({"authorization_server": f"{issuer.origin}/b/"}))

    @pytest.mark.parametrize(
        ("second", "code"), [(SIGN_IN, "unsupported_offer"), (None, "unexpected_answer")]
    )
    def test_with_none_fit_it_goes_nowhere(self, stack, issuer, second, code):
        self.add(issuer, a=SIGN_IN, b=second)
        refused(stack, issuer.link(), code)
        assert [path for path in issuer.seen if path.endswith("token")] == []


class TestDatasets:
    def grant(self, issuer, *names):
        own = {"type": "openid_credential", "credential_configuration_id": "degree"}
        issuer.token["authorization_details"] = [
            {"type": "payment", "credential_identifiers": ["no"], "vct": DEGREE["vct"]},
            own | {"credential_identifiers": names[:1]},
            own | {"credential_identifiers": names},
        ]

    def names(self, cards):
        return sorted(card.held.claims["dataset"] for card in cards)

    def test_each_is_collected_under_its_own_key(self, stack, issuer):
        self.grant(issuer, "ba", "ma", "phd")
        added = collect(stack, issuer.link()).added
        assert self.names(added) == ["ba", "ma", "phd"]
        assert len({credential_of(card.held).terms.holder.thumbprint for card in added}) == 3
        assert stack.vault.all(Collection) == []

    @pytest.mark.parametrize("status", [400, 503])
    def test_one_that_fails_is_told_and_collected_later(self, stack, issuer, status):
        self.grant(issuer, "ba", "ma", "phd")
        issuer.routes["/credential"] = lambda: (
            ({"error": "not_now"}, status)
            if request.json["credential_identifier"] == "ma"
            else issuer.answer()
        )
        link = issuer.link()
        if status == 400:
            outcome = collect(stack, link)
            assert self.names(outcome.added) == ["ba", "phd"]
            assert [one.name for one in outcome.left_out] == ["Degree (2 of 3)"]
        else:
            with failing("not_now") as caught:
                collect(stack, link)
            assert "Added so far: Degree. Nothing is lost" in caught.value.message
        issuer.routes["/credential"] = issuer.answer
        assert collect(stack, link).left_out == []
        assert self.names(stack.vault.all(Card)) == ["ba", "ma", "phd"]

    def test_past_the_limit_they_wait(self, stack, issuer, monkeypatch):
        monkeypatch.setattr(accepting, "MOST_DATASETS", 2)
        self.grant(issuer, "ba", "ma", "phd")
        link = issuer.link()
        assert [one.error.code for one in collect(stack, link).left_out] == ["too_many"]
        assert self.names(collect(stack, link).added) == ["phd"]

    def test_an_offer_saved_with_one_identifier_still_has_it(self):
        key = SigningKey.generate().to_jwk()
        saved = {"id": "a", "holder_key": key, "retry_secret": "", "access_token": "t"}
        assert Collection.read(Fields(saved | {"identifier": "ba"}, "item")).datasets == ["ba"]


class TestWhatIsLeftOut:
    def test_is_shown_before_and_after(self, stack, issuer):
        issuer.kinds["degree_w3c"] = W3C
        holder, link = stack.visitor("wallet"), issuer.link()
        why = "left out. It has the format 'jwt_vc_json'"
        assert f"Degree (degree_w3c) will be {why}" in words(holder.post("/add", offer=link))
        assert not issuer.spent
        assert f"Degree (degree_w3c) was {why}" in words(holder.post("/accept", offer=link))
        assert [card.name for card in stack.vault.all(Card)] == ["Degree"]

    def test_is_in_the_commands_result(self, stack, issuer, monkeypatch, capsys):
        issuer.kinds |= {"w3c": W3C, "other": DEGREE | {"vct": "urn:example:other"}}
        link = issuer.link(credential_configuration_ids=["w3c", "other", "degree"])
        monkeypatch.setenv("DAYKEY_PASSPHRASE", PASSWORD)
        assert execute(["wallet", "accept", link, "--data", str(stack.path), "--json"]) == 0
        result = json.loads(capsys.readouterr().out)
        assert result["ids"] == [card.id for card in stack.vault.all(Card)] != []
        assert [(one["configuration"], one["code"]) for one in result["left_out"]] == [
            ("w3c", "unsupported_offer"),
            ("other", "wrong_type"),
        ]


@pytest.mark.parametrize(
    ("claims", "code", "named"),
    [
        ({"vct": "urn:example:other"}, "wrong_type", "urn:example:degree was offered"),
        ({"iss": "did:web:campus.example"}, "unsupported_issuer", "DID"),
        ({"iss": "https://campus.example"}, "wrong_issuer", "https://campus.example"),
    ],
)
def test_a_credential_must_be_the_one_offered(stack, issuer, claims, code, named):
    issuer.claims |= claims
    refused(stack, issuer.link(), code, named)


@pytest.mark.parametrize(
    ("answer", "code", "named"),
    [
        ({"transaction_id": "later"}, "unsupported_offer", "transaction_id"),
        ({"credentials": []}, "malformed", "'credentials' has 0"),
        ({"credential": {"type": []}}, "malformed", "'credential'"),
        (("", 401), "invalid_token", "new offer"),
    ],
)
def test_answers_without_a_credential(stack, issuer, answer, code, named):
    issuer.routes["/credential"] = answer
    refused(stack, issuer.link(), code, named)


@pytest.mark.parametrize("member", ["credential", "credentials"])
def test_an_issuer_of_draft_13_or_14(stack, issuer, member):
    del issuer.metadata["nonce_endpoint"], issuer.kinds["degree"]["credential_metadata"]
    issuer.kinds["degree"] |= {"format": "vc+sd-jwt", "display": [{"name": "Old degree"}]}
    issuer.token["c_nonce"], nonces = "first", []

    def answer():
        assert request.json.keys() == {"format", "vct", "proof"}
        nonces.append(issuer.proof()[1]["nonce"])
        if nonces == ["first"]:
            return {"error": "invalid_proof", "c_nonce": "second"}, 400
        return {member: issuer.credential() if member == "credential" else [issuer.credential()]}

    issuer.routes["/credential"] = answer
    assert (stack.accept(issuer.link()).name, nonces) == ("Old degree", ["first", "second"])


def test_a_credential_without_its_last_tilde(stack, issuer):
    issuer.routes["/credential"] = lambda: {"credential": issuer.credential().removesuffix("~")}
    assert stack.accept(issuer.link()).name == "Degree"


def test_a_stale_nonce_is_replaced_once(stack, issuer):
    nonces = []
    issuer.routes["/credential"] = lambda: (
        nonces.append(issuer.proof()[1]["nonce"]) or ({"error": "invalid_nonce"}, 400)
    )
    refused(stack, issuer.link(), "invalid_nonce")
    assert len(set(nonces)) == len(nonces) == 2


def test_a_key_that_changes_during_the_exchange(stack, issuer):
    def answer():
        issuer.key = SigningKey.generate()
        issuer.keys["jwks"]["keys"].append(issuer.key.public.to_jwk())
        return issuer.answer()

    issuer.routes["/credential"] = answer
    assert stack.accept(issuer.link()).name == "Degree"


class TestCertificates:
    def certify(self, issuer, *names):
        signer = ROOT.certify("Campus signer", names=names).signer
        issuer.key, issuer.header = signer.key, {"x5c": signer.chain.to_x5c()}
        del issuer.routes[KEYS]

    def test_one_needs_no_address_and_its_issuer_no_keys(self, stack, issuer):
        self.certify(issuer)
        assert stack.accept(issuer.link()).name == "Degree"

    @pytest.mark.parametrize("path", ["", "/campus"])
    def test_without_iss_one_may_name_the_offers_address_or_its_host(self, stack, issuer, path):
        self.certify(issuer, issuer.origin + path)
        issuer.claims["iss"] = None
        assert stack.accept(issuer.link()).name == "Degree"

    def test_but_no_address_made_for_one_holder(self, stack, issuer):
        self.certify(issuer, f"{issuer.url}/holders/7")
        issuer.claims["iss"] = None
        refused(stack, issuer.link(), "wrong_issuer", "/holders/7")


def test_a_did_is_named_wherever_an_address_is_typed():
    with failing("bad_address") as caught:
        normal_address(" did:web:campus.example")
    assert "'did:web:campus.example' is a DID" in caught.value.message
