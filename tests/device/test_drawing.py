"""The page draws what the server draws."""

import base64
from io import BytesIO

import pytest
from PIL import Image

from revoc_lib import to_codes
from revoc_lib.qr.drawing import draw_code, sheet_png
from revoc_lib.qr.files import read_presentation


def opened(data):
    Image.open(BytesIO(data)).verify()  # The checksums.
    return Image.open(BytesIO(data))


def pixels(picture):
    return picture.size, picture.tobytes()


@pytest.mark.parametrize(
    "text",
    ["7", "https://wallet.example/#desk=Zoë", "DK1:00000000:1/1:" + "A $%*+-./:" * 210],
    ids=["digit", "link", "longest"],
)
def test_a_code_equals_pythons(js, text):
    kind, _, data = js("lib/qr/drawing.js").codeUri(text).partition(",")
    assert kind == "data:image/png;base64"
    assert pixels(opened(base64.b64decode(data))) == pixels(draw_code(text, 4))


@pytest.mark.parametrize("days", ["today", "today..+364", "today,+2,+4,+6,+8,+10,+20..+999"])
def test_the_verifier_reads_a_sheet(js, scene, days):
    codes = to_codes(scene.present(scene.issue(), days, reasons=True))
    sheet = js("lib/qr/drawing.js").sheetPng(codes)
    assert pixels(opened(sheet)) == pixels(opened(sheet_png(codes)))
    assert scene.statuses(read_presentation(sheet), "today") == ["valid"]
