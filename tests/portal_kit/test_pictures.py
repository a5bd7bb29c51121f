"""A portrait as a phone saves it, and other issuers' pictures."""

import base64
import struct
from random import Random

import pillow_heif
import pytest
from PIL import Image, ImageCms

from portal_kit import pictures
from portal_kit.picture_decoding import PORTRAIT_BYTES, portrait_jpeg
from portal_kit.pictures import data_url, pictures_in, portrait_from, portraits_from
from portal_kit.wording.structure import picture_key
from revoc_lib import InputError, confinement
from tests.limits import bombs
from tests.support.photos import (
    BLUE,
    GREEN,
    RED,
    UPRIGHT,
    WHITE,
    looks_like,
    opened,
    plain,
    quarters,
    saved,
)

pillow_heif.register_heif_opener()
SECRET = "48.8584N"
TURNED = {2: 0, 3: 3, 4: 1, 5: 5, 6: 2, 7: 6, 8: 4}  # By orientation: how the sensor saw it.


def as_shot(kind, orientation=6, **options):
    exif = Image.Exif()
    exif[0x0112], exif[0x010E] = orientation, SECRET
    sideways = quarters().transpose(TURNED[orientation])
    if kind == "TIFF":
        return saved(sideways, kind, exif=exif)
    notes = {"xmp": SECRET.encode(), "comment": SECRET, "quality": 90}
    return saved(sideways, kind, exif=exif.tobytes(), **notes, **options)


def with_a_hole():
    picture = quarters(colours=[RED, GREEN, BLUE, (0, 0, 0)]).convert("RGBA")
    picture.paste((0, 0, 0, 0), (150, 200, 300, 400))
    return picture


def with_red_and_blue_swapped():
    """Its profile swaps them back, so it looks right only to a reader that follows profiles."""
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    profile = profile.replace(b"rXYZ", b"?XYZ").replace(b"bXYZ", b"rXYZ").replace(b"?XYZ", b"bXYZ")
    return saved(quarters(colours=[c[::-1] for c in UPRIGHT]), icc_profile=profile, quality=95)


def in_display_p3():
    """The four colours by P3's primaries, which only the HEIF's `nclx` box names."""
    picture = quarters(colours=[(184, 55, 48), (78, 158, 73), (44, 59, 192), WHITE])
    named = {"color_primaries": 12, "transfer_characteristics": 13, "matrix_coefficients": 6}
    return saved(picture, "HEIF", quality=90, full_range_flag=1, **named)


SAVED = {
    **{f"orientation {n}": lambda n=n: as_shot("JPEG", n) for n in TURNED},
    **{kind: lambda k=kind: as_shot(k) for kind in ("HEIF", "PNG", "WEBP", "TIFF", "AVIF")},
    "progressive": lambda: as_shot("JPEG", progressive=True),
    "MPO": lambda: as_shot("MPO", save_all=True, append_images=[Image.new("RGB", (9, 9))]),
    "motion photo": lambda: as_shot("JPEG") + b"\0\0\0\x18ftypmp42" + Random(1).randbytes(9999),
    "broken EXIF": lambda: saved(quarters(), exif=b"Exif\0\0MM\0*\xff\xff\xff\xff"),
    "broken profile": lambda: saved(quarters(), icc_profile=b"nonsense"),
    "large": lambda: saved(quarters((1803, 2404))),
    "transparent": lambda: saved(with_a_hole(), "PNG"),
    "palette": lambda: saved(with_a_hole().quantize(), "PNG"),
    "CMYK": lambda: saved(quarters().convert("CMYK"), quality=95),
    "JPEG 2000": lambda: saved(quarters(), "JPEG2000"),
    "profile": with_red_and_blue_swapped,
    "Display P3": in_display_p3,
    "small, with a comment": lambda: saved(quarters((60, 80)), comment=SECRET, quality=95),
    "small, with a tail": lambda: saved(quarters((60, 80)), quality=95) + SECRET.encode(),
}


@pytest.mark.filterwarnings("ignore:Corrupt EXIF")
@pytest.mark.parametrize("name", SAVED)
def test_it_leaves_upright_in_srgb_and_bare(name):
    portrait = portrait_jpeg(SAVED[name]())
    found = opened(portrait)
    assert looks_like(portrait, *UPRIGHT)
    assert found.width / found.height == pytest.approx(3 / 4, abs=0.01)
    assert [marker for marker, _ in found.applist] == ["APP0"]
    assert SECRET.encode() not in portrait
    assert len(portrait) <= PORTRAIT_BYTES
    assert portrait_jpeg(portrait) == portrait


def test_sixteen_bits_are_scaled_and_not_cut_off():
    assert looks_like(portrait_jpeg(saved(Image.new("I;16", (30, 40), 0x6000), "PNG")), (96,) * 3)


@pytest.mark.parametrize("size", [(1, 1), (3000, 2), (1, 900), (700, 700)])
def test_any_shape_of_noise_fits(size):
    noise = Image.frombytes("RGB", size, Random(1).randbytes(3 * size[0] * size[1]))
    assert len(portrait_jpeg(saved(noise, "BMP"))) <= PORTRAIT_BYTES


def test_each_bad_file_gets_its_own_message_from_one_process(children):
    photo, progressive = as_shot("JPEG"), as_shot("JPEG", progressive=True)
    last_scan = progressive[progressive.rindex(b"\xff\xda") : -2]
    files = {
        b"<svg xmlns='http://www.w3.org/2000/svg'/>": "is not a picture",
        b"%!PS-Adobe-3.0 EPSF-3.0": "is not a picture",
        photo[:-300]: "cut short",
        as_shot("HEIF")[:-50]: "cut short",
        as_shot("PNG")[:-200]: "cut short",
        bombs.png(15_000, 15_000): "52 megapixels",
        bombs.jpeg_claiming(65_000, 65_000): "52 megapixels",
        progressive[:-2] + last_scan * 600 + b"\xff\xd9": "500 scans",
        b"": "empty",
        bytes(pictures.MAX_PICTURE_BYTES + 1): "30 MB",
    }
    portrait, *errors = portraits_from([photo, *files])
    assert portrait == portrait_jpeg(photo)
    for error, said in zip(errors, files.values(), strict=True):
        assert said in error.message
    assert portrait_from(portrait, field="portrait") is portrait
    assert len(children) == 1
    with pytest.raises(InputError, match=r"^Portrait is an empty file") as caught:
        portrait_from(b"", field="portrait")
    assert caught.value.field == "portrait"


@pytest.mark.slow
def test_a_file_that_ends_the_process_spoils_no_other():
    first, bomb, last = portraits_from([plain(RED), bombs.tiff_with_one_tile(32_768), plain(BLUE)])
    assert isinstance(bomb, InputError)
    assert looks_like(first, RED)
    assert looks_like(last, BLUE)


@pytest.fixture
def children(monkeypatch):
    started = []

    def counted(*arguments):
        started.append(arguments)
        return confinement.confined(*arguments)

    monkeypatch.setattr(pictures, "confined", counted)
    return started


def test_other_issuers_pictures_are_drawn_anew_and_once(children):
    photo = as_shot("JPEG")
    good = [
        f"data:image/svg+xml;base64,{base64.b64encode(photo).decode()}",  # Bytes decide.
        base64.urlsafe_b64encode(saved(quarters(), "JPEG2000")).decode().rstrip("="),
        [*struct.unpack(f"{len(png := saved(with_a_hole(), 'PNG'))}b", png)],
        base64.encodebytes(saved(quarters(), "JPEG2000", no_jp2=True)).decode(),
    ]
    bad = [
        data_url(photo[:-300]),
        data_url(bombs.png(3000, 2000)),
        data_url(b"<svg onload='alert(1)'/>"),
        data_url(saved(quarters(), "GIF")),
    ]
    claims = {"a": {"b": [{"c": good[0]}, *good[1:]]}, "bad": bad, "name": "Ana"}
    shown = pictures_in(claims)
    assert list(shown) == list(map(picture_key, good))
    for url in shown.values():
        assert url.startswith("data:image/jpeg;base64,")
        assert looks_like(url, *UPRIGHT)
        assert len(opened(url).applist) == 1
    assert (pictures_in(claims), pictures_in({"name": "Ana"}), len(children)) == (shown, {}, 1)


def test_the_portrait_is_among_the_few_that_are_shown():
    face = data_url(plain(RED))
    shown = pictures_in({"a": [data_url(plain((9 * n, 0, 0))) for n in range(9)], "portrait": face})
    assert len(shown) == pictures.MAX_PICTURES_SHOWN
    assert picture_key(face) in shown


def test_a_failure_to_start_is_not_remembered(monkeypatch):
    claims = {"portrait": data_url(plain(GREEN))}
    with monkeypatch.context() as broken:
        broken.setattr("sys.executable", "/nonexistent")
        assert pictures_in(claims) == {}
    assert len(pictures_in(claims)) == 1
