"""The signed head of a day's tables."""

import hashlib
import struct
from dataclasses import dataclass
from datetime import date, datetime, timedelta

from revoc_lib.status.cells import CELL_BYTES
from revoc_lib.status.day_values import TAG_BYTES
from revoc_lib.status.merkle import HASH_BYTES
from revoc_lib.status.parts import MAX_PART_BYTES, SALT_BYTES, Build
from revoc_lib.status.shape import MAX_PART_BITS, Shape
from revoc_lib.trust import jose
from revoc_lib.trust.signer import Signer
from revoc_lib.values.days import DEPTH, day_from_number, day_number
from revoc_lib.values.encoding import Fields, label, to_cbor, to_timestamp

FORMAT_VERSION = 1
HEAD_TYPE = "daykey-head+cbor"
HEAD_LIFETIME = timedelta(minutes=10)
MAX_HEAD_BYTES = 128 * 1024
MAX_SEQUENCE = 2**53 - 1
_RANGE = struct.Struct(">QQ")
TABLE_HEAD = "table head"


def head_path(day: date) -> str:
    return f"{day}/head"


@dataclass(frozen=True)
class Changes:
    """The tags and cells added since the parts were built."""

    tags: tuple[bytes, ...]
    cells: tuple[bytes, ...]


@dataclass(frozen=True, kw_only=True)
class Head:
    issuer: str
    day: date
    sequence: int
    signed_at: datetime
    expires_at: datetime | None  # None on a final head.
    final: bool
    late: bool
    build: Build
    previous: bytes | None  # The digest of the day before's final head; None on the first day.
    changes: Changes
    lost: tuple[tuple[int, int], ...] = ()  # Ranges of sequence numbers that a restore skipped.

    def has_lost(self, first_sequence: int) -> bool:
        """Whether the issuer no longer knows the credentials that began with this number."""
        return any(first <= first_sequence <= last for first, last in self.lost)

    def sign(self, signer: Signer) -> bytes:
        shape = self.build.shape
        payload = {
            "v": FORMAT_VERSION,
            "issuer": self.issuer,
            "day": day_number(self.day),
            "sequence": self.sequence,
            "time": to_timestamp(self.signed_at),
            "expiry": self.expires_at and to_timestamp(self.expires_at),
            "final": self.final,
            "late": self.late,
            "check_bits": shape.check_bits,
            "revocation_bits": shape.revocation_bits,
            "part_cells": shape.cells,
            "slots": shape.slots,
            "salt": self.build.salt,
            "root": self.build.root,
            "previous": self.previous,
            "tags": b"".join(self.changes.tags),
            "cells": b"".join(self.changes.cells),
        }
        if self.lost:
            payload["lost"] = b"".join(_RANGE.pack(*span) for span in self.lost)
        return signer.sign_status(HEAD_TYPE, to_cbor(payload), self.signed_at).encode()


def parse_head(data: bytes) -> jose.Signed:
    return jose.Signed.parse(data.decode("ascii", "replace"), HEAD_TYPE, TABLE_HEAD)


def head_digest(data: bytes) -> bytes:
    """Over the payload alone, since anyone can turn an ECDSA signature into a second one."""
    return hashlib.sha256(label("head") + parse_head(data).unverified_payload).digest()


def signed_again(data: bytes, signer: Signer, now: datetime) -> bytes:
    """The same payload, and so the same head, under another key."""
    return signer.sign_status(HEAD_TYPE, parse_head(data).unverified_payload, now).encode()


def read_own_head(data: bytes) -> Head:
    """For an issuer that reads back what it signed and stored itself."""
    return decode_head(parse_head(data).unverified_payload)


def decode_head(payload: bytes) -> Head:
    fields = Fields.from_cbor(payload, TABLE_HEAD)
    fields.require_version(FORMAT_VERSION)
    final = fields.get("final", bool)
    most_cells = MAX_PART_BYTES // CELL_BYTES
    shape = Shape(
        check_bits=fields.integer("check_bits", 0, MAX_PART_BITS),
        revocation_bits=fields.integer("revocation_bits", 0, MAX_PART_BITS),
        cells=fields.integer("part_cells", 1, most_cells),
        slots=fields.integer("slots", 1, most_cells),
    )
    return Head(
        issuer=fields.get("issuer", str),
        day=day_from_number(fields.integer("day", 0, 2**DEPTH - 1)),
        sequence=fields.integer("sequence", 1, MAX_SEQUENCE),
        signed_at=fields.moment("time"),
        expires_at=None if final else fields.moment("expiry"),
        final=final,
        late=fields.get("late", bool),
        build=Build(shape, fields.sized("salt", SALT_BYTES), fields.sized("root", HASH_BYTES)),
        previous=fields.sized("previous", HASH_BYTES) if "previous" in fields else None,
        changes=Changes(
            tuple(fields.split("tags", TAG_BYTES)), tuple(fields.split("cells", CELL_BYTES))
        ),
        lost=tuple(
            map(_RANGE.unpack, fields.split("lost", _RANGE.size) if "lost" in fields else ())
        ),
    )
