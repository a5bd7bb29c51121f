"""Where files come from, and a limit on what a whole series of requests may cost."""

import time
from dataclasses import dataclass, field
from threading import Event
from typing import Protocol

from revoc_lib.values.errors import UnavailableError

UNREACHABLE = "unreachable"
ABSENT = ("not_found", "unexpected_answer")  # A bucket may say 403 for a missing file.
USED_UP = "limit_reached"


class TableSource(Protocol):
    def fetch(self, url: str, max_bytes: int) -> bytes:
        """Return the file, or raise UnavailableError.

        After an error with the code "unreachable", a check makes no more requests.
        """


@dataclass
class LimitedSource:
    """A `TableSource` that starts no request after `seconds`, or after `megabytes` in all."""

    source: TableSource
    seconds: float
    megabytes: int
    stop: Event | None = None  # Once it is set, the time is up.
    received: int = 0
    _began: float = field(default_factory=time.monotonic)

    def fetch(self, url: str, max_bytes: int) -> bytes:
        if time.monotonic() - self._began > self.seconds or (self.stop and self.stop.is_set()):
            said = f"Fetching stopped after {self.seconds:g} seconds, before this was reached."
            raise UnavailableError(USED_UP, said)
        if self.received >= self.megabytes << 20:
            said = f"Fetching stopped after {self.megabytes} MB, before this was reached."
            raise UnavailableError(USED_UP, said)
        try:
            data = self.source.fetch(url, max_bytes)
        except UnavailableError as error:
            self.received += max_bytes if error.code == "too_large" else 0
            raise
        self.received += len(data)
        return data


def ends_the_series(code: str) -> bool:
    """Whether further requests would fail as the one with this error did."""
    return code in (UNREACHABLE, USED_UP, "private_address")
