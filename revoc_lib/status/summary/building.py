"""Making a summary. Its size follows from two rungs of a ladder, and from nothing else."""

import hashlib
import secrets
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from math import isqrt

from revoc_lib.status.day_values import MARK_BYTES, hashes_after
from revoc_lib.status.shape import MAX_PART_BITS
from revoc_lib.status.summary.files import (
    FINGERPRINT,
    MAX_FINGERPRINT_BITS,
    SALT_BYTES,
    STANDING_BITS,
    Standing,
    Summary,
    fingerprint_of,
    hash_prefix,
)
from revoc_lib.status.summary.ribbon import START_BYTES, WIDTH, WIDTH_BYTES, Ribbon, rows_for, solve
from revoc_lib.values.encoding import chunks
from revoc_lib.values.errors import UnavailableError

FIRST_RUNG = 200
SPLIT_BYTES = 1_000_000
_MOST_TRIES = 32
_WORTH_NUMPY = 4096  # Fewer marks are read before numpy has loaded.
_MARKS_AT_ONCE = 16384


def rung_for(count: int) -> int:
    """The lowest rung of the ladder 200, 213, 227, ... that holds so many."""
    rung = FIRST_RUNG
    while rung < count:
        rung += (rung + 15) // 16
    return rung


@dataclass(frozen=True)
class Layout:
    fingerprint_bits: int
    first_rows: int
    second_rows: int

    @property
    def size(self) -> int:
        return (self.fingerprint_bits * self.first_rows + STANDING_BITS * self.second_rows) // 8

    @classmethod
    def smallest(cls, live: int, restricted: int) -> "Layout":
        live, restricted = rung_for(live), rung_for(restricted)

        def with_bits(bits: int) -> Layout:
            # Room for the false hits that chance may bring, so that their number does not show.
            expected = live >> bits
            passing = min(live, restricted + expected + 3 * isqrt(expected) + 4)
            return cls(bits, rows_for(restricted), rows_for(passing))

        return min(map(with_bits, range(MAX_FINGERPRINT_BITS + 1)), key=lambda one: one.size)


def split_bits(live: int, restricted: int) -> int:
    """The leading bits of an id that name its file. Nearly always there is one file for all."""
    bits = 0
    while bits < MAX_PART_BITS and (
        Layout.smallest(live >> bits, restricted >> bits).size > SPLIT_BYTES
    ):
        bits += 1
    return bits


def build_summary(
    live: int, every_mark: Callable[[], Iterable[bytes]], standings: Mapping[bytes, Standing]
) -> Summary:
    """`every_mark` gives the `live` credentials' marks, joined in runs of any length.

    `standings` are by mark. One that is not among them is valid.
    """
    restricted = {mark: standing for mark, standing in standings.items() if standing}
    layout = Layout.smallest(max(live, len(restricted)), len(restricted))
    bits = layout.fingerprint_bits
    for _ in range(_MOST_TRIES):
        salt = secrets.token_bytes(SALT_BYTES)
        first, second = hash_prefix(salt, 0), hash_prefix(salt, 1)
        hashes = (hashlib.sha512(first + mark).digest() for mark in restricted)
        table = solve(((h, fingerprint_of(h, bits)) for h in hashes), layout.first_rows, bits)
        if table is None:
            continue
        matching = (_matching_in_bulk if live >= _WORTH_NUMPY else _matching)(table, first)
        passing = {mark: Standing.VALID for run in every_mark() for mark in matching(run)}
        values = (
            (hashlib.sha512(second + mark).digest(), int(standing))
            for mark, standing in (passing | restricted).items()
        )
        if exact := solve(values, layout.second_rows, STANDING_BITS):
            return Summary(salt, table, exact)
    raise UnavailableError("outdated_build", "The day's summary could not be made. Try again.")


def _matching(table: Ribbon, prefix: bytes) -> Callable[[bytes], Iterable[bytes]]:
    def passes(mark: bytes) -> bool:
        key_hash = hashlib.sha512(prefix + mark).digest()
        return table.read(key_hash) == fingerprint_of(key_hash, len(table.columns))

    return lambda run: filter(passes, chunks(run, MARK_BYTES))


def _matching_in_bulk(table: Ribbon, prefix: bytes) -> Callable[[bytes], Iterable[bytes]]:
    """The same as `_matching`, a column at a time. Each halves the marks that are left."""
    import numpy as np

    def words_from_each_row(column: bytes) -> "np.typing.NDArray[np.uint64]":
        padded = column + bytes(16)
        low = np.ndarray(len(column) + 8, "<u8", padded, strides=(1,))
        words = np.empty((len(column), 8), np.uint64)
        words[:, 0] = low[:-8]
        for shift in range(1, 8):
            words[:, shift] = low[:-8] >> np.uint64(shift) | low[8:] << np.uint64(64 - shift)
        return words.reshape(-1)

    columns, start = list(map(words_from_each_row, table.columns)), hashlib.sha512(prefix)
    picked_words = ("picked", "<u8", WIDTH_BYTES // 8)
    unused = ("unused", "u1", 64 - FINGERPRINT.stop)
    form = np.dtype([picked_words, ("start", f">u{START_BYTES}"), ("print", ">u2"), unused])

    def matching(run: bytes) -> Iterable[bytes]:
        for piece in chunks(run, _MARKS_AT_ONCE * MARK_BYTES):
            marks = np.frombuffer(piece, f"V{MARK_BYTES}").tolist()
            keys = np.frombuffer(b"".join(hashes_after(start, marks)), form)
            picked = keys["picked"] | np.array([1, 0, 0, 0], np.uint64)
            starts = keys["start"].astype(np.int64) % (table.rows - WIDTH + 1)
            left = np.arange(len(marks))
            for place, words in enumerate(columns):
                window = words[starts[left, None] + np.arange(0, WIDTH, 64)]
                folded = np.bitwise_xor.reduce(window & picked[left], axis=1)
                left = left[np.bitwise_count(folded) & 1 == keys["print"][left] >> place & 1]
            yield from (marks[position] for position in left.tolist())

    return matching
