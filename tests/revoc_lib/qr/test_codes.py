"""QR codes, and the files and texts in which people hand them over."""

import random
import textwrap
import zlib
from io import BytesIO

import pillow_heif
import pytest
from base45 import b45encode
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image, ImageFilter, ImageOps

import revoc_lib as daykey
from revoc_lib.qr.drawing import draw_code, sheet_pdf, sheet_png, to_png
from revoc_lib.qr.frames import _message_name
from tests.support.scene import CLAIMS, Scene, day, failing

SCENE = Scene()
HELD = SCENE.issue()
ONE_DAY = SCENE.present(HELD, claims=CLAIMS)
A_YEAR = SCENE.present(HELD, "today..+364", claims=CLAIMS)
(STILL,) = daykey.to_codes(ONE_DAY)
FRAMES = daykey.to_codes(A_YEAR)
read = daykey.read_presentation


def saved(picture, kind, **options):
    output = BytesIO()
    if kind == "HEIC":
        pillow_heif.from_pillow(picture).save(
            output, quality=60, enc_params={"preset": "ultrafast"}
        )
    else:
        picture.save(output, kind, **options)
    return output.getvalue()


def photo(size=(4000, 3000), angle=17):
    code = draw_code(STILL, min(size) // 200).convert("L").point(lambda level: 50 + level * 0.6)
    picture = Image.new("L", size, 120)
    picture.paste(code.rotate(angle, Image.Resampling.BILINEAR, True, fillcolor=120), (300, 100))
    return picture.filter(ImageFilter.BoxBlur(1)).convert("RGB")


def transparent(ink):
    code = draw_code(STILL, 4).convert("L")
    return Image.merge("LA", [Image.new("L", code.size, ink), ImageOps.invert(code)]).convert(
        "RGBA"
    )


def turned_by_exif():
    exif = Image.Exif()
    exif[0x0112] = 6
    return saved(photo().transpose(Image.Transpose.ROTATE_90), "JPEG", exif=exif)


def pdf_with_the_code_on_page_three():
    blank = Image.new("L", (1240, 1754), 255)
    page = blank.copy()
    page.paste(draw_code(STILL, 5), (200, 600))
    return saved(blank, "PDF", save_all=True, append_images=[blank, page], resolution=150)


PICTURES = {
    "12 MP JPEG": lambda: saved(photo(), "JPEG"),
    "turned by EXIF": turned_by_exif,
    "HEIC": lambda: saved(photo((2000, 1500)), "HEIC"),
    "WebP": lambda: saved(photo((2000, 1500), 200), "WEBP"),
    "dark mode": lambda: to_png(ImageOps.invert(draw_code(STILL, 4).convert("L"))),
    "black on nothing": lambda: to_png(transparent(0)),
    "white on nothing": lambda: to_png(transparent(255)),
    "mirrored": lambda: to_png(ImageOps.mirror(draw_code(STILL, 4))),
    "cropped tight": lambda: to_png(ImageOps.crop(draw_code(STILL, 3), 12)),
    "CMYK": lambda: saved(draw_code(STILL, 5).convert("CMYK"), "JPEG"),
    "PDF, page 3": pdf_with_the_code_on_page_three,
}


@pytest.mark.parametrize("name", PICTURES)
def test_pictures(name):
    assert read(PICTURES[name]()) == ONE_DAY


@pytest.mark.parametrize(
    "days",
    [
        "today",
        "today..+364",
        pytest.param([day(2 * n) for n in range(256)], marks=pytest.mark.slow),
    ],
    ids=len,
)
def test_sheets_read_back(days):
    shown = SCENE.present(HELD, days)
    codes = daykey.to_codes(shown)
    assert read(sheet_png(codes)) == shown
    assert read(sheet_pdf(codes, ["A caption"])) == shown


def test_several_pictures_make_one_code_and_other_codes_are_ignored():
    texts = [*daykey.to_codes(ONE_DAY, moving=True), "https://shop.example"]
    assert read(*(to_png(draw_code(text, 4)) for text in reversed(texts))) == ONE_DAY


def in_a_mail(text):
    lines = [line for part in text.split("\n") for line in textwrap.wrap(part, 72)]
    return "Dear office,\r\n\r\n" + "".join(f"> {line}\r\n" for line in lines) + "\r\nRegards\r\n"


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("text", [ONE_DAY, STILL], ids=["token", "code"])
def test_text_files(text, encoding):
    assert read(f"{text}\r\n".encode(encoding)) == ONE_DAY


@pytest.mark.parametrize("text", [A_YEAR, "\n".join(FRAMES)], ids=["token", "frames"])
def test_text_wrapped_by_a_mail_program(text):
    assert read(in_a_mail(text).encode()) == A_YEAR


@pytest.mark.parametrize("between", ["\r", "\t", "\r\n", ""])
def test_what_a_hand_scanner_types(between):
    assert read(between.join(FRAMES).encode()) == A_YEAR
    assert read(between.join(FRAMES).lower().encode()) == A_YEAR


@given(st.permutations(FRAMES + FRAMES[:3]))
def test_frames_arrive_in_any_order(frames):
    assert daykey.from_codes(frames) == A_YEAR


def test_a_missing_frame_is_named():
    with failing("missing_frames") as caught:
        daykey.from_codes(FRAMES[:2] + FRAMES[3:])
    assert "missing: 3." in caught.value.message


def bomb():
    packed = zlib.compress(bytes(1_000_000), 9, -15)
    return f"DK1:{_message_name(packed)}:1/1:{b45encode(packed).decode()}".encode()


BAD_FILES = {
    "empty": (lambda: b"", "no_code"),
    "words": (lambda: b"hello", "foreign_code"),
    "foreign code": (lambda: to_png(draw_code("https://shop.example", 4)), "foreign_code"),
    "an offer": (lambda: b"openid-credential-offer://?credential_offer=%7B%7D", "foreign_code"),
    "blank picture": (lambda: to_png(Image.new("L", (300, 300), 255)), "no_code"),
    "cut picture": (lambda: to_png(draw_code(STILL, 4))[:900], "unreadable_file"),
    "cut PDF": (lambda: b"%PDF-1.7 nothing", "unreadable_file"),
    "cut code": (lambda: STILL[:-30].encode(), "damaged_code"),
    "cut token": (lambda: ONE_DAY[:300].encode(), "damaged_code"),
    "two codes": (lambda: f"{STILL}\n{FRAMES[0]}".encode(), "mixed_codes"),
    "two tokens": (lambda: f"{ONE_DAY}\n{A_YEAR}".encode(), "mixed_codes"),
    "a later version": (lambda: STILL.replace("DK1", "DK3", 1).encode(), "unsupported_version"),
    "inflates too far": (bomb, "too_large"),
    "too many pixels": (lambda: to_png(Image.new("1", (8000, 7000))), "too_large"),
    "too many bytes": (lambda: bytes(31 << 20), "too_large"),
}


@pytest.mark.parametrize("name", BAD_FILES)
def test_bad_files(name):
    make, code = BAD_FILES[name]
    with failing(code):
        read(make())


@given(st.integers(0, 10**6))
def test_a_changed_code_never_reads_as_another_presentation(seed):
    draw = random.Random(seed)
    place = draw.randrange(len(STILL) - 1)
    changed = (
        STILL[:place]
        + draw.choice([c for c in "0A:/ %Z" if c != STILL[place]])
        + STILL[place + 1 :]
    )
    with pytest.raises(daykey.RefusedError):
        read(changed.encode())
