"""Challenges that are accepted once."""

import hashlib
import secrets
import time
from threading import Lock

from itsdangerous import BadData, TimestampSigner

from portal_kit.storage.short_lived import ShortLivedStore
from revoc_lib.values.errors import RefusedError

LIFETIME_SECONDS = 300
_SPENT_SECONDS = 2 * LIFETIME_SECONDS
_KEY_SECONDS = 100 * 365 * 86400


class _InMemory:
    def __init__(self) -> None:
        self._key = secrets.token_bytes(32)
        self._spent: dict[bytes, float] = {}
        self._lock = Lock()

    def key(self) -> bytes:
        return self._key

    def is_first_use(self, value: bytes) -> bool:
        with self._lock:
            now = time.time()
            while self._spent and self._spent[oldest := next(iter(self._spent))] < now:
                del self._spent[oldest]
            if value in self._spent:
                return False
            self._spent[value] = now + _SPENT_SECONDS
            return True


class _InStore:
    def __init__(self, store: ShortLivedStore) -> None:
        self._store = store

    def key(self) -> bytes:
        while (row := self._store.read("nonce key", "")) is None:
            self._store.hit("nonce key", "", _KEY_SECONDS, value=secrets.token_bytes(32))
        return bytes(row.value)

    def is_first_use(self, value: bytes) -> bool:
        return self._store.hit("spent nonce", value.hex(), _SPENT_SECONDS) == 1


class Nonces:
    """Signed, so that handing them out stores nothing.

    The key lives with the spent ones, so whatever loses those voids all the others.
    """

    def __init__(self) -> None:
        self._kept: _InMemory | _InStore = _InMemory()

    def share_through(self, store: ShortLivedStore) -> None:
        """From now on, one process may spend what another has issued."""
        self._kept = _InStore(store)

    def issue(self) -> str:
        return self._signer().sign(secrets.token_urlsafe(16)).decode()

    def spend(self, nonce: str) -> None:
        refusal = RefusedError(
            "invalid_nonce", "The nonce is unknown, expired or already used. Fetch a new one."
        )
        try:
            value = self._signer().unsign(nonce, max_age=LIFETIME_SECONDS)
        except BadData as error:
            raise refusal from error
        if not self._kept.is_first_use(value):
            raise refusal

    def _signer(self) -> TimestampSigner:
        return TimestampSigner(self._kept.key(), digest_method=hashlib.sha256)
