"""What people upload: QR codes as text, pictures and PDFs, and spreadsheets."""

import codecs
import textwrap
import zlib
from datetime import date
from functools import cache
from io import BytesIO
from zipfile import ZIP_STORED

import openpyxl

from issuer_portal.actions.bulk.restrictions import COLUMNS
from issuer_portal.spreadsheets.tables import Upload, table_in
from portal_kit.wording.exports import to_csv
from revoc_lib.qr import drawing, frames, packing, scanning, tight_packing
from revoc_lib.qr.file_kinds import is_pdf, picture_format
from revoc_lib.qr.files import read_presentation
from tests.fuzz.harness import harness, must_pass, text_of
from tests.fuzz.mutation import unzipped, zipped
from tests.fuzz.world import world

ROWS = [
    ["id", "kind", "from", "until", "note", "Other"],
    ["007", "revoked", "2027-01-05", "31/12/2027", 'Zoë said "no",\nand left', "x"],
    ["008", "suspended", "", "01/02/2028", "=1+1", ""],
]


@harness(lambda: [packing.pack(world().presentation)])
def packed(data):
    presentation = packing.unpack(data)
    with must_pass():
        assert packing.unpack(packing.pack(presentation)) == presentation


@harness(lambda: [zlib.decompress(packing.pack(world().presentation), -zlib.MAX_WBITS)])
def packed_content(data):
    presentation = packing.unpack(zlib.compress(data, wbits=-zlib.MAX_WBITS))
    with must_pass():
        assert frames.from_codes(frames.to_codes(presentation, moving=True)) == presentation


@harness(lambda: [tight_packing.pack_tightly(world().presentation)])
def tightly_packed(data):
    presentation = tight_packing.unpack_tight(data)
    with must_pass():
        assert packing.unpack(packing.pack(presentation)) == presentation


@cache
def _codes():
    return ["\n".join(frames.to_codes(world().presentation, moving=m)) for m in (False, True)]


@harness(lambda: [text.encode() for text in _codes()])
def frame_texts(data):
    presentation = frames.from_codes(text_of(data).split("\n"))
    # Only the signatures differ between runs.
    assert presentation.split(".")[:2] == world().presentation.split(".")[:2]


def _text_files():
    mail = "Hello,\n\n> " + "\n> ".join(textwrap.wrap(world().presentation, 70)) + "\n\nThanks"
    wrapped = "\n".join(
        line for code in _codes()[1].split("\n") for line in textwrap.wrap(code, 400)
    )
    return [mail.encode(), wrapped.encode(), _codes()[0].encode("utf-16")]


@harness(_text_files)
def text_file(data):
    if not picture_format(data) and not is_pdf(data):
        assert read_presentation(data).isascii()


def _pictures():
    code = drawing.draw_code("DAYKEY", 2)
    kinds = [("PNG", "1"), ("PNG", "RGBA"), ("PNG", "P"), ("PNG", "I;16"), ("JPEG", "RGB")]
    kinds += [("GIF", "L"), ("WEBP", "RGBA"), ("TIFF", "L"), ("TIFF", "CMYK"), ("BMP", "1")]
    for name, mode in kinds:
        output = BytesIO()
        code.convert("L").convert(mode).save(output, name)
        yield output.getvalue()


@harness(lambda: list(_pictures()))
def picture(data):
    if picture_format(data):
        scanning.scan_picture(data, thorough=len(data) % 8 == 0)


def _pdfs():
    output = BytesIO()
    drawing.draw_code("DAYKEY", 4).save(output, "PDF")
    return [output.getvalue()]


@harness(_pdfs)
def pdf(data):
    scanning.scan_pdf(data)


def _read(upload):
    table = table_in(upload, COLUMNS, "cp1252", 1000)
    assert not table.rows.keys() & table.problems.keys()
    for row in table.rows.values():
        for day in filter(None, (row.get("from"), row.get("until"))):
            assert date.fromisoformat(day).isoformat() == day
        "".join(row.values()).encode()


def _csv_files():
    text = to_csv(ROWS).removeprefix(codecs.BOM_UTF8).decode()
    semicolons = "sep=;\r\n" + text.replace(",", ";")
    return [text.encode(), text.encode("utf-16"), semicolons.encode("cp1252")]


@harness(_csv_files)
def csv_file(data):
    _read(Upload(data))


@harness(lambda: [b"utf-8", b"cp1250"])
def csv_encoding(data):
    _read(Upload(b"id,kind,note\n1,revoked,\\ud800 +2AA- \xc3\xab", encoding=text_of(data)))


@cache
def _workbook():
    book = openpyxl.Workbook()
    for row in [*ROWS, [9, "revoked", date(2027, 1, 5), None, 1.5]]:
        book.active.append(row)
    book.active.row_dimensions[3].hidden = True
    output = BytesIO()
    book.save(output)
    return {name: part for name, part in unzipped(output.getvalue()).items() if "theme" not in name}


@harness(lambda: [zipped(_workbook())])
def xlsx_file(data):
    _read(Upload(data))


@harness(lambda: [_workbook()["xl/worksheets/sheet1.xml"]])
def xlsx_sheet(data):
    _read(Upload(zipped(_workbook() | {"xl/worksheets/sheet1.xml": data}, ZIP_STORED)))
