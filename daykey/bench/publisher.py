"""The process that publishes some days, and prints what that cost it.

It is a fresh one, so that its peak memory and its children are the publisher's alone.
"""

import json
import re
import sys
import time
from contextlib import closing, suppress
from datetime import datetime, timedelta
from pathlib import Path

from issuer_portal.actions.publishing import prepare_ahead, publish, top_up
from issuer_portal.service import open_issuer

AS_IT_RUNS = "running"  # In place of a count of days.


def main(folder: Path, now: datetime, batch: int | None) -> None:
    """With no batch, it is one day of an issuer that has been running."""
    import resource  # Windows has none, and must still be able to import the command.

    def usage() -> tuple[resource.struct_rusage, resource.struct_rusage]:
        return (
            resource.getrusage(resource.RUSAGE_SELF),
            resource.getrusage(resource.RUSAGE_CHILDREN),
        )

    def cpu_seconds() -> float:
        """Children count once they have ended, as workers do when their builder is closed."""
        return sum(used.ru_utime + used.ru_stime for used in usage())

    days = batch or 1
    with closing(open_issuer(folder, lambda: now)) as issuer:
        if not batch:  # What the days before have left: prepared days, and no workers.
            publish(issuer)
            top_up(issuer, issuer.settings.days_ahead)
            issuer.builder.close()
        started, cpu_before = time.perf_counter(), cpu_seconds()
        if batch:
            prepare_ahead(issuer, batch)
        for _ in range(days):
            now += timedelta(days=1)
            issuer.steady.confirm()
            publish(issuer)
        if not batch:
            top_up(issuer, issuer.settings.days_ahead)
    wall, cpu = time.perf_counter() - started, cpu_seconds() - cpu_before

    unit = 1 if sys.platform == "darwin" else 1024
    own_peak, worker_peak = (used.ru_maxrss * unit for used in usage())
    with suppress(FileNotFoundError):
        # On Linux the figure above starts at the size of the process that started this one.
        status = Path("/proc/self/status").read_text()
        own_peak = int(re.findall(r"VmHWM:\s*(\d+)", status)[0]) * 1024
    cost = {
        "wall_seconds": wall / days,
        "cpu_seconds": cpu / days,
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
