"""A day's two signed heads: that of its tables, and the small one of its summary."""

import hashlib
import struct
from abc import ABC, abstractmethod
from dataclasses import dataclass, fields, replace
from datetime import date, datetime, timedelta
from enum import Enum
from functools import cached_property
from typing import Any, ClassVar

from revoc_lib.status.cells import CELL_BYTES
from revoc_lib.status.day_values import ENTRY_BYTES, TAG_BYTES
from revoc_lib.status.merkle import HASH_BYTES
from revoc_lib.status.parts import MAX_PART_BYTES, SALT_BYTES, Build
from revoc_lib.status.shape import MAX_PART_BITS, Shape
from revoc_lib.status.summary.entries import MAX_ENTRIES, NONCE_BYTES, Entries
from revoc_lib.status.summary.files import SummaryBuild
from revoc_lib.trust import jose
from revoc_lib.trust.signer import Signer
from revoc_lib.values.days import DEPTH, day_from_number, day_number
from revoc_lib.values.encoding import Fields, from_base64, label, to_cbor, to_timestamp
from revoc_lib.values.errors import malformed

FORMAT_VERSION = 1
HEAD_TYPE = "daykey-head+cbor"
SUMMARY_HEAD_TYPE = "daykey-summary-head+cbor"
SUMMARY_FOLDER = "summary"
HEAD_LIFETIME = timedelta(minutes=10)
MAX_HEAD_BYTES = 128 * 1024
MAX_SEQUENCE = 2**53 - 1
_RANGE = struct.Struct(">QQ")
TABLE_HEAD = "table head"


class HeadKind(Enum):
    """Each is its JWS type."""

    TABLES = HEAD_TYPE
    SUMMARY = SUMMARY_HEAD_TYPE


def head_path(day: date, kind: HeadKind = HeadKind.TABLES) -> str:
    return f"{day}/head" if kind is HeadKind.TABLES else f"{day}/{SUMMARY_FOLDER}/head"


@dataclass(frozen=True)
class Changes:
    """The tags and cells added since the parts were built."""

    tags: tuple[bytes, ...]
    cells: tuple[bytes, ...]


@dataclass(frozen=True, kw_only=True)
class Heading(ABC):
    """What both heads of one signing say alike."""

    kind: ClassVar[HeadKind]
    issuer: str
    day: date
    sequence: int
    signed_at: datetime
    expires_at: datetime | None  # None on a final head.
    final: bool
    late: bool
    previous: bytes | None  # The digest of the day before's final head; None on the first day.
    lost: tuple[tuple[int, int], ...] = ()  # Ranges of sequence numbers that a restore skipped.

    def has_lost(self, first_sequence: int) -> bool:
        """Whether the issuer no longer knows the credentials that began with this number."""
        return any(first <= first_sequence <= last for first, last in self.lost)

    def heading(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in _HEADING}

    def sign(self, signer: Signer) -> bytes:
        return signer.sign_status(self.kind.value, self.payload(), self.signed_at).encode()

    def payload(self) -> bytes:
        return self._payload

    @cached_property
    def _payload(self) -> bytes:
        """Kept, since a tick first hashes it and then signs it."""
        payload = {
            "v": FORMAT_VERSION,
            "issuer": self.issuer,
            "day": day_number(self.day),
            "sequence": self.sequence,
            "time": to_timestamp(self.signed_at),
            "expiry": self.expires_at and to_timestamp(self.expires_at),
            "final": self.final,
            "late": self.late,
            "previous": self.previous,
            **self._own_members(),
        }
        if self.lost:
            payload["lost"] = b"".join(_RANGE.pack(*span) for span in self.lost)
        return to_cbor(payload)

    @abstractmethod
    def _own_members(self) -> dict[str, Any]: ...


_HEADING = [member.name for member in fields(Heading)]


@dataclass(frozen=True, kw_only=True)
class Head(Heading):
    kind = HeadKind.TABLES
    build: Build
    changes: Changes
    summary: bytes | None = None  # Its summary's `content_digest`. Older days have none.

    def _own_members(self) -> dict[str, Any]:
        shape = self.build.shape
        own = {
            "check_bits": shape.check_bits,
            "revocation_bits": shape.revocation_bits,
            "part_cells": shape.cells,
            "slots": shape.slots,
            "salt": self.build.salt,
            "root": self.build.root,
            "tags": b"".join(self.changes.tags),
            "cells": b"".join(self.changes.cells),
        }
        return own | ({"summary": self.summary} if self.summary else {})


@dataclass(frozen=True, kw_only=True)
class SummaryHead(Heading):
    kind = HeadKind.SUMMARY
    tables_head: bytes  # The digest of the other head of this signing.
    build: SummaryBuild
    entries: Entries
    # The day before's final `content_digest`. `tables_head` is only a claim, and chains nothing.
    previous_summary: bytes | None = None

    def _own_members(self) -> dict[str, Any]:
        return {
            "head": self.tables_head,
            "folder": self.build.folder,
            "bits": self.build.bits,
            "root": self.build.root,
            "nonce": self.entries.nonce,
            "entries": b"".join(self.entries.sealed),
            "previous_summary": self.previous_summary,
        }

    def content_digest(self) -> bytes:
        """Of all that an answer from it rests on."""
        build, sealed = self.build, b"".join(self.entries.sealed)
        said = (
            build.folder + bytes([build.bits]) + build.root,
            self.previous_summary or bytes(HASH_BYTES),
            self.entries.nonce + len(sealed).to_bytes(2) + sealed,
            *(_RANGE.pack(*span) for span in self.lost),
        )
        return hashlib.sha256(label("summary-head") + b"".join(said)).digest()

    def goes_with(self, head: Head, digest: bytes) -> bool:
        """Whether the two are of one signing. Each then leaves the other no freedom."""
        is_named = self.tables_head == digest and head.summary == self.content_digest()
        return is_named and self.heading() == head.heading()


def bound(head: Head, small: SummaryHead) -> tuple[Head, SummaryHead]:
    """The two heads of one signing, each made to name the other."""
    head = replace(head, summary=small.content_digest())
    return head, replace(small, tables_head=payload_digest(head.payload()))


def kind_of(data: bytes) -> HeadKind:
    header = from_base64(data.partition(b".")[0].decode("ascii", "replace"), TABLE_HEAD)
    is_small = Fields.from_json(header, TABLE_HEAD).raw.get("typ") == SUMMARY_HEAD_TYPE
    return HeadKind.SUMMARY if is_small else HeadKind.TABLES


def parse_head(data: bytes, kind: HeadKind = HeadKind.TABLES) -> jose.Signed:
    return jose.Signed.parse(data.decode("ascii", "replace"), kind.value, TABLE_HEAD)


def payload_digest(payload: bytes) -> bytes:
    """Over the payload alone, since anyone can turn an ECDSA signature into a second one."""
    return hashlib.sha256(label("head") + payload).digest()


def head_digest(data: bytes) -> bytes:
    return payload_digest(parse_head(data).unverified_payload)


def signed_again(data: bytes, signer: Signer, now: datetime) -> bytes:
    """The same payload, and so the same head, under another key."""
    payload = parse_head(data, kind := kind_of(data)).unverified_payload
    return signer.sign_status(kind.value, payload, now).encode()


def read_own_head(data: bytes) -> Head:
    """For an issuer that reads back what it signed and stored itself."""
    return decode_head(parse_head(data).unverified_payload)


def read_own_summary_head(data: bytes) -> SummaryHead:
    return decode_summary_head(parse_head(data, HeadKind.SUMMARY).unverified_payload)


def _optional_digest(said: Fields, name: str) -> bytes | None:
    return said.sized(name, HASH_BYTES) if name in said else None


def _read_heading(payload: bytes) -> tuple[Fields, dict[str, Any]]:
    said = Fields.from_cbor(payload, TABLE_HEAD)
    said.require_version(FORMAT_VERSION)
    final = said.get("final", bool)
    return said, {
        "issuer": said.get("issuer", str),
        "day": day_from_number(said.integer("day", 0, 2**DEPTH - 1)),
        "sequence": said.integer("sequence", 1, MAX_SEQUENCE),
        "signed_at": said.moment("time"),
        "expires_at": None if final else said.moment("expiry"),
        "final": final,
        "late": said.get("late", bool),
        "previous": _optional_digest(said, "previous"),
        "lost": tuple(
            map(_RANGE.unpack, said.split("lost", _RANGE.size) if "lost" in said else ())
        ),
    }


def decode_head(payload: bytes) -> Head:
    said, heading = _read_heading(payload)
    most_cells = MAX_PART_BYTES // CELL_BYTES
    shape = Shape(
        check_bits=said.integer("check_bits", 0, MAX_PART_BITS),
        revocation_bits=said.integer("revocation_bits", 0, MAX_PART_BITS),
        cells=said.integer("part_cells", 1, most_cells),
        slots=said.integer("slots", 1, most_cells),
    )
    return Head(
        **heading,
        build=Build(shape, said.sized("salt", SALT_BYTES), said.sized("root", HASH_BYTES)),
        changes=Changes(
            tuple(said.split("tags", TAG_BYTES)), tuple(said.split("cells", CELL_BYTES))
        ),
        summary=_optional_digest(said, "summary"),
    )


def decode_summary_head(payload: bytes) -> SummaryHead:
    said, heading = _read_heading(payload)
    if len(sealed := said.split("entries", ENTRY_BYTES)) > MAX_ENTRIES:
        raise malformed("summary head", f"it has more than {MAX_ENTRIES} entries")
    return SummaryHead(
        **heading,
        tables_head=said.sized("head", HASH_BYTES),
        build=SummaryBuild(
            said.sized("folder", HASH_BYTES),
            said.integer("bits", 0, MAX_PART_BITS),
            said.sized("root", HASH_BYTES),
        ),
        entries=Entries(said.sized("nonce", NONCE_BYTES), tuple(sealed)),
        previous_summary=_optional_digest(said, "previous_summary"),
    )
