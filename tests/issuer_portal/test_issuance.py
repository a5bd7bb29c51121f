"""OpenID4VCI and the key authority, over HTTP."""

import json
import secrets
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import parse_qs, urlsplit

import pytest

from issuer_portal.actions import offering
from key_authority.app import create_app
from key_authority.service import open_authority
from revoc_lib import Authority, SigningKey, UnavailableError
from revoc_lib.openid.proofs import AUTHORITY_PROOF, ISSUANCE_PROOF, make_proof
from tests.support.collecting import GRANT, collect, post, proof_for, redeem
from tests.support.scene import failing
from tests.support.stack import PERSON, Visitor


def refusal(response):
    return response.status_code, response.json()["error"]


def test_the_offer_and_the_metadata(stack):
    row, link = stack.offer()
    offer = json.loads(parse_qs(urlsplit(link).query)["credential_offer"][0])
    assert offer["grants"][GRANT]["tx_code"] == {"input_mode": "numeric", "length": 6}
    assert f'"{row.tx_code}"' not in json.dumps(offer)
    metadata = (
        Visitor(offer["credential_issuer"]).get("/.well-known/openid-credential-issuer").json()
    )
    (name,) = offer["credential_configuration_ids"]
    assert metadata["credential_configurations_supported"][name]["format"] == "dc+sd-jwt"


def test_a_credential_is_published_before_it_is_handed_over(stack):
    card = stack.issue()
    assert card.held.claims == PERSON
    assert stack.statuses(stack.present(card)) == ["valid"]


def test_a_restriction_made_before_collection_is_there_from_the_start(stack):
    row, link = stack.offer()
    stack.restrict(row)
    card = stack.accept(link, row.tx_code)
    assert stack.statuses(stack.present(card)) == ["suspended"]


def test_a_wrong_transaction_code_costs_one_of_five_attempts(stack):
    row, link = stack.offer()
    with failing("invalid_grant") as caught:
        stack.accept(link, "000000")
    assert "transaction code is wrong. 4 more attempts" in caught.value.message
    assert stack.accept(link, f" {row.tx_code}\n").id == row.id

    row, _ = stack.offer()
    for _ in range(5):
        assert refusal(redeem(stack, row, tx_code="000000")) == (400, "invalid_grant")
    assert "too many wrong" in redeem(stack, row).json()["error_description"]


def test_an_offer_is_redeemed_once_however_many_race(stack):
    row, _ = stack.offer()
    with ThreadPoolExecutor(8) as pool:
        statuses = sorted(pool.map(lambda _: redeem(stack, row).status_code, range(8)))
    assert statuses == [200] + [400] * 7


def new_secret():
    return {"daykey_retry_secret": secrets.token_urlsafe(32)}


def test_only_the_wallet_that_redeemed_an_offer_gets_its_token_again(stack):
    (row, _), mine = stack.offer(), new_secret()
    token = redeem(stack, row, **mine).json()["access_token"]
    for other in ({}, new_secret(), {"daykey_retry_secret": token}):
        assert "already been used" in redeem(stack, row, **other).json()["error_description"]
    assert refusal(redeem(stack, row, tx_code="000000", **mine)) == (400, "invalid_grant")
    assert redeem(stack, row, **mine).json()["access_token"] == token

    row, _ = stack.offer()
    assert redeem(stack, row).ok
    assert refusal(redeem(stack, row, **mine)) == (400, "invalid_grant")
    for bad in ("short", "é" * 43, secrets.token_urlsafe(33)):
        assert refusal(redeem(stack, row, daykey_retry_secret=bad)) == (400, "invalid_request")


def test_of_racing_wallets_with_secrets_one_wins(stack):
    row, _ = stack.offer()
    with ThreadPoolExecutor(8) as pool:
        statuses = pool.map(lambda _: redeem(stack, row, **new_secret()).status_code, range(8))
    assert sorted(statuses) == [200] + [400] * 7


def test_asking_again_ends(stack):
    late, collected, revoked, replaced, guessed = rows = [stack.offer()[0] for _ in range(5)]
    mine = new_secret()
    tokens = [redeem(stack, row, **mine).json()["access_token"] for row in rows]

    def collected_by_a_new_key():
        proof = proof_for(stack, "issuer", SigningKey.generate(), ISSUANCE_PROOF)
        return collect(stack, tokens[1], proof).ok

    assert collected_by_a_new_key()
    stack.restrict(revoked, "revoked")
    offering.offer_again(stack.issuer, "test", replaced.id)
    for _ in range(5):
        redeem(stack, guessed, tx_code="000000", **mine)
    assert [redeem(stack, row, **mine).ok for row in rows] == [True, True, False, False, False]
    assert not collected_by_a_new_key()
    stack.skip(days=7)
    assert [redeem(stack, row, **mine).ok for row in (late, collected)] == [True, False]
    stack.skip(days=1)
    assert refusal(redeem(stack, late, **mine)) == (400, "invalid_grant")


def test_an_expired_offer_can_be_made_again(stack):
    row, _ = stack.offer()
    stack.wait(days=1)
    assert "has expired" in redeem(stack, row).json()["error_description"]
    renewed = offering.offer_again(stack.issuer, "test", row.id)
    assert refusal(redeem(stack, row)) == (400, "invalid_grant")
    assert redeem(stack, renewed).ok


def test_errors_have_the_names_of_the_specification(stack):
    (row, _), key = stack.offer(), SigningKey.generate()
    assert refusal(redeem(stack, row, grant_type="password")) == (400, "unsupported_grant_type")
    assert refusal(redeem(stack, row, tx_code=None)) == (400, "invalid_request")
    token = redeem(stack, row).json()["access_token"]
    good = proof_for(stack, "issuer", key, ISSUANCE_PROOF)
    elsewhere = proof_for(stack, "issuer", key, ISSUANCE_PROOF, "https://other.example")
    assert refusal(collect(stack, "wrong", good)) == (401, "invalid_token")
    assert refusal(collect(stack, token, good, "x")) == (400, "unknown_credential_configuration")
    assert refusal(collect(stack, token, elsewhere)) == (400, "invalid_proof")
    assert refusal(collect(stack, token, "a.b.c")) == (400, "invalid_proof")
    assert collect(stack, token, good).headers["Cache-Control"] == "no-store"
    assert refusal(collect(stack, token, good)) == (400, "invalid_nonce")
    thief = proof_for(stack, "issuer", SigningKey.generate(), ISSUANCE_PROOF)
    assert refusal(collect(stack, token, thief)) == (400, "credential_request_denied")


def test_the_authority_gives_a_key_only_against_a_fresh_proof_made_for_it(stack):
    key = SigningKey.generate()

    def ask(proof):
        return post(f"{stack.urls['authority']}/key", json={"proof": proof})

    good = proof_for(stack, "authority", key, AUTHORITY_PROOF)
    other = proof_for(stack, "authority", SigningKey.generate(), AUTHORITY_PROOF)
    for relayed in (
        proof_for(stack, "authority", key, ISSUANCE_PROOF),
        proof_for(stack, "authority", key, AUTHORITY_PROOF, "https://other.example"),
        f"{good.partition('.')[0]}.{other.partition('.')[2]}",
    ):
        assert refusal(ask(relayed)) == (400, "invalid_proof")
    assert refusal(ask(5)) == (400, "invalid_request")
    assert len(ask(good).json()["key"]) > 6000
    assert refusal(ask(good)) == (400, "invalid_nonce")


def test_an_authority_that_is_down_does_not_use_up_the_offer(stack):
    row, link = stack.offer()
    stack.stop("authority")
    with failing("unreachable"):
        stack.accept(link, row.tx_code)
    stack.start("authority")
    assert stack.accept(link, row.tx_code).id == row.id


def test_a_false_key_is_found_before_the_offer_is_used_up(stack):
    row, link = stack.offer()
    master = stack.path / "authority/private/master.key"
    true_secret = master.read_bytes()
    master.write_bytes(Authority.generate().to_bytes())
    stack.restart("authority")
    with failing("wrong_key"):
        stack.accept(link, row.tx_code)
    assert redeem(stack, row).ok
    master.write_bytes(true_secret)
    stack.restart("authority")
    assert stack.issue()


def test_key_requests_are_limited_for_each_address(stack, monkeypatch):
    monkeypatch.setattr("key_authority.app.KEYS_PER_MINUTE", most := 60)
    authority = create_app(open_authority(stack.path / "authority")).test_client()

    def ask(address):
        nonce, url = authority.post("/nonce").json["nonce"], stack.urls["authority"]
        proof = make_proof(SigningKey.generate(), AUTHORITY_PROOF, url, nonce, stack.now)
        return authority.post("/key", json={"proof": proof}, environ_base={"REMOTE_ADDR": address})

    refused = {authority.post("/key", json={}).status_code for _ in range(most - 1)}
    assert (refused, ask("127.0.0.1").status_code) == ({400}, 200)
    over = ask("127.0.0.1")
    assert (over.status_code, over.json["error"]) == (429, "slow_down")
    assert ask("127.0.0.2").status_code == 200


def test_an_issuer_that_cannot_publish_hands_nothing_over_and_the_wallet_tries_again(stack):
    row, link = stack.offer()
    (stack.path / "issuer/tables").write_text("a file where the folder should be")
    with pytest.raises(UnavailableError, match="add the same offer again"):
        stack.accept(link, row.tx_code)
    (stack.path / "issuer/tables").unlink()
    card = stack.accept(link, row.tx_code)
    assert stack.statuses(stack.present(card)) == ["valid"]


def test_types_come_from_the_settings(stack):
    with (stack.path / "issuer/settings.toml").open("a") as file:
        file.write('[types.permit]\nvalid_days = 10\nclaims.zone = { label = "Zone" }\n')
    stack.restart("issuer")
    with failing("missing_value"):
        offering.offer_credential(stack.issuer, "test", "permit", {})
    row = offering.offer_credential(stack.issuer, "test", "permit", {"zone": "A"})
    card = stack.accept(offering.offer_link(stack.issuer, row), row.tx_code)
    assert (card.name, card.held.claims) == ("Permit", {"zone": "A"})
    assert (card.held.valid_until - card.held.valid_from).days == 9


def test_revoking_withdraws_an_offer(stack):
    row, link = stack.offer()
    stack.restrict(row, "revoked")
    with failing("invalid_grant") as caught:
        stack.accept(link, row.tx_code)
    assert "withdrawn" in caught.value.message
    with failing("already_revoked"):
        offering.offer_again(stack.issuer, "test", row.id)


def test_the_same_restriction_is_not_recorded_twice(stack):
    card = stack.issue()
    stack.restrict(card, reason="Fees")
    stack.wait(days=1)
    with failing("already_restricted"):
        stack.restrict(card, reason="Fees")
