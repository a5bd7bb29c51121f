"""Portraits, pictures in claims, and the ZIP beside a sheet."""

import warnings
from contextlib import suppress
from io import BytesIO
from zipfile import ZIP_DEFLATED, ZIP_STORED

from issuer_portal.spreadsheets.albums import Archive
from issuer_portal.spreadsheets.tables import Column, Upload, table_in
from portal_kit.picture_decoding import PORTRAIT_BYTES, portrait_jpeg, shown_jpeg
from portal_kit.pictures import data_url
from portal_kit.wording.binary_claims import binary_content, binary_text
from tests.fuzz.harness import harness, must_pass
from tests.support.photos import quarters, saved, zip_of


def _pictures(*kinds):
    return [saved(quarters((12, 16)), kind) for kind in kinds]


@harness(lambda: _pictures("JPEG", "PNG", "WEBP", "JPEG2000", "GIF", "BMP", "TIFF"))
def portrait(data):
    with warnings.catch_warnings(action="ignore"):
        made = portrait_jpeg(data)
    assert len(made) <= PORTRAIT_BYTES
    with must_pass():
        assert portrait_jpeg(made) == made


@harness(lambda: [data_url(data).encode() for data in _pictures("JPEG", "PNG", "JPEG2000")])
def picture_claim(data):
    if binary_text(text := data.decode(errors="replace")):
        content = b""
        with suppress(ValueError):
            content = binary_content(text)
        assert shown_jpeg(content).startswith(b"\xff\xd8")


@harness(
    lambda: [
        zip_of({"a/ë.jpg": b"ab" * 9, b"\x81.png": b"c"}, m) for m in (ZIP_STORED, ZIP_DEFLATED)
    ]
)
def picture_zip(data):
    archive = Archive(BytesIO(data))
    for member, _ in archive._members:
        assert len(archive.content(member)) <= member.file_size


@harness(lambda: [b"n;a[1].b 2;a.3.b.1\n1.234,5;WAHR;no\n"])
def structured_sheet(data):
    columns = [Column("n", is_number=True), Column("a.#.b.#", is_boolean=True)]
    for row in table_in(Upload(data), columns, "cp1252", 100).rows.values():
        assert not any("#" in name for name in row)
