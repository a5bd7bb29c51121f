"""What is reported of every approach, and how it is timed and checked."""

import statistics
import time
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

from revoc_lib import UnavailableError

T = TypeVar("T")
R = TypeVar("R")

REPEATS = 31
TICK_SECONDS = 5
DAY_SECONDS = 24 * 60 * 60
STATUS_ONLY = "status_only_"  # In `details`, before the name of a figure for that way of reading.
_TURNS = 9
_IN_A_TURN = 7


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


@dataclass(frozen=True)
class Contender:
    """How one approach shows a valid credential, and checks it with all that it needs at hand."""

    present: Callable[[], Any]
    check: Callable[[Any], str]


def side_by_side(contenders: Mapping[T, Contender]) -> dict[T, tuple[float, float]]:
    """The median seconds to present and to check. They take turns, so a slow spell hits all."""
    turns: dict[T, list[tuple[float, float]]] = {name: [] for name in contenders}
    for _ in range(_TURNS):
        for name, contender in contenders.items():
            presenting, shown = timed(lambda one: one.present(), [contender] * _IN_A_TURN)
            checking, answers = timed(contender.check, shown)
            expect(f"{name}, for a valid credential,", answers, "valid")
            turns[name].append((presenting, checking))
    return {
        name: (statistics.median(p for p, _ in times), statistics.median(c for _, c in times))
        for name, times in turns.items()
    }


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
