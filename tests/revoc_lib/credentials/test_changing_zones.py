"""A credential keeps its days when its zone's rules change after it was issued."""

import json
import struct
import zoneinfo
from datetime import UTC, date, datetime

import pytest

import revoc_lib as daykey
from revoc_lib.trust import jose
from revoc_lib.values.days import days_meant, start_of
from revoc_lib.values.encoding import from_base64, to_timestamp
from tests.support.scene import AUTHORITY, CLAIMS, Scene, failing

ZONE = "Africa/Casablanca"
CHANGE = datetime(2027, 1, 7, 12, tzinfo=UTC)
LAST = date(2027, 1, 9)


def tzif(before, after):
    """RFC 8536, version 1: one change of offset, in hours."""
    header = b"TZif" + bytes(16) + struct.pack(">6I", 0, 0, 0, 1, 2, 4)
    offsets = b"".join(struct.pack(">iBB", int(hours * 3600), 0, 0) for hours in (before, after))
    return header + struct.pack(">iB", to_timestamp(CHANGE), 1) + offsets + b"ABC\0"


@pytest.fixture
def use_rules(tmp_path):
    def install(before, after):
        (tmp_path / ZONE).parent.mkdir(exist_ok=True)
        (tmp_path / ZONE).write_bytes(tzif(before, after))
        zoneinfo.ZoneInfo.clear_cache(only_keys=[ZONE])
        return zoneinfo.ZoneInfo(ZONE)

    zoneinfo.reset_tzpath([tmp_path, *zoneinfo.TZPATH])
    yield install
    zoneinfo.reset_tzpath()
    zoneinfo.ZoneInfo.clear_cache(only_keys=[ZONE])


def issue(scene, commitment=True, change=lambda payload: None):
    """Returns a function that accepts it, under the rules of the time when that is called."""
    key = daykey.SigningKey.generate()
    issued = scene.issuer.issue(
        "licence", CLAIMS, holder=key.public, valid_until=LAST, now=scene.now, commitment=commitment
    )
    signed, _, disclosures = issued.sd_jwt.partition("~")
    payload = json.loads(from_base64(signed.split(".")[1], "credential"))
    change(payload)
    signed = jose.sign_claims(scene.key, "dc+sd-jwt", payload)
    return lambda: daykey.HeldCredential.accept(
        daykey.IssuedCredential(f"{signed}~{disclosures}", issued.seed),
        holder_key=key,
        root_key=AUTHORITY.issue_key(key.public.thumbprint),
        authority=AUTHORITY.parameters,
        issuer_keys=[scene.key.public],
    )


def without_stated_days(payload):
    del payload["status"]["day_tables"]["first"], payload["status"]["day_tables"]["last"]


def assert_days_stay(use_rules, old, new, **options):
    old_zone = use_rules(*old)
    scene = Scene(ZONE)
    accept = issue(scene, **options)
    before = accept()
    new_zone = use_rules(*new)
    assert start_of(LAST, old_zone) != start_of(LAST, new_zone)
    period = (scene.now.astimezone(old_zone).date(), LAST)
    for held in (daykey.HeldCredential(before.to_bytes()), accept()):
        assert (held.valid_from, held.valid_until) == period
        verdict = scene.check(scene.present(held, period), days=[*period, date(2027, 1, 10)])
        assert (verdict.valid_from, verdict.valid_until) == period
        assert [r.status for r in verdict.days.values()] == ["valid", "pending", "outside_validity"]


@pytest.mark.parametrize("commitment", [True, False])
@pytest.mark.parametrize(
    ("old", "new"),
    [
        pytest.param((-8, -8), (-8, -7), id="summer time for good"),
        pytest.param((1, 1), (1, 0), id="an hour back"),
        pytest.param((1, 0), (1, 1), id="a change called off"),
        pytest.param((1, 1), (0, 0), id="the issuer's rules were out of date"),
        pytest.param((5.75, 5.75), (5.75, 6), id="a quarter of an hour"),
        pytest.param((-11, -11), (-11, 13), id="across the date line"),
    ],
)
def test_days_that_only_nbf_and_exp_give(use_rules, old, new, commitment):
    assert_days_stay(use_rules, old, new, commitment=commitment, change=without_stated_days)


@pytest.mark.parametrize(
    ("old", "new"), [((-8, -8), (-8, -7)), ((-11, 13), (-11, -11)), ((0, 0), (8, 8))]
)
def test_stated_days(use_rules, old, new):
    assert_days_stay(use_rules, old, new)


@pytest.mark.parametrize(
    "change",
    [
        lambda payload: payload.update(exp=payload["exp"] - 86400),
        lambda payload: payload.update(nbf=payload["nbf"] + 86400),
        lambda payload: payload.update(nbf=None),
        lambda payload: payload["status"]["day_tables"].pop("last"),
        lambda payload: payload["status"]["day_tables"].update(seq="1"),
    ],
)
def test_day_tables_are_read_strictly(scene, change):
    with failing("malformed"):
        issue(scene, change=change)()


def test_times_that_are_no_midnight_keep_their_own_days():
    utc = zoneinfo.ZoneInfo("UTC")
    for begins, expires in (("15:00", "09:00"), ("23:10", "00:00:01")):
        first = datetime.fromisoformat(f"2027-01-05T{begins}Z")
        last = datetime.fromisoformat(f"2027-01-09T{expires}Z")
        assert days_meant(first, last, utc) == (first.date(), last.date())


def test_the_midnights_of_every_real_zone_give_their_days():
    first = date(2026, 3, 8)  # Havana has no midnight on this day.
    for zone in map(zoneinfo.ZoneInfo, zoneinfo.available_timezones()):
        for month in range(1, 13):
            after, last = date(2036, month, 7), date(2036, month, 6)
            assert days_meant(start_of(first, zone), start_of(after, zone), zone) == (first, last)
