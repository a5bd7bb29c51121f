"""Getting authentic tables, with requests that never depend on a credential's status."""

from calendar import monthrange
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date, datetime
from functools import cached_property
from typing import Protocol
from zoneinfo import ZoneInfo

from revoc_lib.days import day_at, days_between, runs
from revoc_lib.errors import ADD_IF_KNOWN, DaykeyError, RefusedError, UnavailableError
from revoc_lib.status import merkle, parts
from revoc_lib.status.heads import CLOCK_SKEW, HEAD_LIFETIME, MAX_HEAD_BYTES, Head, head_path
from revoc_lib.status.reading import DayTables
from revoc_lib.status.shape import PartKind, part_index
from revoc_lib.verification.cache import TableCache, head_weight
from revoc_lib.verification.conflicts import SignedHead
from revoc_lib.verification.memory import VerifierMemory
from revoc_lib.verification.trust import IssuerTrust
from revoc_lib.verification.witness import DAYS_AT_ONCE, Witness, conflicting_tables

LONGEST_EXACT_RUN = 7
MAX_CHECK_BYTES = 256 * 1024 * 1024
UNREACHABLE = "unreachable"
TOO_MANY_TABLES = "too_many_tables"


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


def require_begun(head: Head, now: datetime) -> None:
    if head.signed_at > now + CLOCK_SKEW:
        raise UnavailableError(
            "stale_tables", "The tables are dated in the future. Check this machine's clock."
        )


def has_expired(head: Head, now: datetime) -> bool:
    expiry = head.expires_at
    return expiry is not None and now > min(expiry, head.signed_at + HEAD_LIFETIME)


@dataclass(frozen=True)
class _DayFiles:
    """A head and its two parts as they were served, all verified."""

    signed: SignedHead
    parts: dict[str, bytes]  # By path, the check part first.

    def tables(self) -> DayTables:
        head = self.signed.head
        proof_end = 1 + merkle.depth_for(head.build.shape.part_count) * merkle.HASH_BYTES
        check, revocation = (data[proof_end:] for data in self.parts.values())
        return DayTables(head, check, revocation)


class FetchedDays(Mapping[date, DayTables | UnavailableError]):
    """A day's contents are cut from its files when asked for, so that no table is held twice."""

    def __init__(self, found: Mapping[date, _DayFiles | UnavailableError]) -> None:
        self._found = found

    def __getitem__(self, day: date) -> DayTables | UnavailableError:
        found = self._found[day]
        return found.tables() if isinstance(found, _DayFiles) else found

    def __iter__(self) -> Iterator[date]:
        return iter(self._found)

    def __len__(self) -> int:
        return len(self._found)


@dataclass
class Fetcher:
    """The fetches of one check. `files` receives, by path, those that it may rely on."""

    trust: IssuerTrust
    source: TableSource
    memory: VerifierMemory
    zone: ZoneInfo
    now: datetime
    cache: TableCache = field(default_factory=TableCache)
    files: dict[str, bytes] = field(default_factory=dict)
    _outage: UnavailableError | None = None
    _spent: int = 0

    @cached_property
    def today(self) -> date:
        return day_at(self.now, self.zone)

    def fetch_all(self, credential_id: bytes, days: Iterable[date]) -> FetchedDays:
        witness = Witness(self.trust, self.memory, self.cache)
        found: dict[date, _DayFiles | UnavailableError] = {}
        # Newest first: after many downloads, today's head would be later than `now` allows.
        wanted = sorted(days, reverse=True)
        for position, day in enumerate(wanted):
            try:
                self._spend(0)
                if position % DAYS_AT_ONCE == 0:
                    witness.recall(wanted[position : position + DAYS_AT_ONCE])
                signed = self._head(witness, day)
                named = (self._part(signed.head, kind, credential_id) for kind in PartKind)
                found[day] = _DayFiles(signed, dict(named))
            except UnavailableError as error:
                # A new error, since this one's traceback holds on to what was downloaded.
                found[day] = UnavailableError(error.code, error.message)
            except DaykeyError as error:
                found[day] = damaged_tables(error)
        # A head can also put in doubt a day that was fetched before it.
        found |= {day: conflicting_tables() for day in witness.disputed & found.keys()}
        for day, files in found.items():
            if isinstance(files, _DayFiles):
                self.files |= {head_path(day): files.signed.data, **files.parts}
        return FetchedDays(found)

    def _head(self, witness: Witness, day: date) -> SignedHead:
        signed = witness.kept(day)
        if signed is None or not signed.head.final or self._is_closed_early(signed.head):
            signed = witness.examine(self._download(head_path(day), MAX_HEAD_BYTES), day)
        self._require_timely(signed.head)
        witness.keep(signed)
        self._spend(head_weight(signed))
        return signed

    def _is_closed_early(self, head: Head) -> bool:
        """Such a head would never expire, and hide the rest of its day's restrictions."""
        return head.final and day_at(head.signed_at, self.zone) <= head.day

    def _require_timely(self, head: Head) -> None:
        require_begun(head, self.now)
        if self._is_closed_early(head):
            raise UnavailableError(
                "stale_tables", "The issuer closed this day before it had ended. Ask it to explain."
            )
        if not head.final and head.day < self.today:
            raise UnavailableError(
                "stale_tables", "The issuer has not closed this day's tables yet. Try again later."
            )
        if has_expired(head, self.now):
            raise UnavailableError(
                "stale_tables",
                "The issuer's tables are more than 10 minutes old. Try again later.",
            )

    def _part(self, head: Head, kind: PartKind, credential_id: bytes) -> tuple[str, bytes]:
        index = part_index(credential_id, head.build.shape.bits(kind))
        path = parts.part_path(head.day, head.build.root, kind, index)
        if (data := self.cache.part(head.build, kind, index)) is not None:
            self._spend(len(data))
            return path, data
        if (data := self.memory.part(self.trust.issuer.identifier, path)) is not None:
            self._spend(len(data))
            with suppress(RefusedError):
                self.cache.verify_part(data, head.build, kind, index)
                return path, data
        data = self._download(path, parts.MAX_PART_BYTES)
        self.cache.verify_part(data, head.build, kind, index)
        self.memory.keep_part(self.trust.issuer.identifier, path, data)
        return path, data

    def _download(self, path: str, max_bytes: int) -> bytes:
        if self._outage:
            raise UnavailableError(self._outage.code, self._outage.message)
        allowed = min(max_bytes, MAX_CHECK_BYTES - self._spent)
        try:
            data = self.source.fetch(f"{self.trust.issuer.tables_url}/{path}", allowed)
        except UnavailableError as error:
            if error.code == UNREACHABLE:
                self._outage = error
            if error.code == "too_large":
                self._spend(allowed + 1)
            raise
        self._spend(len(data))
        return data

    def _spend(self, size: int) -> None:
        self._spent += size
        if self._spent > MAX_CHECK_BYTES:
            raise UnavailableError(
                TOO_MANY_TABLES,
                f"One check reads at most {MAX_CHECK_BYTES >> 20} MB of tables, and later days "
                "took that much. Ask about fewer days at a time.",
            )
