"""Giving up on a request that takes too long in all."""

import socket
import time
from contextlib import suppress
from contextvars import ContextVar
from threading import Lock, Thread

_LOOK_SECONDS = 0.1


class Deadline:
    """Hangs up on this thread's request. A socket's own timeout starts again with each byte."""

    current: ContextVar["Deadline"] = ContextVar("deadline")

    def __init__(self, seconds: float) -> None:
        self.has_passed = False
        self.due = time.monotonic() + seconds
        self._socket: socket.socket | None = None

    def __enter__(self) -> "Deadline":
        self.current.set(self)
        _WATCHER.add(self)
        return self

    def __exit__(self, *_: object) -> None:
        _WATCHER.remove(self)

    def watch(self, sock: socket.socket | None) -> None:
        self._socket = sock
        if self.has_passed:
            self.hang_up()

    def hang_up(self) -> None:
        self.has_passed = True
        if self._socket is not None:
            with suppress(OSError):
                socket.socket.shutdown(self._socket, socket.SHUT_RDWR)


class _Watcher:
    """One thread for all requests, since starting one costs as much as a small request does."""

    def __init__(self) -> None:
        self._lock = Lock()
        self._waiting: set[Deadline] = set()
        self._thread: Thread | None = None

    def add(self, deadline: Deadline) -> None:
        with self._lock:
            if self._thread is None or not self._thread.is_alive():  # None outlives a fork.
                self._thread = Thread(target=self._run, name="Deadlines", daemon=True)
                self._thread.start()
            self._waiting.add(deadline)

    def remove(self, deadline: Deadline) -> None:
        with self._lock:
            self._waiting.discard(deadline)

    def _run(self) -> None:
        while True:
            time.sleep(_LOOK_SECONDS)
            with self._lock:
                for deadline in [one for one in self._waiting if one.due <= time.monotonic()]:
                    self._waiting.remove(deadline)
                    deadline.hang_up()
                if not self._waiting:
                    self._thread = None
                    return


_WATCHER = _Watcher()
