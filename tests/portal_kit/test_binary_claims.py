"""A portrait is described in a few words wherever claims are shown as text."""

import base64
import random

import pytest

from portal_kit.wording.display import claim_text
from revoc_lib.values.encoding import to_base64
from tests.support.foreign import NOW, accepted, already_stored, credential
from tests.support.stack import words
from wallet_app.storage.items import Card

NOISE = random.Random(1).randbytes(23_000)
JPEG = b"\xff\xd8\xff\xe0" + NOISE
PORTRAIT = f"data:image/jpeg;base64,{base64.b64encode(JPEG).decode()}"


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (PORTRAIT, "JPEG picture, 23 kB"),
        (to_base64(JPEG), "JPEG picture, 23 kB"),
        (base64.encodebytes(JPEG).decode(), "JPEG picture, 23 kB"),
        (JPEG.hex(), "JPEG picture, 23 kB"),
        (list(JPEG), "JPEG picture, 23 kB"),
        (to_base64(NOISE[:300]), "Binary data, 300 bytes"),
        ("data:image/svg+xml," + "%3Cg/%3E" * 500, "Picture, 2 kB"),
        ("DATA:;base64,é" + "!" * 3999, "Binary data, 3 kB"),
        ({"photos": [PORTRAIT], "year": 2020}, "Photos: (JPEG picture, 23 kB); Year: 2020"),
    ],
    ids=range(9),
)
def test_bytes_are_described(value, text):
    assert claim_text(value) == text


@pytest.mark.parametrize(
    "text",
    ["word " * 200, "word\n" * 200, to_base64(NOISE[:64]), "data: none, so far", "漢" * 400],
    ids=range(5),
)
def test_text_stays(text):
    assert claim_text(text) == text


def wallet_pages(stack, held):
    stack.vault.save(Card(held, "Identity", "Utopia", stack.clock(), None))
    visitor = stack.visitor("wallet")
    return [words(visitor.get(f"/credentials/{held.id}{end}")) for end in ("", "/share")]


def test_the_wallet_describes_a_portrait_and_keeps_its_value(stack):
    held = accepted(credential(hidden={"picture": PORTRAIT}))
    assert held.claims == {"picture": PORTRAIT}
    for page in wallet_pages(stack, held):
        assert "JPEG picture, 23 kB" in page
        assert PORTRAIT[30:60] not in page
        assert "may refuse" not in page


def test_the_wallet_warns_of_a_stored_card_that_verifiers_refuse(stack):
    for page in wallet_pages(stack, already_stored(credential(exp=NOW * 1000))):
        assert "Verifiers may refuse this credential" in page
        assert "milliseconds" in page
