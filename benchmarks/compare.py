"""Daykey and its peers, in one run and on the same population."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from tempfile import TemporaryDirectory

import click

from benchmarks.peers.accumulator import REGISTRY_SIZE, AnonCreds
from benchmarks.peers.assertions import DailyAssertions, OnDemandAssertions, OnlineQuery
from benchmarks.peers.lists import RevocationList, StatusList, TwoBitStatusList
from benchmarks.peers.model import Peer
from benchmarks.results import FILE, MILLION, USUAL_SHARE, Results
from benchmarks.texts import comparison_text
from daykey.bench.figures import STATUS_ONLY, Figures, cpu_of, side_by_side
from daykey.bench.population import Population
from daykey.bench.rig import OPTIONS
from daykey.bench.run import YEAR, Bench, Plan, filled_bench, machine
from daykey.commands.bench import progress, read_share
from issuer_portal.storage.models import Method
from revoc_lib import DaykeyError

SIZES = (MILLION, 10_000, 100_000, 10 * MILLION)  # The headline first, and the longest last.
SHARES = (0.001, USUAL_SHARE, 0.1)
_BATCH_DAYS = 4
_CHECK_DAYS = YEAR // 5  # Publishing them takes a fifth of a second each, for each option.
_LISTS: dict[str, type[Peer]] = {
    "revocation_list": RevocationList,
    "status_list": StatusList,
    "two_bit_list": TwoBitStatusList,
}
_ASSERTIONS: dict[str, type[Peer]] = {
    "online_query": OnlineQuery,
    "daily_assertions": DailyAssertions,
    "on_demand_assertions": OnDemandAssertions,
}
# A batch of one day runs the jobs of a default day, and needs no days prepared before it.
_BRIEF = Plan(1, long_check_days=0, compare_workers=False, default_day=False)


@dataclass(frozen=True)
class Comparison:
    results: Results
    file: Path
    anoncreds: AnonCreds
    headline: tuple[int, float]
    headline_plan: Plan
    say: Callable[[str], None]

    def run(self, size: int, shares: Sequence[float]) -> None:
        """Up to a million, one share has every approach. The rest have commitments and lists."""
        main = USUAL_SHARE if USUAL_SHARE in shares else min(shares)
        whole = main if size <= MILLION else None
        # In one database the shares must rise, since parts keep their size until a month begins.
        self._rising(size, sorted(share for share in shares if share >= main), whole)
        if lower := sorted(share for share in shares if share < main):
            self._rising(size, lower, None)

    def _rising(self, size: int, shares: Sequence[float], whole: float | None) -> None:
        plan = self.headline_plan if (size, whole) == self.headline else None
        with filled_bench(
            Population(size, shares[-1]),
            plan.days if plan else 1,
            self.say,
            named=whole is not None,
            option=OPTIONS[0] if whole else Method.COMMITMENT,
        ) as bench:
            for share in shares:
                population = Population(size, share)
                if share == whole:
                    self.results.pages[size] = bench.pages()
                    figures = self._whole(bench, population, plan)
                else:
                    self.say(f"The lists, {share * 100:g}% restricted")
                    figures = {name: peer(population).measure() for name, peer in _LISTS.items()}
                    figures[Method.COMMITMENT.value] = bench.measure(
                        share, Method.COMMITMENT, _BRIEF
                    )
                self.results.cases[size, share] = figures
                self.results.save(self.file)

    def _whole(self, bench: Bench, population: Population, plan: Plan | None) -> dict[str, Figures]:
        self.say(f"The peers, {population.share * 100:g}% restricted")
        peers = {name: peer(population) for name, peer in (_LISTS | _ASSERTIONS).items()}
        figures = {name: peer.measure() for name, peer in peers.items()}
        figures["anoncreds"] = self.anoncreds.measure(population)
        for option in OPTIONS:
            own = replace(_BRIEF, default_day=True)
            if plan:
                own = replace(plan, gaps=option is Method.COMMITMENT)
            figures[option.value] = bench.measure(population.share, option, own)
        if plan:
            self.say("Presenting and checking, side by side")
            contenders = {(name, True): peer.contender() for name, peer in peers.items()}
            contenders["anoncreds", True] = self.anoncreds.contender()
            contenders |= {(o.value, way): one for (o, way), one in bench.contenders.items()}
            for (name, reasons), times in side_by_side(contenders).items():
                figures[name] = _timed_again(figures[name], *times, reasons=reasons)
        return figures


def _timed_again(figures: Figures, present: float, check: float, *, reasons: bool) -> Figures:
    if reasons:
        return replace(figures, present_seconds=present, check_seconds=check)
    times = {f"{STATUS_ONLY}present_seconds": present, f"{STATUS_ONLY}check_seconds": check}
    return replace(figures, details=figures.details | times)


@click.command(help=__doc__)
@click.option("--credentials", "sizes", type=click.IntRange(100), multiple=True, default=SIZES)
@click.option("--restricted", "shares", type=read_share, metavar="SHARE", multiple=True)
@click.option(
    "--headline",
    type=int,
    default=MILLION,
    help="The size that, at 1%, gets the batch of --days, the long check and the gaps.",
)
@click.option("--days", type=click.IntRange(1, YEAR), default=_BATCH_DAYS)
@click.option("--check-days", type=click.IntRange(0, YEAR), default=_CHECK_DAYS)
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
