"""The verifier's desk code: on its pages, on paper and from the command line."""

import base64
import html
import re
from dataclasses import replace

import pytest

from revoc_lib.openid.desk_codes import read_desk_code
from revoc_lib.qr.files import texts_in_files
from tests.support.desk import Desk
from tests.support.stack import PASSWORD, words
from verifier_portal.actions import desk, requesting
from verifier_portal.actions.requesting import Wanted


def wish_in(stack, text):
    code = read_desk_code(text, [stack.verifier.keyring.own_root()], stack.now)
    assert (code.asker.distrust, code.response_host) == (None, stack.urls["verifier"])
    (query,) = code.wish.query.credentials
    claims = [claim.pointer for claim in query.options[0]]
    return query.types, claims, code.wish.days, code.wish.reasons, code.wish.purpose


def scanned(page):
    picture = html.unescape(re.search(r'class="qr" src="[^,]+,([^"]+)"', page.text)[1])
    (text,) = texts_in_files([("code.png", base64.b64decode(picture))])
    return text


def save_template(stack):
    wanted = Wanted(
        type="https://i.example/licence",
        claims=["family_name", "address.city"],
        days="-1..+6, 2027-03-01",
        purpose="Car hire",
        reasons=False,
    )
    requesting.save_template(stack.verifier, "Hire", wanted)
    return [wanted.type], [("family_name",), ("address", "city")], wanted.days, False, "Car hire"


PLAIN = (None, [], "today", True, "")
NAME, PORTRAIT = [("given_name",), ("family_name",)], [("portrait",), ("picture",)]
USUAL = (None, NAME + PORTRAIT, "today", True, "")


def test_each_desk_keeps_its_choice_until_the_template_goes(stack):
    asked, clerk = save_template(stack), stack.visitor("verifier")
    assert wish_in(stack, scanned(clerk.get("/"))) == USUAL
    clerk.post("/desk/choice", desk_choice="template:Hire")
    sheet = clerk.get("/desk/sheet")
    assert wish_in(stack, scanned(clerk.get("/"))) == wish_in(stack, scanned(sheet)) == asked
    assert "1 day ago to 6 days from today, 1 Mar 2027, without the reasons" in words(sheet)
    assert wish_in(stack, scanned(stack.visitor("verifier").get("/"))) == USUAL
    assert clerk.post("/desk/choice", desk_choice="template:Other").status_code == 404
    requesting.delete_template(stack.verifier, "Hire")
    assert wish_in(stack, scanned(clerk.get("/"))) == USUAL


def test_the_pages_say_what_is_asked_and_what_to_look_for(stack):
    clerk = stack.visitor("verifier")
    name = "Given and family name, portrait, if the credential has them"
    assert f"{name} Status Today, with the reasons" in words(clerk.get("/"))
    sheet = words(clerk.post("/desk/choice", desk_choice="status"))
    assert "show the name Test verifier and the word Trusted" in sheet
    assert "Look for our name and the word Trusted" in sheet
    assert "Details None Status Today, with the reasons" in words(page := clerk.get("/"))
    assert wish_in(stack, scanned(page)) == PLAIN


def test_the_command_asks_for_the_name_unless_told_not_to(stack, capsys, monkeypatch):
    run = Desk(stack, capsys, monkeypatch).run
    assert wish_in(stack, run("verifier", "desk-code")["link"]) == USUAL
    assert wish_in(stack, run("verifier", "desk-code", "--no-name")["link"]) == PLAIN
    assert wish_in(stack, run("verifier", "desk-code", "--no-portrait")["link"])[1] == NAME


def test_a_phones_camera_leads_to_the_wallet_or_to_a_public_page(stack):
    def page_of(service):
        return desk.desk_for(service, desk.usual(service)).link.partition("#")[0]

    assert (
        page_of(replace(stack.verifier, wallet_url="https://w.example"))
        == "https://w.example/device/"
    )
    assert page_of(stack.verifier) == f"{stack.urls['verifier']}/desk"
    stranger = stack.visitor("verifier", signed_in=False)
    assert "Scan this code with your Daykey wallet" in words(stranger.get("/desk"))
    assert "/sign-in" in stranger.get("/desk/sheet").url


def test_an_ended_certificate_leaves_the_check_page_working(stack):
    stack.skip(days=800)
    page = words(stack.visitor("verifier").get("/"))
    assert "There is no desk code. This service cannot sign." in page
    assert "Check the code" in page


def test_a_sheet_outlives_a_change_of_key(stack):
    old = desk.desk_for(stack.verifier, desk.usual(stack.verifier)).link
    stack.verifier.keyring.change_key(stack.sites["verifier"], stack.now)
    assert wish_in(stack, old) == PLAIN


@pytest.mark.parametrize("kind", ["txt", "png", "pdf"])
def test_the_command_writes_what_a_template_asks(stack, capsys, monkeypatch, tmp_path, kind):
    asked, file = save_template(stack), tmp_path / f"desk.{kind}"
    run = Desk(stack, capsys, monkeypatch).run
    run("verifier", "desk-code", "--template", "Hire", "--purpose", "Vans", "--out", file)
    (text,) = texts_in_files([(file.name, file.read_bytes())])
    assert wish_in(stack, text) == (*asked[:-1], "Vans")


def test_from_desk_to_verdict_on_the_command_line(stack, capsys, monkeypatch, tmp_path):
    stack.issue()
    monkeypatch.setenv("DAYKEY_PASSPHRASE", PASSWORD)
    run, out = Desk(stack, capsys, monkeypatch).run, tmp_path / "answer.png"
    link = run("verifier", "desk-code", "--claim", "given_name", "--status-only")["link"]
    assert run("wallet", "answer", link)["desk_code"]
    assert "--out" in run("wallet", "answer", link, "--share", status=2)["message"]
    run("wallet", "answer", link, "--share", "--out", out)
    verdict = run("verify", out)
    assert (verdict["valid"], verdict["reasons_granted"]) == (True, False)
    assert verdict["claims"] == {"given_name": "Zoë"}
    assert run("verifier", "desk-code", "--days", "soon", status=2)["error"] == "bad_day"
