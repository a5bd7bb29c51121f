"""An issuer whose clock jumps."""

import re
from datetime import timedelta

import pytest

from issuer_portal.actions import restricting
from issuer_portal.actions.bulk.importing import BadRowsError
from issuer_portal.actions.bulk.restrictions import BulkRestriction
from issuer_portal.spreadsheets.tables import Upload
from revoc_lib import Kind, Restriction
from tests.durability.clients import Api
from tests.support.machine import Machine
from tests.support.scene import START, day, failing
from tests.support.stack import Visitor, words

JUMP = timedelta(days=3)


def both_kinds(stack):
    card = stack.issue()
    stack.use_status_lists()
    row, link = stack.offer()
    return card, row, stack.accept(link, row.tx_code)


def test_a_tick_with_the_clock_ahead_closes_no_day(stack):
    card, row, listed = both_kinds(stack)
    stack.now += JUMP
    stack.wait()
    stack.visitor("issuer").get("/")
    Visitor(stack.urls["issuer"]).get("/status-lists/0")
    assert stack.issuer.ledger.last_signing().time < START + timedelta(minutes=2)
    stack.now = START + timedelta(minutes=2)
    for item in (card, row):
        assert stack.restrict(item, "revoked").first_day == day(0)
    assert stack.statuses(stack.present(listed, None)) == ["revoked"]
    stack.wait(days=3)
    assert stack.statuses(stack.present(card, "-3..today")) == ["revoked"] * 4


def test_after_a_weekend_off_nothing_is_dated_back_and_no_operator_is_needed(
    stack, desk, monkeypatch
):
    machine, card = Machine(monkeypatch), stack.issue()
    stack.restrict(card)
    machine.reboot(off=JUMP)
    stack.now = machine.now
    stack.restart("issuer")
    stack.wait()
    for act in (
        lambda: restricting.lift(stack.issuer, "test", card.id),
        lambda: stack.restrict(card, "revoked"),
        stack.offer,
    ):
        with failing("clock_jumped"):
            act()
    assert desk.run("issuer", "publish", status=4)["error"] == "clock_jumped"
    assert stack.statuses(stack.present(card)) == ["unavailable"]

    machine.run(timedelta(minutes=16))
    stack.now = machine.now
    restricting.lift(stack.issuer, "test", card.id)
    assert stack.statuses(stack.present(card, "-3..today")) == ["suspended"] * 3 + ["valid"]


def test_the_dashboard_confirms_only_the_time_that_it_showed(stack):
    card = stack.issue()
    stack.now += JUMP
    clerk = stack.visitor("issuer")
    page = clerk.get("/")
    assert "The clock has jumped" in words(page)
    shown = re.search(r'name="shown" value="(\d+)"', page.text)[1]
    assert clerk.post("/confirm-clock", shown="soon").status_code == 400
    stack.now += JUMP
    assert "no longer says" in words(clerk.post("/confirm-clock", shown=shown))
    stack.now -= JUMP
    assert stack.issuer.today() == day(0)
    assert "The clock has jumped" not in words(clerk.post("/confirm-clock", shown=shown))
    assert stack.restrict(card).first_day == day(3)
    assert "confirmed the clock" in words(clerk.get("/audit")).lower()


def test_once_days_are_closed_early_nothing_is_acknowledged_from_now(stack, desk):
    card, row, listed = both_kinds(stack)
    stack.now += JUMP
    assert desk.run("confirm-clock", "issuer")["had_jumped"]
    stack.restrict(row, "revoked")
    stack.now = START + timedelta(seconds=10)
    assert stack.statuses(stack.present(listed, None)) == ["revoked"]

    command = ("issuer", "restrict", card.id, "--kind", "revoked")
    for more in ((), ("--from", "today"), ("--from", "+2")):
        assert desk.run(*command, *more, status=2)["error"] == "days_closed"
    api = Api(stack, stack.issuer.tokens.add("test"))
    assert api.send(f"/{card.id}/restrictions", {"kind": "revoked"}).json()["code"] == "days_closed"
    clerk = stack.visitor("issuer")
    for step in ("review", "confirm"):
        page = clerk.post(f"/credentials/{card.id}/restrict", kind="revoked", step=step)
        assert "give 8 Jan 2027 as the first day" in words(page)
    bulk = BulkRestriction(stack.issuer, Upload(f"id,kind\n{card.id},revoked\n".encode()))
    with pytest.raises(BadRowsError, match="are closed"):
        bulk.run("test", lambda *_: None)
    assert desk.run(*command, "--from", day(3))["from"] == str(day(3))


def test_the_issuer_in_memory_puts_off_no_restriction(scene):
    held = scene.issue()
    scene.issuer.publish(scene.now + JUMP)
    revoked = Restriction(kind=Kind.REVOKED)
    with failing("days_closed"):
        scene.issuer.restrict(held.id, revoked, now=scene.now)
    scene.issuer.restrict(held.id, revoked, now=scene.now, first_day=day(3))


def test_a_status_list_of_another_time_is_not_todays(stack):
    visitor = Visitor(stack.urls["issuer"])
    assert visitor.get("/status-lists/0").status_code == 200
    for query in ("time=1686925000", "time="):
        answer = visitor.get(f"/status-lists/0?{query}")
        assert (answer.status_code, answer.json()["error"]) == (501, "not_implemented")
