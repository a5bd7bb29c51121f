"""The issuer's stored publisher."""

import time
from datetime import timedelta

import pytest

from issuer_portal.actions import health, publishing, restricting
from revoc_lib.status.heads import head_digest, read_own_head
from tests.support.scene import day, failing
from tests.support.stack import Visitor, words


def head_bytes(stack, offset):
    return (stack.path / f"issuer/tables/{day(offset)}/head").read_bytes()


def test_after_downtime_the_chain_of_days_is_whole(stack):
    card = stack.issue()
    stack.restrict(card, first_day="+2", last_day="+2")
    shown = stack.present(card, "today..+4")
    stack.stop("issuer")
    stack.skip(days=4)
    assert stack.statuses(shown) == ["unavailable"] * 5
    stack.start("issuer")
    assert "Publishing is late" in words(stack.visitor("issuer").get("/"))
    with publishing.ticking(stack.issuer):
        assert stack.statuses(shown) == ["valid", "valid", "suspended", "valid", "valid"]
        assert "On time" in words(stack.visitor("issuer").get("/"))
    heads = [read_own_head(head_bytes(stack, offset)) for offset in range(5)]
    assert [head.late for head in heads] == [False, True, True, True, False]
    assert [h.previous for h in heads] == [
        None,
        *(head_digest(head_bytes(stack, n)) for n in range(4)),
    ]


def test_the_tick_publishes_changes_and_new_days_by_itself(stack):
    card = stack.issue()
    with publishing.ticking(stack.issuer):
        with failing("already_running"), publishing.ticking(stack.issuer):
            pass
        stack.restrict(card)
        assert stack.statuses(stack.present(card)) == ["suspended"]
        stack.skip(days=1)
        for _ in range(300):
            if stack.issuer.ledger.latest_public_day() == day(1):
                break
            time.sleep(0.1)
        assert stack.statuses(stack.present(card, "-1..today")) == ["suspended"] * 2


@pytest.mark.parametrize("days", [0, 1])
def test_today_stays_public_while_its_next_head_is_on_the_way(stack, monkeypatch, days):
    stack.issue()
    stack.wait(days=days, seconds=60)
    stack.wait(seconds=60)
    stack.wait(seconds=5)
    issuer, seen = stack.issuer, []
    write = issuer.ledger.store.write

    def write_after_a_look(path, data):
        seen.append((issuer.ledger.latest_public_day(), health.is_on_time(issuer)))
        write(path, data)

    monkeypatch.setattr(issuer.ledger.store, "write", write_after_a_look)
    publishing.publish(issuer)
    assert seen == [(day(days), True)] * 2  # Before each of the two heads.


def test_prepared_days_stay_private_and_follow_later_changes(stack):
    dropped, added = stack.issue(), stack.issue()
    stack.restrict(dropped, first_day="+1", reason="Never came into force")
    assert publishing.prepare_ahead(stack.issuer, 2) == [day(1), day(2)]
    stack.wait(seconds=5)
    assert [path.name for path in (stack.path / "issuer/tables").iterdir()] == [str(day(0))]
    for path in (f"{day(1)}/head", "..%2fprivate/daykey.sqlite3", "%2e%2e/settings.toml"):
        assert Visitor(stack.urls["issuer"]).get(f"/tables/{path}").status_code == 404

    restricting.lift(stack.issuer, "test", dropped.id)
    stack.restrict(added, first_day="+1")
    late_comer = stack.issue()
    stack.wait(days=2)
    read = [stack.statuses(stack.present(c, "-1..today")) for c in (dropped, added, late_comer)]
    assert read == [["valid"] * 2, ["suspended"] * 2, ["valid"] * 2]


def test_days_are_prepared_in_batches_and_only_once_today_is_public(stack):
    def prepared():
        publishing.top_up(stack.issuer, 6)
        return stack.issuer.builder.prepared_days()[-1]

    stack.issue()
    assert prepared() == day(6)
    stack.wait(days=2)
    assert prepared() == day(6)
    stack.skip(days=1)
    assert prepared() == day(6)
    publishing.publish(stack.issuer)
    assert prepared() == day(9)


def test_a_clock_that_steps_back_rewrites_no_day(stack):
    card = stack.issue()
    stack.wait(days=2)
    closed = [head_bytes(stack, 0), head_bytes(stack, 1)]
    stack.now -= timedelta(days=2)
    with failing("days_closed"):
        stack.restrict(card)
    assert stack.restrict(card, first_day="+2").first_day == day(2)
    assert "its clock is now behind" in words(stack.visitor("issuer").get("/"))
    assert [head_bytes(stack, 0), head_bytes(stack, 1)] == closed


def test_a_restriction_that_cannot_be_published_says_so_and_is_not_lost(stack):
    card, tables = stack.issue(), stack.path / "issuer/tables"
    tables.rename(tables.with_name("away"))
    tables.write_text("a file where the folder should be")
    with failing("not_published"):
        stack.restrict(card)
    tables.unlink()
    tables.with_name("away").rename(tables)
    stack.wait(seconds=5)
    assert stack.statuses(stack.present(card)) == ["suspended"]


def test_the_verifier_keeps_tables_and_sequence_numbers_across_restarts(stack):
    card = stack.issue()
    stack.wait(days=1)
    older = head_bytes(stack, 1)
    stack.restrict(card)
    shown = stack.present(card, "-1..today")
    assert stack.statuses(shown) == ["valid", "suspended"]
    stack.restart("verifier")
    (stack.path / f"issuer/tables/{day(1)}/head").write_bytes(older)
    assert stack.statuses(shown) == ["valid", "unavailable"]
    stack.stop("issuer")
    assert stack.statuses(shown) == ["valid", "unavailable"]
