"""Files at and past the limits, most of them small until they are unpacked."""

import struct
import zlib
from io import BytesIO

import openpyxl
from PIL import Image

from tests.fuzz.mutation import unzipped, zipped

MEGABYTE = 1 << 20
SHEET = "xl/worksheets/sheet1.xml"
HEADINGS = ["family_name", "given_name", "birth_date", "categories", "remarks"]


def deflated(unit, count):
    """A zlib stream of the unit repeated, made without compressing all of it."""
    packer = zlib.compressobj(9, wbits=-zlib.MAX_WBITS)
    block = packer.compress(unit) + packer.flush(zlib.Z_FULL_FLUSH)
    checksum = 1
    for _ in range(count):
        checksum = zlib.adler32(unit, checksum)
    return b"\x78\xda" + block * count + packer.flush() + checksum.to_bytes(4)


def saved(picture, kind, **options):
    output = BytesIO()
    picture.save(output, kind, **options)
    return output.getvalue()


def with_code(code, mode, size, ground="white"):
    picture = Image.new(mode, size, ground)
    picture.paste(code.convert(mode), (size[0] // 2, size[1] // 2))
    return picture


def png_chunk(name, content):
    return len(content).to_bytes(4) + name + content + zlib.crc32(name + content).to_bytes(4)


def png(width, height, before=b""):
    """RGBA, and all transparent."""
    header = png_chunk(b"IHDR", struct.pack(">IIBBBBB", width, height, 8, 6, 0, 0, 0))
    rows = png_chunk(b"IDAT", deflated(bytes(1 + 4 * width), height))
    return b"\x89PNG\r\n\x1a\n" + header + before + rows + png_chunk(b"IEND", b"")


def jpeg_claiming(width, height):
    data = saved(Image.new("RGB", (16, 16)), "JPEG")
    at = data.index(b"\xff\xc0") + 5
    return data[:at] + struct.pack(">HH", height, width) + data[at + 4 :]


def tiff_with_one_tile(side):
    """A picture of 16 by 16 pixels, in a tile of any size."""
    tile = deflated(bytes(side * 16), side // 16)
    tags = {256: 16, 257: 16, 258: 8, 259: 8, 262: 1, 322: side, 323: side, 324: 8, 325: len(tile)}
    entries = b"".join(struct.pack("<HHII", tag, 4, 1, value) for tag, value in tags.items())
    directory = struct.pack("<H", len(tags)) + entries + bytes(4)
    return b"II*\x00" + struct.pack("<I", 8 + len(tile)) + tile + directory


def pdf(content, picture_side=8):
    """One page with this deflated content, which can draw a black picture as /P."""

    def stream(members, data):
        head = b"<<%b/Filter/FlateDecode/Length %d>>" % (members, len(data))
        return b"%bstream\n%b\nendstream" % (head, data)

    picture = b"/Subtype/Image/ColorSpace/DeviceGray/BitsPerComponent 8/Width %d/Height %d"
    objects = [
        b"<</Type/Catalog/Pages 2 0 R>>",
        b"<</Type/Pages/Kids[3 0 R]/Count 1>>",
        b"<</Type/Page/Parent 2 0 R/MediaBox[0 0 595 842]/Contents 4 0 R"
        b"/Resources<</XObject<</P 5 0 R>>>>>>",
        stream(b"", content),
        stream(picture % (picture_side, picture_side), deflated(bytes(picture_side), picture_side)),
    ]
    body = b"".join(b"%d 0 obj\n%b\nendobj\n" % item for item in enumerate(objects, start=1))
    return b"%PDF-1.7\n" + body + b"trailer\n<</Root 1 0 R>>\n%%EOF\n"


def blank_pages(count):
    page = Image.new("1", (60, 80), "white")
    return saved(page, "PDF", save_all=True, append_images=[page] * (count - 1))


def sheet_row(*texts):
    cells = "".join(f'<c t="inlineStr"><is><t>{text}</t></is></c>' for text in texts)
    return f"<row>{cells}</row>".encode()


def workbook(rows, after=b"", before=b""):
    output = BytesIO()
    openpyxl.Workbook().save(output)
    sheet = (
        b'%b<worksheet xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main">'
        b'<dimension ref="A1"/><sheetData>%b%b</sheetData>%b</worksheet>'
    ) % (before, sheet_row(*HEADINGS), rows, after)
    return zipped(unzipped(output.getvalue()) | {SHEET: sheet})


def csv(rows):
    return ",".join(HEADINGS).encode() + b"\n" + rows
