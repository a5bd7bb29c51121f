"""Where jobs run: in this process, or in others on this machine."""

import gc
import logging
import multiprocessing
import os
import signal
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from queue import Empty, SimpleQueue
from threading import Thread, Timer
from typing import Any, TypeAlias

from sqlalchemy.orm import sessionmaker

from issuer_portal.building.jobs import Workshop
from issuer_portal.storage.tables import open_store
from portal_kit.storage.database import connect
from revoc_lib import AuthorityParameters, InputError, UnavailableError
from revoc_lib.status.preparing import Locker
from revoc_lib.values.days import zone_named

Job: TypeAlias = Callable[..., Any]
Calls: TypeAlias = Sequence[tuple[Any, ...]]
Run: TypeAlias = Callable[[Job, Calls], list[Any]]  # Gives the results in order.

_log = logging.getLogger("daykey")
_ATTEMPTS = 3
_OBJECTS_BETWEEN_COLLECTIONS = 200_000
_IDLE_SECONDS = 600  # Builds close together share one start, and a quiet issuer frees the memory.


@dataclass(frozen=True)
class Directions:
    """How another process sets up its workshop."""

    tables: str
    parameters: bytes
    time_zone: str
    database_url: str | None = field(repr=False)  # None: the worker has it in its environment.


@lru_cache(maxsize=2)
def _workshop(directions: Directions) -> Workshop:
    url = directions.database_url or os.environ.get("DAYKEY_DATABASE_URL")
    if not url:
        raise InputError(
            "bad_worker", "A Dask worker has no DAYKEY_DATABASE_URL. Start each one with it."
        )
    locker = Locker(AuthorityParameters(directions.parameters), zone_named(directions.time_zone))
    return Workshop(sessionmaker(connect(url)).begin, open_store(directions.tables), locker)


def work(directions: Directions, job: Job, call: tuple[Any, ...]) -> Any:
    return job(_workshop(directions), *call)


def in_this_process(shop: Workshop) -> Run:
    return lambda job, calls: [job(shop, *call) for call in calls]


def _follow_parent() -> None:
    """A worker must not go on writing after a kill -9 has freed the publisher's lock."""

    def wait() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    Thread(target=wait, daemon=True).start()


def _start_worker() -> None:
    _follow_parent()
    # Jobs make many objects and few cycles. Collecting at the usual pace adds a tenth.
    gc.freeze()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)


def _new_process() -> ProcessPoolExecutor:
    # A pool of one, since a death fails every job in its pool. It starts with its first job.
    # Forking would save the imports, about 2 s, but is unsafe in a process with threads.
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), _start_worker)


class Processes:
    """Workers on this machine. They start with their first job, and end when left idle."""

    def __init__(self, count: int, directions: Directions) -> None:
        self._count = count
        self._directions = directions
        # Its queue is first come, first served, so a build need not wait for a month's preparing.
        self._turns = ThreadPoolExecutor(count)
        self._free: SimpleQueue[ProcessPoolExecutor] = SimpleQueue()
        self._timer: Timer | None = None

    def run(self, job: Job, calls: Calls) -> list[Any]:
        def in_turn(call: tuple[Any, ...]) -> Any:
            return self._turns.submit(self._attempt, job, call).result()

        try:
            with ThreadPoolExecutor(self._count) as waiting:
                return list(waiting.map(in_turn, calls))
        finally:
            self._cancel_timer()
            self._timer = timer = Timer(_IDLE_SECONDS, self._end_free_processes)
            timer.daemon = True
            timer.start()

    def are_waiting(self) -> bool:
        """Whether all have started and have no job, so that even a short one gains from them."""
        return self._free.qsize() >= self._count

    def close(self) -> None:
        self._cancel_timer()
        self._end_free_processes()

    def _cancel_timer(self) -> None:
        if self._timer:
            self._timer.cancel()

    def _end_free_processes(self) -> None:
        with suppress(Empty):
            while True:
                self._free.get_nowait().shutdown()

    def _attempt(self, job: Job, call: tuple[Any, ...]) -> Any:
        try:
            process = self._free.get_nowait()
        except Empty:
            process = _new_process()
        try:
            for _ in range(_ATTEMPTS):
                try:
                    return process.submit(work, self._directions, job, call).result()
                except BrokenProcessPool:
                    _log.warning("A worker process died, and its job is run again")
                    process.shutdown()
                    process = _new_process()
        finally:
            self._free.put(process)
        raise UnavailableError(
            "worker_died", f"A job's process died {_ATTEMPTS} times. Check this machine's memory."
        )
