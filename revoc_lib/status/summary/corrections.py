"""Following what has changed since a summary was built, a tick at a time."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from datetime import date
from zoneinfo import ZoneInfo

from revoc_lib.status.day_values import DaySecret
from revoc_lib.status.records import StatusRecord, restrictions_on
from revoc_lib.status.shape import part_index
from revoc_lib.status.summary.entries import MAX_ENTRIES
from revoc_lib.status.summary.files import Standing, Summary, SummaryBuild, standing_of


@dataclass
class Corrections:
    """The credentials that one build misreads, among those changed up to the stamp `seen`."""

    day: date
    build: SummaryBuild
    seen: int
    read_file: Callable[[str], bytes | None]
    standings: dict[DaySecret, Standing] = field(default_factory=dict)
    _summaries: dict[int, Summary] = field(default_factory=dict)

    def take(self, records: Iterable[StatusRecord], zone: ZoneInfo, *, is_final: bool) -> bool:
        """False once they have outgrown a head. Raises RefusedError if a file is damaged."""
        for record in records:
            secret = DaySecret.from_seed(record.credential_id, record.seed, self.day)
            true = standing_of(restrictions_on(record.orders, self.day, zone), is_final=is_final)
            self.standings.pop(secret, None)
            if self._summary_of(record.credential_id).read(secret.mark()) is not true:
                self.standings[secret] = true
            if len(self.standings) > MAX_ENTRIES:
                return False
        return True

    def _summary_of(self, credential_id: bytes) -> Summary:
        if (index := part_index(credential_id, self.build.bits)) not in self._summaries:
            data = self.read_file(self.build.path(self.day, index))
            self._summaries[index] = self.build.verified(data or b"", index)
        return self._summaries[index]
