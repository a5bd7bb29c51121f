"""Rate limits that count across all the processes of a service."""

import hmac
import time
from collections.abc import Callable
from functools import partial, wraps
from typing import Any

from flask import Response, after_this_request, request
from limits import parse
from limits.storage import MemoryStorage, Storage
from limits.strategies import FixedWindowRateLimiter
from sqlalchemy.exc import DBAPIError
from werkzeug.exceptions import TooManyRequests

from portal_kit.storage.short_lived import ShortLivedStore
from revoc_lib.values.encoding import label

_KIND = "rate limit"


class Limiter:
    """Counts by the client's address. Without a store, it counts in this process alone."""

    def __init__(self, store: ShortLivedStore | None, secret: bytes) -> None:
        counters = MemoryStorage() if store is None else _SharedCounters(store, secret)
        self.windows = FixedWindowRateLimiter(counters)

    def limited(
        self,
        view: Callable[..., Any],
        rate: str,
        scope: str,
        *,
        method: str | None = None,
        counts: Callable[[Response], bool] | None = None,
    ) -> Callable[..., Any]:
        """Views of one `scope` share a count: of every request, or of what `counts` picks."""
        limit = parse(rate)

        def note(client: str, response: Response) -> Response:
            if counts and counts(response):
                self.windows.hit(limit, client, scope)
            return response

        @wraps(view)
        def guarded(**arguments: Any) -> Any:
            if method is None or request.method == method:
                client = request.remote_addr or ""
                admits = self.windows.test if counts else self.windows.hit
                if not admits(limit, client, scope):
                    raise TooManyRequests
                after_this_request(partial(note, client))
            return view(**arguments)

        return guarded


class _SharedCounters(Storage):
    def __init__(self, store: ShortLivedStore, secret: bytes) -> None:
        super().__init__()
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
