import random
from dataclasses import replace
from datetime import date
from itertools import product

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from revoc_lib import Authority
from revoc_lib.hibe.cipher import Encryptor, decrypt, encrypt
from revoc_lib.hibe.curve import select_curve
from revoc_lib.hibe.curve.interface import ORDER
from revoc_lib.hibe.keys import RootKey
from revoc_lib.hibe.parameters import holder_identity, scheme_of
from revoc_lib.values.days import FIRST_DAY, LAST_DAY, ONE_DAY, Block, day_number
from tests.support.scene import AUTHORITY, day, failing

SCHEME = scheme_of(AUTHORITY.parameters)
HOLDER = holder_identity("holder")
ROOT_KEY = RootKey.from_bytes(SCHEME, AUTHORITY.issue_key("holder"))
DAY = date(2027, 1, 5)


@settings(max_examples=25)
@given(st.dates(FIRST_DAY, LAST_DAY), st.integers(0, 16), st.binary(max_size=300))
def test_the_key_of_any_block_above_a_day_opens_it(day, height, message):
    key = ROOT_KEY.delegate(Block(day_number(day) >> height << height, height))
    assert key.is_key_for(HOLDER)
    assert decrypt(key, HOLDER, day, encrypt(SCHEME, HOLDER, day, message)) == message


def test_a_key_opens_no_other_day_or_holder():
    key = ROOT_KEY.delegate(Block.of_day(DAY))
    relabelled = replace(key, block=Block.of_day(DAY + ONE_DAY))
    assert not relabelled.is_key_for(HOLDER)
    with failing("malformed"):
        decrypt(relabelled, HOLDER, DAY + ONE_DAY, encrypt(SCHEME, HOLDER, DAY + ONE_DAY, b"x"))
    other = holder_identity("other")
    with failing("malformed"):
        decrypt(key, other, DAY, encrypt(SCHEME, other, DAY, b"x"))


def test_two_keys_of_one_day_share_no_point():
    first, second = (ROOT_KEY.delegate(Block(2560, 3)) for _ in range(2))
    encode = SCHEME.curve.g2.encode
    assert not set(map(encode, first.points)) & set(map(encode, second.points))


@pytest.mark.parametrize("row", range(3))
@pytest.mark.parametrize("position", [0, 1, 2, 17])
def test_the_wallet_checks_every_row(row, position):
    ROOT_KEY.check(HOLDER)
    rows = [ROOT_KEY.key, *ROOT_KEY.blinding]
    points = list(rows[row].points)
    points[position] = SCHEME.curve.g2.add(points[position], SCHEME.curve.g2.generator)
    rows[row] = replace(rows[row], points=tuple(points))
    with failing("wrong_key"):
        RootKey(rows[0], (rows[1], rows[2])).check(HOLDER)


def test_blinding_rows_must_stand_on_their_hashed_bases():
    with failing("wrong_key"):
        RootKey(ROOT_KEY.key, (ROOT_KEY.blinding[0], ROOT_KEY.blinding[0])).check(HOLDER)


def test_another_authoritys_key_is_refused():
    with failing("wrong_key"):
        RootKey.from_bytes(SCHEME, Authority.generate().issue_key("holder")).check(HOLDER)


@pytest.mark.parametrize("backend", ["arkworks", "py_ecc"])
def test_points_outside_the_group_are_refused(backend):
    g1 = select_curve(backend).g1
    infinity = b"\xc0" + bytes(47)
    on_the_curve_but_not_in_the_subgroup = b"\x80" + bytes(46) + b"\x04"
    assert pow(4**3 + 4, (FIELD - 1) // 2, FIELD) == 1
    for data in (infinity, on_the_curve_but_not_in_the_subgroup, b"\xbf" + b"\xff" * 47, b"\x80"):
        with pytest.raises(ValueError):  # noqa: PT011  # Each library has its own words.
            g1.decode(data)


FIELD = int(
    "1a0111ea397fe69a4b1ba7b6434bacd764774b84f38512bf6730d2a0f6b0f624"
    "1eabfffeb153ffffb9feffffffffaaab",
    16,
)


def test_the_environment_chooses_the_back_end(monkeypatch):
    monkeypatch.setenv("DAYKEY_CURVE", "py_ecc")
    assert type(select_curve()).__name__ == "ReferenceCurve"
    monkeypatch.setenv("DAYKEY_CURVE", "other")
    with failing("unknown_backend"):
        select_curve()


def test_encrypting_with_tables_gives_the_same_bytes(monkeypatch):
    monkeypatch.setattr("revoc_lib.hibe.cipher._WORTH_WIDE_TABLES", 20)
    scheme, draw = scheme_of(AUTHORITY.parameters), random.Random(3)
    encryptor = Encryptor(scheme)
    scalars = [*(draw.randrange(1, ORDER) for _ in range(20)), 1, 256, 4096, ORDER - 1]
    for on, s in product([day(0), day(1), day(0)], scalars):
        holder = draw.randrange(ORDER)
        arguments = (holder, on, b"text", lambda s=s: s)
        assert encryptor.encrypt(*arguments) == encrypt(scheme, *arguments)
    assert encryptor._times_day.cache_info().hits > 20
    assert encryptor._tables.cache_info().misses == 2  # The narrow ones, then the wide ones.
