"""One filled issuer, measured for any share of restrictions and either option."""

import os
import platform
import re
import shutil
import signal
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from daykey.bench import filling, publishing
from daykey.bench.checks import both_check_costs
from daykey.bench.figures import (
    DAY_SECONDS,
    REPEATS,
    STATUS_ONLY,
    TICK_SECONDS,
    Contender,
    Figures,
    bytes_text,
)
from daykey.bench.gaps import FEWEST_CREDENTIALS
from daykey.bench.pages import page_seconds
from daykey.bench.population import Population, id_of
from daykey.bench.rig import Rig, temporary_rig
from daykey.bench.summaries import checked_summary
from daykey.bench.year import bytes_with_summaries_of, long_check_costs
from issuer_portal.actions.publishing import publish
from issuer_portal.storage.models import Method
from revoc_lib import InputError

MONTH = 30
YEAR = 365
_FEW_DAYS = 2
_WORKERS = 2


@dataclass(frozen=True)
class Plan:
    days: int = MONTH  # Prepared in one batch.
    long_check_days: int = YEAR  # 0 leaves it out.
    compare_workers: bool = True
    default_day: bool = True  # It takes two more days of preparing, which are not counted.
    gaps: bool = False  # It takes about a minute, on the real clock.


class Bench:
    def __init__(
        self, rig: Rig, size: int, option: Method, named: bool, say: Callable[[str], None]
    ) -> None:
        self._rig, self._size, self._say = rig, size, say
        self._option = option
        self._share: float | None = 0.0  # None once other copies have been restricted too.
        # By option, and whether it reads the reasons, as they were last measured.
        self.contenders: dict[tuple[Method, bool], Contender] = {}
        say(f"Filling the database with {size:,} credentials")
        like = rig.samples[self._option].valid.id
        filling.add_credentials(rig.issuer, like, map(id_of, range(size)), named=named)

    def pages(self) -> dict[str, float]:
        self._say("Loading the list and search pages")
        return page_seconds(self._rig)

    def measure(self, share: float, option: Method, plan: Plan) -> Figures:
        rig, samples = self._rig, self._rig.samples[option]
        population = Population(self._size, share)

        def say(step: str) -> None:
            self._say(f"{option.value}, {share * 100:g}% restricted: {step}")

        def crowd_of(*bits: int) -> int:
            return filling.count_sharing_prefix(rig.issuer, samples.valid.id, max(bits))

        say("setting up")
        self._arrange(population, option)
        say(f"preparing and publishing {plan.days} days")
        day = publishing.publish_days(rig, plan.days, _WORKERS)
        stored, shape = publishing.stored_today(rig), publish(rig.issuer).build.shape
        summary, summary_bytes = checked_summary(rig, population)
        crowd = crowd_of(shape.check_bits, shape.revocation_bits)
        tag_bits = shape.check_bits if option is Method.CHECK_TABLE else 0

        say("presenting and checking")
        check, brief = both_check_costs(rig, samples, 1, REPEATS)
        self.contenders |= {(option, True): check.again, (option, False): brief.again}
        details = {
            "days": plan.days,
            "day_wall_seconds": day.wall_seconds,
            "publisher_peak_bytes": day.publisher_peak_bytes,
            "worker_peak_bytes": day.worker_peak_bytes,
            "portal_check_seconds": check.portal_seconds,
            "summary_bytes": summary_bytes,
            f"{STATUS_ONLY}verifier_bytes": brief.first_bytes,
            f"{STATUS_ONLY}anonymity_set": crowd_of(summary.bits, tag_bits),
            f"{STATUS_ONLY}presentation_bytes": brief.presentation_bytes,
            f"{STATUS_ONLY}present_seconds": brief.present_seconds,
            f"{STATUS_ONLY}check_seconds": brief.library_seconds,
            f"{STATUS_ONLY}portal_check_seconds": brief.portal_seconds,
        }
        if plan.default_day:
            say("two days with default settings")
            details |= publishing.publish_as_it_runs(rig)
        say("ticking and restricting")
        os.sync()  # Or the disk's backlog from the steps above is charged to the ticks.
        idle = publishing.idle_tick_cpu(rig, rig.issuer.settings.days_ahead * plan.default_day)
        tick = publishing.tick_seconds(rig, samples.changing)
        details |= {
            "tick_seconds": tick,
            "idle_tick_cpu_seconds": idle,
            "idle_ticks_cpu_seconds": idle * DAY_SECONDS / TICK_SECONDS,
        }
        if plan.gaps and self._size >= FEWEST_CREDENTIALS:
            say("watching the heads through two builds")
            details |= publishing.gaps_between_heads(rig, population)
            self._share = None
        filling.drop_prepared_days(rig.issuer)
        if plan.compare_workers:
            few = min(plan.days, _FEW_DAYS)
            say(f"publishing {plan.days} days on one worker")
            alone = publishing.publish_days(rig, plan.days, 1)
            one, two = alone, day
            if few < plan.days:
                say(f"publishing {few} days on one worker, then on two")
                one, two = (publishing.publish_days(rig, few, workers) for workers in (1, 2))
            details |= {
                "one_worker_seconds": alone.wall_seconds,
                "two_workers_seconds": day.wall_seconds,
                "few_days": few,
                "few_days_one_worker_seconds": one.wall_seconds,
                "few_days_two_workers_seconds": two.wall_seconds,
                "few_days_cpu_seconds": two.cpu_seconds,
            }
        if plan.long_check_days:
            say(f"publishing and checking {plan.long_check_days} days of one part")
            long, long_brief = long_check_costs(option, crowd, shape.cells, plan.long_check_days)
            details |= {
                "long_check_days": plan.long_check_days,
                "long_check_seconds": long.library_seconds,
                "long_portal_check_seconds": long.portal_seconds,
                "long_check_bytes": long.first_bytes,
                f"{STATUS_ONLY}long_check_seconds": long_brief.library_seconds,
                f"{STATUS_ONLY}long_check_bytes": bytes_with_summaries_of(
                    summary_bytes, long_brief
                ),
            }
        return Figures(
            day_cpu_seconds=day.cpu_seconds,
            day_storage_bytes=stored,
            verifier_bytes=check.first_bytes,
            holder_bytes=0,
            presentation_bytes=check.presentation_bytes,
            anonymity_set=crowd,
            present_seconds=check.present_seconds,
            check_seconds=check.library_seconds,
            delay_seconds=TICK_SECONDS + tick,
            calculated=(
                "delay_seconds",
                "idle_ticks_cpu_seconds",
                f"{STATUS_ONLY}long_check_bytes",
            ),
            details=details,
        )

    def _arrange(self, population: Population, option: Method) -> None:
        issuer, models = self._rig.issuer, self._rig.samples[option].restricted
        if option is not self._option:
            filling.set_method(issuer, option)
        if population.share != self._share:
            like = {held.id: population.numbers_of(kind) for kind, held in models.items()}
            filling.set_restricted(issuer, like)
        self._option, self._share = option, population.share


def _require_room(size: int, share: float, days: int) -> None:
    """Roughly: the database, and each day's tags, marks and cells, prepared and published."""
    needed = size * (1500 + days * (70 + share * 1000))
    folder = tempfile.gettempdir()
    if needed > (free := shutil.disk_usage(folder).free):
        raise InputError(
            "no_room",
            f"This run needs about {bytes_text(needed)} in {folder}, which has {bytes_text(free)} "
            "free. Use fewer credentials or days, or name another folder in TMPDIR.",
        )


@contextmanager
def filled_bench(
    largest: Population,
    days: int,
    say: Callable[[str], None],
    *,
    named: bool = True,
    option: Method = Method.CHECK_TABLE,
) -> Iterator[Bench]:
    """It leaves nothing behind, after Ctrl+C or SIGTERM too."""
    if os.name != "posix":
        raise InputError("unsupported_system", "The benchmark runs on Linux and macOS only.")
    _require_room(largest.size, largest.share, days)
    earlier = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        say("Making an issuer, a verifier and sample credentials")
        with temporary_rig() as rig:
            yield Bench(rig, largest.size, option, named, say)
    finally:
        signal.signal(signal.SIGTERM, earlier)


def machine() -> str:
    names = []
    with suppress(OSError):
        names = re.findall(r"model name\s*: (.+)", Path("/proc/cpuinfo").read_text())
    processor = names[0] if names else platform.machine()
    version = ".".join(map(str, sys.version_info[:2]))
    return f"{os.cpu_count()} cores of {processor}, {platform.system()}, Python {version}"
