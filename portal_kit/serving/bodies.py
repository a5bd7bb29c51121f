"""Request bodies on the wire: read in bounded memory, and never kept when unwanted."""

import re
import socket
import time
from collections.abc import Callable
from contextlib import suppress
from io import RawIOBase
from typing import IO, Any

# A connection is kept only if no more than this must be skipped to reach its next request.
MOST_SKIPPED_BYTES = 32 * 1024
_LINGER_SECONDS = 30
_SILENCE_SECONDS = 2
_PIECE_BYTES = 64 * 1024
_MOST_EXTENSION_BYTES = 8 * 1024  # In all of one body's chunk headers.
_CHUNK_HEADER = re.compile(rb"([0-9A-Fa-f]{1,16})((?:[ \t]*;[^\r\n]*)?)\r\n")


class Chunks(RawIOBase):
    """A body in chunks (RFC 9112 section 7.1). Trailers stay unread, so the connection must end."""

    def __init__(self, source: IO[bytes]) -> None:
        self._source = source
        self._left = 0  # Of the current chunk.
        self._has_ended = False
        self._extension_bytes = 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if not self._left and not self._has_ended:
            self._left = self._next_size()
            self._has_ended = not self._left
        if not (wanted := min(len(buffer), self._left, _PIECE_BYTES)):
            return 0
        data = self._source.read(wanted)
        self._left -= len(data)
        if len(data) < wanted or (not self._left and self._source.read(2) != b"\r\n"):
            raise ValueError("A chunk is not of its stated size.")
        buffer[:wanted] = data
        return wanted

    def _next_size(self) -> int:
        if header := _CHUNK_HEADER.fullmatch(self._source.readline(_MOST_EXTENSION_BYTES)):
            self._extension_bytes += len(header[2])
            if self._extension_bytes <= _MOST_EXTENSION_BYTES:
                return int(header[1], 16)
        raise ValueError("A chunk's header is malformed or too long.")


def linger(connection: socket.socket, is_serving: Callable[[], bool]) -> None:
    """Drop what the client still sends. A reset could lose the answer (RFC 9112 section 9.6)."""
    deadline = time.monotonic() + _LINGER_SECONDS
    with suppress(OSError):
        connection.shutdown(socket.SHUT_WR)
        connection.settimeout(_SILENCE_SECONDS)
        while is_serving() and time.monotonic() < deadline and connection.recv(_PIECE_BYTES):
            pass
