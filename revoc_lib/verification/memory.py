"""What a verifier remembers between checks."""

from datetime import date, datetime, timedelta
from threading import Lock
from typing import Protocol

CODE_MARGIN = timedelta(days=1)  # For a slow check that began earlier, or a clock that steps back.


class VerifierMemory(Protocol):
    """Storage for a verifier. What it gives back is verified again before use."""

    def accept_once(self, presentation_id: str, keep_until: datetime, now: datetime) -> bool:
        """Atomically note the id, and return False if it was noted before."""

    def head(self, issuer: str, day: date) -> tuple[int, bytes] | None:
        """The highest sequence number seen for the day, with its signed head."""

    def keep_head(self, issuer: str, day: date, sequence: int, data: bytes) -> None:
        """Keep a verified head, unless one with a higher number is kept."""

    def part(self, issuer: str, path: str) -> bytes | None: ...

    def keep_part(self, issuer: str, path: str, data: bytes) -> None: ...


class ProcessMemory:
    """Lasts as long as the object does."""

    def __init__(self) -> None:
        self._lock = Lock()
        self._accepted: dict[str, datetime] = {}
        self._heads: dict[tuple[str, date], tuple[int, bytes]] = {}
        self._parts: dict[tuple[str, str], bytes] = {}

    def accept_once(self, presentation_id: str, keep_until: datetime, now: datetime) -> bool:
        oldest = now - CODE_MARGIN
        with self._lock:
            self._accepted = {key: end for key, end in self._accepted.items() if end >= oldest}
            if presentation_id in self._accepted:
                return False
            self._accepted[presentation_id] = keep_until
            return True

    def head(self, issuer: str, day: date) -> tuple[int, bytes] | None:
        return self._heads.get((issuer, day))

    def keep_head(self, issuer: str, day: date, sequence: int, data: bytes) -> None:
        with self._lock:
            if sequence >= self._heads.get((issuer, day), (0, b""))[0]:
                self._heads[issuer, day] = (sequence, data)

    def part(self, issuer: str, path: str) -> bytes | None:
        return self._parts.get((issuer, path))

    def keep_part(self, issuer: str, path: str, data: bytes) -> None:
        self._parts[issuer, path] = data
