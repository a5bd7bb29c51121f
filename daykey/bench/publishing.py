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

from daykey.bench import filling, publisher
from daykey.bench.checks import status_today
from daykey.bench.figures import expect
from daykey.bench.rig import ACTOR, Rig
from issuer_portal.actions import lookup, restricting
from issuer_portal.actions.publishing import publish, top_up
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
    return _in_a_fresh_process(rig, days, str(days))


def publish_as_it_runs(rig: Rig) -> DayCost:
    """A midnight with default settings: build the prepared day, and prepare the missing one."""
    rig.change_settings(workers=None)
    cost = _in_a_fresh_process(rig, 1, publisher.AS_IT_RUNS)
    issuer = rig.issuer
    ahead = sum(day > issuer.today() for day in issuer.builder.prepared_days())
    expect("the count of days prepared", [ahead], issuer.settings.days_ahead)
    filling.drop_prepared_days(issuer)
    return cost


def _in_a_fresh_process(rig: Rig, days: int, work: str) -> DayCost:
    before = rig.issuer.ledger.store.head(rig.issuer.today())
    assert before is not None
    arguments = [str(rig.issuer_path), rig.now.isoformat(), work]
    with subprocess.Popen(  # noqa: S603
        [sys.executable, "-P", "-m", publisher.__name__, *arguments],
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
    closed = rig.issuer.ledger.store.head(before.day)
    # Building that day again would be charged to the days that were asked for.
    expect("the parts of the day before", [closed and closed.build], before.build)
    rig.skip(days)
    return DayCost(**json.loads(output))


def stored_today(rig: Rig) -> int:
    folder = rig.issuer_path / "tables" / str(rig.issuer.today())
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())


def idle_tick_cpu(rig: Rig) -> float:
    """Both halves of the beat: signing a head, and finding that no day needs preparing."""
    publish(rig.issuer)
    started = time.thread_time()  # The process's time has the web server's waiting in it.
    for _ in range(_IDLE_TICKS):
        time.sleep(_PAUSE_SECONDS)
        publish(rig.issuer)
        top_up(rig.issuer, 0)
    return (time.thread_time() - started) / _IDLE_TICKS


def tick_seconds(rig: Rig, held: HeldCredential) -> float:
    """The median time of a tick that carries a new restriction, which it must show."""
    issuer, seconds = rig.issuer, []
    for _ in range(_CHANGES):
        rig.now += timedelta(seconds=1)
        with issuer.changing() as change:
            row = lookup.credential_in(change.session, held.id)
            order = restricting.plan(issuer, row, restricting.Request(kind="suspended"), change.now)
            restricting.record(change, ACTOR, row, order)
        expect("a check before the tick", [status_today(rig, held)], Status.VALID)
        started = time.perf_counter()
        publish(issuer)
        seconds.append(time.perf_counter() - started)
        expect("a check after the tick", [status_today(rig, held)], Status.SUSPENDED)
        rig.now += timedelta(seconds=1)
        restricting.lift(issuer, ACTOR, held.id)
    return statistics.median(seconds)
