"""Telling pictures and PDFs from text by their first bytes, with no library loaded."""

_MAGIC = {
    "PNG": (b"\x89PNG",),
    "JPEG": (b"\xff\xd8\xff",),
    "GIF": (b"GIF87a", b"GIF89a"),
    "WEBP": (b"RIFF",),
    "TIFF": (b"II*\x00", b"MM\x00*"),
}


def is_pdf(data: bytes) -> bool:
    return b"%PDF-" in data[:1024]


def picture_format(data: bytes) -> str | None:
    if data[4:8] == b"ftyp":
        return "HEIF"
    if data[:2] == b"BM" and data[6:10] == bytes(4):
        return "BMP"
    return next((name for name, magic in _MAGIC.items() if data.startswith(magic)), None)
