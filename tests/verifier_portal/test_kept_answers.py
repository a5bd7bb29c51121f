"""Answers that the verifier keeps: how long they stand, who is shown them, and when they go."""

import json
from datetime import timedelta

import pytest

from revoc_lib.trust import jose
from revoc_lib.values.encoding import Fields, from_base64
from tests.support.scene import failing
from tests.support.stack import PASSWORD, Visitor, words
from verifier_portal.actions import answers, cases, deposits, requesting, trusting
from wallet_app.actions import answering


def answered(stack, card, *, same_device, actor="clerk", **options):
    wanted = requesting.Wanted(type=card.held.credential_type, claims=["family_name"])
    row = requesting.open_request(stack.verifier, actor, wanted, **options)
    link = requesting.link_to(stack.verifier, row, same_device=same_device)
    question = answering.read_question(stack.wallets, stack.vault, link)
    shares = answering.make_answer(stack.wallets, stack.vault, question, {}, None)
    return row.id, answering.send(stack.wallets, question, shares)


def through_the_api(stack, request_id):
    headers = {"Authorization": f"Bearer {stack.verifier.tokens.add(f'At {stack.now:%H%M}')}"}
    url = f"{stack.urls['verifier']}/api/v1/requests/{request_id}"
    return Visitor("").http.get(url, headers=headers).json()


def test_a_cases_answer_expires_with_its_head(stack):
    card, clerk = stack.issue(), stack.visitor("verifier")
    case = cases.open_case(stack.verifier, "test", "Race")
    deposits.deposit_files(stack.verifier, case.id, [("a", stack.present(card).encode())])
    stack.stop("issuer")
    stack.skip(minutes=9)
    assert 'data-answer="valid"' in clerk.get(f"/cases/{case.id}").text
    stack.skip(minutes=2)
    assert 'data-answer="unavailable"' in clerk.get(f"/cases/{case.id}").text
    assert ",valid," not in clerk.get(f"/cases/{case.id}/days.csv").text


def test_an_expired_answer_is_read_again_or_else_withdrawn(stack, monkeypatch):
    card, clerk = stack.issue(), stack.visitor("verifier")
    case = cases.open_case(stack.verifier, "test", "Race")
    deposits.deposit_files(stack.verifier, case.id, [("a", stack.present(card).encode())])
    stack.restrict(card, "revoked")
    stack.wait(minutes=14)
    with monkeypatch.context() as patch:
        patch.setattr(deposits, "_PATIENCE_SECONDS", -1)  # As for the last of many deposits.
        assert 'data-answer="unavailable"' in clerk.get(f"/cases/{case.id}").text
    assert 'data-answer="revoked"' in clerk.get(f"/cases/{case.id}").text


def test_a_kept_result_and_a_requests_verdict_expire_too(stack):
    card, clerk = stack.issue(), stack.visitor("verifier")
    page = clerk.post("/", code=stack.present(card))
    request_id, _ = answered(stack, card, same_device=False)
    assert 'data-verdict="valid"' in page.text
    assert through_the_api(stack, request_id)["verdict"]["valid"]
    stack.restrict(card, "revoked")
    stack.wait(minutes=11)
    assert 'data-verdict="unavailable"' in clerk.http.get(page.url).text
    assert not through_the_api(stack, request_id)["verdict"]["valid"]


def test_on_one_device_the_answer_is_shown_only_once_its_code_comes_back(stack):
    card, clerk = stack.issue(), stack.visitor("verifier")
    request_id, redirect = answered(stack, card, same_device=True)
    stack.verifier.operators.add("victim", PASSWORD)
    victim = stack.visitor("verifier", signed_in=False)
    victim.post("/sign-in", name="victim", password=PASSWORD)
    assert "shown to nobody" in words(victim.http.get(redirect))
    assert "Müller" not in words(clerk.get(f"/requests/{request_id}"))
    assert clerk.get(f"/requests/{request_id}/state").json() == {"waiting": True}
    assert through_the_api(stack, request_id)["code"] == "wrong_response_code"
    assert "Müller" in words(clerk.http.get(redirect))


def test_an_answer_for_a_programs_redirect_is_on_no_page(stack):
    back = "https://shop.example/back"
    request_id, _ = answered(stack, stack.issue(), same_device=False, redirect_uri=back)
    assert "Müller" not in words(stack.visitor("verifier").get(f"/requests/{request_id}"))


@pytest.mark.parametrize(
    "token",
    [{"credential": ["P"]}, {"credential": "P"}, "P", ["P"], json.dumps({"credential": ["P"]})],
)
def test_the_shapes_of_vp_token_that_are_read(token):
    assert answers._presentation_in(Fields({"vp_token": token}, "answer")) == "P"


@pytest.mark.parametrize("token", [None, {"other": ["P"]}, {"credential": ["P", "Q"]}, [], 7])
def test_any_other_shape_is_named(token):
    with failing("wrong_answer") as caught:
        answers._presentation_in(Fields({"vp_token": token}, "answer"))
    assert "'vp_token'" in caught.value.message


def test_a_wrong_clock_erases_nothing(stack):
    card, clerk = stack.issue(), stack.visitor("verifier")
    cases.open_case(stack.verifier, "test", "Race")
    request_id, _ = answered(stack, card, same_device=False)
    stack.now += timedelta(days=365)
    assert "The clock has jumped" in words(clerk.get("/cases"))
    clerk.get("/requests")
    stack.now -= timedelta(days=365)
    assert len(cases.all_cases(stack.verifier)) == 1
    assert requesting.find_request(stack.verifier, id=request_id).outcome == "answered"
    stack.now += timedelta(days=365)
    stack.verifier.steady.confirm()
    assert cases.all_cases(stack.verifier) == []


def test_a_requests_verdict_ends_at_once_with_the_trust_behind_it(stack):
    request_id, _ = answered(stack, stack.issue(), same_device=False)
    trusting.distrust(stack.verifier, stack.urls["issuer"])
    assert through_the_api(stack, request_id)["error"]["code"] == "untrusted_issuer"


def test_a_holders_own_expiry_does_not_end_a_deposit_that_met_it(stack):
    card, case = stack.issue(), cases.open_case(stack.verifier, "test", "Race")
    body, _, proof = stack.present(card).rpartition("~")
    claims = json.loads(from_base64(proof.split(".")[1], "proof"))
    short = jose.sign_claims(card.held._holder_key, "kb+jwt", claims | {"exp": claims["iat"] + 60})
    files = [("a", f"{body}~{short}".encode())]
    assert deposits.deposit_files(stack.verifier, case.id, files).added
    stack.restrict(card, "revoked")
    stack.wait(minutes=20)
    assert deposits.deposits_of(stack.verifier, case.id)[0].days[0].status == "revoked"
    assert deposits.deposit_files(stack.verifier, case.id, files).refused[0][1].code == "stale"
