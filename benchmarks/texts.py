"""The parts of the manual that quote a run, as Markdown."""

import textwrap
from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict

from benchmarks.results import MILLION, NAMES, OWN, Results, case_text, default_day_cpu, ticks_cpu
from daykey.bench.figures import Figures, bytes_text, number_text, seconds_text
from daykey.bench.run import YEAR

Cost = Callable[[Figures], float | None]  # None where the run did not measure it.
Text = Callable[[float], str]

NATION = 100 * MILLION
_OPTIONS = ("Check table", "Commitment")
_BUSY = " **Other work shared the cores.** Bytes hold, but times are too long, and ratios rough."
_COMPARED = {
    "day_storage_bytes": "Storage a day",
    "verifier_bytes": "Verifier fetches",
    "holder_bytes": "Holder fetches",
    "anonymity_set": "Anonymity set",
    "presentation_bytes": "Presentation",
    "present_seconds": "Present",
    "check_seconds": "Check",
    "delay_seconds": "Longest delay",
}


def _member(name: str) -> Cost:
    return lambda figures: (asdict(figures) | figures.details).get(name)


def _whole_day_cpu(figures: Figures) -> float | None:
    tables = default_day_cpu(figures)
    return tables and tables + figures.details.get("idle_ticks_cpu_seconds", 0)


_RATIOS = [
    ("The CPU of daily assertions, ticks included", "daily_assertions", _whole_day_cpu),
    ("The same, without the ticks", "daily_assertions", default_day_cpu),
    ("A status list's download", "status_list", _member("verifier_bytes")),
    ("A status list's time to check", "status_list", _member("check_seconds")),
    ("AnonCreds' time to check", "anoncreds", _member("check_seconds")),
    ("AnonCreds' time to present", "anoncreds", _member("present_seconds")),
]


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [f"| {' | '.join(row)} |" for row in (header, *rows)]
    return "\n".join([lines[0], "|---" * len(header) + "|", *lines[1:]])


def _paragraph(text: str) -> str:
    return textwrap.fill(text, 110, break_on_hyphens=False)


def _shown(value: float | None, text: Text, times: float = 1) -> str:
    return "not measured" if value is None else text(value * times)


def _cell(figures: Figures, member: str) -> str:
    units: dict[str, Text] = {"seconds": seconds_text, "bytes": bytes_text}
    shown = _shown(_member(member)(figures), units.get(member.split("_")[-1], "{:,}".format))
    return f"{shown} †" if member in figures.calculated else shown


def _cpu_cell(name: str, figures: Figures) -> str:
    if name not in OWN:
        return _cell(figures, "day_cpu_seconds")
    tables = _shown(default_day_cpu(figures), seconds_text)
    return f"{tables}, plus ticks of {_cell(figures, 'idle_ticks_cpu_seconds')}"


def _both(case: dict[str, Figures], cost: Cost, text: Text) -> list[str]:
    return [_shown(cost(case[name]), text) for name in OWN]


def _ratio(own: float | None, peer: float | None) -> str:
    return _shown(own / peer if own and peer else None, number_text)


def comparison_text(results: Results) -> str:
    headline = results.headline()
    case = results.cases[headline]
    compared = (
        [label, _cpu_cell(name, case[name]), *(_cell(case[name], member) for member in _COMPARED)]
        for name, label in NAMES.items()
    )
    ratios = (
        [label, *(_ratio(cost(case[own]), cost(case[peer])) for own in OWN)]
        for label, peer, cost in _RATIOS
    )
    where = f"At {case_text(*headline)}, on {results.machine}." + (_BUSY if results.busy else "")
    return "\n\n".join(
        [
            _paragraph(where),
            _table(["Approach", "Issuer's CPU a day", *_COMPARED.values()], compared),
            f"An AnonCreds holder also fetches {_cell(case['anoncreds'], 'tails_bytes')}, once.",
            _table(["Daykey's cost, as a multiple of", *_OPTIONS], ratios),
        ]
    )


def long_check_text(results: Results) -> str:
    case = results.cases[results.headline()]
    tagged, committed = (case[name] for name in OWN)
    days = tagged.details.get("long_check_days")
    if days is None:
        return "This run left out the check of many days."
    return _paragraph(
        f"A check of {days} days downloads {_cell(tagged, 'long_check_bytes')}, and takes "
        f"{_cell(tagged, 'long_check_seconds')} once that is cached. With a commitment it is "
        f"{_cell(committed, 'long_check_bytes')} and {_cell(committed, 'long_check_seconds')}."
    )


def headline_text(results: Results) -> str:
    headline = results.headline()
    case = results.cases[headline]

    def row(label: str, cost: Cost, text: Text, peer: str) -> list[str]:
        beside = f"{NAMES[peer]}: {_shown(cost(case[peer]), text)}"
        return [label, *_both(case, cost, text), beside]

    rows = [
        row("Check one day, tables cached", _member("check_seconds"), seconds_text, "anoncreds"),
        row("Download for a first check", _member("verifier_bytes"), bytes_text, "status_list"),
        row("Issuer's CPU a day", _whole_day_cpu, seconds_text, "daily_assertions"),
        ["Of that, signing a head every 5 s", *_both(case, ticks_cpu, seconds_text), ""],
    ]
    where = f"Default settings; {case_text(*headline)}; {results.machine}:"
    return f"{_paragraph(where)}\n\n{_table(['', *_OPTIONS, 'For comparison'], rows)}"


def batch_text(results: Results) -> str:
    headline = results.headline()
    case = results.cases[headline]
    tagged, committed = _both(case, _member("day_cpu_seconds"), seconds_text)
    return _paragraph(
        f"In a batch of {case[OWN[0]].details['days']}, at {case_text(*headline)}, a day takes "
        f"{tagged} of CPU with a check table and {committed} with commitments."
    )


def sizing_text(results: Results) -> str:
    """The largest run that has both options, scaled."""
    size = max(set.intersection(*(set(results.growth(name)) for name in OWN)))
    _, share = results.headline()
    case, times = results.cases[size, share], NATION / size

    def row(label: str, cost: Cost, text: Text, times: float = 1) -> list[str]:
        return [label, *(_shown(cost(case[name]), text, times) for name in OWN)]

    stored = _member("day_storage_bytes")
    rows = [
        row("CPU a day, without the ticks", default_day_cpu, _minutes_text, times),
        row("Tables of a day, which a mirror fetches for each build", stored, bytes_text, times),
        row("Archive of a year", stored, bytes_text, times * YEAR),
        row("A first check, not scaled", _member("verifier_bytes"), bytes_text),
        row("A worker's peak memory, not scaled", _member("worker_peak_bytes"), bytes_text),
    ]
    source = (
        f"**These figures are calculated, not measured.** They scale a run of "
        f"{case_text(size, share)} linearly, with default settings."
    )
    return f"{_paragraph(source)}\n\n{_table(['', *_OPTIONS], rows)}"


def _minutes_text(seconds: float) -> str:
    return f"{seconds / 60:,.0f} minutes"
