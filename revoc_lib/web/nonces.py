"""Challenges that are accepted once."""

import hashlib
import secrets
import time
from threading import Lock

from itsdangerous import BadData, TimestampSigner

from revoc_lib.errors import RefusedError

LIFETIME_SECONDS = 300


class Nonces:
    """Signed, so that handing them out stores nothing. A restart voids them all."""

    def __init__(self) -> None:
        self._signer = TimestampSigner(secrets.token_bytes(32), digest_method=hashlib.sha256)
        self._spent: dict[bytes, float] = {}
        self._lock = Lock()

    def issue(self) -> str:
        return self._signer.sign(secrets.token_urlsafe(16)).decode()

    def spend(self, nonce: str) -> None:
        refusal = RefusedError(
            "invalid_nonce", "The nonce is unknown, expired or already used. Fetch a new one."
        )
        try:
            value = self._signer.unsign(nonce, max_age=LIFETIME_SECONDS)
        except BadData as error:
            raise refusal from error
        with self._lock:
            now = time.time()
            while self._spent and self._spent[oldest := next(iter(self._spent))] < now:
                del self._spent[oldest]
            if value in self._spent:
                raise refusal
            self._spent[value] = now + 2 * LIFETIME_SECONDS
