"""What an audit can find, and how grave each finding is."""

from dataclasses import dataclass
from datetime import date
from enum import StrEnum


class Level(StrEnum):
    FAULT = "fault"  # The issuer's own signature shows it.
    UNKNOWN = "unknown"  # Something could not be checked. The network may be to blame.
    NOTE = "note"


LEVELS = {
    "conflict": Level.FAULT,
    "split_too_fine": Level.FAULT,
    "malformed_part": Level.FAULT,
    "unpadded": Level.FAULT,
    "closed_early": Level.FAULT,
    "gap": Level.UNKNOWN,
    "unavailable": Level.UNKNOWN,
    "stale": Level.UNKNOWN,
    "unverified_head": Level.UNKNOWN,
    "stopped": Level.UNKNOWN,
    "late": Level.NOTE,
    "chain_restarts": Level.NOTE,
    "records_lost": Level.NOTE,
    "summaries_stopped": Level.NOTE,
    "uncounted_split": Level.NOTE,
    "not_served": Level.NOTE,
}


@dataclass(frozen=True)
class Finding:
    kind: str
    message: str
    days: tuple[date, ...]

    @property
    def level(self) -> Level:
        return LEVELS[self.kind]


class Findings:
    """Gathers the days of which the same is said."""

    def __init__(self) -> None:
        self._days: dict[tuple[str, str], set[date]] = {}

    def add(self, kind: str, message: str, *days: date) -> None:
        self._days.setdefault((kind, message), set()).update(days)

    def gravest_first(self) -> list[Finding]:
        found = [Finding(*said, tuple(sorted(days))) for said, days in self._days.items()]
        return sorted(found, key=lambda item: (list(LEVELS).index(item.kind), item.days))
