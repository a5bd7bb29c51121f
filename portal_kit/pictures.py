"""Portraits for credentials, and any issuer's pictures for pages. Only a child process decodes."""

import base64
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from itertools import chain
from threading import Lock
from typing import Any

from cachetools import LRUCache

from portal_kit.wording.binary_claims import binary_content, binary_text
from portal_kit.wording.structure import picture_key, portrait_claim
from portal_kit.wording.text import humanise
from revoc_lib.confinement import confined
from revoc_lib.values.errors import DaykeyError, InputError

MAX_PICTURE_BYTES = 30 * 1024 * 1024
MAX_PICTURES_SHOWN = 6
PICTURE_PREFIX = "data:image/jpeg;base64,"
_SHOWN_KINDS = ("JPEG picture", "JPEG 2000 picture", "PNG picture")
_BATCH_BYTES = 24 * 1024 * 1024
_BATCH_FILES = 200
_BATCH_SECONDS = 10  # A child then hands in what it has, and lets others have a turn.
_TOO_DEMANDING = "takes more memory or time to read than the limit allows. Use a smaller picture."
_shown: LRUCache[tuple[str, ...], dict[str, str]] = LRUCache(
    8 * 1024 * 1024, getsizeof=lambda pictures: 1000 + sum(map(len, pictures.values()))
)
_shown_lock = Lock()


class Portrait(bytes):
    """A finished portrait. `portrait_from` passes it through, and starts no process."""


def data_url(jpeg: bytes) -> str:
    return PICTURE_PREFIX + base64.b64encode(jpeg).decode()


def portrait_from(data: bytes, *, field: str, label: str = "") -> Portrait:
    """Upright, in sRGB, with no metadata, as a JPEG of at most 3,500 bytes."""
    (result,) = [data] if isinstance(data, Portrait) else portraits_from([data])
    if isinstance(result, InputError):
        raise InputError(result.code, f"{label or humanise(field)} {result.message}", field=field)
    return result


def portraits_from(files: Iterable[bytes]) -> Iterator[Portrait | InputError]:
    """A result for each file, from few processes. An error's message lacks its subject."""
    batch: list[bytes] = []
    for data in files:
        if len(batch) == _BATCH_FILES or sum(map(len, batch)) + len(data) > _BATCH_BYTES:
            yield from _portraits_of(batch)
            batch = []
        if 0 < len(data) <= MAX_PICTURE_BYTES:
            batch.append(data)
            continue
        yield from _portraits_of(batch)
        batch = []
        yield too_large() if data else InputError("bad_picture", "is an empty file. Save it again.")
    yield from _portraits_of(batch)


def too_large() -> InputError:
    limit = MAX_PICTURE_BYTES >> 20
    return InputError("too_large", f"is over the limit of {limit} MB. Use a smaller picture.")


def _portraits_of(batch: list[bytes]) -> Iterator[Portrait | InputError]:
    size = len(batch)
    while batch:
        try:
            results = confined(InputError("too_large", _TOO_DEMANDING), _convert, batch[:size])
        except InputError as error:
            if size > 1:  # One of them ended the child. Halving finds it.
                size //= 2
                continue
            results, size = [error], len(batch) - 1
        yield from results
        batch = batch[len(results) :]


def _convert(files: list[bytes]) -> list[Portrait | InputError]:
    from portal_kit.picture_decoding import portrait_jpeg

    results: list[Portrait | InputError] = []
    deadline = time.monotonic() + _BATCH_SECONDS
    for data in files:
        try:
            results.append(Portrait(portrait_jpeg(data)))
        except InputError as error:
            results.append(InputError(error.code, error.message))  # Its traceback holds pixels.
        if time.monotonic() > deadline:
            break
    return results


def pictures_in(claims: Mapping[str, Any]) -> dict[str, str]:
    """Data URLs of our own making, by `picture_key`. One that cannot be read is left out."""
    found: dict[str, Any] = {}
    for value in chain(_picture_claims(portrait_claim(claims)), _picture_claims(claims)):
        found[picture_key(value)] = value
        if len(found) == MAX_PICTURES_SHOWN:
            break
    if not found:
        return {}
    # Kept as a set, so that a picture which ends the child cannot spoil another credential's.
    with _shown_lock:
        pictures = _shown.get(tuple(found))
    if pictures is None:
        try:
            pictures = confined(InputError("too_large", _TOO_DEMANDING), _redraw, found)
        except InputError:
            pictures = {}
        except (DaykeyError, OSError):  # No process could start. The next view tries again.
            return {}
        with _shown_lock:
            _shown[tuple(found)] = pictures
    return dict(pictures)


def _picture_claims(claims: object) -> Iterator[Any]:
    waiting = [claims]
    while waiting:
        value = waiting.pop()
        if description := binary_text(value):
            if description.startswith(_SHOWN_KINDS):
                yield value
        elif isinstance(value, Mapping | list):
            waiting += reversed(list(value.values()) if isinstance(value, Mapping) else value)


def _redraw(values: dict[str, Any]) -> dict[str, str]:
    from portal_kit.picture_decoding import shown_jpeg

    pictures = {}
    for key, value in values.items():
        with suppress(InputError, ValueError, MemoryError):
            pictures[key] = data_url(shown_jpeg(binary_content(value)))
    return pictures
