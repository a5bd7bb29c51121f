"""The time that may be relied on for what cannot be undone.

The machine's uptime cannot be set, so it tells time that passed from a clock that was moved. Time
that it did not count, as while the machine was off, is believed once the clock has kept to it.
"""

import sys
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import cache
from pathlib import Path
from threading import Lock

from filelock import FileLock

from portal_kit.storage.files import read_whole, write_atomically
from portal_kit.wording.display import count_text, moment_text
from revoc_lib.values.encoding import Fields, to_json
from revoc_lib.values.errors import RefusedError

FORMAT_VERSION = 1
CLOCK_FILE = "clock.json"
DEMO_MARK = "demo"  # Beside sample data, which is not worth a wait.
TOLERANCE = timedelta(minutes=2)  # A smaller step is followed at once.
_SHORTEST_HOLD, _LONGEST_HOLD = 300, 86400
_HOLD_DIVISOR = 288  # Five minutes for each day of a jump.
_NOISE_SECONDS = 30
_SAVE_SECONDS = 30  # What is not saved before a reboot looks like downtime.
_MOST_STEPS = 16
_SECOND = timedelta(seconds=1)


def uptime() -> float:
    """The same in every process, and it goes on while the machine sleeps."""
    if sys.platform == "linux":
        return time.clock_gettime(time.CLOCK_BOOTTIME)
    if sys.platform == "darwin":
        return time.clock_gettime(time.CLOCK_MONOTONIC)
    return time.monotonic()


@cache
def boot_id() -> str:
    """Empty where the system has none. Then only an uptime that fell shows a reboot."""
    try:
        return Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    except OSError:
        return ""


def _hold(size: int) -> int:
    return min(max(abs(size) // _HOLD_DIVISOR, _SHORTEST_HOLD), _LONGEST_HOLD)


@dataclass(frozen=True)
class Jump:
    clock: datetime  # What the clock says.
    steady: datetime  # What is relied on instead.
    left: timedelta  # Until the clock is believed, if it keeps to this.

    def warning(self, role: str) -> str:
        minutes = count_text(self.left // timedelta(minutes=1) + 1, "minute")
        return (
            f"The clock has jumped from {moment_text(self.steady)} to {moment_text(self.clock)}, "
            f"or the machine was off. What cannot be undone waits {minutes} more. If the clock is "
            f"wrong, set it. If it is right, you need not wait: daykey confirm-clock {role}"
        )


@dataclass(frozen=True)
class _Reckoning:
    """In seconds. `time` was relied on at `uptime` of that boot."""

    time: int
    uptime: int
    boot: str
    # Each way that the clock has differed from `time`, smallest first: by how much, and how long.
    steps: tuple[tuple[int, int], ...] = ()

    @classmethod
    def from_bytes(cls, data: bytes) -> "_Reckoning":
        stored = Fields.from_json(data, "clock file")
        stored.require_version(FORMAT_VERSION)
        steps = zip(stored.list_of("sizes", int), stored.list_of("held", int), strict=False)
        boot = stored.optional("boot", str) or ""
        return cls(stored.get("time", int), stored.get("uptime", int), boot, tuple(steps))

    def to_bytes(self) -> bytes:
        steps = {"sizes": [s for s, _ in self.steps], "held": [held for _, held in self.steps]}
        count = {"time": self.time, "uptime": self.uptime, "boot": self.boot}
        return to_json({"v": FORMAT_VERSION, **count, **steps})

    def seeing(self, clock: int, up: int, boot: str) -> "_Reckoning":
        is_same_boot = boot == self.boot and up >= self.uptime
        # Another boot may be another host's, and may have begun before the last look.
        passed = up - self.uptime if is_same_boot else min(up, max(clock - self.time, 0))
        counted = self.time + passed
        gap = clock - counted
        if abs(gap) <= _NOISE_SECONDS:
            return _Reckoning(counted, up, boot)
        steps = [
            (size if abs(size) <= abs(gap) + _NOISE_SECONDS else gap, held + passed)
            for size, held in self.steps
            if size * gap > 0
        ]
        largest = max((abs(size) for size, _ in steps), default=0)
        if abs(gap) > largest + _NOISE_SECONDS and len(steps) < _MOST_STEPS:
            steps.append((gap, 0 if is_same_boot else passed))  # Downtime ended with the boot.
        believed = max((size for size, held in steps if held >= _hold(size)), key=abs, default=0)
        rest = tuple((s - believed, held) for s, held in steps if abs(s) > abs(believed))
        return _Reckoning(counted + believed, up, boot, rest)

    def is_worth_saving(self, saved: "_Reckoning") -> bool:
        has_same_steps = [size for size, _ in self.steps] == [size for size, _ in saved.steps]
        is_recent = self.boot == saved.boot and 0 <= self.uptime - saved.uptime < _SAVE_SECONDS
        return not (has_same_steps and is_recent)


class SteadyClock:
    """All the processes that use one private folder share its reckoning."""

    def __init__(self, private: Path, clock: Callable[[], datetime]) -> None:
        self.clock = clock
        self._path = private / CLOCK_FILE
        self._is_demo = (private / DEMO_MARK).exists()
        self._threads = Lock()
        self._stored: bytes | None = None
        self._saved: _Reckoning | None = None

    def now(self) -> datetime:
        """The clock's time, but without a jump ahead that has neither held nor been confirmed."""
        clock, jump = self._look()
        return jump.steady if jump else clock

    def jump(self) -> Jump | None:
        return self._look()[1]

    def warning(self, role: str) -> str | None:
        return jump.warning(role) if (jump := self.jump()) else None

    def confirm(self) -> datetime:
        """Believe the clock as it stands, and return its time."""
        with self._threads, self._processes():
            clock = self.clock()
            self._write(_Reckoning(int(clock.timestamp()), int(uptime()), boot_id()))
        return clock

    def expect(self, step: timedelta) -> None:
        """The clock is about to be moved by this much on purpose. Any other jump stays one."""
        with self._threads, self._processes():
            _, seen = self._reckon()
            self._write(replace(seen, time=seen.time + step // _SECOND))

    def _look(self) -> tuple[datetime, Jump | None]:
        if self._is_demo:
            return self.clock(), None
        with self._threads:
            clock, seen = self._reckon()
            if self._saved is None or seen.is_worth_saving(self._saved):
                # On a full disk this process goes on by its memory.
                with suppress(OSError), self._processes():
                    clock, seen = self._reckon()
                    self._write(seen)
                self._saved = seen
        gap = int(clock.timestamp()) - seen.time
        if gap * _SECOND <= TOLERANCE:
            return clock, None
        left = max((_hold(size) - held for size, held in seen.steps), default=0)
        return clock, Jump(clock, clock - gap * _SECOND, max(left, 0) * _SECOND)

    def _processes(self) -> FileLock:
        return FileLock(self._path.with_suffix(".lock"))

    def _reckon(self) -> tuple[datetime, _Reckoning]:
        """With no file, or a damaged one, there is nothing to hold the clock against."""
        with suppress(FileNotFoundError, RefusedError):
            if (stored := read_whole(self._path)) != self._stored:
                self._stored, self._saved = stored, _Reckoning.from_bytes(stored)
        clock, up, boot = self.clock(), int(uptime()), boot_id()
        seconds = int(clock.timestamp())
        return clock, (self._saved or _Reckoning(seconds, up, boot)).seeing(seconds, up, boot)

    def _write(self, reckoning: _Reckoning) -> None:
        write_atomically(self._path, stored := reckoning.to_bytes())
        self._stored, self._saved = stored, reckoning
