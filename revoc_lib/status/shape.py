"""How a day's tables are split into parts and padded."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum

MIN_CREDENTIALS_IN_PART = 2048
MIN_CELLS_IN_PART = 1024
FIRST_RUNG = 64
MAX_PART_BITS = 16


class PartKind(IntEnum):
    CHECK = 0
    REVOCATION = 1


def part_index(credential_id: bytes, bits: int) -> int:
    """The id's leading bits. Were it to vary by day, fetches could be intersected."""
    return int.from_bytes(credential_id[:2]) >> (MAX_PART_BITS - bits)


def padded_size(cells: int) -> int:
    """The lowest rung of the ladder 64, 80, 100, 125, 157, ... that holds the cells."""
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


def choose_shape(cells_by_credential: Mapping[bytes, int]) -> Shape:
    """The finest split in which every part still hides a credential among enough others."""
    credentials: Counter[int] = Counter()
    cells: Counter[int] = Counter()
    for credential_id, count in cells_by_credential.items():
        prefix = part_index(credential_id, MAX_PART_BITS)
        credentials[prefix] += 1
        cells[prefix] += count

    check_bits = 0
    while check_bits < MAX_PART_BITS and (
        min(_totals(credentials, check_bits + 1)) >= MIN_CREDENTIALS_IN_PART
    ):
        check_bits += 1
    # Never finer than the check table, so the two parts fetched together tell no more than one.
    revocation_bits = 0
    while revocation_bits < check_bits and (
        padded_size(max(_totals(cells, revocation_bits + 1))) >= MIN_CELLS_IN_PART
    ):
        revocation_bits += 1
    size = padded_size(max(_totals(cells, revocation_bits)))
    return Shape(check_bits, revocation_bits, cells=size, slots=size)


def _totals(by_prefix: Counter[int], bits: int) -> list[int]:
    totals = [0] * (1 << bits)
    for prefix, count in by_prefix.items():
        totals[prefix >> (MAX_PART_BITS - bits)] += count
    return totals
