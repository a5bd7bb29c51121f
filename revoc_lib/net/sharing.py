"""One request for all the threads that want the same file at the same moment."""

from collections.abc import Callable, Hashable
from concurrent.futures import Future, wait
from threading import Lock

_PATIENCE_SECONDS = 0.02


class SharedRequests:
    """Each caller gets the answer to a request that began after it called.

    So it never joins one that is under way: that answer could miss a change, or be older than a
    head that the caller has just read from its memory. It waits a moment for that one to end, and
    those who come meanwhile share the next.
    """

    def __init__(self) -> None:
        self._lock = Lock()
        self._newest: dict[Hashable, Future[bytes]] = {}

    def __reduce__(self) -> tuple[type["SharedRequests"], tuple[()]]:
        """A copy shares nothing."""
        return SharedRequests, ()

    def answer(self, key: Hashable, request: Callable[[], bytes]) -> bytes:
        with self._lock:
            before = self._newest.get(key)
            if before is not None and not before.running():
                shared = before
            else:
                shared = self._newest[key] = Future()
        if shared is not before:
            self._make(key, request, shared, before)
        return shared.result()

    def _make(
        self,
        key: Hashable,
        request: Callable[[], bytes],
        shared: Future[bytes],
        before: Future[bytes] | None,
    ) -> None:
        try:
            try:
                if before is not None:
                    wait([before], _PATIENCE_SECONDS)
                with self._lock:
                    shared.set_running_or_notify_cancel()
                data = request()
            finally:  # Before it is done, or a later caller would take it for one yet to begin.
                with self._lock:
                    if self._newest.get(key) is shared:
                        del self._newest[key]
        except BaseException as error:
            shared.set_exception(error)
        else:
            shared.set_result(data)
