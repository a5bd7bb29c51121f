"""A year of the status only is one still code."""

import json
import zlib
from datetime import date, timedelta
from pathlib import Path

import pytest
from base45 import b45decode, b45encode
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image, ImageFilter

import revoc_lib as daykey
from revoc_lib.holder import credential_of
from revoc_lib.qr import tight_packing
from revoc_lib.qr.drawing import draw_code, to_png
from revoc_lib.qr.frames import MAX_STILL_BYTES, _message_name
from revoc_lib.qr.packing import pack
from revoc_lib.values.days import cover, days_between
from revoc_lib.values.encoding import to_base64
from tests.support.scene import CLAIMS, Scene, day, failing

SCENE = Scene("Europe/Rome")
PERSON = CLAIMS | {"birth_date": "1990-12-31"}
HELD = SCENE.issue(PERSON, commitment=True)


def year_from(first):
    return days_between(first, first + timedelta(days=365))


def shown(days, held=HELD, claims=("family_name", "categories")):
    return SCENE.present(held, days, claims=claims, reasons=False)


A_YEAR = shown(year_from(day(0)))
(STILL,) = daykey.to_codes(A_YEAR)


def starts_by_size(held):
    """Every day on which a year can start, from the smallest grant to the largest."""
    tree = credential_of(held).terms.commitment.tree

    def size(first):
        blocks = cover(year_from(first))
        return 35 * len(blocks) + 16 * sum(1 for _ in tree.sibling_blocks(blocks))

    return sorted(days_between(held.valid_from, held.valid_until - timedelta(days=365)), key=size)


@pytest.mark.parametrize("years_on", [0, 10, 55])  # The last two cross the tree's higher joints.
def test_a_year_is_one_still_code_wherever_it_falls(years_on):
    scene = Scene("Europe/Rome", SCENE.now.replace(year=2027 + years_on))
    held = scene.issue(PERSON, date(2037 + years_on, 1, 4), commitment=True)
    starts = starts_by_size(held)
    for first in {*starts[::200], *starts[-20:]}:
        presentation = scene.present(held, year_from(first), claims=PERSON, reasons=False)
        (code,) = daykey.to_codes(presentation)
        assert len(b45decode(code.split(":", 3)[3])) <= MAX_STILL_BYTES
        assert daykey.from_codes([code]) == presentation


def test_a_photo_of_it_gives_the_status():
    code = draw_code(STILL, 5).convert("L").point(lambda level: 50 + level * 0.6)
    photo = code.rotate(7, Image.Resampling.BILINEAR, True, fillcolor=120)
    presentation = daykey.read_presentation(to_png(photo.filter(ImageFilter.BoxBlur(1))))
    assert STILL.startswith("DK2:")
    assert SCENE.statuses(presentation) == ["valid"] + ["pending"] * 365


def test_the_first_version_is_kept_wherever_it_serves():
    with_reasons = SCENE.present(HELD, "today..+1", claims=PERSON)
    assert len(tight_packing.pack_tightly(with_reasons)) <= MAX_STILL_BYTES
    assert len(pack(with_reasons)) > MAX_STILL_BYTES
    for codes in (
        daykey.to_codes(with_reasons),  # A released verifier accepts this one.
        daykey.to_codes(shown("today")),
        daykey.to_codes(A_YEAR, moving=True),
        daykey.to_codes(shown([day(2 * n) for n in range(60)])),
    ):
        assert {code[:4] for code in codes} == {"DK1:"}


def test_it_may_come_with_its_own_moving_form_and_no_other():
    assert daykey.from_codes([STILL, *daykey.to_codes(A_YEAR, moving=True)]) == A_YEAR
    with failing("mixed_codes"):
        daykey.from_codes([STILL, *daykey.to_codes(shown("today"))])


def test_a_pinned_code_reads_as_it_did():
    vector = json.loads((Path(__file__).parents[2] / "vectors/tight_code.json").read_text())
    assert bytes.fromhex(vector["dictionary"]) == tight_packing.DICTIONARY
    assert daykey.from_codes([vector["code"]]) == vector["presentation"]


def code_of(text, values=b"", place="1/1"):
    packed = zlib.compress(text, wbits=-zlib.MAX_WBITS) + values
    return f"DK2:{_message_name(packed)}:{place}:{b45encode(packed).decode()}"


@pytest.mark.parametrize(
    ("code", "error"),
    [
        (code_of(b"a\x02" * 100_000), "too_large"),
        (code_of(b"a\x02\x034\x03", b"abc"), "malformed"),
        (code_of(b"a\x02\x032\x03", b"abc"), "malformed"),
        (code_of(b"\x042\x04\x02a\x02b"), "malformed"),
        (code_of(b"a\x02\x041\x04\x02b"), "malformed"),
        (code_of(b"a\x01b\x01\xff\x02c"), "malformed"),
        (code_of(b"a"), "malformed"),
        (code_of(b"a\x02b", place="1/2"), "damaged_code"),
        (STILL[:-30], "damaged_code"),
    ],
    ids=range(9),
)
def test_bad_codes(code, error):
    with failing(error):
        daykey.from_codes([code])


@given(st.text(), st.text("AQgw_-", min_size=14, max_size=40))
def test_any_claim_comes_back_the_same(value, like_base64):
    issued, *rest = A_YEAR.split("~")
    claim = to_base64(json.dumps([like_base64, "name", value], ensure_ascii=False).encode())
    presentation = "~".join([issued, claim, *rest])
    assert tight_packing.unpack_tight(tight_packing.pack_tightly(presentation)) == presentation


@pytest.mark.parametrize("claim", ["WyJhIl0=", to_base64(b"\x02"), to_base64(b"\x031\x03")])
def test_what_would_not_come_back_the_same_is_packed_the_first_way(claim):
    presentation = A_YEAR.replace("~", f"~{claim}~", 1)
    codes = daykey.to_codes(presentation)
    assert (codes[0][:4], daykey.from_codes(codes)) == ("DK1:", presentation)
