"""What a page needs again after a redirect, kept in memory for a short while."""

import secrets
import time
from threading import Lock
from typing import Generic, TypeVar

from revoc_lib.errors import NotFoundError

T = TypeVar("T")

_KEPT_SECONDS = 3600


class Recent(Generic[T]):
    """Each item is its owner's alone. `gone` tells them what to do when one is no longer here."""

    def __init__(self, most: int, gone: str) -> None:
        self._most = most
        self._gone = gone
        self._items: dict[tuple[str, str], tuple[float, T]] = {}
        self._lock = Lock()

    def add(self, owner: str, item: T) -> str:
        name = secrets.token_hex(12)
        with self._lock:
            self._items[owner, name] = (time.time(), item)
            self._forget_old()
        return name

    def get(self, owner: str, name: str) -> T:
        with self._lock:
            self._forget_old()
            if (owner, name) not in self._items:
                raise NotFoundError("no_longer_kept", self._gone)
            return self._items[owner, name][1]

    def clear(self) -> None:
        with self._lock:
            self._items = {}

    def _forget_old(self) -> None:
        oldest = time.time() - _KEPT_SECONDS
        newest = list(self._items.items())[-self._most :]
        self._items = {key: kept for key, kept in newest if kept[0] > oldest}
