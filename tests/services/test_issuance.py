"""OpenID4VCI and the key authority, over HTTP."""

import json
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import parse_qs, urlsplit

import pytest

from issuer_portal.actions import offering
from revoc_lib import SigningKey, UnavailableError
from revoc_lib.credentials.proofs import AUTHORITY_PROOF, ISSUANCE_PROOF, make_proof
from tests.support.scene import failing
from tests.support.stack import PERSON, Visitor

GRANT = "urn:ietf:params:oauth:grant-type:pre-authorized_code"


def post(url, **options):
    return Visitor(url).http.post(url, timeout=30, **options)


def refusal(response):
    return response.status_code, response.json()["error"]


def redeem(stack, row, **changes):
    form = {"grant_type": GRANT, "pre-authorized_code": row.offer_code, "tx_code": row.tx_code}
    return post(f"{stack.urls['issuer']}/token", data=form | changes)


def proof_for(stack, role, key, typ, audience=None):
    (nonce,) = post(f"{stack.urls[role]}/nonce").json().values()
    return make_proof(key, typ, audience or stack.urls[role], nonce, stack.now)


def collect(stack, token, proof, kind="driving_licence"):
    return post(
        f"{stack.urls['issuer']}/credential",
        headers={"Authorization": f"Bearer {token}"},
        json={"credential_configuration_id": kind, "proofs": {"jwt": [proof]}},
    )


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
