"""The JSON APIs. Every answer is checked against the service's own OpenAPI document."""

import openapi_spec_validator
import pytest

from tests.support.program import Program
from tests.support.stack import PERSON
from verifier_portal.actions import requesting
from wallet_app.actions import answering


@pytest.fixture
def issuer(stack):
    return Program(stack, "issuer")


@pytest.fixture
def verifier(stack):
    return Program(stack, "verifier")


def test_the_documents_are_openapi(issuer, verifier):
    for program, count in ((issuer, 4), (verifier, 3)):
        openapi_spec_validator.validate(program.document)
        assert len(program.document["paths"]) == count


def test_issue_restrict_lift_and_check(stack, issuer, verifier):
    made = issuer("/credentials", {"type": "driving_licence", "claims": PERSON}, 201)
    shown = {"presentation": stack.present(stack.accept(made["offer"], made["tx_code"]))}
    assert verifier("/checks", shown)["valid"]
    assert verifier("/checks", shown, 422)["code"] == "replayed"

    path = f"/credentials/{made['id']}"
    order = {
        "kind": "conditioned",
        "until": "+3",
        "attachment": {"name": "a.txt", "base64": "aGk="},
    }
    assert issuer(f"{path}/restrictions", order, 201)["restrictions"][0]["until"] == "2027-01-08"
    verdict = verifier("/checks", shown | {"deposit": True})
    assert (verdict["accepted"], verdict["valid"]) == (True, False)
    assert verdict["days"]["2027-01-05"]["restrictions"][0]["attachment"]["base64"] == "aGk="
    assert issuer(f"{path}/lift", {})["status"] == "valid"
    assert issuer(path)["offer"] is None
    assert "records (API)" in stack.visitor("issuer").get("/audit").text


def test_problems(stack, issuer):
    path = f"/credentials/{stack.issue().id}/restrictions"
    for body, code in (
        ({"kind": "suspended", "untill": "+3"}, "bad_request"),
        ({"kind": "paused"}, "bad_request"),
        ({"kind": "suspended", "conditions": {"speed": 50}}, "bad_request"),
        ({"kind": "suspended", "attachment": {"name": "a", "base64": "é"}}, "bad_request"),
        ([], "bad_request"),
        ({"kind": "suspended", "from": "-1"}, "starts_in_past"),
    ):
        assert issuer(path, body, 400)["code"] == code
    assert issuer(path, status=400, data=b"{")["code"] == "bad_json"
    assert issuer("/credentials/nobody", status=404)["title"] == "Not Found"
    for answer in (issuer.http.get(f"{stack.urls['issuer']}/api/v1{end}") for end in ("/x", path)):
        assert answer.headers["Content-Type"] == "application/problem+json"
        assert answer.json()["status"] == answer.status_code in (404, 405)


def test_only_a_token_opens_it(stack, issuer, verifier):
    clerk, address = stack.visitor("issuer"), f"{stack.urls['issuer']}/api/v1/credentials/x"
    assert clerk.http.get(address).headers["WWW-Authenticate"] == "Bearer"
    assert verifier.http.get(address).status_code == 401
    assert issuer.http.get(f"{stack.urls['issuer']}/audit").url.endswith("/sign-in")
    token = issuer.http.headers["Authorization"].split()[1].encode()
    assert not any(token in path.read_bytes() for path in (stack.path / "issuer/private").iterdir())
    stack.issuer.tokens.remove("records")
    statuses = [issuer.http.get(address).status_code for _ in range(60)]
    assert (statuses[0], statuses[-1]) == (401, 429)


def test_a_request_and_its_result(stack, verifier):
    wanted = {
        "type": stack.issue().held.credential_type,
        "claims": ["given_name"],
        "days": "today..+2",
    }
    requesting.save_template(stack.verifier, "Usual", requesting.Wanted(**wanted))

    def answered(made):
        question = answering.read_question(stack.wallets, stack.vault, made["link"])
        shares = answering.make_answer(stack.wallets, stack.vault, question, {}, None)
        return answering.send(stack.wallets, question, shares)

    made = verifier("/requests", {"template": "Usual"}, 201)
    assert verifier(f"/requests/{made['id']}")["state"] == "waiting"
    assert answered(made) is None
    verdict = verifier(f"/requests/{made['id']}")["verdict"]
    assert (verdict["valid"], verdict["claims"]) == (True, {"given_name": "Zoë"})

    made = verifier("/requests", wanted | {"redirect_uri": "https://shop.example/back"}, 201)
    address, _, code = answered(made).partition("#response_code=")
    assert address == "https://shop.example/back"
    assert verifier(f"/requests/{made['id']}", status=400)["code"] == "wrong_response_code"
    assert verifier(f"/requests/{made['id']}", headers={"Daykey-Response-Code": code})["verdict"]
