"""The process that publishes some days, and prints what that cost it.

It is a fresh one, so that its peak memory and its children are the publisher's alone.
"""

import json
import re
import sys
import time
from collections.abc import Callable
from contextlib import closing, suppress
from datetime import datetime, timedelta
from pathlib import Path

from sqlalchemy import delete

from issuer_portal.actions.publishing import prepare_ahead, publish, ready_for_midnight, top_up
from issuer_portal.service import Issuer, open_issuer
from issuer_portal.storage import rosters
from issuer_portal.storage.models import RosterRow
from revoc_lib.values.days import ONE_DAY, start_of

AS_IT_RUNS = "running"  # In place of a count of days.
_MINUTE = timedelta(minutes=1)


def _usual_and_first(issuer: Issuer, midnight: Callable[[], float]) -> dict[str, float]:
    """The first day of each block is prepared from the seeds, and the others from its rosters."""
    coming = issuer.today() + timedelta(days=issuer.settings.days_ahead + 1)
    block = rosters.block_of(coming)
    if block.first_day == coming:
        first, usual = midnight(), midnight()
    else:
        usual = midnight()
        with issuer.database.session() as session:
            session.execute(delete(RosterRow))
        first = midnight()
    days = block.end - block.start
    return {
        "default_day_cpu_seconds": (usual * (days - 1) + first) / days,
        "usual_day_cpu_seconds": usual,
        "first_of_block_cpu_seconds": first,
    }


def main(folder: Path, now: datetime, batch: int | None) -> None:
    """With no batch, it is two midnights of an issuer that has been running."""
    import resource  # Windows has none, and must still be able to import the command.

    def usage() -> tuple[resource.struct_rusage, resource.struct_rusage]:
        return (
            resource.getrusage(resource.RUSAGE_SELF),
            resource.getrusage(resource.RUSAGE_CHILDREN),
        )

    def cpu_seconds() -> float:
        """Children count once they have ended, as workers do when their builder is closed."""
        return sum(used.ru_utime + used.ru_stime for used in usage())

    def move(step: timedelta) -> None:
        nonlocal now
        now += step
        issuer.steady.confirm()

    def midnight() -> float:
        """The CPU from idle workers that have ended, until they have ended again."""
        issuer.builder.close()
        before, hours = cpu_seconds(), now - start_of(issuer.today(), issuer.settings.zone)
        move(ONE_DAY - hours - _MINUTE)
        ready_for_midnight(issuer)
        move(hours + _MINUTE)
        publish(issuer)
        top_up(issuer, issuer.settings.days_ahead)
        issuer.builder.close()
        return cpu_seconds() - before

    if not batch:
        with closing(open_issuer(folder, lambda: now)) as issuer:
            publish(issuer)
            top_up(issuer, issuer.settings.days_ahead)  # What the days before have left.
            print(json.dumps(_usual_and_first(issuer, midnight)))
        return

    with closing(open_issuer(folder, lambda: now)) as issuer:
        started, cpu_before = time.perf_counter(), cpu_seconds()
        prepare_ahead(issuer, batch)
        for _ in range(batch):
            move(ONE_DAY)
            publish(issuer)
    wall, cpu = time.perf_counter() - started, cpu_seconds() - cpu_before

    unit = 1 if sys.platform == "darwin" else 1024
    own_peak, worker_peak = (used.ru_maxrss * unit for used in usage())
    with suppress(FileNotFoundError):
        # On Linux the figure above starts at the size of the process that started this one.
        status = Path("/proc/self/status").read_text()
        own_peak = int(re.findall(r"VmHWM:\s*(\d+)", status)[0]) * 1024
    cost = {
        "wall_seconds": wall / batch,
        "cpu_seconds": cpu / batch,
        "publisher_peak_bytes": own_peak,
        "worker_peak_bytes": worker_peak,
    }
    print(json.dumps(cost))


if __name__ == "__main__":
    main(
        Path(sys.argv[1]),
        datetime.fromisoformat(sys.argv[2]),
        None if sys.argv[3] == AS_IT_RUNS else int(sys.argv[3]),
    )
