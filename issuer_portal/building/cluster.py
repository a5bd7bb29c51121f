"""Running jobs on a Dask cluster."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from typing import Any

from issuer_portal.building.workers import Calls, Directions, Job, Run, work
from revoc_lib import DaykeyError, InputError

_log = logging.getLogger("daykey")
_CONNECT_SECONDS = 10
_LONGEST_SILENCE_SECONDS = 120


def require_dask() -> None:
    if find_spec("distributed") is None:
        raise InputError(
            "missing_extra",
            "dask_scheduler needs Dask. In the checkout, run: pip install '.[cluster]'",
        )


@contextmanager
def on_cluster(scheduler: str, directions: Directions, otherwise: Run) -> Iterator[Run]:
    """A day must be published even when the cluster fails, so then `otherwise` takes over."""
    distributed = import_module("distributed")
    public = replace(directions, database_url=None)
    client, has_failed = None, False

    def remotely(job: Job, calls: Calls) -> list[Any]:
        nonlocal client
        if client is None:
            client = distributed.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
            closing.callback(client.close)
        client.wait_for_workers(1, timeout=_CONNECT_SECONDS)
        left = futures = client.map(partial(work, public, job), calls, pure=False, key=job.__name__)
        with client.as_current():
            while left:
                _, left = distributed.wait(left, _LONGEST_SILENCE_SECONDS, "FIRST_COMPLETED")
        return list(client.gather(futures))

    def run(job: Job, calls: Calls) -> list[Any]:
        nonlocal has_failed
        if not has_failed:
            try:
                return remotely(job, calls)
            except Exception as error:  # A fault of the job itself comes again, and is raised.
                cause = error.message if isinstance(error, DaykeyError) else type(error).__name__
                _log.warning("The Dask cluster failed, so its jobs run here: %s", cause)
                has_failed = True
                closing.close()
        return otherwise(job, calls)

    with ExitStack() as closing:
        yield run
