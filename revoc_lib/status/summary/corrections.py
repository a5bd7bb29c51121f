"""What a summary would misread, since it was built."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date

from revoc_lib.status.day_values import DaySecret
from revoc_lib.status.shape import part_index
from revoc_lib.status.summary.entries import MAX_ENTRIES
from revoc_lib.status.summary.files import Standing, Summary, SummaryBuild


@dataclass
class Corrections:
    day: date
    build: SummaryBuild
    read_file: Callable[[str], bytes | None]
    standings: dict[DaySecret, Standing] = field(default_factory=dict)
    _summaries: dict[int, Summary] = field(default_factory=dict)

    def take(self, secret: DaySecret, true: Standing) -> bool:
        """False once they have outgrown a head. Raises RefusedError if a file is damaged."""
        self.standings.pop(secret, None)
        if self._summary_of(secret.credential_id).read(secret.mark()) is not true:
            self.standings[secret] = true
        return len(self.standings) <= MAX_ENTRIES

    def _summary_of(self, credential_id: bytes) -> Summary:
        if (index := part_index(credential_id, self.build.bits)) not in self._summaries:
            data = self.read_file(self.build.path(self.day, index))
            self._summaries[index] = self.build.verified(data or b"", index)
        return self._summaries[index]
