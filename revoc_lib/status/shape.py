"""How a day's tables are split into parts and padded."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from enum import IntEnum

MIN_CREDENTIALS_IN_PART = 2048
MIN_CELLS_IN_PART = 1024
FIRST_RUNG = 100
SPARE_CELLS = 48  # Room in which the longest document comes and goes unseen.
MAX_PART_BITS = 16
PREFIX_BYTES = MAX_PART_BITS // 8


class PartKind(IntEnum):
    CHECK = 0
    REVOCATION = 1


def prefix_of(credential_id: bytes) -> int:
    return int.from_bytes(credential_id[:PREFIX_BYTES])


def part_index(credential_id: bytes, bits: int) -> int:
    """The id's leading bits. Were it to vary by day, fetches could be intersected."""
    return prefix_of(credential_id) >> (MAX_PART_BITS - bits)


@dataclass(frozen=True)
class Span:
    """The ids whose leading `bits` bits are the number `index`."""

    bits: int
    index: int

    @property
    def size(self) -> int:
        """How many prefixes it has."""
        return 1 << (MAX_PART_BITS - self.bits)

    @property
    def start(self) -> int:
        return self.index * self.size

    @property
    def end(self) -> int:
        return self.start + self.size

    def split(self, bits: int) -> list["Span"]:
        count = 1 << (bits - self.bits)
        return [Span(bits, self.index * count + offset) for offset in range(count)]


EVERY_ID = Span(0, 0)


def padded_size(cells: int) -> int:
    """The lowest rung of the ladder 100, 125, 157, 197, ... that holds the cells."""
    rung = FIRST_RUNG
    while rung < cells:
        rung += (rung + 3) // 4
    return rung


@dataclass(frozen=True)
class Shape:
    check_bits: int
    revocation_bits: int
    cells: int  # In each revocation part.
    slots: int  # The paper's d.

    def bits(self, kind: PartKind) -> int:
        return self.check_bits if kind is PartKind.CHECK else self.revocation_bits

    @property
    def part_count(self) -> int:
        return (1 << self.check_bits) + (1 << self.revocation_bits)

    def position(self, kind: PartKind, index: int) -> int:
        """The part's place among the Merkle leaves: check parts first."""
        return index if kind is PartKind.CHECK else (1 << self.check_bits) + index


def choose_shape(
    tags: Sequence[int], cells: Sequence[int], is_crowded: Callable[[Span], bool]
) -> Shape:
    """The finest split in which every part still hides a credential among enough others.

    `tags` and `cells` are counts for equal spans that cover every id. `is_crowded` tells whether
    a span has MIN_CREDENTIALS_IN_PART credentials, counting those that have no tag.
    """
    finest = len(tags).bit_length() - 1
    check_bits = 0
    while check_bits < finest and min(_totals(tags, check_bits + 1)) >= MIN_CREDENTIALS_IN_PART:
        check_bits += 1
    bits = 0
    while bits < finest and padded_size(max(_totals(cells, bits + 1))) >= MIN_CELLS_IN_PART:
        bits += 1
    while bits > check_bits and not all(map(is_crowded, EVERY_ID.split(bits))):
        bits -= 1
    size = padded_size(max(_totals(cells, bits)) + SPARE_CELLS)
    return Shape(check_bits, bits, cells=size, slots=size)


def next_shape(
    day: date,
    before: tuple[date, Shape] | None,
    tags: Sequence[int],
    cells: Sequence[int],
    is_crowded: Callable[[Span], bool],
) -> Shape:
    """Revocation parts stay as they were `before`, or their size would date what came and went.

    They change when they must. On a new month they also regain their spare, or shrink by half.
    """
    fresh = choose_shape(tags, cells, is_crowded)
    if before is None:
        return fresh
    earlier, kept = before
    bits, is_new_month = kept.revocation_bits, earlier.replace(day=1) != day.replace(day=1)
    if (
        kept.cells < FIRST_RUNG
        or len(cells) < 1 << bits
        or kept.cells < max(_totals(cells, bits)) + (SPARE_CELLS if is_new_month else 0)
        or (is_new_month and 2 * fresh.cells <= kept.cells)
    ):
        return fresh
    is_known_crowded = bits <= max(fresh.check_bits, fresh.revocation_bits)
    if not is_known_crowded and not all(map(is_crowded, EVERY_ID.split(bits))):
        return fresh
    return replace(kept, check_bits=fresh.check_bits)


def _totals(counts: Sequence[int], bits: int) -> list[int]:
    step = len(counts) >> bits
    return [sum(counts[start : start + step]) for start in range(0, len(counts), step)]
