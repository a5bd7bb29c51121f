"""Builds that take long, and the ticks that go on beside them."""

from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import closing
from datetime import timedelta
from threading import Event

import pytest

from issuer_portal.actions import publishing, restricting
from issuer_portal.building import jobs
from issuer_portal.service import open_issuer
from issuer_portal.storage import next_files, prepared
from revoc_lib.status.shape import EVERY_ID
from revoc_lib.values.days import start_of
from tests.support.crowd import add_crowd
from tests.support.scene import day
from tests.support.served import eventually
from verifier_portal.actions import checking


class SlowBuilds:
    """Each stops between its parts and its summary, until it is let go on."""

    def __init__(self, monkeypatch):
        self.begun, self.go_on, self.count = Event(), Event(), 0
        summarise = jobs.summarise

        def slowly(*arguments):
            self.count += 1
            self.begun.set()
            assert self.go_on.wait(90)
            return summarise(*arguments)

        monkeypatch.setattr(jobs, "summarise", slowly)


def card_of_a_nearly_full_day(stack):
    stack.use_commitments()
    card = stack.issue()
    add_crowd(stack.issuer, 170, "commitment", revoked=170)
    stack.wait(seconds=5)
    return card


@pytest.fixture
def card(stack):
    return card_of_a_nearly_full_day(stack)


def head(stack):
    return stack.issuer.ledger.store.head(day(0))


def folders(stack):
    return set(stack.issuer.ledger.store.names(str(day(0)))) - {"head", "summary"}


def both_ways(stack, card, days="today"):
    found = set()
    for reasons in (True, False):
        to = stack.urls["verifier"]
        code = card.held.present(to=to, days=days, now=stack.now, reasons=reasons)
        verdict = checking.check(stack.verifier, code, days=days).verdict
        found |= {result.status.value for result in verdict.days.values()}
    return found


def test_restrictions_are_published_during_a_build_and_outlast_it(either_stack, monkeypatch):
    stack = either_stack
    card = card_of_a_nearly_full_day(stack)
    lifted, old, slow = stack.issue(), head(stack).build, SlowBuilds(monkeypatch)
    stack.restrict(lifted)
    with publishing.ticking(stack.issuer):
        assert slow.begun.wait(90)
        stack.skip(seconds=1)
        stack.restrict(card, "revoked")
        restricting.lift(stack.issuer, "test", lifted.id)
        late = stack.issue()
        expected = [{"revoked"}, {"valid"}, {"valid"}]
        assert [both_ways(stack, one) for one in (card, lifted, late)] == expected
        assert head(stack).build == old
        slow.go_on.set()
        eventually(lambda: head(stack).build != old)
    assert [both_ways(stack, one) for one in (card, lifted, late)] == expected
    assert slow.count == 1
    stack.wait(days=1)
    assert both_ways(stack, lifted, "-1") == {"suspended"}
    assert folders(stack) == {head(stack).build.root.hex()}


def test_a_head_that_is_outgrown_during_a_build_waits_for_it(stack, card, monkeypatch):
    slow = SlowBuilds(monkeypatch)
    with ThreadPoolExecutor() as pool:
        building = pool.submit(stack.issuer.ledger.build_beside_the_ticks)
        assert slow.begun.wait(90)
        before = head(stack)
        add_crowd(stack.issuer, 100, "commitment", revoked=100)
        restriction = pool.submit(stack.restrict, card)
        eventually(lambda: stack.issuer.ledger.last_signing().sequence > before.sequence)
        assert not wait([restriction], 1).done
        assert head(stack) == before
        slow.go_on.set()
        building.result(), restriction.result()
    assert (slow.count, both_ways(stack, card)) == (1, {"suspended"})


def test_another_process_names_the_files_that_wait(stack, card):
    old = head(stack).build
    stack.issuer.ledger.build_beside_the_ticks()
    (new,) = folders(stack) - {old.root.hex()}
    with closing(open_issuer(stack.path / "issuer", stack.clock)) as other:
        assert publishing.publish(other).build.root.hex() == new
    stack.issuer.ledger.build_beside_the_ticks()
    stack.restrict(card)
    assert (head(stack).build.root.hex(), both_ways(stack, card)) == (new, {"suspended"})


def test_files_that_another_build_may_have_tidied_are_never_named(stack, card, monkeypatch):
    old, slow = head(stack).build, SlowBuilds(monkeypatch)
    with ThreadPoolExecutor() as pool:
        building = pool.submit(stack.issuer.ledger.build_beside_the_ticks)
        assert slow.begun.wait(90)
        # As another host would, if this one's lock went with its connection.
        next_files.claim(stack.issuer.database, day(0))
        stack.issuer.ledger.store.tidy(day(0), old.root)
        slow.go_on.set()
        building.result()
    stack.restrict(card)
    assert (head(stack).build, both_ways(stack, card)) == (old, {"suspended"})


def test_a_day_that_ends_during_a_build_keeps_only_its_own_files(stack, card, monkeypatch):
    slow = SlowBuilds(monkeypatch)
    with ThreadPoolExecutor() as pool:
        building = pool.submit(stack.issuer.ledger.build_beside_the_ticks)
        assert slow.begun.wait(90)
        midnight = pool.submit(stack.wait, days=1)
        eventually(lambda: head(stack).final)
        slow.go_on.set()
        building.result(), midnight.result()
    assert folders(stack) == {head(stack).build.root.hex()}
    assert both_ways(stack, card, "-1..today") == {"valid"}


def test_tomorrow_is_brought_up_to_date_before_midnight_and_stays_private(stack):
    def restricted_tomorrow():
        publishing.ready_for_midnight(issuer)
        with issuer.database.session() as session:
            return prepared.live_and_restricted(session, day(1), [EVERY_ID])[1]

    issuer, card = stack.issuer, stack.issue()
    publishing.top_up(issuer, 2)
    stack.restrict(card)
    assert restricted_tomorrow() == 0
    left = start_of(day(1), issuer.settings.zone) - timedelta(minutes=1) - stack.now
    stack.wait(seconds=left.total_seconds())
    assert restricted_tomorrow() == 1
    assert issuer.ledger.store.days() == [day(0)]
    restricting.lift(issuer, "test", card.id)
    stack.wait(minutes=2)
    assert stack.statuses(stack.present(card)) == ["valid"]


def test_preparing_that_outlasts_the_day_does_not_prepare_the_new_day_again(stack, monkeypatch):
    def past_midnight(days, sequence):
        asked.append(days)
        prepare(days, sequence)
        stack.now = midnight + timedelta(minutes=1)

    issuer, asked = stack.issuer, []
    prepare, midnight = issuer.builder.prepare, start_of(day(1), issuer.settings.zone)
    stack.wait(seconds=(midnight - timedelta(minutes=1) - stack.now).total_seconds())
    monkeypatch.setattr(issuer.builder, "prepare", past_midnight)
    publishing.keep_ahead(issuer, 2)
    assert asked == [[day(1), day(2)]]
