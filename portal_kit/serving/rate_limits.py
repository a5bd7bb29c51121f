"""Rate limits that count across all the processes of a service."""

import hmac
import time
from typing import Any

from flask import Flask
from flask_limiter import Limiter
from flask_limiter.util import get_remote_address
from limits.storage import Storage
from sqlalchemy.exc import DBAPIError

from portal_kit.storage.short_lived import ShortLivedStore
from revoc_lib.values.encoding import label

_KIND = "rate limit"


def create_limiter(app: Flask, store: ShortLivedStore | None) -> Limiter:
    if store is None:
        return Limiter(get_remote_address, app=app, storage_uri="memory://")
    options: dict[str, Any] = {"store": store, "secret": app.secret_key}
    return Limiter(get_remote_address, app=app, storage_uri="daykey://", storage_options=options)


class _SharedCounters(Storage):
    STORAGE_SCHEME = ["daykey"]  # noqa: RUF012  # Storage finds its subclasses by this.

    def __init__(self, uri: str, *, store: ShortLivedStore, secret: bytes) -> None:
        super().__init__(uri)
        self._store = store
        self._secret = hmac.digest(secret, label("rate-limit"), "sha256")

    def _name(self, key: str) -> str:
        """Keys hold clients' addresses, which stay out of the database."""
        return hmac.digest(self._secret, key.encode(), "sha256").hex()

    @property
    def base_exceptions(self) -> type[Exception]:
        return DBAPIError

    def incr(self, key: str, expiry: int, amount: int = 1) -> int:
        return self._store.hit(_KIND, self._name(key), expiry, amount)

    def get(self, key: str) -> int:
        row = self._store.read(_KIND, self._name(key))
        return row.hits if row else 0

    def get_expiry(self, key: str) -> float:
        row = self._store.read(_KIND, self._name(key))
        return row.expires if row else time.time()

    def check(self) -> bool:
        try:
            self.get("")
        except DBAPIError:
            return False
        return True

    def reset(self) -> None:
        self._store.remove(_KIND)

    def clear(self, key: str) -> None:
        self._store.remove(_KIND, self._name(key))
