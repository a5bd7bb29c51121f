"""The day tree: calendar days as leaves, and blocks as the nodes above them."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

from revoc_lib.values.encoding import from_timestamp, to_timestamp
from revoc_lib.values.errors import InputError

DEPTH = 16
ONE_DAY = timedelta(days=1)
CLOCK_SKEW = timedelta(minutes=1)  # How far two honest clocks may differ.
FIRST_DAY = date(2020, 1, 1)
LAST_DAY = FIRST_DAY + timedelta(days=2**DEPTH - 1)
_LARGEST_CLOCK_CHANGE = timedelta(hours=4)
_OFFSET_STEP = timedelta(minutes=15)


def day_number(day: date) -> int:
    if not FIRST_DAY <= day <= LAST_DAY:
        raise InputError(
            "day_out_of_range", f"{day} is out of range. Days run from {FIRST_DAY} to {LAST_DAY}."
        )
    return (day - FIRST_DAY).days


def day_from_number(number: int) -> date:
    return FIRST_DAY + timedelta(days=number)


def days_between(first: date, last: date) -> list[date]:
    """Every day from `first` to `last`, both included."""
    return [first + timedelta(days=offset) for offset in range((last - first).days + 1)]


def runs(days: Iterable[date]) -> list[tuple[date, date]]:
    """The first and last day of each unbroken run, in order."""
    found: list[tuple[date, date]] = []
    for day in sorted(set(days)):
        if found and found[-1][1] + ONE_DAY == day:
            found[-1] = (found[-1][0], day)
        else:
            found.append((day, day))
    return found


_zone_names = cache(available_timezones)


def zone_named(name: str) -> ZoneInfo:
    # ZoneInfo reads the name as a path, and "localtime" differs between machines.
    if name != "UTC" and (name == "localtime" or name not in _zone_names()):
        raise InputError(
            "unknown_time_zone",
            f"'{name[:60]}' is not a time zone. Use a name such as UTC or Europe/Rome.",
        )
    return ZoneInfo(name)


def day_at(moment: datetime, zone: tzinfo) -> date:
    return from_timestamp(to_timestamp(moment)).astimezone(zone).date()


def start_of(day: date, zone: ZoneInfo) -> datetime:
    return datetime.combine(day, time(), zone).astimezone(UTC)


def days_meant(begins: datetime, expires: datetime, zone: ZoneInfo) -> tuple[date, date]:
    """The first and last day between two midnights, whichever rules of the zone gave them.

    A zone's rules for the years ahead keep changing, so only its offset at the start is used.
    """
    offset = begins.astimezone(zone).utcoffset() or timedelta()
    first, after = _day_begun(begins + offset), _day_begun(expires + offset)
    last = after - ONE_DAY if after else day_at(expires - timedelta(seconds=1), zone)
    return first or day_at(begins, zone), last


def _day_begun(local: datetime) -> date | None:
    """The day whose midnight this could be, on a clock that was set differently."""
    day = (local + _LARGEST_CLOCK_CHANGE).date()
    gap = abs(local - datetime.combine(day, time(), UTC))
    return day if gap <= _LARGEST_CLOCK_CHANGE and not gap % _OFFSET_STEP else None


@dataclass(frozen=True, order=True)
class Block:
    """The 2**height days from day number `start`, which is a multiple of that count."""

    start: int
    height: int

    def __post_init__(self) -> None:
        in_tree = 0 <= self.height <= DEPTH and 0 <= self.start < 2**DEPTH
        if not in_tree or self.start % 2**self.height:
            raise ValueError("not a node of the day tree")

    @classmethod
    def of_day(cls, day: date) -> "Block":
        return cls(day_number(day), 0)

    @property
    def end(self) -> int:
        """The number of the first day after the block."""
        return self.start + (1 << self.height)

    @property
    def first_day(self) -> date:
        return day_from_number(self.start)

    @property
    def last_day(self) -> date:
        return day_from_number(self.end - 1)

    def contains(self, other: "Block") -> bool:
        return self.start <= other.start and other.end <= self.end

    def halves(self) -> tuple["Block", "Block"]:
        height = self.height - 1
        return Block(self.start, height), Block(self.start + (1 << height), height)

    def path_to(self, below: "Block") -> list[int]:
        """The bits that lead from this block down to one inside it."""
        if not self.contains(below):
            raise ValueError("the block is not below this one")
        return [below.start >> level & 1 for level in reversed(range(below.height, self.height))]


ROOT = Block(0, DEPTH)


def cover(days: Iterable[date]) -> list[Block]:
    """The fewest blocks that hold exactly these days, in order."""
    return [
        block
        for first, last in runs(days)
        for block in _cover_run(day_number(first), day_number(last) + 1)
    ]


def _cover_run(start: int, end: int) -> Iterator[Block]:
    while start < end:
        alignment = (start & -start).bit_length() - 1 if start else DEPTH
        block = Block(start, min(alignment, (end - start).bit_length() - 1))
        yield block
        start = block.end
