"""Ribbon retrieval tables: a few bits for each of many keys, and nothing of the keys themselves.

The method is that of Dillinger and Walzer, "Ribbon filter: practically smaller than Bloom and Xor".
A key is one equation over GF(2), on WIDTH neighbouring rows. A table is a solution of them all.
"""

import secrets
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

WIDTH = 256
WIDTH_BYTES = WIDTH // 8
START_BYTES = 4
_SLACK = 50  # One row in so many is spare.


def rows_for(keys: int) -> int:
    """With these, a table is seldom unsolvable."""
    rows = max(WIDTH, keys + keys // _SLACK + 16)
    return rows + -rows % 8


def equation(key_hash: bytes, rows: int) -> tuple[int, int]:
    """Its first row, and a bit for that row and each one after it."""
    chosen = int.from_bytes(key_hash[WIDTH_BYTES : WIDTH_BYTES + START_BYTES])
    return chosen % (rows - WIDTH + 1), int.from_bytes(key_hash[:WIDTH_BYTES], "little") | 1


@dataclass(frozen=True)
class Ribbon:
    rows: int
    columns: Sequence[bytes]  # Column c has bit c of every row, lowest bit first.

    def read(self, key_hash: bytes) -> int:
        """The value of a key that was stored. Any other gives noise."""
        start, picked = equation(key_hash, self.rows)
        picked <<= start % 8
        span, value = slice(start // 8, start // 8 + WIDTH_BYTES + 1), 0
        for place, column in enumerate(self.columns):
            value |= ((int.from_bytes(column[span], "little") & picked).bit_count() & 1) << place
        return value


def solve(values: Iterable[tuple[bytes, int]], rows: int, bits: int) -> Ribbon | None:
    """From each key's hash with its value. None if the equations contradict each other."""
    leading, sums = [0] * rows, [0] * rows  # For each row, the equation that starts there.
    for key_hash, value in values:
        row, picked = equation(key_hash, rows)
        while leading[row]:
            picked ^= leading[row]
            value ^= sums[row]
            if not picked:
                break
            zeros = (picked & -picked).bit_length() - 1
            picked >>= zeros
            row += zeros
        if picked:
            leading[row], sums[row] = picked, value
        elif value:
            return None
    return Ribbon(rows, [_column(leading, sums, place) for place in range(bits)])


def _column(leading: Sequence[int], sums: Sequence[int], place: int) -> bytes:
    # A row that no equation fixes stays random, or the zeros would count the keys.
    column = bytearray(secrets.token_bytes(len(leading) // 8))
    window, mask = 0, (1 << WIDTH) - 1
    for row in reversed(range(len(leading))):
        window = window << 1 & mask
        bit = stood = column[row >> 3] >> (row & 7) & 1
        if leading[row]:
            bit = ((window & leading[row]).bit_count() ^ sums[row] >> place) & 1
            column[row >> 3] ^= (bit ^ stood) << (row & 7)
        window |= bit
    return bytes(column)
