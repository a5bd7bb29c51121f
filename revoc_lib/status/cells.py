"""The second lock: an encrypted document, cut into cells that look like random bytes."""

import secrets
import struct
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from math import ceil

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

from revoc_lib.hibe.cipher import OVERHEAD
from revoc_lib.status.day_values import DaySecret
from revoc_lib.status.documents import MAX_DOCUMENT_BYTES
from revoc_lib.values.encoding import chunks
from revoc_lib.values.errors import malformed

CELL_BYTES = 256
_NONCE_BYTES = 12
_HEADER = struct.Struct(">IBBB")  # version, number, count, bytes used
CHUNK_BYTES = CELL_BYTES - _NONCE_BYTES - _HEADER.size - 16
MAX_CELLS = ceil((MAX_DOCUMENT_BYTES + OVERHEAD) / CHUNK_BYTES)


@dataclass(frozen=True)
class LockedDocument:
    """A document under the day key, ready to be sealed into cells any number of times."""

    secret: DaySecret
    version: int
    ciphertext: bytes = field(repr=False)

    @property
    def cell_count(self) -> int:
        return ceil(len(self.ciphertext) / CHUNK_BYTES)

    def seal(self) -> list[bytes]:
        cipher = AESGCM(self.secret.cell_key())
        cells = []
        for number, chunk in enumerate(chunks(self.ciphertext, CHUNK_BYTES)):
            header = _HEADER.pack(self.version, number, self.cell_count, len(chunk))
            nonce = secrets.token_bytes(_NONCE_BYTES)
            body = header + chunk.ljust(CHUNK_BYTES, b"\x00")
            cells.append(nonce + cipher.encrypt(nonce, body, None))
        return cells


def padding_cells(count: int) -> list[bytes]:
    return chunks(secrets.token_bytes(max(count, 0) * CELL_BYTES), CELL_BYTES)


@dataclass(frozen=True)
class Piece:
    version: int
    number: int
    count: int
    chunk: bytes


def open_cells(secret: DaySecret, cells: Iterable[bytes]) -> list[Piece]:
    """The pieces in those cells that belong to this credential and day."""
    cipher = AESGCM(secret.cell_key())
    pieces = []
    for cell in cells:
        try:
            body = cipher.decrypt(cell[:_NONCE_BYTES], cell[_NONCE_BYTES:], None)
        except InvalidTag:
            continue
        version, number, count, used = _HEADER.unpack_from(body)
        pieces.append(Piece(version, number, count, body[_HEADER.size :][:used]))
    return pieces


def newest_ciphertext(in_part: Sequence[Piece], in_changes: Sequence[Piece]) -> bytes | None:
    """Join the newest version. If it is incomplete, an older one never stands in."""
    if not in_part and not in_changes:
        return None
    version = max(piece.version for piece in (*in_part, *in_changes))
    # Both places may hold one version, encrypted apart, so their pieces are never mixed.
    newest = [p for p in in_changes if p.version == version] or [
        p for p in in_part if p.version == version
    ]
    newest.sort(key=lambda piece: piece.number)
    if [(p.number, p.count) for p in newest] != [(n, len(newest)) for n in range(len(newest))]:
        raise malformed("status document", "some of its cells are missing")
    return b"".join(piece.chunk for piece in newest)
