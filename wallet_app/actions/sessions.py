"""Unlocked wallets. Their keys are in this process's memory only, and leave it when idle."""

import secrets
import time
from threading import Lock

from wallet_app.storage.vault import Vault


class Sessions:
    def __init__(self, idle_seconds: int) -> None:
        self._idle_seconds = idle_seconds
        self._open: dict[str, tuple[Vault, float]] = {}
        self._lock = Lock()

    def start(self, vault: Vault) -> str:
        session_id = secrets.token_urlsafe(32)
        with self._lock:
            self._open[session_id] = (vault, time.time())
        return session_id

    def use(self, session_id: str) -> Vault | None:
        self.lock_idle()
        with self._lock:
            if session_id not in self._open:
                return None
            vault, _ = self._open[session_id]
            self._open[session_id] = (vault, time.time())
            return vault

    def lock_wallet(self, vault: Vault) -> None:
        """End its sessions on every device."""
        with self._lock:
            self._open = {k: v for k, v in self._open.items() if v[0].wallet_id != vault.wallet_id}

    def lock_idle(self) -> None:
        # The wall clock, since the monotonic one stands still while a laptop sleeps.
        oldest = time.time() - self._idle_seconds
        with self._lock:
            self._open = {k: v for k, v in self._open.items() if v[1] > oldest}
