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

from issuer_portal.actions.publishing import prepare_ahead, publish
from issuer_portal.service import open_issuer


def main(folder: Path, now: datetime, days: int) -> None:
    import resource  # Windows has none, and must still be able to import the command.

    def usage() -> tuple[resource.struct_rusage, resource.struct_rusage]:
        return (
            resource.getrusage(resource.RUSAGE_SELF),
            resource.getrusage(resource.RUSAGE_CHILDREN),
        )

    def cpu_seconds() -> float:
        """Children count once they have ended, as workers do after each step."""
        return sum(used.ru_utime + used.ru_stime for used in usage())

    with closing(open_issuer(folder, lambda: now)) as issuer:
        started, cpu_before = time.perf_counter(), cpu_seconds()
        prepare_ahead(issuer, days)
        for _ in range(days):
            now += timedelta(days=1)
            issuer.steady.confirm()
            publish(issuer)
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
    main(Path(sys.argv[1]), datetime.fromisoformat(sys.argv[2]), int(sys.argv[3]))
