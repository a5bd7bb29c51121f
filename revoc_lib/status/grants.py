"""Grants: the day values and keys that let a verifier read chosen days."""

import struct
from bisect import bisect_right
from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date

from revoc_lib.hibe.keys import RootKey, Row, row_bytes
from revoc_lib.hibe.parameters import Scheme
from revoc_lib.status.commitments import HASH_BYTES, Commitment
from revoc_lib.status.day_values import DaySecret, descend
from revoc_lib.values.days import ROOT, Block, cover, day_number, days_between
from revoc_lib.values.encoding import chunks, require_version
from revoc_lib.values.errors import InputError, RefusedError, malformed

FORMAT_VERSION = 1
STATUS_ONLY_VERSION = 2  # The same without the day keys.
MAX_BLOCKS = 256
MAX_GRANT_BYTES = 64 * 1024
_BLOCK = struct.Struct(">HB32s")  # first day, height, day-value node
_WHAT = "grant of days"


@dataclass(frozen=True)
class GrantedBlock:
    block: Block
    value: bytes = field(repr=False)
    key: Row | None  # None in a grant of the status only.

    def secret(self, credential_id: bytes, day: date) -> DaySecret:
        return DaySecret(credential_id, descend(self.value, self.block, Block.of_day(day)))


@dataclass(frozen=True)
class Grant:
    blocks: tuple[GrantedBlock, ...]
    siblings: tuple[bytes, ...] | None = None  # For a credential with a commitment.

    @property
    def has_keys(self) -> bool:
        return all(item.key is not None for item in self.blocks)

    def days(self) -> list[date]:
        return [
            day
            for item in self.blocks
            for day in days_between(item.block.first_day, item.block.last_day)
        ]

    def block_for(self, day: date) -> GrantedBlock | None:
        number = day_number(day)
        after = bisect_right(self.blocks, number, key=lambda item: item.block.start)
        return (
            self.blocks[after - 1] if after and number < self.blocks[after - 1].block.end else None
        )

    def to_bytes(self) -> bytes:
        siblings = self.siblings
        proof = b"" if siblings is None else len(siblings).to_bytes(2) + b"".join(siblings)
        blocks = b"".join(
            _BLOCK.pack(item.block.start, item.block.height, item.value)
            + (item.key.to_bytes() if item.key else b"")
            for item in self.blocks
        )
        return bytes([FORMAT_VERSION if self.has_keys else STATUS_ONLY_VERSION]) + proof + blocks


def blocks_to_grant(
    days: Iterable[date], commitment: Commitment | None = None, *, with_keys: bool = True
) -> list[Block]:
    blocks = cover(days)
    size = 1 + sum(_BLOCK.size + row_bytes(block) * with_keys for block in blocks)
    if commitment and len(blocks) <= MAX_BLOCKS:
        size += 2 + HASH_BYTES * len(commitment.tree.sibling_blocks(blocks))
    if len(blocks) > MAX_BLOCKS or size > MAX_GRANT_BYTES:
        raise InputError(
            "grant_too_large",
            "These days are too scattered to fit one code. "
            "Choose fewer separate days, or join them into periods.",
            field="days",
        )
    return blocks


def make_grant(seed: bytes, key: RootKey | None, days: Iterable[date]) -> Grant:
    """With no key, it opens the days' statuses and not their reasons."""
    blocks = blocks_to_grant(days, with_keys=key is not None)
    return Grant(
        tuple(
            GrantedBlock(b, descend(seed, ROOT, b), key.delegate(b) if key else None)
            for b in blocks
        )
    )


def is_status_only(grant: bytes) -> bool:
    return grant[:1] == bytes([STATUS_ONLY_VERSION])


def verify_grant(
    data: bytes,
    scheme: Scheme | None,
    holder: int,
    first: date,
    last: date,
    commitment: Commitment | None = None,
) -> Grant:
    """Read a grant and check it. Without a commitment, the check table vouches for its values.

    One that `is_status_only` needs no `scheme`.
    """
    if len(data) < 2:
        raise malformed(_WHAT, "it holds no day")
    if with_keys := data[0] != STATUS_ONLY_VERSION:
        require_version(data[0], FORMAT_VERSION, _WHAT)
    first_block = 3 + int.from_bytes(data[1:3]) * HASH_BYTES if commitment else 1
    siblings = tuple(chunks(data[3:first_block], HASH_BYTES))
    unverified = _split(data, first_block, with_keys)
    if unverified[0][0].first_day < first or unverified[-1][0].last_day > last:
        raise RefusedError(
            "bad_grant",
            "The code grants days on which the credential is not valid. Ask for a new code.",
        )
    if commitment and not commitment.holds({b: value for b, value, _ in unverified}, siblings):
        raise RefusedError(
            "wrong_day_value",
            "The code's values for its days are not those that the issuer signed into the "
            "credential. Do not rely on this code; ask for a new one.",
        )
    blocks = []
    for block, value, key_bytes in unverified:
        key = None
        if with_keys:
            assert scheme is not None
            key = Row.from_bytes(scheme, block, key_bytes)
        if key is not None and not key.is_key_for(holder):
            raise RefusedError(
                "wrong_key",
                f"The key for the days from {block.first_day} does not belong to this credential "
                "and these days. Do not rely on this code; ask for a new one.",
            )
        blocks.append(GrantedBlock(block, value, key))
    return Grant(tuple(blocks), siblings if commitment else None)


def _split(data: bytes, offset: int, with_keys: bool) -> list[tuple[Block, bytes, bytes]]:
    if offset >= len(data):
        raise malformed(_WHAT, "it holds no day")
    found: list[tuple[Block, bytes, bytes]] = []
    while offset < len(data):
        if len(found) == MAX_BLOCKS or len(data) > MAX_GRANT_BYTES:
            raise RefusedError(
                "too_large",
                f"The grant is over the limit of {MAX_BLOCKS} blocks or {MAX_GRANT_BYTES} bytes. "
                "Ask for a code with fewer separate days.",
            )
        try:
            start, height, value = _BLOCK.unpack_from(data, offset)
            block = Block(start, height)
        except (struct.error, ValueError) as error:
            raise malformed(_WHAT, "it names no block of days") from error
        if found and block.start < found[-1][0].end:
            raise malformed(_WHAT, "its blocks overlap or are out of order")
        key_start = offset + _BLOCK.size
        offset = key_start + row_bytes(block) * with_keys
        found.append((block, value, data[key_start:offset]))
    return found
