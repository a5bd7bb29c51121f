"""QR codes as pictures: for the screen, as one sheet, and as pages to print."""

from collections.abc import Sequence
from io import BytesIO
from math import ceil, sqrt

import qrcode
from PIL import Image, ImageDraw, ImageFont

_QUIET_ZONE = 4
_A4_PIXELS = (2480, 3508)  # At 300 dots an inch.
_PAGE_MARGIN = 150
_PAGE_GRID = (3, 4)


def draw_code(text: str, module_pixels: int) -> Image.Image:
    # The data is near random, so trying all eight masks would cost time and gain nothing.
    code = qrcode.QRCode(
        error_correction=qrcode.ERROR_CORRECT_L, border=_QUIET_ZONE, mask_pattern=2
    )
    # A desk code is a short link and then a long run of capitals, which take less room apart.
    code.add_data(text, optimize=100)
    code.make(fit=True)
    matrix = code.get_matrix()
    modules = bytes(0 if dark else 255 for row in matrix for dark in row)
    picture = Image.frombytes("L", (len(matrix), len(matrix)), modules)
    return _scaled(picture, module_pixels).convert("1")


def _scaled(picture: Image.Image, factor: int) -> Image.Image:
    side = picture.width * factor
    return picture.resize((side, side), Image.Resampling.NEAREST)


def to_png(picture: Image.Image) -> bytes:
    output = BytesIO()
    picture.save(output, "PNG")
    return output.getvalue()


def _grid(codes: Sequence[Image.Image], columns: int, gap: int) -> Image.Image:
    pitch = max(code.width for code in codes) + gap
    rows = ceil(len(codes) / columns)
    sheet = Image.new("1", (columns * pitch - gap, rows * pitch - gap), "white")
    for position, code in enumerate(codes):
        row, column = divmod(position, columns)
        sheet.paste(code, (column * pitch, row * pitch))
    return sheet


def sheet_png(texts: Sequence[str]) -> bytes:
    """Every code in one picture."""
    pixels = 6 if len(texts) <= 16 else 4
    codes = [draw_code(text, pixels) for text in texts]
    return to_png(_grid(codes, ceil(sqrt(len(codes))), gap=4 * pixels))


def sheet_pdf(
    texts: Sequence[str], caption: Sequence[str], title: str = "Daykey presentation"
) -> bytes:
    """A4 pages with the caption's lines above the codes."""
    columns, rows = _PAGE_GRID
    batches = [texts[i : i + columns * rows] for i in range(0, len(texts), columns * rows)]
    note = "Page {} of {}. Every code is needed." if len(texts) > 1 else ""
    pages = [
        _page(batch, [*caption, note.format(number, len(batches))])
        for number, batch in enumerate(batches, start=1)
    ]
    output = BytesIO()
    pages[0].save(
        output,
        "PDF",
        resolution=300,
        save_all=True,
        append_images=pages[1:],
        title=title,
    )
    return output.getvalue()


def _page(texts: Sequence[str], lines: Sequence[str]) -> Image.Image:
    page = Image.new("1", _A4_PIXELS, "white")
    pen = ImageDraw.Draw(page)
    font = ImageFont.load_default(size=42)
    for number, line in enumerate(lines):
        shown = line if len(line) <= 100 else f"{line[:97]}..."
        pen.text((_PAGE_MARGIN, _PAGE_MARGIN + 56 * number), shown, fill="black", font=font)
    codes = [draw_code(text, 12 if len(texts) == 1 else 8) for text in texts]
    grid = _grid(codes, min(len(codes), _PAGE_GRID[0]), gap=40)
    page.paste(grid, ((page.width - grid.width) // 2, _PAGE_MARGIN + 56 * (len(lines) + 1)))
    return page
