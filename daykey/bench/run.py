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
from daykey.bench.checks import check_cost
from daykey.bench.figures import DAY_SECONDS, REPEATS, TICK_SECONDS, Figures, bytes_text
from daykey.bench.pages import page_seconds
from daykey.bench.population import Population, id_of
from daykey.bench.rig import Rig, temporary_rig
from daykey.bench.year import long_check_cost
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


class Bench:
    def __init__(self, rig: Rig, size: int, named: bool, say: Callable[[str], None]) -> None:
        self._rig, self._size, self._say = rig, size, say
        self._option, self._share = Method.CHECK_TABLE, 0.0
        say(f"Filling the database with {size:,} credentials")
        like = rig.samples[self._option].valid.id
        filling.add_credentials(rig.issuer, like, map(id_of, range(size)), named=named)

    def pages(self) -> dict[str, float]:
        self._say("Loading the list and search pages")
        return page_seconds(self._rig)

    def measure(self, share: float, option: Method, plan: Plan) -> Figures:
        rig, samples = self._rig, self._rig.samples[option]

        def say(step: str) -> None:
            self._say(f"{option.value}, {share * 100:g}% restricted: {step}")

        say("setting up")
        self._arrange(share, option)
        say(f"preparing and publishing {plan.days} days")
        day = publishing.publish_days(rig, plan.days, _WORKERS)
        stored, shape = publishing.stored_today(rig), publish(rig.issuer).build.shape
        bits = max(shape.check_bits, shape.revocation_bits)
        crowd = filling.count_sharing_prefix(rig.issuer, samples.valid.id, bits)

        say("presenting, checking and restricting")
        os.sync()  # Or the disk's backlog from the steps above is charged to the ticks.
        check = check_cost(rig, samples, 1, REPEATS)
        idle = publishing.idle_tick_cpu(rig)
        tick = publishing.tick_seconds(rig, samples.changing)
        details = {
            "days": plan.days,
            "day_wall_seconds": day.wall_seconds,
            "publisher_peak_bytes": day.publisher_peak_bytes,
            "worker_peak_bytes": day.worker_peak_bytes,
            "tick_seconds": tick,
            "idle_ticks_cpu_seconds": idle * DAY_SECONDS / TICK_SECONDS,
            "portal_check_seconds": check.portal_seconds,
        }
        if plan.default_day:
            say("a day with default settings")
            details["default_day_cpu_seconds"] = publishing.publish_as_it_runs(rig).cpu_seconds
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
            long = long_check_cost(option, crowd, shape.cells, plan.long_check_days)
            details |= {
                "long_check_days": plan.long_check_days,
                "long_check_seconds": long.library_seconds,
                "long_portal_check_seconds": long.portal_seconds,
                "long_check_bytes": long.first_bytes,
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
            calculated=("delay_seconds", "idle_ticks_cpu_seconds"),
            details=details,
        )

    def _arrange(self, share: float, option: Method) -> None:
        issuer, like = self._rig.issuer, self._rig.samples[option].revoked.id
        if option is not self._option:
            filling.set_method(issuer, option)
        if share != self._share:
            filling.set_restricted(issuer, like, Population(self._size, share).revoked)
        self._option, self._share = option, share


def _require_room(size: int, share: float, days: int) -> None:
    """Roughly: the database, and each day's tags and cells both prepared and published."""
    needed = size * (1500 + days * (50 + share * 1000))
    folder = tempfile.gettempdir()
    if needed > (free := shutil.disk_usage(folder).free):
        raise InputError(
            "no_room",
            f"This run needs about {bytes_text(needed)} in {folder}, which has {bytes_text(free)} "
            "free. Use fewer credentials or days, or name another folder in TMPDIR.",
        )


@contextmanager
def filled_bench(
    largest: Population, days: int, say: Callable[[str], None], *, named: bool = True
) -> Iterator[Bench]:
    """It leaves nothing behind, after Ctrl+C or SIGTERM too."""
    if os.name != "posix":
        raise InputError("unsupported_system", "The benchmark runs on Linux and macOS only.")
    _require_room(largest.size, largest.share, days)
    earlier = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        say("Making an issuer, a verifier and sample credentials")
        with temporary_rig() as rig:
            yield Bench(rig, largest.size, named, say)
    finally:
        signal.signal(signal.SIGTERM, earlier)


def machine() -> str:
    names = []
    with suppress(OSError):
        names = re.findall(r"model name\s*: (.+)", Path("/proc/cpuinfo").read_text())
    processor = names[0] if names else platform.machine()
    version = ".".join(map(str, sys.version_info[:2]))
    return f"{os.cpu_count()} cores of {processor}, {platform.system()}, Python {version}"
