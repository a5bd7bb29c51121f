"""Any picture as small, upright sRGB pixels, and those as a JPEG.

Run it only under `confined`. A refusal's message lacks its subject, which the caller adds.
"""

from collections.abc import Callable, Collection
from contextlib import suppress
from importlib import import_module
from io import BytesIO
from math import ceil, prod, sqrt
from typing import Any

from PIL import ExifTags, Image, ImageCms, ImageMath

from revoc_lib.qr.file_kinds import picture_format
from revoc_lib.values.errors import DaykeyError, InputError

MAX_PIXELS = 52_000_000  # A 50-megapixel phone photo fits.
MAX_COSTLY_PIXELS = 17_000_000  # For the decoders that hold several copies.
MAX_CLAIM_PIXELS = 5_000_000
PORTRAIT_BYTES = 3500
_MOST_SCANS = 500  # Each scan of a progressive JPEG takes a few bytes, and a pass over all pixels.
_LONGEST_SIDE = 65_000
_SHOWN_SIDE = 480
_STRIP_ROWS = 64
# Below this quality, blocks spoil a face more than fewer pixels do.
_LOWEST_QUALITY, _HIGHEST_QUALITY = 25, 90
_PORTRAIT_PIXELS = 240 * 320
_PLAIN_JFIF = [("APP0", b"JFIF\x00\x01\x01\x00\x00\x01\x00\x01\x00\x00")]
# Naming the readers keeps strangers' files away from Pillow's rarer ones.
_READERS = {
    "AVIF": ("PIL.AvifImagePlugin", "AvifImageFile"),
    "BMP": ("PIL.BmpImagePlugin", "BmpImageFile"),
    "GIF": ("PIL.GifImagePlugin", "GifImageFile"),
    "HEIF": ("pi_heif", "HeifImageFile"),
    "JPEG": ("PIL.JpegImagePlugin", "JpegImageFile"),
    "JPEG2000": ("PIL.Jpeg2KImagePlugin", "Jpeg2KImageFile"),
    "PNG": ("PIL.PngImagePlugin", "PngImageFile"),
    "TIFF": ("PIL.TiffImagePlugin", "TiffImageFile"),
    "WEBP": ("PIL.WebPImagePlugin", "WebPImageFile"),
}
_COSTLY = ("AVIF", "JPEG2000", "WEBP")
_IN_CLAIMS = ("JPEG", "JPEG2000", "PNG")
_TURNS = {
    2: Image.Transpose.FLIP_LEFT_RIGHT,
    3: Image.Transpose.ROTATE_180,
    4: Image.Transpose.FLIP_TOP_BOTTOM,
    5: Image.Transpose.TRANSPOSE,
    6: Image.Transpose.ROTATE_270,
    7: Image.Transpose.TRANSVERSE,
    8: Image.Transpose.ROTATE_90,
}
# A HEIF may name its primaries by number, with no profile: BT.2020 and Display P3, to linear sRGB.
_WIDE_PRIMARIES = {
    9: ((1.6605, -0.5876, -0.0728), (-0.1246, 1.1329, -0.0083), (-0.0182, -0.1006, 1.1187)),
    12: ((1.2249, -0.2249, 0.0), (-0.0421, 1.0421, 0.0), (-0.0196, -0.0786, 1.0983)),
}


def portrait_jpeg(data: bytes) -> bytes:
    """The largest picture, and then the best quality, that fit in `PORTRAIT_BYTES`."""
    picture, is_bare = _decoded(data, _READERS, MAX_PIXELS)
    if is_bare and len(data) <= PORTRAIT_BYTES and max(picture.size) <= _SHOWN_SIDE:
        return data  # Compressing a portrait again would only blur it.
    small = _scaled(picture, sqrt(_PORTRAIT_PIXELS / prod(picture.size)))
    while len(best := _jpeg(small, _LOWEST_QUALITY)) > PORTRAIT_BYTES:
        # Bytes fall more slowly than pixels do.
        step = 0.98 * (PORTRAIT_BYTES / len(best)) ** 0.7
        small = _scaled(picture, step * max(small.size) / max(picture.size))
    fits, too_high = _LOWEST_QUALITY, _HIGHEST_QUALITY + 1
    while (quality := (fits + too_high) // 2) > fits:
        if len(tried := _jpeg(small, quality)) <= PORTRAIT_BYTES:
            fits, best = quality, tried
        else:
            too_high = quality
    return best


def shown_jpeg(data: bytes) -> bytes:
    """A claim's picture for a page: the same look, and none of the issuer's bytes."""
    picture, _ = _decoded(data, _IN_CLAIMS, MAX_CLAIM_PIXELS)
    return _jpeg(_scaled(picture, 1), _HIGHEST_QUALITY)


def _scaled(picture: Image.Image, factor: float) -> Image.Image:
    factor = min(factor, 1, _SHOWN_SIDE / max(picture.size))
    width, height = (max(1, round(side * factor)) for side in picture.size)
    return picture.resize((width, height), Image.Resampling.LANCZOS)


def _jpeg(picture: Image.Image, quality: int) -> bytes:
    picture.info = {}  # Pillow would write a comment from it.
    picture.save(output := BytesIO(), "JPEG", quality=quality, optimize=True)
    return output.getvalue()


def _format_of(data: bytes) -> str | None:
    if data.startswith((b"\x00\x00\x00\x0cjP  ", b"\xff\x4f\xff\x51")):
        return "JPEG2000"
    return "AVIF" if data[4:11] == b"ftypavi" else picture_format(data)


def _decoded(data: bytes, formats: Collection[str], most: int) -> tuple[Image.Image, bool]:
    """Also whether the file is a baseline JPEG that holds nothing but its pixels."""
    if (kind := _format_of(data)) is None or kind not in formats:
        raise InputError("bad_picture", "is not a picture. Use a JPEG, HEIC, PNG or WebP file.")
    module, name = _READERS[kind]
    reader = getattr(import_module(module), name)
    try:
        source = reader(BytesIO(data))
        _check_cost(source, data, min(most, MAX_COSTLY_PIXELS) if kind in _COSTLY else most)
        if kind == "HEIF":  # Its decoder turns it upright.
            return _in_srgb(_heif_shrunk(data), source.info), False
        source.draft(None, (_SHOWN_SIDE, _SHOWN_SIDE))
        source.load()
        picture = _upright(_in_srgb(_shrunk(source.size, source.crop), source.info), source)
    except (DaykeyError, MemoryError):
        raise
    except Exception as error:  # Image decoders raise all kinds of error for damaged input.
        raise InputError(
            "bad_picture", "cannot be opened: it is damaged or cut short. Save or send it again."
        ) from error
    return picture, kind == "JPEG" and _is_bare(source, data)


def _check_cost(source: Image.Image, data: bytes, most: int) -> None:
    if prod(source.size) > most or max(source.size) > _LONGEST_SIDE:
        raise InputError(
            "too_large",
            f"is over the limit of {most // 1_000_000} megapixels, or far too long. "
            "Crop it to the face, or make it smaller.",
        )
    if source.info.get("progressive") and data.count(b"\xff\xda") > _MOST_SCANS:
        raise InputError("too_large", f"has over {_MOST_SCANS} scans. Save it as a plain JPEG.")


def _is_bare(source: Any, data: bytes) -> bool:
    at, markers = 2, []
    while at + 4 < len(data) and data[at] == 0xFF and 0xDA not in markers:
        markers.append(data[at + 1])
        at += 2 + int.from_bytes(data[at + 2 : at + 4])
    pixels = data[at:].replace(b"\xff\x00", b"")
    return (
        source.applist == _PLAIN_JFIF
        and source.mode == "RGB"
        and set(markers) == {0xE0, 0xDB, 0xC0, 0xC4, 0xDA}  # JFIF, tables, frame and scan.
        and pixels[pixels.find(b"\xff") :] == b"\xff\xd9"
    )


def _shrunk(
    size: tuple[int, int], crop: Callable[[tuple[int, int, int, int]], Image.Image]
) -> Image.Image:
    """A strip at a time, since there is no room for a second copy of a large picture."""
    width, height = size
    factor = max(1, max(size) // (_SHOWN_SIDE * 3 // 2))
    rows = factor * ceil(_STRIP_ROWS / factor)
    small = None
    for top in range(0, height, rows):
        strip = _opaque(crop((0, top, width, min(height, top + rows)))).reduce(factor)
        small = small or Image.new(strip.mode, (strip.width, ceil(height / factor)))
        small.paste(strip, (0, top // factor))
    assert small is not None
    return small


def _heif_shrunk(data: bytes) -> Image.Image:
    """Straight from the decoder's buffer, which Pillow would copy whole."""
    decoded = import_module("pi_heif").open_heif(BytesIO(data), remove_stride=False)
    samples, stride, mode = decoded.data, decoded.stride, decoded.mode

    def crop(box: tuple[int, int, int, int]) -> Image.Image:
        _, top, width, bottom = box
        size = (width, bottom - top)
        return Image.frombytes(mode, size, samples[top * stride :], "raw", mode, stride)

    return _shrunk(decoded.size, crop)


def _opaque(strip: Image.Image) -> Image.Image:
    if strip.mode.startswith("I;16"):
        return strip.convert("I").point(lambda level: level * (1 / 256)).convert("L")
    if strip.has_transparency_data:
        white = Image.new("RGBA", strip.size, "white")
        return Image.alpha_composite(white, strip.convert("RGBA")).convert("RGB")
    return strip if strip.mode in ("L", "RGB", "CMYK") else strip.convert("RGB")


def _in_srgb(picture: Image.Image, info: dict[Any, Any]) -> Image.Image:
    if profile := info.get("icc_profile"):
        with suppress(ImageCms.PyCMSError):  # Viewers too ignore a profile that does not fit.
            srgb = ImageCms.createProfile("sRGB")
            converted = ImageCms.profileToProfile(picture, BytesIO(profile), srgb, outputMode="RGB")
            assert converted is not None
            return converted
    picture = picture.convert("RGB")
    if matrix := _WIDE_PRIMARIES.get(info.get("nclx_profile", {}).get("color_primaries")):
        light = [(level / 255) ** 2.2 for level in range(256)]
        linear = [band.point(light, "F") for band in picture.split()]
        return Image.merge("RGB", [_mixed(linear, weights) for weights in matrix])
    return picture


def _mixed(linear: list[Image.Image], weights: tuple[float, float, float]) -> Image.Image:
    def level(given: dict[str, Any]) -> Any:
        light = sum(given[band] * weight for band, weight in zip("rgb", weights, strict=True))
        return given["max"](light, 0.0) ** (1 / 2.2) * 255 + 0.5

    mixed: Image.Image = ImageMath.lambda_eval(level, **dict(zip("rgb", linear, strict=True)))
    return mixed.convert("L")


def _upright(picture: Image.Image, source: Image.Image) -> Image.Image:
    with suppress(Exception):  # Damaged metadata is dropped like any other.
        return picture.transpose(_TURNS[source.getexif()[ExifTags.Base.Orientation]])
    return picture
