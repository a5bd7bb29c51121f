"""Finding QR codes in pictures and PDFs."""

from io import BytesIO
from math import sqrt
from threading import Lock
from typing import cast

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

from revoc_lib.errors import DaykeyError, RefusedError

MAX_PIXELS = 52_000_000  # A 50-megapixel phone photo fits.
MAX_PDF_PAGES = 50
_PAGE_PIXELS = 9_000_000  # A4 at 300 dots an inch.
_CROWDED = 20
_PDFIUM_LOCK = Lock()  # PDFium is not thread-safe.
# Naming the readers keeps strangers' files away from Pillow's rarer ones.
_READERS: dict[tuple[bytes, ...], type] = {
    (b"\x89PNG",): PngImagePlugin.PngImageFile,
    (b"\xff\xd8\xff",): JpegImagePlugin.JpegImageFile,
    (b"GIF87a", b"GIF89a"): GifImagePlugin.GifImageFile,
    (b"RIFF",): WebPImagePlugin.WebPImageFile,
    (b"II*\x00", b"MM\x00*"): TiffImagePlugin.TiffImageFile,
}


def is_pdf(data: bytes) -> bool:
    return b"%PDF-" in data[:1024]


def is_picture(data: bytes) -> bool:
    return _reader_for(data) is not None


def _reader_for(data: bytes) -> type | None:
    if data[4:8] == b"ftyp":
        return cast(type, pi_heif.HeifImageFile)
    if data[:2] == b"BM" and data[6:10] == bytes(4):
        return BmpImagePlugin.BmpImageFile
    return next((reader for magic, reader in _READERS.items() if data.startswith(magic)), None)


def _unreadable(kind: str) -> RefusedError:
    return RefusedError(
        "unreadable_file",
        f"The {kind} cannot be opened: it is damaged, cut short or locked. Ask for a new copy.",
    )


def codes_in_picture(data: bytes, *, thorough: bool = True) -> list[str]:
    """The texts of the codes. A camera sends many frames, so it need not be `thorough`."""
    reader = _reader_for(data)
    if reader is None:
        raise RefusedError(
            "unreadable_file", "This is not a picture. Use a PNG, JPEG, HEIC or WebP file."
        )
    try:
        picture: Image.Image = reader(BytesIO(data))
        if picture.width * picture.height > MAX_PIXELS:
            raise RefusedError(
                "too_large",
                f"The picture is over the limit of {MAX_PIXELS // 1_000_000} megapixels. "
                "Crop it to the code, or make it smaller.",
            )
        layers = _grey_layers(picture)
    except DaykeyError:
        raise
    except Exception as error:  # Image decoders raise all kinds of error for damaged input.
        raise _unreadable("picture") from error
    return next(filter(None, (_scan(layer, thorough) for layer in layers)), [])


def _grey_layers(picture: Image.Image) -> list[Image.Image]:
    if picture.mode.startswith("I;16"):
        return [picture.point(lambda level: level * (1 / 256)).convert("L")]
    if not picture.has_transparency_data:
        picture.draft("L", picture.size)
        return [picture.convert("L")]
    # A code with a transparent ground may be meant for a light page or a dark one.
    grey, alpha = picture.convert("RGBA").convert("LA").split()
    return [Image.composite(grey, Image.new("L", grey.size, ground), alpha) for ground in (255, 0)]


def _scan(grey: Image.Image, thorough: bool) -> list[str]:
    found = _read(grey)
    if thorough and len(found) > _CROWDED:
        found = sorted({*found, *(text for tile in _tiles(grey) for text in _read(tile))})
    if thorough and not found:
        # A photo of a screen has a pattern that blurring removes; a tight crop lacks its border.
        found = _read(grey.filter(ImageFilter.BoxBlur(2))) or _read(ImageOps.expand(grey, 16, 255))
    if thorough and not found and grey.width * grey.height < 2_000_000:
        found = _read(ImageOps.scale(grey, 3))
    return found


def _tiles(grey: Image.Image) -> list[Image.Image]:
    """Half-overlapping tiles, since the reader gives up on a picture with very many codes."""
    across, down = grey.width // 8, grey.height // 8
    return [
        grey.crop((across * column, down * row, across * (column + 2), down * (row + 2)))
        for row in range(7)
        for column in range(7)
    ]


def _read(grey: Image.Image) -> list[str]:
    results = zxingcpp.read_barcodes(
        grey,
        formats=zxingcpp.BarcodeFormats(zxingcpp.BarcodeFormat.QRCode),
        text_mode=zxingcpp.TextMode.Plain,
    )
    return [result.text for result in results]


def codes_in_pdf(data: bytes) -> list[str]:
    with _PDFIUM_LOCK:
        try:
            document = pypdfium2.PdfDocument(data)
            try:
                return _codes_in_pages(document)
            finally:
                document.close()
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
        width, height = (max(side, 1) for side in page.get_size())
        scale = min(sqrt(_PAGE_PIXELS / (width * height)), 8000 / max(width, height))
        texts += _read(page.render(scale=scale, grayscale=True).to_pil())
    return texts
