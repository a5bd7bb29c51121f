"""The holder's choice between the status only and the status with reasons."""

import json
import re
from contextlib import closing

import pytest

from daykey.cli import execute
from revoc_lib import HttpTables, Verifier
from revoc_lib.holder import own_trust
from revoc_lib.openid.requests import request_link
from revoc_lib.status.summary.corrections import Corrections
from revoc_lib.values.encoding import Fields
from tests.support.stack import PASSWORD, error_code, words
from wallet_app.actions import cards, keeping, sharing
from wallet_app.storage.items import Share

WHY = "Failed an eye test"
EXTENT = {False: "Status only", True: "Status with reasons"}
SHOP = "https://shop.example/answers"


@pytest.fixture
def card(stack):
    card = stack.issue()
    stack.restrict(card, reason=WHY)
    return card


@pytest.fixture
def wallet(stack, monkeypatch, capsys):
    monkeypatch.setattr("daykey.data.real_time", stack.clock)
    monkeypatch.setenv("DAYKEY_PASSPHRASE", PASSWORD)

    def run(*arguments, status=0):
        assert execute(["wallet", *map(str, arguments), "--data", str(stack.path)]) == status
        return capsys.readouterr().out

    return run


def opens_reasons(stack, presentation):
    """What a verifier that wants everything gets out of it."""
    issuer, authorities = own_trust(cards.all_cards(stack.vault)[0].held)
    with closing(HttpTables(private_networks=["127.0.0.0/8"])) as tables:
        verdict = Verifier(
            stack.urls["verifier"],
            issuers=[issuer],
            authorities=authorities,
            tables=tables,
            client_ids=[f"redirect_uri:{SHOP}"],
        ).check(presentation, now=stack.now, deposit=True)
    result = verdict.days[verdict.today]
    assert result.status == "suspended"
    assert [item.reason for item in result.restrictions] == [WHY] * verdict.reasons_granted
    return verdict.reasons_granted


def ticked(page):
    return re.findall(r'name="reasons" value="(\w+)" checked', page.text)


def request(**member):
    query = {"credentials": [{"id": "a", "format": "dc+sd-jwt"}]}
    return request_link(
        {
            "client_id": f"redirect_uri:{SHOP}",
            "response_type": "vp_token",
            "response_mode": "direct_post",
            "nonce": "n-1",
            "dcql_query": json.dumps(query),
            "day_request": json.dumps({"v": 1, "days": "today", **member}),
        }
    )


def test_the_page_starts_at_the_status_only_and_keeps_a_choice(stack, card):
    holder, path = stack.visitor("wallet"), f"/credentials/{card.id}/share"
    assert ticked(holder.get(path)) == ["no"]
    assert ticked(holder.post(path, step="edit", reasons="yes")) == ["yes"]
    form = {"to": stack.urls["verifier"], "reviewed": "today", "step": "confirm"}
    page = holder.post(path, reasons="false", **form)
    assert (page.status_code, error_code(page), ticked(page)) == (400, "bad_choice", [])
    assert sharing.history(stack.vault) == []


@pytest.mark.parametrize(
    ("sent", "reasons"), [({"reasons": "no"}, False), ({"reasons": "yes"}, True), ({}, True)]
)
def test_every_page_says_what_the_code_opens_and_a_fresh_code_keeps_it(stack, card, sent, reasons):
    holder, path = stack.visitor("wallet"), f"/credentials/{card.id}/share"
    form = {"to": stack.urls["verifier"], "preset": "today", **sent}
    review = holder.post(path, step="review", **form)
    assert ("with any reason" in words(review)) is reasons
    code = holder.post(path, step="confirm", reviewed="today", **form)
    (first,) = sharing.history(stack.vault)
    renewed = holder.post(f"/shares/{first.id}/renew")
    for page in (review, code, renewed, holder.get("/history")):
        assert [text for text in EXTENT.values() if text in words(page)] == [EXTENT[reasons]]
    (second,) = sharing.history(stack.vault)
    assert first.presentation != second.presentation
    assert [opens_reasons(stack, one.presentation) for one in (first, second)] == [reasons] * 2


@pytest.mark.parametrize(
    ("asked", "offered", "given"),
    [
        ({}, ["yes"], {"": True, "yes": True, "no": False}),
        ({"reasons": True}, ["yes"], {"yes": True, "no": False}),
        ({"reasons": False}, [], {"": False, "yes": False}),
    ],
)
def test_an_answer_gives_what_was_asked_or_less(stack, card, asked, offered, given):
    holder, link = stack.visitor("wallet"), request(**asked)
    consent = holder.post("/add", offer=link)
    assert ticked(consent) == offered
    assert (EXTENT[True] in words(consent)) is bool(offered)
    for choice, reasons in given.items():
        form = {"card-a": card.id, "days": "today"} | ({"reasons": choice} if choice else {})
        code = holder.post("/answer", link=link, step="code", **form)
        assert EXTENT[reasons] in words(code)
        assert opens_reasons(stack, holder.http.get(f"{code.url}/presentation.txt").text) is reasons


def test_a_credential_without_day_tables_has_no_choice(stack):
    stack.use_status_lists()
    card, holder = stack.issue(), stack.visitor("wallet")
    path = f"/credentials/{card.id}/share"
    code = holder.post(path, step="confirm", to=stack.urls["verifier"], reasons="no")
    assert "Every day from then on" in words(code)
    for page in (
        holder.get(path),
        code,
        holder.get("/history"),
        holder.post("/add", offer=request()),
    ):
        assert not [text for text in EXTENT.values() if text in words(page)]


def test_a_backup_keeps_the_choice_and_an_older_share_gave_reasons(stack, card):
    plan = sharing.plan_share(card, stack.urls["verifier"], "today", (), stack.now, reasons=False)
    share = sharing.make_share(stack.vault, plan, stack.now)
    other = stack.wallets.vaults.create("other", PASSWORD)
    keeping.import_backup(other, keeping.export_backup(stack.vault, PASSWORD), PASSWORD)
    assert [kept.reasons for kept in sharing.history(other)] == [False]
    older = {name: value for name, value in share.to_fields().items() if name != "reasons"}
    assert Share.read(Fields(older, "wallet item")).reasons


@pytest.mark.parametrize(("flags", "reasons"), [([], True), (["--status-only"], False)])
def test_the_commands_give_reasons_unless_told(stack, card, wallet, tmp_path, flags, reasons):
    out = tmp_path / "code.txt"
    said = wallet("present", card.id, "--to", stack.urls["verifier"], "--out", out, *flags)
    assert ("(with reasons)" if reasons else "(without reasons)") in said
    assert opens_reasons(stack, out.read_text()) is reasons
    said = wallet("answer", request(), "--share", "--out", out, "--json", *flags)
    assert json.loads(said)["shared"]["a"]["reasons"] is reasons
    assert opens_reasons(stack, out.read_text()) is reasons
    assert f"It asks for:   {EXTENT[reasons]}" in wallet("answer", request(reasons=reasons))


def test_check_my_status_says_when_the_two_ways_disagree(stack, wallet, monkeypatch):
    card, holder = stack.issue(), stack.visitor("wallet")
    stack.wait(days=1)
    assert "Valid" in wallet("status", card.id)
    monkeypatch.setattr(Corrections, "take", lambda *_, **__: True)  # The summary misses the news.
    stack.restrict(card, reason=WHY)
    page = holder.post(f"/credentials/{card.id}/status")
    assert 'data-verdict="unavailable"' in page.text
    assert "what a verifier would read" not in words(page)
    assert "Could not be checked" in words(holder.get("/"))
    for said in (words(page), wallet("status", card.id, status=4)):
        assert "the two differ. A verifier may be told either one" in said
