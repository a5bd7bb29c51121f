"""The server's half of the camera: the page posts frames, and gets back the codes in them."""

from contextlib import suppress
from typing import Any

from flask import Blueprint, request
from flask.typing import ResponseReturnValue

from revoc_lib.qr.frames import Frame
from revoc_lib.qr.scanning import codes_in_picture
from revoc_lib.values.errors import RefusedError

scanner = Blueprint("scanner", __name__)


@scanner.post("/scan")
def read_frame() -> ResponseReturnValue:
    return {"codes": [_describe(t) for t in codes_in_picture(request.get_data(), thorough=False)]}


def _describe(text: str) -> dict[str, Any]:
    with suppress(RefusedError):
        frame = Frame.parse(text)
        return {
            "text": text,
            "message": frame.message,
            "number": frame.number,
            "total": frame.total,
        }
    return {"text": text}
