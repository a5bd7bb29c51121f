"""What a verifier remembers between checks."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Mapping
from datetime import date, datetime, timedelta
from threading import Lock
from typing import Protocol, TypeAlias

CODE_MARGIN = timedelta(days=1)  # For a slow check that began earlier, or a clock that steps back.


class VerifierMemory(Protocol):
    """Storage for a verifier. What it gives back is verified again before use."""

    def accept_once(self, presentation_id: str, keep_until: datetime, now: datetime) -> bool:
        """Atomically note the id, and return False if it was noted before."""

    def heads(self, issuer: str, days: Collection[date]) -> Mapping[date, bytes]:
        """The head that is kept for each of these days, where there is one."""

    def keep_head(self, issuer: str, day: date, data: bytes, replacing: bytes | None) -> bool:
        """Atomically keep the head if the day's kept one is `replacing`. Else return False."""

    def conflicts(self, issuer: str, days: Collection[date]) -> Iterable[tuple[date, bytes]]:
        """Every proof that is kept for these days."""

    def keep_conflict(self, issuer: str, day: date, proof: bytes) -> None:
        """Add a file which proves that the issuer contradicted itself about the day."""

    def part(self, issuer: str, path: str) -> bytes | None: ...

    def keep_part(self, issuer: str, path: str, data: bytes) -> None: ...


# Heads by the name that they are kept under and their day, and proofs of conflicts with their day.
Recalled: TypeAlias = tuple[Mapping[tuple[str, date], bytes], Iterable[tuple[date, bytes]]]


class RecallsAtOnce(ABC):
    """A memory that can spare every check the round trips of `heads` and `conflicts`."""

    @abstractmethod
    def recall(self, issuer: str, names: Collection[str], days: Collection[date]) -> Recalled: ...


def recalled(
    memory: VerifierMemory, issuer: str, names: Collection[str], days: Collection[date]
) -> Recalled:
    """The heads that are kept under these names, and the issuer's conflicts."""
    if isinstance(memory, RecallsAtOnce):
        return memory.recall(issuer, names, days)
    heads = {(name, day): data for name in names for day, data in memory.heads(name, days).items()}
    return heads, memory.conflicts(issuer, days)


class ProcessMemory:
    """Lasts as long as the object does. It leaves parts to the verifier's bounded cache."""

    def __init__(self) -> None:
        self._lock = Lock()
        self._accepted: dict[str, datetime] = {}
        self._next_sweep = 0
        self._heads: dict[tuple[str, date], bytes] = {}
        self._conflicts: dict[tuple[str, date], frozenset[bytes]] = {}

    def accept_once(self, presentation_id: str, keep_until: datetime, now: datetime) -> bool:
        oldest = now - CODE_MARGIN
        with self._lock:
            if len(self._accepted) >= self._next_sweep:
                self._accepted = {key: end for key, end in self._accepted.items() if end >= oldest}
                self._next_sweep = 2 * len(self._accepted)
            if presentation_id in self._accepted:
                return False
            self._accepted[presentation_id] = keep_until
            return True

    def heads(self, issuer: str, days: Collection[date]) -> Mapping[date, bytes]:
        return {day: data for day in days if (data := self._heads.get((issuer, day)))}

    def keep_head(self, issuer: str, day: date, data: bytes, replacing: bytes | None) -> bool:
        with self._lock:
            if self._heads.get((issuer, day)) != replacing:
                return False
            self._heads[issuer, day] = data
            return True

    def conflicts(self, issuer: str, days: Collection[date]) -> Iterable[tuple[date, bytes]]:
        return [(day, proof) for day in days for proof in self._conflicts.get((issuer, day), ())]

    def keep_conflict(self, issuer: str, day: date, proof: bytes) -> None:
        with self._lock:
            self._conflicts[issuer, day] = self._conflicts.get((issuer, day), frozenset()) | {proof}

    def part(self, issuer: str, path: str) -> bytes | None:
        return None

    def keep_part(self, issuer: str, path: str, data: bytes) -> None:
        pass
