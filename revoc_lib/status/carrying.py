"""What a day's heads carry beside one build, followed a tick at a time."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import date, datetime

from revoc_lib.status.building import HeadLoad, seal_changes
from revoc_lib.status.cells import LockedDocument
from revoc_lib.status.day_values import DaySecret
from revoc_lib.status.documents import DayRestriction
from revoc_lib.status.heads import Changes
from revoc_lib.status.parts import Build
from revoc_lib.status.preparing import Locker
from revoc_lib.status.records import StatusRecord, moments_of_change, restrictions_on
from revoc_lib.status.summary.corrections import Corrections
from revoc_lib.status.summary.entries import Entries
from revoc_lib.status.summary.files import SummaryBuild, standing_of


@dataclass(frozen=True)
class Files:
    """A day's public parts and summary. They show every change up to one signing."""

    build: Build
    summary: SummaryBuild
    sequence: int
    time: datetime


class Carried:
    """The changes to the files, among those stamped up to `seen`.

    A method that returns False has outgrown a head, and one that raises RefusedError has met a
    damaged file. After either, this is of no more use.
    """

    def __init__(
        self, day: date, files: Files, locker: Locker, read_file: Callable[[str], bytes | None]
    ) -> None:
        self.files = files
        self.seen = files.sequence
        self._day = day
        self._locker = locker
        self._corrections = Corrections(day, files.summary, read_file)
        self._tags: set[bytes] = set()
        self._documents: dict[bytes, LockedDocument] = {}  # By id. A tick only seals them again.
        self._load = HeadLoad()

    def take(self, changed: Iterable[StatusRecord], *, is_final: bool) -> bool:
        for record in changed:
            secret, shown = self._today(record)
            standing = standing_of(shown, is_final=is_final)
            if not (self._corrections.take(secret, standing) and self._add(record, secret, shown)):
                return False
        return True

    def count_again(self, lifted: Iterable[StatusRecord]) -> bool:
        """Once the day has ended, what was lifted on it counts, even if before the build."""
        return all(
            self._corrections.take(secret, standing_of(shown, is_final=True))
            for secret, shown in map(self._today, lifted)
        )

    def seal(self) -> tuple[Changes, Entries]:
        changes = seal_changes(list(self._tags), list(self._documents.values()))
        return changes, Entries.seal(self._corrections.standings)

    def _today(self, record: StatusRecord) -> tuple[DaySecret, list[DayRestriction]]:
        secret = DaySecret.from_seed(record.credential_id, record.seed, self._day)
        return secret, restrictions_on(record.orders, self._day, self._locker.zone)

    def _add(self, record: StatusRecord, secret: DaySecret, shown: list[DayRestriction]) -> bool:
        # Repeating an older credential's tag would point at the one that was restricted.
        is_new = record.first_sequence > self.files.sequence
        if is_new and record.has_tag:
            self._tags.add(secret.tag())
            self._load.tags = len(self._tags)
        if outdated := self._documents.pop(record.credential_id, None):
            self._load.add(outdated, -1)
        # Repeating an unchanged document would hint at a change on some other day.
        if shown and (is_new or any(m >= self.files.time for m in moments_of_change(shown))):
            document = self._locker.lock(record, secret, self._day, shown)
            self._documents[record.credential_id] = document
            self._load.add(document)
        return self._load.fits
