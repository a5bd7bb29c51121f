"""What the issuer spends: on whole days, and on one tick."""

import json
import os
import signal
import statistics
import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

from daykey.bench import gaps, publisher
from daykey.bench.checks import status_today
from daykey.bench.figures import expect
from daykey.bench.population import Population
from daykey.bench.rig import ACTOR, Rig
from issuer_portal.actions import lookup, restricting
from issuer_portal.actions.publishing import keep_ahead, publish
from revoc_lib import HeldCredential, Status, UnavailableError

_CHANGES = 9
_IDLE_TICKS = 12
_PAUSE_SECONDS = 0.1  # Ticks that follow each other at once are a third cheaper than on the beat.


@dataclass(frozen=True)
class DayCost:
    wall_seconds: float
    cpu_seconds: float
    publisher_peak_bytes: int
    worker_peak_bytes: int  # Of the largest worker; 0 if the publisher started none.


def publish_days(rig: Rig, days: int, workers: int) -> DayCost:
    """Prepare the coming days, then move the clock through them. Returns the mean for a day."""
    rig.change_settings(workers=workers)
    return DayCost(**_through_days(rig, days, str(days)))


def publish_as_it_runs(rig: Rig) -> dict[str, float]:
    """Midnights with default settings: each builds the prepared day, and prepares the missing one.

    The coming days stay prepared, until `filling.drop_prepared_days`.
    """
    rig.change_settings(workers=None)
    cost = _through_days(rig, 2, publisher.AS_IT_RUNS)
    issuer = rig.issuer
    ahead = sum(day > issuer.today() for day in issuer.builder.prepared_days())
    expect("the count of days prepared", [ahead], issuer.settings.days_ahead)
    return cost


def gaps_between_heads(rig: Rig, population: Population) -> dict[str, float]:
    """With default settings, during a build by day and at midnight. It suspends some copies."""
    rig.change_settings(workers=None)
    found = _printed_by(gaps.__name__, rig, str(population.size), str(population.share))
    rig.skip(1)
    return found


def _through_days(rig: Rig, days: int, work: str) -> dict[str, Any]:
    before = rig.issuer.ledger.store.head(rig.issuer.today())
    assert before is not None
    cost = _printed_by(publisher.__name__, rig, work)
    closed = rig.issuer.ledger.store.head(before.day)
    # Building that day again would be charged to the days that were asked for.
    expect("the parts of the day before", [closed and closed.build], before.build)
    rig.skip(days)
    return cost


def _printed_by(module: str, rig: Rig, *work: str) -> dict[str, Any]:
    """In a fresh process."""
    arguments = [str(rig.issuer_path), rig.now.isoformat(), *work]
    with subprocess.Popen(  # noqa: S603
        [sys.executable, "-P", "-m", module, *arguments],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as process:
        try:
            output, errors = process.communicate()
        except BaseException:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGTERM)
            process.communicate()  # Its pipes close when its last worker has gone.
            raise
    if process.returncode:
        cause = errors.strip().rpartition("\n")[2] or f"exit status {process.returncode}"
        raise UnavailableError("bench_failed", f"The benchmark's publisher failed: {cause}")
    return dict(json.loads(output))


def stored_today(rig: Rig) -> int:
    folder = rig.issuer_path / "tables" / str(rig.issuer.today())
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())


def idle_tick_cpu(rig: Rig, days_prepared: int) -> float:
    """All of the beat: signing a head, and finding that nothing needs preparing or building."""

    def tick() -> None:
        publish(rig.issuer)
        keep_ahead(rig.issuer, days_prepared)
        rig.issuer.ledger.build_beside_the_ticks()

    tick()
    started = time.thread_time()  # The process's time has the web server's waiting in it.
    for _ in range(_IDLE_TICKS):
        time.sleep(_PAUSE_SECONDS)
        tick()
    return (time.thread_time() - started) / _IDLE_TICKS


def tick_seconds(rig: Rig, held: HeldCredential) -> float:
    """The median time of a tick that carries a new restriction, which it must show."""
    issuer, seconds = rig.issuer, []
    for _ in range(_CHANGES):
        rig.now += timedelta(seconds=1)
        with issuer.changing() as change:
            row = lookup.credential_in(change.session, held.id)
            order = restricting.plan(issuer, row, restricting.Request(kind="suspended"), change.now)
            restricting.record(issuer, change, ACTOR, row, order)
        expect("a check before the tick", [status_today(rig, held)], Status.VALID)
        started = time.perf_counter()
        publish(issuer)
        seconds.append(time.perf_counter() - started)
        expect("a check after the tick", [status_today(rig, held)], Status.SUSPENDED)
        rig.now += timedelta(seconds=1)
        restricting.lift(issuer, ACTOR, held.id)
    return statistics.median(seconds)
