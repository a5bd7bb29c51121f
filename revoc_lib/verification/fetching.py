"""Getting authentic tables, with requests that never depend on a credential's status."""

from calendar import monthrange
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime
from typing import Protocol

from revoc_lib.days import days_between, runs
from revoc_lib.errors import ADD_IF_KNOWN, DaykeyError, RefusedError, UnavailableError
from revoc_lib.status import parts
from revoc_lib.status.heads import (
    CLOCK_SKEW,
    HEAD_LIFETIME,
    MAX_HEAD_BYTES,
    Head,
    head_path,
    verify_head,
)
from revoc_lib.status.reading import DayTables
from revoc_lib.status.shape import PartKind, part_index
from revoc_lib.verification.memory import VerifierMemory
from revoc_lib.verification.trust import IssuerTrust

LONGEST_EXACT_RUN = 7
UNREACHABLE = "unreachable"


class TableSource(Protocol):
    def fetch(self, url: str, max_bytes: int) -> bytes:
        """Return the file, or raise UnavailableError.

        After an error with the code "unreachable", a check makes no more requests.
        """


def days_to_fetch(days: Iterable[date], today: date) -> list[date]:
    """Widen long runs to whole months, since a run's ends could identify a credential."""
    fetched: set[date] = set()
    for first, last in runs(days):
        is_long = (last - first).days >= LONGEST_EXACT_RUN
        start = first.replace(day=1) if is_long else first
        end = last.replace(day=monthrange(last.year, last.month)[1]) if is_long else last
        fetched.update(days_between(start, min(end, today)))
    return sorted(fetched)


def damaged_tables(error: DaykeyError) -> UnavailableError:
    """Bad tables are the issuer's fault or the network's, and never the holder's."""
    cause = error.message.removesuffix(" Ask for a new copy.").removesuffix(ADD_IF_KNOWN)
    return UnavailableError(
        "damaged_tables", f"{cause} Try again, and tell the issuer if it lasts."
    )


@dataclass
class Fetcher:
    """The fetches of one check."""

    trust: IssuerTrust
    source: TableSource
    memory: VerifierMemory
    today: date
    now: datetime
    _outage: UnavailableError | None = None

    def fetch_all(
        self, credential_id: bytes, days: Iterable[date]
    ) -> dict[date, DayTables | UnavailableError]:
        found: dict[date, DayTables | UnavailableError] = {}
        # Newest first: after many downloads, today's head would be later than `now` allows.
        for day in sorted(days, reverse=True):
            try:
                head = self._head(day)
                check, revocation = (self._part(head, kind, credential_id) for kind in PartKind)
                found[day] = DayTables(head, check, revocation)
            except UnavailableError as error:
                found[day] = error
            except DaykeyError as error:
                found[day] = damaged_tables(error)
        return found

    def _head(self, day: date) -> Head:
        highest, kept = self.memory.head(self.trust.issuer.identifier, day) or (0, None)
        if kept is not None:
            with suppress(RefusedError):
                head = self._authentic(kept, day)
                if head.final:
                    return self._timely(head)
        data = self._download(head_path(day), MAX_HEAD_BYTES)
        head = self._authentic(data, day)
        if head.sequence < highest:
            raise UnavailableError(
                "stale_tables",
                "The issuer served older tables than it did before. Try again in a moment.",
            )
        self._timely(head)
        self.memory.keep_head(self.trust.issuer.identifier, day, head.sequence, data)
        return head

    def _authentic(self, data: bytes, day: date) -> Head:
        head = verify_head(data, self.trust)
        if (head.issuer, head.day) != (self.trust.issuer.identifier, day):
            raise RefusedError("wrong_head", "The table head is that of another day or issuer.")
        return head

    def _timely(self, head: Head) -> Head:
        if head.signed_at > self.now + CLOCK_SKEW:
            raise UnavailableError(
                "stale_tables", "The tables are dated in the future. Check this machine's clock."
            )
        if head.expires_at is None:
            return head
        if head.day < self.today:
            raise UnavailableError(
                "stale_tables", "The issuer has not closed this day's tables yet. Try again later."
            )
        if self.now > min(head.expires_at, head.signed_at + HEAD_LIFETIME):
            raise UnavailableError(
                "stale_tables",
                "The issuer's tables are more than 10 minutes old. Try again later.",
            )
        return head

    def _part(self, head: Head, kind: PartKind, credential_id: bytes) -> bytes:
        index = part_index(credential_id, head.build.shape.bits(kind))
        path = parts.part_path(head.day, head.build.root, kind, index)
        if (kept := self.memory.part(self.trust.issuer.identifier, path)) is not None:
            with suppress(RefusedError):
                return parts.verified_content(kept, head.build, kind, index)
        data = self._download(path, parts.MAX_PART_BYTES)
        content = parts.verified_content(data, head.build, kind, index)
        self.memory.keep_part(self.trust.issuer.identifier, path, data)
        return content

    def _download(self, path: str, max_bytes: int) -> bytes:
        if self._outage:
            raise UnavailableError(self._outage.code, self._outage.message)
        try:
            return self.source.fetch(f"{self.trust.issuer.tables_url}/{path}", max_bytes)
        except UnavailableError as error:
            if error.code == UNREACHABLE:
                self._outage = error
            raise
