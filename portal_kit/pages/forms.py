"""What a form sent, and the usual answers to one."""

from collections.abc import Sequence
from copy import copy
from io import BytesIO
from typing import Any

from flask import Response, redirect, render_template, request, send_file
from flask.typing import ResponseReturnValue

from portal_kit.pages.failures import status_of
from portal_kit.wording.display import prose_text
from revoc_lib.values.errors import DaykeyError


def form_page(template: str, error: DaykeyError | None, **context: Any) -> ResponseReturnValue:
    """A form, with the error in its summary and beside its field."""
    if error:
        error = copy(error)
        error.message = prose_text(error.message)
    return render_template(template, error=error, **context), status_of(error) if error else 200


def confirmation_page(
    act: str,
    consequences: Sequence[str],
    back: str,
    error: DaykeyError | None = None,
    *,
    needs_password: bool = False,
) -> ResponseReturnValue:
    """The summary before an act that cannot be undone. It posts to its own address."""
    return form_page(
        "shell/confirm.html",
        error,
        act=act,
        consequences=consequences,
        back=back,
        needs_password=needs_password,
    )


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
