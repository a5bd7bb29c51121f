"""Work that repeats beside the web server."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from threading import Event, Thread

_log = logging.getLogger("daykey")
_BEAT_SECONDS = 0.5


@contextmanager
def repeating(name: str, seconds: float, work: Callable[[], object]) -> Iterator[None]:
    """Run the work on a fixed beat. A failure is logged once, and the beat goes on."""
    stop = Event()

    def loop() -> None:
        last_failure = None
        while not stop.wait(seconds - time.monotonic() % seconds):
            try:
                work()
                last_failure = None
            except Exception as error:
                if type(error) is not last_failure:
                    _log.exception("%s failed, and will be tried again", name)
                last_failure = type(error)

    thread = Thread(target=loop, name=name, daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


@contextmanager
def now_and_every(name: str, seconds: float, work: Callable[[Event], object]) -> Iterator[None]:
    """Until the block ends. The event then tells work that is under way to stop."""
    stop, due = Event(), time.monotonic()

    def beat() -> None:
        nonlocal due
        if time.monotonic() >= due:
            due = time.monotonic() + seconds
            work(stop)

    with repeating(name, _BEAT_SECONDS, beat):
        try:
            yield
        finally:
            stop.set()
