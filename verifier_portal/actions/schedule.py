"""Work that the verifier does by itself."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from threading import Event

from portal_kit.serving.server import repeating

_BEAT_SECONDS = 0.5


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
