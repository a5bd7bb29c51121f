"""Measuring Daykey on this machine."""

import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import asdict

import click

from daykey.bench.figures import Figures, bytes_text, seconds_text
from daykey.bench.population import Population
from daykey.bench.rig import OPTIONS
from daykey.bench.run import MONTH, YEAR, Plan, filled_bench, machine
from daykey.invocation import Run, with_run

MAX_CREDENTIALS = 100_000_000

_ROWS = {
    "default_day_cpu_seconds": "Publish a day, CPU",
    "day_cpu_seconds": "  in a batch of {days}",
    "idle_ticks_cpu_seconds": "A day of ticks, CPU (calculated)",
    "day_storage_bytes": "Tables of a day",
    "one_worker_seconds": "A day on one worker",
    "two_workers_seconds": "A day on two workers",
    "publisher_peak_bytes": "Publisher's peak memory",
    "worker_peak_bytes": "Largest worker's peak memory",
    "tick_seconds": "A tick that shows a restriction",
    "present_seconds": "Present one day",
    "presentation_bytes": "Its presentation",
    "verifier_bytes": "First check, downloaded",
    "anonymity_set": "  hidden among",
    "check_seconds": "Check one day, cached",
    "portal_check_seconds": "  in the portal",
    "long_check_seconds": "Check {long_check_days} days, cached",
    "long_portal_check_seconds": "  in the portal",
    "status_only_present_seconds": "Status only: present one day",
    "status_only_presentation_bytes": "  its presentation",
    "status_only_verifier_bytes": "  first check, downloaded",
    "status_only_anonymity_set": "  hidden among",
    "status_only_check_seconds": "  check one day, cached",
    "status_only_portal_check_seconds": "  in the portal",
    "status_only_long_check_bytes": "  {long_check_days} days' download (calculated)",
    "status_only_long_check_seconds": "  check {long_check_days} days, cached",
}
_PAGES = {
    "list": "List page",
    "search_rare": "Search for a rare name",
    "search_common": "Search for a common name",
}


def read_share(text: str) -> float:
    with suppress(ValueError):
        share = float(text[:-1]) / 100 if text.endswith("%") else float(text)
        if 0 <= share <= 1:
            return share
    raise click.BadParameter(f"'{text[:20]}' is no share from 0 to 1. Write it as 0.01 or as 1%.")


def progress() -> Callable[[str], None]:
    started = time.monotonic()
    return lambda step: click.echo(f"{time.monotonic() - started:5.0f} s  {step}", err=True)


def _text(name: str, value: float) -> str:
    if name.endswith("_seconds"):
        return seconds_text(value)
    return bytes_text(value) if name.endswith("_bytes") else f"{value:,}"


def _table(options: Mapping[str, Figures], pages: Mapping[str, float]) -> Iterator[str]:
    def line(label: str, *cells: str) -> str:
        return f"{label:<34}" + "".join(f"{cell:>14}" for cell in cells)

    columns = [asdict(figures) | figures.details for figures in options.values()]
    yield line("", *options)
    for name, label in _ROWS.items():
        if name in columns[0]:
            yield line(label.format_map(columns[0]), *(_text(name, c[name]) for c in columns))
    for name, label in _PAGES.items():
        yield line(label, seconds_text(pages[name]))


@click.command()
@click.option(
    "--credentials",
    type=click.IntRange(1, MAX_CREDENTIALS),
    default=10_000,
    help="How many the issuer has. Default: 10000.",
)
@click.option(
    "--restricted",
    type=read_share,
    default="0.01",
    metavar="SHARE",
    help="The share that is restricted, as 0.01 or 1%. Default: 0.01.",
)
@click.option(
    "--days",
    type=click.IntRange(1, YEAR),
    default=MONTH,
    help=f"Days to prepare in one batch, and average over. Default: {MONTH}.",
)
@click.option(
    "--check-days",
    type=click.IntRange(0, YEAR),
    default=YEAR,
    help=f"Days in the long check; 0 leaves it out. Default: {YEAR}.",
)
@with_run
def bench(run: Run, credentials: int, restricted: float, days: int, check_days: int) -> None:
    """Measure publishing, presenting and checking, for both status options.

    It works in a temporary folder, and never touches your data.
    """
    plan = Plan(days, check_days)
    with filled_bench(Population(credentials, restricted), days, progress()) as filled:
        pages = filled.pages()
        options = {option.value: filled.measure(restricted, option, plan) for option in OPTIONS}
    run.report(
        {
            "credentials": credentials,
            "restricted": restricted,
            "days": days,
            "machine": machine(),
            "options": {name: asdict(figures) for name, figures in options.items()},
            "page_seconds": pages,
        },
        f"{credentials:,} credentials, {restricted * 100:g}% restricted, over {days} days",
        f"On {machine()}",
        *_table(options, pages),
    )
