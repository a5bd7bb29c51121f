"""The parts of the manual that quote a run, as Markdown."""

import textwrap
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import asdict

from benchmarks.results import (
    MILLION,
    NAMES,
    OWN,
    Results,
    case_text,
    default_day_cpu,
    status_only,
    ticks_cpu,
)
from daykey.bench.figures import TICK_SECONDS, Figures, bytes_text, number_text, seconds_text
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


def _briefly(cost: Cost) -> Cost:
    return lambda figures: cost(status_only(figures))


_DOWNLOAD, _PRESENT, _CHECK = map(_member, ("verifier_bytes", "present_seconds", "check_seconds"))
_FOR_EACH_WAY = [
    ("a 2-bit list's download", "two_bit_list", _DOWNLOAD),
    ("a 2-bit list's time to check", "two_bit_list", _CHECK),
    ("AnonCreds' time to check", "anoncreds", _CHECK),
    ("AnonCreds' time to present", "anoncreds", _PRESENT),
]
_RATIOS = [
    *((f"Status only: {label}", peer, _briefly(cost)) for label, peer, cost in _FOR_EACH_WAY),
    *((f"With reasons: {label}", peer, cost) for label, peer, cost in _FOR_EACH_WAY),
    ("The CPU of daily assertions, ticks included", "daily_assertions", _whole_day_cpu),
    ("The same, without the ticks", "daily_assertions", default_day_cpu),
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
    if not (own and peer):
        return _shown(None, number_text)
    return number_text(own / peer) if own >= peer else f"1/{number_text(peer / own)}"


def _compared(case: dict[str, Figures]) -> Iterator[list[str]]:
    for name, label in NAMES.items():
        ways = {label: case[name]}
        if name in OWN:
            ways = {
                f"{label}, status only": status_only(case[name]),
                f"{label}, with reasons": case[name],
            }
        for way, figures in ways.items():
            cells = (_cell(figures, member) for member in _COMPARED)
            yield [way, _cpu_cell(name, figures), *cells]


def _heads_text(figures: Figures) -> str:
    idle = f"An idle tick takes {_cell(figures, 'idle_tick_cpu_seconds')} of CPU."
    if "build_gap_seconds" not in figures.details:
        return idle
    return (
        f"{idle} With ticks {TICK_SECONDS} s apart, the longest gap between heads was "
        f"{_cell(figures, 'build_gap_seconds')} during a build by day, and "
        f"{_cell(figures, 'midnight_gap_seconds')} at midnight."
    )


def comparison_text(results: Results) -> str:
    headline = results.headline()
    case = results.cases[headline]
    ratios = (
        [label, *(_ratio(cost(case[own]), cost(case[peer])) for own in OWN)]
        for label, peer, cost in _RATIOS
    )
    where = f"At {case_text(*headline)}, on {results.machine}." + (_BUSY if results.busy else "")
    tails = f"An AnonCreds holder also fetches {_cell(case['anoncreds'], 'tails_bytes')}, once."
    return "\n\n".join(
        [
            _paragraph(where),
            _table(["Approach", "Issuer's CPU a day", *_COMPARED.values()], _compared(case)),
            _paragraph(f"{tails} {_heads_text(case['commitment'])}"),
            _table(["Daykey's cost, as a multiple of", *_OPTIONS], ratios),
        ]
    )


def long_check_text(results: Results) -> str:
    case = results.cases[results.headline()]
    days = case[OWN[0]].details.get("long_check_days")
    if days is None:
        return "This run left out the check of many days."

    def cell(figures: Figures, member: str, text: Text) -> str:
        is_calculated = days != YEAR or member in figures.calculated
        return text(figures.details[member] * YEAR / days) + " †" * is_calculated

    members = [
        ("download", "long_check_bytes", bytes_text),
        ("time, once cached", "long_check_seconds", seconds_text),
    ]
    ways = {
        "Status only": [status_only(case[name]) for name in OWN],
        "With reasons": [case[name] for name in OWN],
    }
    rows = (
        [f"{way}: {label}", *(cell(figures, member, text) for figures in both)]
        for way, both in ways.items()
        for label, member, text in members
    )
    title = f"A check of {days} days" + ", scaled to a year" * (days != YEAR)
    return _table([title, *_OPTIONS], rows)


def lists_text(results: Results) -> str:
    """A first status-only check of a commitment credential, against the 2-bit list."""

    def cell(case: dict[str, Figures] | None) -> str:
        if case is None:
            return ""
        own, peer = (status_only(case[n]).verifier_bytes for n in ("commitment", "two_bit_list"))
        text = f"{bytes_text(own)} / {bytes_text(peer)}"
        return f"**{text}**" if peer < own else text

    sizes, shares = (sorted(set(values)) for values in zip(*results.cases, strict=True))
    rows = (
        [f"{size:,}", *(cell(results.cases.get((size, share))) for share in shares)]
        for size in sizes
    )
    return _table(["Credentials", *(f"{share * 100:g}% restricted" for share in shares)], rows)


def headline_text(results: Results) -> str:
    headline = results.headline()
    case = results.cases[headline]

    def row(label: str, cost: Cost, text: Text, peer: str | None = None) -> list[str]:
        beside = f"{NAMES[peer]}: {_shown(cost(case[peer]), text)}" if peer else ""
        return [label, *_both(case, cost, text), beside]

    rows = [
        row(
            "Download for a first check, status only",
            _briefly(_DOWNLOAD),
            bytes_text,
            "two_bit_list",
        ),
        row("The same with reasons", _DOWNLOAD, bytes_text),
        row("Check one day, cached, status only", _briefly(_CHECK), seconds_text, "anoncreds"),
        row("The same with reasons", _CHECK, seconds_text),
        row("Issuer's CPU a day", _whole_day_cpu, seconds_text, "daily_assertions"),
        row("Of that, signing heads every 5 s", ticks_cpu, seconds_text),
    ]
    where = f"Default settings; {case_text(*headline)}; {results.machine}:"
    return f"{_paragraph(where)}\n\n{_table(['', *_OPTIONS, 'For comparison'], rows)}"


def batch_text(results: Results) -> str:
    headline = results.headline()
    case = results.cases[headline]
    batch = f"In a batch of {case[OWN[0]].details['days']}, with the making of its rosters"
    members = {
        "Prepared alone, from rosters": "usual_day_cpu_seconds",
        "Prepared alone, as the first of a block": "first_of_block_cpu_seconds",
        batch: "day_cpu_seconds",
    }
    rows = ([label, *_both(case, _member(name), seconds_text)] for label, name in members.items())
    return _table([f"A day's CPU, at {case_text(*headline)}", *_OPTIONS], rows)


def sizing_text(results: Results) -> str:
    """Each option's largest run, scaled."""
    largest = [max(results.growth(name).items()) for name in OWN]
    _, share = results.headline()

    def row(label: str, cost: Cost, text: Text, days: int | None = None) -> list[str]:
        """Without `days` it is not scaled."""
        cells = (
            _shown(cost(figures), text, days * NATION / size if days else 1)
            for size, figures in largest
        )
        return [label, *cells]

    stored = _member("day_storage_bytes")
    rows = [
        ["Credentials in the run", *(f"{size:,}" for size, _ in largest)],
        row("CPU a day, without the ticks", default_day_cpu, _minutes_text, 1),
        row("Tables of a day, which a mirror fetches for each build", stored, bytes_text, 1),
        row("Archive of a year", stored, bytes_text, YEAR),
        row("A first check with reasons, not scaled", _DOWNLOAD, bytes_text),
        row("A first status-only check, not scaled", _briefly(_DOWNLOAD), bytes_text),
        row("A worker's peak memory, not scaled", _member("worker_peak_bytes"), bytes_text),
    ]
    source = (
        "**These figures are calculated, not measured.** They scale each option's largest run "
        f"linearly, with {share * 100:g}% restricted and default settings. A run past a million "
        "measures the first day of a block, which is the costliest."
    )
    return f"{_paragraph(source)}\n\n{_table(['', *_OPTIONS], rows)}"


def _minutes_text(seconds: float) -> str:
    return f"{seconds / 60:,.0f} minutes"
