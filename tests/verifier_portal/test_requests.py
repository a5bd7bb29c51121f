"""OpenID4VP between our own verifier and wallet, and what each refuses."""

from dataclasses import replace
from urllib.parse import urlencode

import pytest

from revoc_lib.openid.requests import REQUEST_TYPE, client_id_of, read_request, request_link
from revoc_lib.trust import jose
from revoc_lib.values.encoding import to_json
from tests.support.pki import INTERMEDIATE, ROOT
from tests.support.scene import START, day, failing
from tests.support.stack import Visitor, error_code, words
from verifier_portal.actions import answers, requesting
from verifier_portal.actions.requesting import Wanted
from wallet_app.actions import answering, sharing


def ask(stack, card, days="today", **options):
    wanted = Wanted(type=card.held.credential_type, claims=["categories"], days=days)
    row = requesting.open_request(stack.verifier, "test", wanted, **options)
    link = requesting.link_to(stack.verifier, row, same_device=False)
    return row, answering.read_question(stack.wallets, stack.vault, link)


def share(stack, question, days=None):
    return answering.make_answer(stack.wallets, stack.vault, question, {}, days)


def now(stack, row):
    return requesting.find_request(stack.verifier, id=row.id)


def test_the_holder_grants_fewer_days_and_never_more(stack):
    card = stack.issue()
    stack.wait(days=2)
    row, question = ask(stack, card, "-5..+1")
    assert question.days == [day(n) for n in range(4)]
    with failing("not_asked"):
        share(stack, question, "today..+2")
    assert sharing.history(stack.vault) == []
    answering.send(stack.wallets, question, share(stack, question, "-1..today"))
    result = now(stack, row).result
    statuses = [entry["status"] for entry in result["days"].values()]
    assert statuses == ["outside_validity"] * 3 + ["not_granted", "valid", "valid", "not_granted"]
    assert (result["valid"], result["claims"]) == (False, {"categories": "B"})
    assert "Test verifier (not verified)" in words(stack.visitor("wallet").get("/history"))


def test_a_request_is_answered_once_and_only_by_its_own_answer(stack):
    card = stack.issue()
    (first, question), (second, _) = ask(stack, card), ask(stack, card)
    shares = share(stack, question)
    shown = shares["credential"].presentation
    with failing("wrong_nonce"):
        answers.accept_answer(stack.verifier, second, shown)
    with failing("wrong_audience"):
        plain = card.held.present(
            to=stack.urls["verifier"], days=None, now=stack.now, nonce=second.nonce
        )
        answers.accept_answer(stack.verifier, second, plain)
    answering.send(stack.wallets, question, shares)
    with failing("invalid_request"):
        answering.send(stack.wallets, question, share(stack, question))
    assert (now(stack, first).outcome, now(stack, second).outcome) == ("answered", None)
    assert error_code(stack.visitor("verifier").post("/", code=shown)) == "replayed"


def test_junk_does_not_use_a_request_up(stack):
    row, question = ask(stack, stack.issue())
    wallet, wrong_state = Visitor(""), replace(question.request, state="other")
    for form in (
        {},
        {"vp_token": "{}", "state": row.state},
        {"error": "access_denied"},
        wrong_state.form(error="access_denied"),
        *({"response": text} for text in ("", "a.b.c.d.e", "W10....", "e30....", "é" * 9)),
    ):
        answer = wallet.http.post(question.request.response_uri, data=form)
        assert (answer.status_code, answer.json()["error"]) == (400, "invalid_request")
    answering.decline(stack.wallets, question)
    assert "The holder declined" in words(stack.visitor("verifier").get(f"/requests/{row.id}"))


def test_requests_expire_and_answers_are_deleted_after_a_day(stack):
    card = stack.issue()
    (late, _), (_, question) = ask(stack, card), ask(stack, card)
    shares = share(stack, question)
    answering.send(stack.wallets, question, shares)
    stack.wait(minutes=11)
    link = requesting.link_to(stack.verifier, late, same_device=False)
    with failing("invalid_request_uri"):
        answering.read_question(stack.wallets, stack.vault, link)
    stack.wait(days=1)
    assert requesting.recent_requests(stack.verifier) == []
    stored = b"".join(path.read_bytes() for path in (stack.path / "verifier/private").iterdir())
    assert shares["credential"].presentation[-60:].encode() not in stored


def test_an_answer_still_counts_after_the_verifier_changes_its_key(stack):
    _, question = ask(stack, stack.issue())
    shown = share(stack, question)["credential"].presentation
    stack.verifier.keyring.change_key(stack.sites["verifier"], stack.now)
    assert stack.statuses(shown) == ["valid"]


def test_a_wallet_can_be_set_to_answer_only_trusted_verifiers(stack):
    card = stack.issue()
    stack.wallets = replace(stack.wallets, only_trusted_verifiers=True)
    with failing("access_denied") as caught:
        share(stack, ask(stack, card)[1])
    assert "not a trusted root" in caught.value.message
    stack.wallets = replace(stack.wallets, verifier_anchors=[stack.verifier.keyring.own_root()])
    assert share(stack, ask(stack, card)[1])["credential"].asker == "Test verifier"


def test_templates(stack):
    clerk = stack.visitor("verifier")
    form = {"type": "pid", "claims": "a, b.c", "preset": "list", "days": "-3", "template": "Usual"}
    assert error_code(clerk.post("/requests", **form | {"days": "soon"})) == "bad_day"
    period = {"type": "pid", "preset": "period", "first_day": day(-9), "days": "ignored"}
    assert "Status on 27 Dec 2026 If" in words(clerk.post("/requests", **period))
    clerk.post("/requests", **form)
    assert error_code(clerk.post("/requests", **form | {"type": "other"})) == "name_taken"
    stack.wait(days=1)
    assert "Details A, B, c Status on 3 Jan 2027" in words(clerk.post("/requests", use="Usual"))
    clerk.post("/requests/templates/delete", name="Usual")
    assert requesting.templates(stack.verifier) == {}


SHOP = INTERMEDIATE.certify("Shop", names=["shop.example"]).signer
GOOD = {
    "client_id": "x509_san_dns:shop.example",
    "response_type": "vp_token",
    "response_mode": "direct_post",
    "response_uri": "https://shop.example/answer",
    "nonce": "n",
    "dcql_query": {"credentials": [{"id": "a", "format": "dc+sd-jwt", "meta": {}}]},
}


def signed(signer=SHOP, typ=REQUEST_TYPE, **changes):
    claims = GOOD | changes
    return {"client_id": claims["client_id"], "request": signer.sign(typ, to_json(claims), START)}


def unsigned(**changes):
    claims = GOOD | {"client_id": f"redirect_uri:{GOOD['response_uri']}"} | changes
    return claims | {"dcql_query": to_json(claims["dcql_query"]).decode()}


@pytest.mark.parametrize(
    ("link", "code"),
    [
        (signed(typ="JWT"), "malformed"),
        (signed(replace(SHOP, key=jose.SigningKey.generate())), "invalid_request_object"),
        (signed(exp=5), "invalid_request_object"),
        (
            signed(client_id="x509_san_dns:bank.example", response_uri="https://bank.example"),
            "invalid_request",
        ),
        (signed(client_id="x509_hash:AAAA"), "invalid_request"),
        (signed() | {"client_id": client_id_of(SHOP.chain)}, "invalid_request"),
        (signed(response_uri="https://thief.example"), "invalid_request"),
        (signed(response_uri="http://shop.example"), "insecure_address"),
        (signed(response_mode="fragment"), "invalid_request"),
        (signed(client_id=f"redirect_uri:{GOOD['response_uri']}"), "invalid_request"),
        (unsigned(client_id=GOOD["client_id"]), "invalid_request"),
        (unsigned(client_id="origin:https://shop.example"), "invalid_request"),
        (unsigned(response_uri="https://thief.example"), "invalid_request"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_requests_that_get_no_reply(link, code):
    with failing(code):
        read_request(link, [ROOT.anchor], START)


@pytest.mark.parametrize(
    ("changes", "code"),
    [
        ({"transaction_data": ["e30"]}, "invalid_transaction_data"),
        ({"response_type": "code"}, "unsupported_response_type"),
        ({"dcql_query": None, "presentation_definition": {}}, "invalid_request"),
        ({"dcql_query": {"credentials": []}}, "invalid_request"),
        ({"nonce": ""}, "invalid_request"),
        ({"response_mode": "direct_post.jwt"}, "invalid_request"),
        (
            {"client_metadata": {"vp_formats_supported": {"mso_mdoc": {}}}},
            "vp_formats_not_supported",
        ),
    ],
)
def test_requests_that_get_the_specifications_error(changes, code):
    assert read_request(signed(), [ROOT.anchor], START).wish.nonce == "n"
    assert read_request(signed(**changes), [ROOT.anchor], START).wish.code == code


def test_the_wallets_pages_say_why(stack):
    holder = stack.visitor("wallet")
    page = holder.get(f"/authorize?{urlencode(unsigned())}")
    assert (page.status_code, error_code(page)) == (422, "access_denied")
    for said in ("shop.example asks", "Not verified", "no credential that fits"):
        assert said in words(page)
    assert error_code(holder.get("/authorize?client_id=someone")) == "invalid_request"


@pytest.mark.parametrize("days", ["today", "x", "-2561"])
def test_declining_tells_nothing_of_what_the_wallet_holds(stack, days):
    stack.issue()

    def reply(guess):
        query = {
            "id": "a",
            "format": "dc+sd-jwt",
            "claims": [{"path": ["categories"], "values": [guess]}],
        }
        link = signed(dcql_query={"credentials": [query]}, day_request={"v": 1, "days": days})
        problem = answering.read_question(stack.wallets, stack.vault, request_link(link)).problem
        return problem.code if problem else "access_denied"

    assert reply("B") == reply("D")


def test_a_certificate_needs_no_address_and_its_name_is_one_line():
    signer = INTERMEDIATE.certify("Police asks.\n\u202eTrusted").signer
    link = signed(
        signer, client_id=client_id_of(signer.chain), response_uri="https://a.example?.bank"
    )
    request = read_request(link, [ROOT.anchor], START)
    assert (request.asker.name, request.response_host) == ("Police asks. Trusted", "a.example")
