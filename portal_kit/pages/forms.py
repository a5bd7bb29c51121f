"""What a form sent, and the usual answers to one."""

from io import BytesIO

from flask import Response, redirect, request, send_file
from flask.typing import ResponseReturnValue


def to_start() -> ResponseReturnValue:
    return redirect(f"{request.script_root}/", 303)


def typed(name: str) -> str:
    return request.form.get(name, "")


def uploads(name: str) -> list[tuple[str, bytes]]:
    """The name and content of each file that was chosen."""
    return [(file.filename, file.read()) for file in request.files.getlist(name) if file.filename]


def download(data: bytes, name: str, media_type: str = "application/octet-stream") -> Response:
    response = send_file(BytesIO(data), media_type, as_attachment=True, download_name=name)
    response.headers["Cache-Control"] = "no-store"
    return response
