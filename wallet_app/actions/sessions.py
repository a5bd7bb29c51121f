"""Unlocked wallets. Their keys are in this process's memory only, and leave it when idle."""

import secrets
import time
from collections.abc import Callable
from dataclasses import dataclass
from threading import Lock

from wallet_app.storage.vault import Vault

LONGEST_SECONDS = 12 * 3600  # Or a copied cookie could keep a session from ever being idle.


@dataclass
class _Session:
    vault: Vault
    # By the wall clock, since the monotonic one stands still while a laptop sleeps.
    started: float
    used: float


class Sessions:
    def __init__(self, idle_seconds: int) -> None:
        self._idle_seconds = idle_seconds
        self._open: dict[str, _Session] = {}
        self._lock = Lock()

    def start(self, vault: Vault) -> str:
        session_id, now = secrets.token_urlsafe(32), time.time()
        with self._lock:
            self._open[session_id] = _Session(vault, now, now)
        return session_id

    def use(self, session_id: str) -> Vault | None:
        self.lock_idle()
        with self._lock:
            if (session := self._open.get(session_id)) is None:
                return None
            session.used = time.time()
        if session.vault.has_same_passphrase():
            return session.vault
        self.end(session_id)
        return None

    def end(self, session_id: str) -> None:
        with self._lock:
            self._open.pop(session_id, None)

    def lock_wallet(self, vault: Vault) -> None:
        """End its sessions on every device."""
        self._keep(lambda session: session.vault.wallet_id != vault.wallet_id)

    def lock_idle(self) -> None:
        now, longest = time.time(), max(LONGEST_SECONDS, self._idle_seconds)
        self._keep(lambda s: now - s.used < self._idle_seconds and now - s.started < longest)

    def _keep(self, stays: Callable[[_Session], bool]) -> None:
        with self._lock:
            self._open = {name: session for name, session in self._open.items() if stays(session)}
