"""Pictures as cameras save them, and ZIPs of them as computers do."""

import zipfile
from io import BytesIO

from PIL import Image

from portal_kit.wording.binary_claims import binary_content

RED, GREEN, BLUE, WHITE = (200, 40, 40), (40, 160, 60), (40, 60, 200), (255, 255, 255)
UPRIGHT = [RED, GREEN, BLUE, WHITE]


def quarters(size=(300, 400), colours=UPRIGHT):
    picture = Image.new("RGB", (2, 2))
    picture.putdata(colours)
    return picture.resize(size, Image.Resampling.NEAREST)


def saved(picture, kind="JPEG", **options):
    picture.save(output := BytesIO(), kind, **options)
    return output.getvalue()


def plain(colour, kind="JPEG"):
    return saved(Image.new("RGB", (60, 80), colour), kind, quality=95)


def opened(picture):
    """From bytes or a data URL."""
    return Image.open(BytesIO(picture if isinstance(picture, bytes) else binary_content(picture)))


def looks_like(picture, *colours):
    """One colour, or one for each quarter."""
    shown = opened(picture)
    spots = [(shown.width * x // 4, shown.height * y // 4) for y in (1, 3) for x in (1, 3)]
    pairs = zip(map(shown.getpixel, spots), colours * (4 // len(colours)), strict=True)
    return all(abs(a - b) <= 10 for pair in pairs for a, b in zip(*pair, strict=True))


def zip_of(files, method=zipfile.ZIP_DEFLATED):
    """A name in bytes is written as it is, and not marked as UTF-8."""
    output, stand_ins = BytesIO(), {}
    with zipfile.ZipFile(output, "w", method) as archive:
        for number, (name, data) in enumerate(files.items()):
            if isinstance(name, bytes):
                stand_in = f"{number}".rjust(len(name), "~")
                stand_ins[stand_in.encode()], name = name, stand_in
            archive.writestr(name, data)
    data = output.getvalue()
    for stand_in, name in stand_ins.items():
        data = data.replace(stand_in, name)
    return data
