"""What a verifier reads after each thing that an issuer can do."""

from datetime import UTC, date, datetime, timedelta

import pytest

import revoc_lib as daykey
from tests.support.scene import START, Scene, day, failing


def test_each_status(scene):
    held = scene.issue()
    scene.restrict(held, "conditioned", day(1), day(2))
    scene.restrict(held, "suspended", day(2), day(2))
    scene.restrict(held, "revoked", day(4))
    shown = scene.present(held, "today..+4,+6")
    scene.wait(days=5)
    assert scene.statuses(shown, "-6..+1") == [
        *("outside_validity", "valid", "conditioned", "suspended"),
        *("valid", "revoked", "not_granted", "pending"),
    ]
    both = scene.check(shown, days=[day(2)], deposit=True).days[day(2)].restrictions
    assert [item.kind for item in both] == ["conditioned", "suspended"]


def test_all_that_the_issuer_says_arrives(scene):
    held = scene.issue()
    said = {
        "reason": "Médical",
        "conditions": {"territories": "Calabria"},
        "note": "Line one\nLine two",
        "attachment": daykey.Attachment(
            "map.bin", "application/octet-stream", bytes(range(256)) * 28
        ),
    }
    scene.restrict(held, "conditioned", last_day=day(3), show_period=True, **said)
    expected = {"kind": "conditioned", "first_day": day(0), "last_day": day(3), **said}
    assert scene.today(held).restrictions == (daykey.DayRestriction(started_at=START, **expected),)
    scene.wait(days=1)
    assert scene.today(held).restrictions == (daykey.DayRestriction(**expected),)


def test_a_lifted_suspension_counts_for_its_day_and_is_not_carried_on(scene):
    held = scene.issue()
    scene.restrict(held)
    scene.wait(hours=1)
    scene.lift(held)
    result = scene.today(held)
    assert (result.status, result.restrictions[0].lifted_at) == ("valid", scene.now)
    scene.wait(days=1)
    assert scene.statuses(scene.present(held, "-1..today")) == ["suspended", "valid"]
    assert scene.today(held).restrictions == ()


def test_the_rules_for_restrictions(scene):
    held = scene.issue(valid_until=day(30))
    with failing("starts_in_past"):
        scene.restrict(held, first_day=day(-1))
    with failing("bad_period"):
        scene.restrict(held, first_day=day(3), last_day=day(2))
    with failing("outside_validity"):
        scene.restrict(held, first_day=day(31))
    with failing("revocation_is_final"):
        scene.restrict(held, "revoked", last_day=day(2))
    with failing("document_too_large"):
        scene.restrict(held, note="x" * 8000)
    with failing("document_too_large"):
        scene.restrict(held, "revoked", day(9), note="x" * 8000)
    for unreadable in ({"conditions": {"speed": 50}}, {"note": "\udc80"}, {"reason": object()}):
        with failing("bad_restriction"):
            scene.restrict(held, **unreadable)
    with failing("nothing_to_lift"):
        scene.lift(held)
    assert scene.today(held).status == "valid"
    scene.restrict(held, note="x" * 7600)
    scene.restrict(held, "revoked", reason="There is always room for this")
    scene.lift(held)
    with failing("revocation_is_final"):
        scene.lift(held)
    assert scene.today(held).status == "revoked"


def test_changes_that_outgrow_the_head_rebuild_the_parts(scene):
    credentials = [scene.issue() for _ in range(9)]
    scene.today(credentials[0])
    for held in credentials:
        scene.restrict(held, note=held.id * 220)
    for held in credentials:
        assert scene.today(held).restrictions[0].note == held.id * 220
    assert len({url for url in scene.wire.requests if "revocation" in url}) == 2


def test_days_missed_in_downtime_are_filled_in_and_marked(scene):
    held = scene.issue()
    scene.restrict(held, first_day=day(2), last_day=day(2))
    shown = scene.present(held, "today..+3")
    scene.now += timedelta(days=3)
    assert scene.statuses(shown) == ["unavailable"] * 4
    scene.issuer.publish(scene.now)
    days = scene.check(shown, deposit=True).days.values()
    assert [(result.status, result.late) for result in days] == [
        *(("valid", False), ("valid", True), ("suspended", True), ("valid", False))
    ]


def test_an_expired_credential_still_answers_for_its_past(scene):
    held = scene.issue(valid_until=day(1))
    scene.wait(days=3)
    assert scene.statuses(scene.present(held, "-2")) == ["valid", "outside_validity"]
    with failing("outside_validity"):
        scene.present(held, "today")


@pytest.mark.parametrize(
    ("evening", "hours"), [((2027, 3, 27, 22, 59), 23), ((2027, 10, 30, 21, 59), 25)]
)
def test_midnight_and_daylight_saving(evening, hours):
    scene = Scene("Europe/Rome", datetime(*evening, tzinfo=UTC))
    held, changing_day = scene.issue(), date(*evening[:3]) + timedelta(days=1)
    scene.restrict(held, first_day=changing_day, last_day=changing_day)
    seen = []
    for step in (0, 1, hours * 60 - 1, 1):
        scene.wait(minutes=step)
        seen.append(scene.today(held).status)
    assert seen == ["valid", "suspended", "suspended", "valid"]
