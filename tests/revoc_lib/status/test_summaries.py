"""A summary is exact for the credentials that it was built from, and its size tells little."""

import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from revoc_lib.status.day_values import MARK_BYTES, DaySecret
from revoc_lib.status.summary import building
from revoc_lib.status.summary.building import SPLIT_BYTES, Layout, build_summary, split_bits
from revoc_lib.status.summary.entries import Entries
from revoc_lib.status.summary.files import Standing, Summary, summary_files
from revoc_lib.status.summary.ribbon import WIDTH, solve
from tests.support.scene import day, failing


def population(live, restricted, seed=0):
    chance = random.Random(seed)
    marks = [chance.randbytes(MARK_BYTES) for _ in range(live)]
    return marks, {mark: Standing(chance.randint(1, 3)) for mark in marks[:restricted]}


def built(marks, standings):
    runs = [b"".join(marks[:7]), b"", b"".join(marks[7:])]
    return Summary.from_bytes(build_summary(len(marks), lambda: runs, standings).to_bytes())


@given(st.integers(0, 400), st.floats(0, 1), st.integers())
def test_every_live_credential_reads_right(live, share, seed):
    marks, standings = population(live, int(live * share), seed)
    summary = built(marks, standings)
    assert [summary.read(mark) for mark in marks] == [standings.get(mark, 0) for mark in marks]


@pytest.mark.parametrize("restricted", [0, 200, 2000, 19_000])
def test_so_it_does_among_many(restricted):
    marks, standings = population(20_000, restricted)
    summary = built(marks, standings)
    assert [summary.read(mark) for mark in marks] == [standings.get(mark, 0) for mark in marks]
    assert len(summary.to_bytes()) == 25 + Layout.smallest(20_000, restricted).size


def test_a_table_that_cannot_be_solved_is_never_published(monkeypatch):
    same = bytes(range(64))
    assert solve([(same, 1), (same, 1)], WIDTH, 2).read(same) == 1
    assert solve([(same, 1), (same, 2)], WIDTH, 2) is None
    monkeypatch.setattr(building, "rows_for", lambda _: WIDTH)
    with failing("outdated_build"):
        built(*population(400, 350))


def test_the_size_goes_by_rungs_and_the_bytes_look_random():
    quiet, busy = (built(*population(1000, count)).to_bytes() for count in (0, 200))
    assert len(quiet) == len(busy)
    tables = quiet[25:]
    assert 0.42 < int.from_bytes(tables).bit_count() / (8 * len(tables)) < 0.58
    assert built(*population(1000, 0)).salt != quiet[:16]


def test_a_million_fit_16_kilobytes_and_only_a_nation_is_split():
    assert Layout.smallest(10**6, 10**4).size < 16_000
    assert [split_bits(10**7, 10**6), split_bits(10**8, 10**6)] == [0, 1]
    assert Layout.smallest(10**8 >> 1, 10**6 >> 1).size <= SPLIT_BYTES


def test_a_file_counts_only_in_its_own_place():
    halves = [built(*population(10, 5, seed)).to_bytes() for seed in (1, 2)]
    build, files = summary_files(day(0), bytes(32), halves)
    first, second = (files[build.path(day(0), index)] for index in (0, 1))
    assert build.verified(second, 1).to_bytes() == halves[1]
    for wrong in (first, second[:-1], second + b"\x00", second[:20], b""):
        with failing("malformed"):
            build.verified(wrong, 1)


def test_entries_are_padded_and_new_each_time():
    one, other = (DaySecret(bytes(16), bytes([n]) * 32) for n in (1, 2))
    sealed, again = (Entries.seal({one: Standing.VALID}) for _ in range(2))
    assert (sealed.read(one), sealed.read(other)) == (Standing.VALID, None)
    assert len(sealed.sealed) == len(Entries.seal({}).sealed) == 16
    assert not set(sealed.sealed) & set(again.sealed)
    with failing("malformed"):
        Entries(sealed.nonce, (*sealed.sealed, one.entry(sealed.nonce, 3))).read(one)
