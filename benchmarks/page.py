"""Write the saved results into the manual: the tables between its markers, and the plot."""

import re
from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path

import click

from benchmarks import plot
from benchmarks.results import FILE, NAMES, OWN, Results, case_text
from benchmarks.targets import markdown, target_table
from daykey.bench.figures import Figures, bytes_text, seconds_text

PAGE = Path(__file__).parents[1] / "docs" / "performance.md"
_BUSY = (
    "\n**Other work shared the cores.** Bytes hold, but times are too long, "
    "and their ratios are rough."
)
_COMPARED = {
    "day_cpu_seconds": "Issuer's CPU a day",
    "day_storage_bytes": "Storage a day",
    "verifier_bytes": "Verifier fetches",
    "holder_bytes": "Holder fetches",
    "anonymity_set": "Anonymity set",
    "presentation_bytes": "Presentation",
    "present_seconds": "Present",
    "check_seconds": "Check",
    "delay_seconds": "Longest delay",
}
_FURTHER = [
    ("Status list, before base64 and signing", "status_list", "bare_list_bytes"),
    ("Daily assertions, CPU if signed with joserfc", "daily_assertions", "joserfc_cpu_seconds"),
    ("AnonCreds, the tails file that a holder fetches once", "anoncreds", "tails_bytes"),
    ("AnonCreds, a holder's first witness", "anoncreds", "first_witness_seconds"),
]
_OF_DAYKEY = {
    "day_wall_seconds": "Publish a day on two workers, wall time",
    "idle_ticks_cpu_seconds": "CPU of a day's 17,280 ticks",
    "publisher_peak_bytes": "Publisher's peak memory",
    "worker_peak_bytes": "Largest worker's peak memory",
    "portal_check_seconds": "Check one day in the portal",
    "long_check_bytes": "Download for the long check",
}


def _cell(figures: Figures, member: str) -> str:
    value = (asdict(figures) | figures.details).get(member)
    if value is None:
        return ""
    if member.endswith("_seconds"):
        text = seconds_text(value)
    else:
        text = bytes_text(value) if member.endswith("_bytes") else f"{value:,}"
    return f"{text} †" if member in figures.calculated else text


def _across_cases(results: Results, cell: Callable[[Figures], str]) -> str:
    rows = (
        [f"{size:,}", f"{share * 100:g}%", *(cell(case[n]) if n in case else "" for n in NAMES)]
        for (size, share), case in sorted(results.cases.items())
    )
    return markdown(["Credentials", "Restricted", *NAMES.values()], rows)


def _cpu(figures: Figures) -> str:
    days = f" ({figures.details['days']} d)" if "days" in figures.details else ""
    return _cell(figures, "day_cpu_seconds") + days


def _fetched(figures: Figures) -> str:
    fetched = figures.verifier_bytes or figures.holder_bytes
    return f"{bytes_text(fetched)} ({figures.anonymity_set:,})"


def blocks(results: Results) -> dict[str, str]:
    headline = results.headline()
    case = results.cases[headline]
    compared = ([NAMES[n], *(_cell(case[n], member) for member in _COMPARED)] for n in NAMES)
    own = ([label, *(_cell(case[n], member) for n in OWN)] for member, label in _OF_DAYKEY.items())
    further = ([label, _cell(case[name], member)] for label, name, member in _FURTHER)
    return {
        "machine": f"Measured on {results.machine}." + (_BUSY if results.busy else ""),
        "comparison": f"At {case_text(*headline)}:\n\n"
        + markdown(["Approach", *_COMPARED.values()], compared),
        "further": markdown(["Daykey", "Check table", "Commitment"], own)
        + "\n\n"
        + markdown(["Peers", ""], further),
        "targets": target_table(results),
        "cpu": _across_cases(results, _cpu),
        "storage": _across_cases(results, lambda figures: _cell(figures, "day_storage_bytes")),
        "bytes": _across_cases(results, _fetched),
    }


def filled(page: str, results: Results) -> str:
    for name, text in blocks(results).items():
        start, end = f"<!-- {name} -->", f"<!-- /{name} -->"
        found = re.search(f"{start}.*?{end}", page, re.DOTALL)
        if found is None:
            raise click.ClickException(f"The page has lost its markers {start} and {end}.")
        page = page.replace(found[0], f"{start}\n\n{text}\n\n{end}")
    return page


@click.command(help=__doc__)
@click.option("--results", "file", type=click.Path(exists=True, path_type=Path), default=FILE)
@click.option("--page", type=click.Path(exists=True, path_type=Path), default=PAGE)
def main(file: Path, page: Path) -> None:
    results = Results.load(file)
    page.write_text(filled(page.read_text("utf-8"), results), "utf-8")
    (page.parent / "images").mkdir(exist_ok=True)
    plot.draw(results, page.parent / "images" / "performance.png")


if __name__ == "__main__":
    main()
