"""What is reported of every approach, and how it is timed and checked."""

import statistics
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import TypeVar

from revoc_lib import UnavailableError

T = TypeVar("T")
R = TypeVar("R")

REPEATS = 31
TICK_SECONDS = 5
DAY_SECONDS = 24 * 60 * 60


@dataclass(frozen=True, kw_only=True)
class Figures:
    """Bytes are those of message bodies. Times leave out the network."""

    day_cpu_seconds: float
    day_storage_bytes: int
    verifier_bytes: int  # Fetched for a first check.
    holder_bytes: int  # Fetched on a day with one presentation.
    presentation_bytes: int
    anonymity_set: int  # Among how many credentials those fetches hide a check from the issuer.
    present_seconds: float
    check_seconds: float  # With all that may be cached in the cache.
    delay_seconds: float  # At worst, until a verifier can see a change.
    calculated: tuple[str, ...] = ()  # The figures that were scaled, or rest on an assumption.
    details: dict[str, float] = field(default_factory=dict)


def timed(work: Callable[[T], R], inputs: Iterable[T]) -> tuple[float, list[R]]:
    """The median seconds for one input, and the results."""
    seconds, results = [], []
    for item in inputs:
        started = time.perf_counter()
        results.append(work(item))
        seconds.append(time.perf_counter() - started)
    return statistics.median(seconds), results


def cpu_of(work: Callable[[], R]) -> tuple[float, R]:
    started = time.process_time()
    result = work()
    return time.process_time() - started, result


def expect(what: str, answers: Iterable[object], right: object) -> None:
    """Figures for wrong answers would mean nothing, so one ends the run."""
    if (found := set(answers)) != {right}:
        said = ", ".join(sorted(map(str, found))) or "nothing"
        raise UnavailableError(
            "wrong_answer", f"The benchmark stopped: {what} gave {said}, and must give {right}."
        )


def number_text(value: float) -> str:
    """To three significant digits."""
    return f"{float(f'{value:.3g}'):,g}" if value < 1e6 else f"{value:,.0f}"


def bytes_text(count: float) -> str:
    for unit, size in (("GB", 1e9), ("MB", 1e6), ("KB", 1e3)):
        if count >= size:
            return f"{number_text(count / size)} {unit}"
    return f"{count:.0f} B"


def seconds_text(seconds: float) -> str:
    if seconds >= 3600:
        return f"{number_text(seconds / 3600)} h"
    return f"{number_text(seconds)} s" if seconds >= 1 else f"{number_text(seconds * 1000)} ms"
