"""Finding QR codes in pictures and PDFs."""

from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO
from math import prod, sqrt

import pi_heif
import pypdfium2
import zxingcpp
from PIL import (
    BmpImagePlugin,
    GifImagePlugin,
    Image,
    ImageFilter,
    ImageOps,
    JpegImagePlugin,
    PngImagePlugin,
    TiffImagePlugin,
    WebPImagePlugin,
)

from revoc_lib.confinement import confined
from revoc_lib.qr.file_kinds import picture_format
from revoc_lib.values.errors import DaykeyError, RefusedError

MAX_PIXELS = 52_000_000  # A 50-megapixel phone photo fits.
MAX_WEBP_PIXELS = 17_000_000  # Its decoder holds four copies.
MAX_PDF_PAGES = 50
_SMALL_BYTES = 2 * 1024 * 1024
_SMALL_PIXELS = 4_000_000
_STRIP_ROWS = 64
_LONGEST_SIDE = 65_000  # The reader of codes takes little more.
_PAGE_PIXELS = 9_000_000  # A4 at 300 dots an inch.
_CROWDED = 20
# Naming the readers keeps strangers' files away from Pillow's rarer ones.
_READERS: dict[str | None, type] = {
    "BMP": BmpImagePlugin.BmpImageFile,
    "GIF": GifImagePlugin.GifImageFile,
    "HEIF": pi_heif.HeifImageFile,
    "JPEG": JpegImagePlugin.JpegImageFile,
    "PNG": PngImagePlugin.PngImageFile,
    "TIFF": TiffImagePlugin.TiffImageFile,
    "WEBP": WebPImagePlugin.WebPImageFile,
}


def _unreadable(kind: str) -> RefusedError:
    return RefusedError(
        "unreadable_file",
        f"The {kind} cannot be opened: it is damaged, cut short or locked. Ask for a new copy.",
    )


def _too_demanding(kind: str) -> RefusedError:
    return RefusedError(
        "too_large",
        f"The {kind} takes more memory or time to read than the limit allows. "
        "Use a screenshot of the code, or a smaller file.",
    )


@contextmanager
def _decoding() -> Iterator[None]:
    try:
        yield
    except DaykeyError:
        raise
    except Exception as error:  # Image decoders raise all kinds of error for damaged input.
        raise _unreadable("picture") from error


def _check_pixels(size: tuple[int, int], most: int, what: str) -> None:
    if prod(size) > most or max(size) > _LONGEST_SIDE:
        raise RefusedError(
            "too_large",
            f"{what} is over the limit of {most // 1_000_000} megapixels, or far too long. "
            "Crop it to the code, or make it smaller.",
        )


def _open(data: bytes) -> Image.Image:
    """Reads the header only."""
    reader = _READERS[picture_format(data)]
    with _decoding():
        picture: Image.Image = reader(BytesIO(data))
    most = MAX_WEBP_PIXELS if picture.format == "WEBP" else MAX_PIXELS
    _check_pixels(picture.size, most, "The picture")
    return picture


def codes_in_picture(data: bytes, *, thorough: bool = True) -> list[str]:
    """The texts of the codes. A camera sends many frames, so it need not be `thorough`."""
    if not picture_format(data):
        raise RefusedError(
            "unreadable_file", "This is not a picture. Use a PNG, JPEG, HEIC or WebP file."
        )
    if _is_small(data):
        return scan_picture(data, thorough)
    return confined(_too_demanding("picture"), scan_picture, data, thorough)


def _is_small(data: bytes) -> bool:
    """A camera cannot wait for a process to start. PNG and JPEG need what their headers say."""
    if len(data) > _SMALL_BYTES or picture_format(data) not in ("PNG", "JPEG"):
        return False
    return prod(_open(data).size) <= _SMALL_PIXELS


def scan_picture(data: bytes, thorough: bool) -> list[str]:
    """In this process, with no bound on memory."""
    # A code with a transparent ground may be meant for a light page or a dark one.
    for ground in (255, 0):
        with _decoding():
            grey, is_transparent = _in_grey(data, ground)
        if (found := _scan(grey, thorough)) or not is_transparent:
            break
        del grey
    return found


def _in_grey(data: bytes, ground: int) -> tuple[Image.Image, bool]:
    """A strip at a time, since there is no room for a second copy of a large picture."""
    picture = _open(data)
    is_transparent = picture.has_transparency_data
    grey = None
    for top, height, strip in _heif_strips(data) if picture.format == "HEIF" else _strips(picture):
        grey = grey or Image.new("L", (strip.width, height), ground)
        if strip.mode.startswith("I;16"):
            grey.paste(strip.point(lambda level: level * (1 / 256)).convert("L"), (0, top))
        elif is_transparent:
            levels, alpha = strip.convert("RGBA").convert("LA").split()
            grey.paste(levels, (0, top), alpha)
        else:
            grey.paste(strip.convert("L"), (0, top))
    assert grey is not None
    return grey, is_transparent


def _strips(picture: Image.Image) -> Iterator[tuple[int, int, Image.Image]]:
    """Each with its top row and the whole height, which turning the picture may have changed."""
    picture.draft("L", picture.size)
    picture.load()
    width, height = picture.size
    for top in range(0, height, _STRIP_ROWS):
        yield top, height, picture.crop((0, top, width, min(height, top + _STRIP_ROWS)))


def _heif_strips(data: bytes) -> Iterator[tuple[int, int, Image.Image]]:
    """Straight from the decoder's buffer, which Pillow would copy whole."""
    decoded = pi_heif.open_heif(BytesIO(data), remove_stride=False)
    samples, stride, mode = decoded.data, decoded.stride, decoded.mode
    width, height = decoded.size
    for top in range(0, height, _STRIP_ROWS):
        size = (width, min(_STRIP_ROWS, height - top))
        yield top, height, Image.frombytes(mode, size, samples[top * stride :], "raw", mode, stride)


def _scan(grey: Image.Image, thorough: bool) -> list[str]:
    found = _read(grey)
    if thorough and len(found) > _CROWDED:
        found = sorted({*found, *(text for tile in _tiles(grey) for text in _read(tile))})
    if thorough and not found:
        # A photo of a screen has a pattern that blurring removes; a tight crop lacks its border.
        found = _read(grey.filter(ImageFilter.BoxBlur(2))) or _read(ImageOps.expand(grey, 16, 255))
    if thorough and not found and prod(grey.size) < 2_000_000 and max(grey.size) < 8000:
        found = _read(ImageOps.scale(grey, 3))
    return found


def _tiles(grey: Image.Image) -> Iterator[Image.Image]:
    """Half-overlapping tiles, since the reader gives up on a picture with very many codes."""
    across, down = grey.width // 8, grey.height // 8
    return (
        grey.crop((across * column, down * row, across * (column + 2), down * (row + 2)))
        for row in range(7)
        for column in range(7)
    )


def _read(grey: Image.Image) -> list[str]:
    results = zxingcpp.read_barcodes(
        grey,
        formats=zxingcpp.BarcodeFormats(zxingcpp.BarcodeFormat.QRCode),
        text_mode=zxingcpp.TextMode.Plain,
    )
    return [result.text for result in results]


def codes_in_pdf(data: bytes) -> list[str]:
    return confined(_too_demanding("PDF"), scan_pdf, data)


def scan_pdf(data: bytes) -> list[str]:
    """In this process, with no bound on memory. PDFium is not thread-safe."""
    try:
        with pypdfium2.PdfDocument(data) as document:
            return _codes_in_pages(document)
    except pypdfium2.PdfiumError as error:
        raise _unreadable("PDF") from error


def _codes_in_pages(document: pypdfium2.PdfDocument) -> list[str]:
    if len(document) > MAX_PDF_PAGES:
        raise RefusedError(
            "too_large",
            f"The PDF is over the limit of {MAX_PDF_PAGES} pages. Keep only the pages with codes.",
        )
    texts = []
    for page in document:
        for picture in page.get_objects([pypdfium2.raw.FPDF_PAGEOBJ_IMAGE]):
            _check_pixels(picture.get_px_size(), MAX_PIXELS, "A picture in the PDF")
        width, height = (max(side, 1) for side in page.get_size())
        scale = min(sqrt(_PAGE_PIXELS / (width * height)), 8000 / max(width, height))
        texts += _read(page.render(scale=scale, grayscale=True).to_pil())
        page.close()
    return texts
