"""Claims in a JSON file, with its pictures beside it."""

import json
from pathlib import Path
from typing import Any

from portal_kit.pictures import MAX_PICTURE_BYTES
from revoc_lib import InputError, RefusedError
from revoc_lib.values.encoding import encoding_by_mark, from_json

MAX_CLAIMS_FILE_BYTES = 24 * 1024 * 1024
_MOST_JSON_VALUES = 10_000  # Far past any credential's, and quick to count before parsing.


def read_claims_file(data: bytes, name: str) -> dict[str, Any]:
    """In UTF-8, UTF-16 or UTF-32, with or without a byte-order mark."""
    try:
        text = data.decode(encoding_by_mark(data) or json.detect_encoding(data))
    except UnicodeDecodeError as error:
        raise InputError("bad_json", f"{name} is not UTF-8. Save it as UTF-8.") from error
    if text.count(",") > _MOST_JSON_VALUES:
        raise InputError("too_large", f"{name} has far more values than one credential may.")
    try:
        claims = from_json(text.encode(), f"file {name}")
    except RefusedError as error:
        if isinstance(cause := error.__cause__, json.JSONDecodeError):
            where = f"line {cause.lineno}, column {cause.colno}"
            raise InputError(
                "bad_json", f"{name} is not well-formed JSON at {where}. Correct it."
            ) from error
        raise InputError("bad_json", error.message) from error
    if not isinstance(claims, dict):
        raise InputError(
            "bad_json", f'{name} must hold one object, such as {{"family_name": "Rossi"}}.'
        )
    return claims


def picture_file(path: Path) -> bytes | None:
    """Only for the command line, whose user could read the file anyway."""
    try:
        if not path.is_file():
            return None
        with path.open("rb") as file:
            return file.read(MAX_PICTURE_BYTES + 1)
    except PermissionError as error:
        raise InputError("bad_path", f"names {path}, which you may not read.") from error
    except (OSError, ValueError):  # Base64 may be too long for a file's name.
        return None
