"""A request whose body is read whole or not at all, under either server."""

from typing import IO, Any

from flask import Request
from werkzeug.exceptions import ClientDisconnected, HTTPException, RequestEntityTooLarge
from werkzeug.utils import cached_property
from werkzeug.wsgi import LimitedStream


class _OfUnknownLength(LimitedStream):
    def __init__(self, source: IO[bytes], most: int) -> None:
        super().__init__(source, most + 1, is_max=True)

    def readinto(self, b: bytearray) -> int | None:  # type: ignore[override]
        try:
            count = super().readinto(b)
        except HTTPException:
            raise
        except Exception as error:  # gunicorn has errors of its own for bad trailers.
            raise ClientDisconnected from error
        if self.is_exhausted:
            raise RequestEntityTooLarge
        return count


class WholeRequest(Request):
    """Werkzeug would hand on the start of a body that is cut short, or in chunks and too long."""

    @cached_property
    def stream(self) -> Any:
        source, most = self.environ["wsgi.input"], self.max_content_length or 0
        if self.content_length is None and "HTTP_TRANSFER_ENCODING" in self.environ:
            return _OfUnknownLength(source, most)
        if (self.content_length or 0) > most:
            raise RequestEntityTooLarge
        return LimitedStream(source, self.content_length or 0)
