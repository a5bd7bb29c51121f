"""The status without its reasons on the verifier's pages, and fetching them afterwards."""

import csv
import re
from dataclasses import replace
from io import StringIO

import pytest
from sqlalchemy import delete

from issuer_portal.actions import disowning
from revoc_lib.status.day_values import DaySecret
from revoc_lib.status.summary import corrections
from revoc_lib.status.summary.entries import Entries
from revoc_lib.status.summary.files import Standing
from tests.support.key_changes import change_key, confirm
from tests.support.scene import day
from tests.support.stack import error_code, words
from tests.support.status_only import REASON, answer, code, fetched, restricted  # noqa: F401
from tests.support.summary_lies import drop_summary, small_file, small_head
from verifier_portal.actions import (
    cases,
    checking,
    deposits,
    learning,
    mirroring,
    rechecking,
    requesting,
    trusting,
)
from verifier_portal.storage.evidence import Evidence
from verifier_portal.storage.models import PartRow

SMALL = {"summary/head", "summary"}
NOTICE = "The issuer will see that you fetched a part"


@pytest.fixture
def clerk(stack):
    return stack.visitor("verifier")


def shows(page):
    return tuple(
        re.search(f'data-{name}="(\\w+)"', page.text)[1] for name in ("verdict", "reading")
    )


def path_of(page):
    return "/" + page.url.split("/", 3)[3]


def button(page):
    found = re.search(r'action="(/results/\w+/reasons[^"]*)"', page.text)
    return found and found[1]


def repeated(stack, clerk, page):
    file = clerk.get(re.search(r'href="(/results/\w+/evidence)"', page.text)[1]).content
    return checking.check_evidence(
        Evidence.from_bytes(file), stack.verifier.trust_list.current().policy
    )


@pytest.mark.parametrize("reading", ["status", "reasons"])
def test_a_status_only_code_works_whatever_was_chosen(stack, clerk, fetched, reading):  # noqa: F811
    page = clerk.post("/", code=code(stack, restricted(stack), reasons=False), reading=reading)
    assert (shows(page), button(page), set(fetched)) == (("conditioned", "status"), None, SMALL)
    for said in (
        "Conditions apply today",
        "Ask them for the status with reasons",
        "Status only, as the holder chose",
        "No pairing was needed",
        "No part of the tables was used",
    ):
        assert said in words(page)
    assert "no reasons left" in words(clerk.post(f"{path_of(page)}/reasons"))
    assert set(fetched) == SMALL


def test_a_check_is_with_reasons_unless_it_says_otherwise(stack, clerk):
    text = code(stack, restricted(stack), reasons=True)
    assert error_code(clerk.post("/", code=text, reading="some")) == "bad_choice"
    page = clerk.post("/", code=text)
    assert (shows(page), button(page)) == (("conditioned", "reasons"), None)
    assert REASON in words(page)


def test_the_panel_owns_up_to_a_check_part(stack, clerk, fetched):  # noqa: F811
    card = restricted(stack, "revoked", commitment=False)
    page = clerk.post("/", code=code(stack, card, reasons=False))
    assert (shows(page), set(fetched)) == (("revoked", "status"), {*SMALL, "head", "check"})
    assert "its check table was needed too" in words(page)
    assert "No part of the tables" not in words(page)
    assert "Ask them" not in words(page)


@pytest.mark.parametrize("mode", ["person", "deposit"])
def test_reasons_are_fetched_only_by_the_operators_own_act(stack, clerk, fetched, mode):  # noqa: F811
    text = code(stack, restricted(stack), reasons=True)
    first = clerk.post("/", code=text, reading="status", mode=mode)
    assert (shows(first), NOTICE in words(first)) == (("conditioned", "status"), True)
    following = clerk.get(re.search(r'href="([^"]+)">Check the next code', first.text)[1])
    assert re.findall(r'name="reading" value="(\w+)" checked', following.text) == ["status"]
    assert clerk.get(button(first)).status_code == 405
    assert not clerk.http.post(clerk.url + button(first), timeout=60).ok  # No CSRF token.
    assert not repeated(stack, clerk, first).reasons
    assert (set(fetched), REASON in clerk.get(path_of(first)).text) == (SMALL, False)

    stack.wait(minutes=6)  # The code is too old to be shown again.
    fetched.clear()
    page = clerk.post(button(first))
    assert (shows(page), REASON in words(page)) == (("conditioned", "reasons"), True)
    assert {"summary/head", "head", "revocation"} <= set(fetched)
    assert ("Shown in person" in words(page)) == (mode == "person")
    assert ("This is a deposit" in words(page)) == (mode == "deposit")
    assert "tell the issuer nothing" not in words(page)
    assert 'name="reading" value="status"' in page.text  # Checking again fetches no part.
    assert repeated(stack, clerk, page).days[day(0)].restrictions[0].reason == REASON

    stack.wait(minutes=5)  # The first answer has expired, though the second head has not.
    fetched.clear()
    assert shows(clerk.get(path_of(page)))[0] == "unavailable"
    late = clerk.post(button(first))
    assert (shows(late)[0], button(late), fetched) == ("unavailable", None, [])
    assert "out of date, so nothing was fetched" in words(late)


@pytest.mark.parametrize("summaries_only", ["false", "true"])
def test_a_mirror_offers_the_reasons_that_it_has_with_no_notice(stack, fetched, summaries_only):  # noqa: F811
    text, has_parts = code(stack, restricted(stack), reasons=True), summaries_only == "false"
    lines = f"mirror = true\nmirror_days = 2\nmirror_summaries_only = {summaries_only}\n"
    stack.edit_settings("verifier", "format =", f"{lines}format =")
    stack.restart("verifier")
    mirroring.sync(stack.verifier)
    fetched.clear()
    clerk = stack.visitor("verifier")
    assert ('value="reasons" checked' in clerk.get("/").text) == has_parts
    first = clerk.post("/", code=text, reading="status")
    assert (shows(first), NOTICE in words(first)) == (("conditioned", "status"), False)
    assert bool(button(first)) == has_parts
    page = clerk.post(f"{path_of(first)}/reasons")
    assert (shows(page)[0], fetched) == ("conditioned" if has_parts else "unavailable", [])
    assert (REASON in words(page)) == has_parts


def test_reasons_that_the_summary_contradicts_give_no_status(stack, clerk, monkeypatch):
    card = restricted(stack)
    stack.wait(days=1)
    monkeypatch.setattr(corrections.Corrections, "take", lambda *_, **__: True)
    stack.restrict(card, "revoked")
    first = clerk.post("/", code=code(stack, card, reasons=True), reading="status")
    page = clerk.post(button(first))
    assert (shows(first)[0], shows(page)[0]) == ("conditioned", "unavailable")
    assert "different statuses" in words(page)


def test_a_template_keeps_the_choice_and_the_holder_can_be_asked_for_more(stack, clerk):
    card = restricted(stack)
    wish = {"type": card.held.credential_type, "preset": "today", "reading": "status"}
    clerk.post("/requests", template="Door", **wish)
    assert "today; status only" in words(clerk.get("/requests"))

    def answered(page, *, reasons):
        row = requesting.find_request(stack.verifier, id=page.url.rpartition("/")[2])
        return answer(stack, row, card, reasons=reasons).reasons, clerk.get(path_of(page))

    is_asked, page = answered(clerk.post("/requests", use="Door"), reasons=True)
    assert (is_asked, shows(page)) == (False, ("conditioned", "status"))
    assert all(said in words(clerk.post(button(page))) for said in (REASON, "Shown in person"))
    is_asked, page = answered(clerk.post(f"{path_of(page)}/again"), reasons=False)
    assert (is_asked, "You asked for the reasons" in words(page)) == (False, False)
    assert "Ask the holder for the reasons" in words(page)
    is_asked, page = answered(
        clerk.post(f"{path_of(page)}/again", reading="reasons"), reasons=False
    )
    assert (is_asked, "You asked for the reasons" in words(page)) == (True, True)


def lines_of(clerk, case_id):
    text = clerk.get(f"/cases/{case_id}/days.csv").content.decode("utf-8-sig")
    return [
        (r["status"], r["final"], r["reasons"], r["detail"]) for r in csv.DictReader(StringIO(text))
    ]


def test_a_status_only_case_never_fetches_a_part_by_itself(either_stack, fetched):  # noqa: F811
    stack = either_stack
    card, clerk = restricted(stack), stack.visitor("verifier")
    case_id = clerk.post("/cases", name="Race", reading="status").url.rpartition("/")[2]
    clerk.post("/deposits", case=case_id, code=code(stack, card, "today..+1", reasons=True))
    stack.wait(days=1)
    assert "Ask for the reasons before" in words(clerk.post(f"/cases/{case_id}/check"))
    lines = lines_of(clerk, case_id)
    assert [line[:3] for line in lines] == [("conditioned", final, "no") for final in ("yes", "no")]
    assert "did not read the conditions" in lines[0][3]
    (row,) = deposits.deposits_of(stack.verifier, case_id)
    page = clerk.get(f"/cases/{case_id}/deposits/{row.id}")
    assert (shows(page), set(fetched)) == (("conditioned", "status"), SMALL)
    page = clerk.post(button(page))
    assert all(said in words(page) for said in (REASON, "This is a deposit", "Back to the case"))
    assert lines_of(clerk, case_id) == lines


def deposited(stack, *texts):
    case = cases.open_case(stack.verifier, "test", "Race")
    deposits.deposit_files(stack.verifier, case.id, [("a.txt", text.encode()) for text in texts])
    return case.id


def test_a_final_status_outlasts_its_summary_while_its_head_counts(stack, clerk, fetched):  # noqa: F811
    card = restricted(stack, "suspended")
    stack.wait(days=1)
    case_id = deposited(stack, code(stack, card, "-1", reasons=False))
    assert "The holder shared the status only" in words(clerk.get(f"/cases/{case_id}"))
    with stack.verifier.database.session() as session:
        session.execute(delete(PartRow))
    stack.verifier.cache.clear()
    fetched.withheld = {"summary"}
    trusting.trust(stack.verifier, "test", trusting.look_up(stack.urls["issuer"]))
    rechecking.check_deposits(stack.verifier)
    assert stack.statuses(code(stack, card, "-1", reasons=False), "-1") == ["unavailable"]
    assert lines_of(clerk, case_id)[0] == ("suspended", "yes", "no", "")


def test_a_restricted_day_with_no_summary_is_watched_no_longer_than_another(stack):
    cards = [restricted(stack), stack.issue()]
    stack.wait(days=1)
    drop_summary(stack, day(0))
    case_id = deposited(stack, *(code(stack, card, "-1", reasons=False) for card in cards))
    rows = deposits.deposits_of(stack.verifier, case_id)
    assert [(r.days[0].status, r.watched) for r in rows] == [
        ("unavailable", False),
        ("valid", False),
    ]


def test_a_forged_summary_in_a_case_does_not_outlast_its_key(stack, fetched):  # noqa: F811
    def answer():
        (row,) = deposits.deposits_of(stack.verifier, case_id)
        return row.days[0].status

    card = restricted(stack, "revoked")
    change_key(stack)  # So that the credential outlasts the stolen key.
    confirm(stack)
    stack.wait(days=1)
    stolen, secret = (
        stack.issuer.keyring.signer(),
        DaySecret.from_seed(bytes.fromhex(card.id), card.held._seed, day(0)),
    )
    lie = replace(small_head(stack, day(0)), entries=Entries.seal({secret: Standing.VALID}))
    small_file(stack, day(0)).write_bytes(lie.sign(stolen))
    case_id = deposited(stack, code(stack, card, "-1", reasons=False))
    assert answer() == "valid"
    disowning.disown(stack.issuer, "test", stolen.key.public.thumbprint)
    learning.ask_issuers(stack.verifier)
    confirm(stack)
    fetched.withheld = {"summary/head"}
    rechecking.check_deposits(stack.verifier)
    assert answer() == "unavailable"
    fetched.withheld = ()
    rechecking.check_deposits(stack.verifier)
    assert answer() == "revoked"
