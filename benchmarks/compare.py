"""Daykey and its peers, in one run and on the same population."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import click

from benchmarks.peers.accumulator import REGISTRY_SIZE, AnonCreds
from benchmarks.peers.assertions import DailyAssertions, OnDemandAssertions, OnlineQuery
from benchmarks.peers.lists import RevocationList, StatusList
from benchmarks.peers.model import Peer
from benchmarks.results import FILE, MILLION, USUAL_SHARE, Results
from benchmarks.texts import comparison_text
from daykey.bench.figures import cpu_of
from daykey.bench.population import Population
from daykey.bench.rig import OPTIONS
from daykey.bench.run import MONTH, YEAR, Plan, filled_bench, machine
from daykey.commands.bench import progress, read_share
from revoc_lib import DaykeyError

SIZES = (10_000, 100_000, MILLION, 10 * MILLION)
SHARES = (0.001, USUAL_SHARE, 0.1)
_LISTS: dict[str, type[Peer]] = {"revocation_list": RevocationList, "status_list": StatusList}
_ASSERTIONS: dict[str, type[Peer]] = {
    "online_query": OnlineQuery,
    "daily_assertions": DailyAssertions,
    "on_demand_assertions": OnDemandAssertions,
}


@dataclass(frozen=True)
class Comparison:
    results: Results
    file: Path
    anoncreds: AnonCreds
    headline: tuple[int, float]
    headline_plan: Plan
    say: Callable[[str], None]

    def run(self, size: int, shares: Sequence[float]) -> None:
        """One database serves all shares. Past a million, only the lists are run beside it."""
        in_full = size <= MILLION
        # Rising, since parts keep their size until a month begins.
        plans = {share: self._plan(size, share) for share in sorted(shares)}
        days = max(plan.days for plan in plans.values())
        with filled_bench(Population(size, max(shares)), days, self.say, named=in_full) as bench:
            if in_full:
                self.results.pages[size] = bench.pages()
            options = list(OPTIONS)
            for share, plan in plans.items():
                self.say(f"The peers, {share * 100:g}% restricted")
                population = Population(size, share)
                peers = _LISTS | _ASSERTIONS if in_full else _LISTS
                figures = {name: peer(population).measure() for name, peer in peers.items()}
                if in_full:
                    figures["anoncreds"] = self.anoncreds.measure(population)
                for option in options:
                    figures[option.value] = bench.measure(share, option, plan)
                    self.results.cases[size, share] = figures
                    self.results.save(self.file)
                options.reverse()  # Each change of option rewrites every row.

    def _plan(self, size: int, share: float) -> Plan:
        if (size, share) == self.headline:
            return self.headline_plan
        # A batch of one day runs the jobs of a default day, and needs no days prepared before it.
        default_day = size <= MILLION and share == USUAL_SHARE
        return Plan(1, long_check_days=0, compare_workers=False, default_day=default_day)


@click.command(help=__doc__)
@click.option("--credentials", "sizes", type=click.IntRange(100), multiple=True, default=SIZES)
@click.option("--restricted", "shares", type=read_share, metavar="SHARE", multiple=True)
@click.option(
    "--headline",
    type=int,
    default=MILLION,
    help="The size that, at 1%, gets the batch of --days and the long check.",
)
@click.option("--days", type=click.IntRange(1, YEAR), default=MONTH)
@click.option("--check-days", type=click.IntRange(0, YEAR), default=YEAR)
@click.option("--registry", type=click.IntRange(2), default=REGISTRY_SIZE, help="AnonCreds' size.")
@click.option("--results", "file", type=click.Path(dir_okay=False, path_type=Path), default=FILE)
@click.option("--fresh", is_flag=True, help="Drop the file's cases, rather than add to them.")
def main(
    sizes: Sequence[int],
    shares: Sequence[float],
    headline: int,
    days: int,
    check_days: int,
    registry: int,
    file: Path,
    fresh: bool,
) -> None:
    results = Results(machine()) if fresh or not file.exists() else Results.load(file)
    if results.machine != machine():
        raise click.UsageError(f"{file} is from another machine, {results.machine}. Use --fresh.")
    if not all(1 <= min(sizes) * share <= min(sizes) / 2 for share in shares or SHARES):
        raise click.UsageError("Each case needs a restricted credential, and at most 50% of them.")
    say = progress()
    with TemporaryDirectory(prefix="daykey-bench-") as folder:
        say("Making an AnonCreds registry")
        started = time.perf_counter()
        cpu_seconds, anoncreds = cpu_of(lambda: AnonCreds(Path(folder), registry))
        results.busy |= time.perf_counter() - started > 1.5 * cpu_seconds
        plan = Plan(days, check_days, compare_workers=False)
        comparison = Comparison(results, file, anoncreds, (headline, USUAL_SHARE), plan, say)
        try:
            for size in sizes:
                comparison.run(size, shares or (SHARES if size <= MILLION else [USUAL_SHARE]))
        except DaykeyError as error:
            raise click.ClickException(error.message) from error
    say(f"Saved in {file}")
    click.echo(comparison_text(results))


if __name__ == "__main__":
    main()
