"""Midnight, daylight saving, and clocks that step back, on the stored issuer."""

from contextlib import ExitStack
from datetime import UTC, date, datetime, timedelta
from functools import partial

import pytest

import issuer_portal.service
from issuer_portal.actions import publishing, restricting
from tests.durability import cards
from tests.durability.archive import Archive
from tests.support.scene import START, day, failing
from tests.support.stack import Stack

SECOND = timedelta(seconds=1)
MIDNIGHT = datetime(2027, 1, 6, tzinfo=UTC)


def wait_until(stack, moment):
    stack.wait(seconds=(moment - stack.now).total_seconds())


@pytest.mark.parametrize(
    ("zone", "odd_day", "begins", "hours"),
    [
        ("Asia/Kathmandu", "2027-01-06", "2027-01-05T18:15Z", 24),
        ("Europe/Rome", "2027-03-28", "2027-03-27T23:00Z", 23),
        ("Europe/Rome", "2027-10-31", "2027-10-30T22:00Z", 25),
        ("America/Havana", "2027-03-14", "2027-03-14T05:00Z", 23),  # It has no 00:00.
        ("America/Havana", "2027-11-07", "2027-11-07T04:00Z", 25),  # It has 00:00 twice.
        ("America/Santiago", "2027-04-03", "2027-04-03T03:00Z", 25),  # 24:00 becomes 23:00.
    ],
)
def test_a_day_begins_and_ends_on_the_second(tmp_path, monkeypatch, zone, odd_day, begins, hours):
    odd_day, begins = date.fromisoformat(odd_day), datetime.fromisoformat(begins)
    ends = begins + timedelta(hours=hours)
    in_zone = partial(issuer_portal.service.initialise, time_zone=zone)
    monkeypatch.setattr(issuer_portal.service, "initialise", in_zone)
    with ExitStack() as cleanup:
        stack = Stack(tmp_path, cleanup, begins - SECOND)
        archive, card = Archive(stack), cards.issue(stack, "commitment")
        stack.restrict(card, first_day=str(odd_day), last_day=str(odd_day))
        publishing.prepare_ahead(stack.issuer, 2)
        assert stack.statuses(stack.present(card)) == ["valid"]

        stack.wait(seconds=1)
        one_day = cards.issue(stack, "check_table", valid_until=odd_day)
        shown = [stack.present(card, "today..+1"), stack.present(one_day)]
        hour = timedelta(hours=1)
        for moment in (begins, begins + hour, ends - hour, ends - SECOND):
            wait_until(stack, moment)
            assert archive.look().day == odd_day
            assert [stack.statuses(item, "today") for item in shown] == [["suspended"], ["valid"]]

        stack.wait(seconds=1)
        assert [stack.statuses(item, "-1..today") for item in shown] == [
            ["suspended", "valid"],
            ["valid", "outside_validity"],
        ]
        archive.look()
        assert archive.by_day[odd_day].head.signed_at == ends
        assert not any(item.head.late for item in archive.by_day.values())


@pytest.mark.parametrize("restart", [False, True])
@pytest.mark.parametrize("step", [3 * SECOND, timedelta(days=2)])
def test_a_clock_that_steps_back_over_midnight_rewrites_no_day(stack, step, restart):
    archive, card, lifted = Archive(stack), cards.issue(stack), cards.issue(stack, "commitment")
    stack.restrict(lifted)
    wait_until(stack, MIDNIGHT + SECOND)
    archive.look()

    stack.now -= step
    if restart:
        stack.restart("issuer")
    publishing.prepare_ahead(stack.issuer, 3)
    stack.wait()
    with failing("days_closed"):
        stack.restrict(card, "revoked")
    stack.restrict(card, "revoked", first_day=str(day(1)))
    restricting.lift(stack.issuer, "test", lifted.id)
    assert archive.look().day == day(1)

    wait_until(stack, START + timedelta(days=2))
    assert archive.look().day == day(2)
    assert [stack.statuses(stack.present(item, "-2..today")) for item in (card, lifted)] == [
        ["valid", "revoked", "revoked"],
        ["suspended", "suspended", "valid"],
    ]


def test_a_credential_collected_while_the_clock_is_behind_starts_on_the_open_day(stack):
    archive = Archive(stack)
    cards.issue(stack)
    wait_until(stack, MIDNIGHT + SECOND)
    archive.look()
    stack.now -= 3 * SECOND
    held = [cards.issue(stack, option) for option in cards.OPTIONS]
    stack.wait(seconds=5)
    archive.look()
    for card in held:
        assert stack.statuses(stack.present(card), "-1..today") == ["outside_validity", "valid"]
