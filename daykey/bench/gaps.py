"""The process that runs an issuer in real time through two builds, and prints how heads waited."""

import json
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import closing
from datetime import datetime, timedelta
from itertools import islice, pairwise
from pathlib import Path

from daykey.bench.population import Population, id_of
from issuer_portal.actions import lookup, restricting
from issuer_portal.actions.publishing import publish, ticking, top_up
from issuer_portal.service import Issuer, open_issuer
from revoc_lib import UnavailableError
from revoc_lib.status.heads import Head
from revoc_lib.values.days import ONE_DAY, start_of

FEWEST_CREDENTIALS = 1000
_AT_ONCE = 170  # Enough to start a build, and too few to outgrow a head.
_LOOK_SECONDS = 0.05
_PATIENCE_SECONDS = 600
_TICKS_BEFORE_MIDNIGHT = 3


def _suspend(issuer: Issuer, numbers: Iterator[int], count: int) -> None:
    request = restricting.Request(kind="suspended")
    with issuer.changing() as change:
        for number in islice(numbers, count):
            row = lookup.credential_in(change.session, id_of(number).hex())
            order = restricting.plan(issuer, row, request, change.now)
            restricting.record(issuer, change, "benchmark", row, order)


def _longest_gap(
    issuer: Issuer, is_last: Callable[[Head], bool], each_tick: Callable[[], object]
) -> float:
    """Between the moments at which a verifier could first fetch each live head."""
    seen: dict[int, float] = {}
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while (now := time.monotonic()) < deadline:
        head = issuer.ledger.store.head(issuer.today())
        if head and head.sequence not in seen:
            seen[head.sequence] = now
            if is_last(head):
                return max((b - a for a, b in pairwise(seen.values())), default=0)
            each_tick()
        time.sleep(_LOOK_SECONDS)
    raise UnavailableError("bench_failed", "No head named a new build within ten minutes.")


def main(folder: Path, start: datetime, population: Population) -> None:
    def clock() -> datetime:
        return start + timedelta(seconds=time.monotonic() - began)

    began = time.monotonic()
    valid = (number for number in range(population.size) if number not in population.restricted)
    with closing(open_issuer(folder, clock)) as issuer:
        before = publish(issuer)
        top_up(issuer, issuer.settings.days_ahead)
        with ticking(issuer):
            _suspend(issuer, valid, _AT_ONCE)
            by_day = _longest_gap(
                issuer, lambda head: head.build != before.build, lambda: _suspend(issuer, valid, 1)
            )
        lead = timedelta(seconds=_TICKS_BEFORE_MIDNIGHT * issuer.settings.tick_seconds)
        start += start_of(before.day + ONE_DAY, issuer.settings.zone) - lead - clock()
        issuer.steady.confirm()
        with ticking(issuer):
            at_midnight = _longest_gap(issuer, lambda head: head.day > before.day, lambda: None)
    print(json.dumps({"build_gap_seconds": by_day, "midnight_gap_seconds": at_midnight}))


if __name__ == "__main__":
    main(
        Path(sys.argv[1]),
        datetime.fromisoformat(sys.argv[2]),
        Population(int(sys.argv[3]), float(sys.argv[4])),
    )
