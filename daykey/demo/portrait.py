"""The sample holder's portrait: a robot, so that nobody takes it for a real person."""

from io import BytesIO

from PIL import Image, ImageDraw

_WALL, _METAL, _INK, _COAT, _LAMP = "#dbe7f0", "#aab4bd", "#22303c", "#2f6f8f", "#e8a13a"


def sample_portrait() -> bytes:
    picture = Image.new("RGB", (480, 600), _WALL)
    draw = ImageDraw.Draw(picture)
    draw.rectangle((205, 370, 275, 440), _INK)
    draw.rounded_rectangle((40, 420, 440, 700), 90, _COAT)
    draw.line((240, 60, 240, 130), _INK, 10)
    draw.ellipse((216, 36, 264, 84), _LAMP)
    draw.rounded_rectangle((80, 210, 400, 290), 16, _INK)
    draw.rounded_rectangle((105, 120, 375, 385), 48, _METAL, _INK, 8)
    for middle in (185, 295):
        draw.ellipse((middle - 34, 186, middle + 34, 254), "white", _INK, 6)
        draw.ellipse((middle - 14, 208, middle + 14, 236), _INK)
    draw.arc((175, 255, 305, 340), 20, 160, _INK, 10)
    draw.text((240, 525), "SAMPLE", "white", anchor="mm", font_size=76)
    picture.save(file := BytesIO(), "PNG")
    return file.getvalue()
