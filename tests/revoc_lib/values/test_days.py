from datetime import UTC, date, datetime, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from revoc_lib.values.day_lists import format_days, parse_days, resolve_days
from revoc_lib.values.days import (
    FIRST_DAY,
    LAST_DAY,
    ROOT,
    Block,
    cover,
    day_at,
    days_between,
    zone_named,
)
from tests.support.scene import failing

TODAY = date(2027, 1, 5)
spans = st.tuples(st.dates(FIRST_DAY, LAST_DAY - timedelta(days=400)), st.integers(0, 400))
day_sets = st.lists(spans, min_size=1, max_size=5).map(
    lambda chosen: sorted({d for a, n in chosen for d in days_between(a, a + timedelta(days=n))})
)


@given(day_sets)
def test_a_cover_holds_exactly_its_days_in_the_fewest_blocks(days):
    blocks = cover(days)
    assert [d for b in blocks for d in days_between(b.first_day, b.last_day)] == days
    siblings = [Block(b.start ^ (1 << b.height), b.height) for b in blocks]
    assert not set(siblings) & set(blocks)


def test_all_days_are_the_root():
    assert cover(days_between(FIRST_DAY, LAST_DAY)) == [ROOT]


@given(day_sets)
def test_a_written_list_reads_back(days):
    assert parse_days(format_days(days), TODAY) == days


def test_offsets_ranges_and_repeats():
    days = parse_days(" Today, -3 , +1..+2, 2027-01-06..2027-01-08,", TODAY)
    assert [d.day for d in days] == [2, 5, 6, 7, 8]


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("", "no_days"),
        ("05/01/2027", "bad_day"),
        ("2027-02-30", "bad_day"),
        ("+3..-3", "bad_day"),
        ("3", "bad_day"),
        ("2019-12-31", "day_out_of_range"),
        ("+99999", "day_out_of_range"),
        ("today," * 1001, "too_many_days"),
    ],
)
def test_bad_lists(text, code):
    with failing(code):
        resolve_days(text, TODAY)


def test_a_day_belongs_to_its_zone():
    moment = datetime(2027, 1, 5, 23, 30, tzinfo=UTC)
    assert day_at(moment, zone_named("Europe/Rome")) == date(2027, 1, 6)
    assert day_at(moment, zone_named("UTC")) == date(2027, 1, 5)


@pytest.mark.parametrize("name", ["localtime", "../../etc/passwd", "Rome", ""])
def test_only_real_zones(name):
    with failing("unknown_time_zone"):
        zone_named(name)
