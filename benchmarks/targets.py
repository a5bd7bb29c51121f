"""Daykey's targets, each judged by figures of one run."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

from benchmarks.results import OWN, Results, case_text
from daykey.bench.figures import Figures, bytes_text, number_text, seconds_text
from daykey.bench.run import FEW_DAYS

MOST_FIRST_CHECK_BYTES = 700_000
MOST_MEMORY_BYTES = 500_000_000
NO_GROWTH = 1.2  # What two timings of the same work may differ by.
_PAGES = {
    "list": "List page",
    "search_rare": "Search, rare name",
    "search_common": "Search, common name",
}


@dataclass(frozen=True)
class Outcome:
    figure: str
    met: bool

    def __str__(self) -> str:
        return f"{self.figure}: {'met' if self.met else '**missed**'}"


def _faster(own: float, other: float, times: float) -> Outcome:
    ratio = other / own
    return Outcome(f"{seconds_text(own)}, {number_text(ratio)} times as fast", ratio >= times)


def _slower(own: float, other: float, times: float) -> Outcome:
    return Outcome(f"{seconds_text(own)}, {number_text(own / other)} times", own <= times * other)


def _within(count: float, most: int) -> Outcome:
    return Outcome(f"{bytes_text(count)}, {count / most:.0%} of it", count <= most)


def _peak(figures: Figures) -> float:
    return max(figures.details["publisher_peak_bytes"], figures.details["worker_peak_bytes"])


def _for_both(work: str, target: str, judge: Callable[[str], Outcome]) -> list[str]:
    def cell(option: str) -> str:
        try:
            return str(judge(option))
        except KeyError:
            return "not measured"

    return [work, target, *map(cell, OWN)]


def _of_the_verifier_and_holder(case: dict[str, Figures]) -> Iterator[list[str]]:
    peer = case["anoncreds"]
    yield _for_both(
        "Check one day",
        f"5 times as fast as AnonCreds' {seconds_text(peer.check_seconds)}",
        lambda own: _faster(case[own].check_seconds, peer.check_seconds, 5),
    )
    yield _for_both(
        "Present one day",
        f"3 times as fast as AnonCreds' {seconds_text(peer.present_seconds)}",
        lambda own: _faster(case[own].present_seconds, peer.present_seconds, 3),
    )
    long = f"Check {case[OWN[0]].details.get('long_check_days', 365)} days"
    yield _for_both(
        long,
        "At most 80 times one day",
        lambda own: _slower(case[own].details["long_check_seconds"], case[own].check_seconds, 80),
    )
    yield _for_both(
        f"{long} in the portal",
        "At most 80 times one day there",
        lambda own: _slower(
            case[own].details["long_portal_check_seconds"],
            case[own].details["portal_check_seconds"],
            80,
        ),
    )


def _of_the_publisher(results: Results, size: int, share: float) -> Iterator[list[str]]:
    case = results.cases[size, share]
    signing = case["daily_assertions"].day_cpu_seconds
    times = dict(zip(OWN, (3, 8), strict=True))
    yield _for_both(
        f"Publish a day, CPU, mean of {case[OWN[0]].details['days']}",
        f"3 and 8 times as fast as the {seconds_text(signing)} of daily assertions",
        lambda own: _faster(case[own].day_cpu_seconds, signing, times[own]),
    )
    for fewer, greater_share in sorted(results.cases):
        if fewer < size and round(fewer * greater_share) == round(size * share):
            small = results.cases[fewer, greater_share].get("commitment")
            own = case["commitment"].details
            if small and small.details["days"] == own.get("few_days"):
                yield [
                    f"Publish a day, CPU, against {fewer:,} with as many restricted",
                    f"No growth (at most {NO_GROWTH} times)",
                    "",
                    str(_slower(own["few_days_cpu_seconds"], small.day_cpu_seconds, NO_GROWTH)),
                ]
    yield _race(case, "days", "")
    yield _race(case, "few_days", "few_days_")


def _race(case: dict[str, Figures], days: str, prefix: str) -> list[str]:
    def judge(own: str) -> Outcome:
        details = case[own].details
        two, one = details[f"{prefix}two_workers_seconds"], details[f"{prefix}one_worker_seconds"]
        return _faster(two, one, 1.7)

    work = f"Publish a day on two workers, mean of {case[OWN[0]].details.get(days, FEW_DAYS)}"
    return _for_both(work, "1.7 times as fast as on one", judge)


def _against_the_smallest(results: Results, size: int, share: float) -> Iterator[list[str]]:
    least = min(other for other, same in results.cases if same == share)
    if least == size:
        return
    case, small = results.cases[size, share], results.cases[least, share]
    yield _for_both(
        "The next tick shows a restriction",
        f"At most twice its time at {least:,}",
        lambda own: _slower(
            case[own].details["tick_seconds"], small[own].details["tick_seconds"], 2
        ),
    )
    for page, name in _PAGES.items():
        outcome = _slower(results.pages[size][page], results.pages[least][page], 3)
        yield [name, f"At most 3 times its time at {least:,}", str(outcome), "The same page"]


def _of_size(size: int, case: dict[str, Figures]) -> Iterator[list[str]]:
    yield _for_both(
        f"First check of one day, at {size:,}",
        f"At most {bytes_text(MOST_FIRST_CHECK_BYTES)}",
        lambda own: _within(case[own].verifier_bytes, MOST_FIRST_CHECK_BYTES),
    )
    yield _for_both(
        f"Largest process of the publisher, at {size:,}",
        f"Under {bytes_text(MOST_MEMORY_BYTES)}",
        lambda own: _within(_peak(case[own]), MOST_MEMORY_BYTES),
    )


def markdown(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [f"| {' | '.join(row)} |" for row in (header, *rows)]
    return "\n".join([lines[0], "|---" * len(header) + "|", *lines[1:]])


def target_table(results: Results) -> str:
    size, share = results.headline()
    rows = [
        *_of_the_verifier_and_holder(results.cases[size, share]),
        *_of_the_publisher(results, size, share),
        *_against_the_smallest(results, size, share),
    ]
    for (other, same), case in sorted(results.cases.items()):
        if other >= size and same == share:
            rows += _of_size(other, case)
    table = markdown(["Work", "Target", "Check table", "Commitment"], rows)
    return f"At {case_text(size, share)}:\n\n{table}"
