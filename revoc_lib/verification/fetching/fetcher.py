"""Step 6: getting a check's files, with requests that never depend on a credential's status."""

import time
from calendar import monthrange
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date

from revoc_lib.credentials import status_lists
from revoc_lib.credentials.credential import TableEntry
from revoc_lib.credentials.status_lists import ListEntry
from revoc_lib.status import parts
from revoc_lib.status.heads import MAX_HEAD_BYTES, Head, HeadKind, SummaryHead, head_path
from revoc_lib.status.shape import PartKind, part_index
from revoc_lib.status.summary.files import MAX_FILE_BYTES
from revoc_lib.values.days import days_between, runs
from revoc_lib.values.errors import DaykeyError, InputError, RefusedError, UnavailableError
from revoc_lib.verification.decision.cache import TableCache, head_weight
from revoc_lib.verification.decision.conflicts import SignedHead
from revoc_lib.verification.decision.days import Files, Reading, summary_missing
from revoc_lib.verification.decision.ordinary import STATUS_LIST, verified_list
from revoc_lib.verification.decision.steps import Admitted
from revoc_lib.verification.decision.timeliness import closes_its_day, require_timely
from revoc_lib.verification.decision.verdict import as_unavailable
from revoc_lib.verification.fetching.sources import ABSENT, UNREACHABLE, TableSource
from revoc_lib.verification.memory.store import VerifierMemory
from revoc_lib.verification.memory.witness import (
    DAYS_AT_ONCE,
    BehindTheOtherHeadError,
    Witness,
    conflicting_tables,
    require_newest_list,
)

LONGEST_EXACT_RUN = 7
MAX_DAYS_READ = 3660
MAX_CHECK_BYTES = 256 * 1024 * 1024
TOO_MANY_TABLES = "too_many_tables"
_BETWEEN_HEADS_SECONDS = 0.2


def days_to_fetch(days: Iterable[date], today: date) -> list[date]:
    """Widen long runs to whole months, since a run's ends could identify a credential."""
    fetched: set[date] = set()
    for first, last in runs(days):
        is_long = (last - first).days >= LONGEST_EXACT_RUN
        start = first.replace(day=1) if is_long else first
        end = last.replace(day=monthrange(last.year, last.month)[1]) if is_long else last
        fetched.update(days_between(start, min(end, today)))
    return sorted(fetched)


def fetch_list(
    admitted: Admitted, entry: ListEntry, source: TableSource, memory: VerifierMemory
) -> Files:
    issued = admitted.issued
    is_asked = admitted.today in admitted.judged and issued.credential.terms.holds_at(
        issued.trust.now
    )
    if not is_asked and not issued.awaits_vouching:
        return {}
    try:
        data = source.fetch(entry.uri, status_lists.MAX_TOKEN_BYTES)
        signed_at = verified_list(data, entry, issued).signed_at
        require_newest_list(
            memory, issued.trust.issuer.identifier, entry.uri, signed_at, issued.trust.now
        )
    except DaykeyError as error:
        return {STATUS_LIST: as_unavailable(error)}
    return {STATUS_LIST: data}


def fetch_tables(
    admitted: Admitted,
    entry: TableEntry,
    source: TableSource,
    memory: VerifierMemory,
    cache: TableCache,
    *,
    is_local: bool = False,
) -> Files:
    issued, today = admitted.issued, admitted.today
    days = days_to_fetch((d for d in admitted.reported if admitted.grant.block_for(d)), today)
    if len(days) > MAX_DAYS_READ:
        raise InputError(
            "too_many_days",
            f"This check would read {len(days)} days, and the limit is {MAX_DAYS_READ}. "
            "Name the days that you need.",
            field="days",
        )
    if not issued.has_address:
        nowhere = UnavailableError(
            "no_tables_address",
            "The credential's certificate does not name its issuer's address, so its tables are "
            "not fetched. Add the issuer to the trust list by its address.",
        )
        return dict.fromkeys(map(head_path, days), nowhere)
    fetcher = Fetcher(
        Witness(issued.trust, memory, cache),
        source,
        admitted.reading,
        not entry.commitment,
        is_local,
    )
    # Asked for every certified key, so the request does not tell whether this one has ended.
    if not issued.signatory.is_pinned and today not in days:
        fetcher.fetch_all([today], None)
    files = fetcher.fetch_all(days, entry.credential_id)
    if issued.signatory.is_pinned and today not in days and (waiting := list(fetcher.unvouched)):
        fetcher.fetch_all([today], None)  # These days alone, and not the credential, call for it.
        files = fetcher.fetch_all(waiting, entry.credential_id)
    return files


@dataclass
class Fetcher:
    """The fetches of one check. It gives no file that is older than, or contradicts, a kept one."""

    witness: Witness
    source: TableSource
    reading: Reading = Reading.TABLES
    needs_tag: bool = True
    is_local: bool = False  # The issuer sees none of the requests.
    unvouched: set[date] = field(default_factory=set)  # Days under a certificate that has ended.
    _found: dict[date, dict[str, bytes] | UnavailableError] = field(default_factory=dict)
    _outage: UnavailableError | None = None
    _spent: int = 0
    _has_waited: bool = False

    def fetch_all(self, days: Iterable[date], credential_id: bytes | None) -> Files:
        """All that it has fetched so far. With no credential, it fetches heads alone."""
        # Newest first: after many downloads, today's head would be later than `now` allows.
        wanted = sorted(days, reverse=True)
        for position, day in enumerate(wanted):
            try:
                self._spend(0)
                if position % DAYS_AT_ONCE == 0:
                    self.witness.recall(wanted[position : position + DAYS_AT_ONCE])
                self._found[day] = self._files_of(day, credential_id)
            except DaykeyError as error:
                self._found[day] = as_unavailable(error)
                if error.code == "certificate_expired":
                    self.unvouched.add(day)
        files: dict[str, bytes | UnavailableError] = {}
        for day, found in self._found.items():
            # A head can also put in doubt a day that was fetched before it.
            outcome = conflicting_tables() if day in self.witness.disputed else found
            files |= outcome if isinstance(outcome, dict) else {head_path(day): outcome}
        return files

    def _files_of(self, day: date, credential_id: bytes | None) -> dict[str, bytes]:
        files: dict[str, bytes] = {}
        kinds: Sequence[PartKind] = list(PartKind)
        if small := self._summary_head(day):
            files[head_path(day, HeadKind.SUMMARY)] = small.data
            if credential_id:
                files.update([self._summary(small.of_summary, credential_id)])
            if self.reading is Reading.SUMMARY:
                if not (credential_id and self.needs_tag):
                    return files
                kinds = [PartKind.CHECK]
        signed = self._head(day, HeadKind.TABLES)
        files[head_path(day)] = signed.data
        is_withheld = not small and self.reading is not Reading.TABLES and signed.of_tables.summary
        if is_withheld and not self.is_local:
            # Or an issuer could have a chosen verifier fetch parts, with nothing signed to show it.
            raise summary_missing()
        if credential_id:
            files.update(self._part(signed.of_tables, kind, credential_id) for kind in kinds)
        return files

    def _summary_head(self, day: date) -> SignedHead | None:
        """None if it is not wanted, or if the day has none."""
        if self.reading is Reading.TABLES:
            return None
        kept = self.witness.kept(day)
        if kept and kept.head.final and kept.of_tables.summary is None:
            return None
        try:
            return self._head(day, HeadKind.SUMMARY)
        except UnavailableError as error:
            if error.code in ABSENT:
                return None
            raise

    def _head(self, day: date, kind: HeadKind) -> SignedHead:
        witness = self.witness

        def served() -> SignedHead:
            return witness.examine(self._download(head_path(day, kind), MAX_HEAD_BYTES), day, kind)

        signed = witness.kept(day, kind)
        if signed is None or not closes_its_day(signed.head, witness.trust):
            try:
                signed = served()
            except BehindTheOtherHeadError:
                if self._has_waited:
                    raise
                self._has_waited = True
                time.sleep(_BETWEEN_HEADS_SECONDS)
                signed = served()
        require_timely(signed.head, witness.trust)
        witness.keep(signed)
        if not signed.head.final:
            witness.hear(signed)
        self._spend(head_weight(signed))
        return signed

    def _part(self, head: Head, kind: PartKind, credential_id: bytes) -> tuple[str, bytes]:
        cache, build = self.witness.cache, head.build
        index = part_index(credential_id, build.shape.bits(kind))
        return self._file(
            parts.part_path(head.day, build.root, kind, index),
            parts.MAX_PART_BYTES,
            cache.part(build, kind, index),
            lambda data: cache.verified_content(data, build, kind, index),
        )

    def _summary(self, head: SummaryHead, credential_id: bytes) -> tuple[str, bytes]:
        cache, build = self.witness.cache, head.build
        index = part_index(credential_id, build.bits)
        return self._file(
            build.path(head.day, index),
            MAX_FILE_BYTES,
            cache.summary_file(build, index),
            lambda data: cache.verified_summary(data, build, index),
        )

    def _file(
        self, path: str, max_bytes: int, cached: bytes | None, verify: Callable[[bytes], object]
    ) -> tuple[str, bytes]:
        memory, issuer = self.witness.memory, self.witness.issuer
        if cached is not None:
            self._spend(len(cached))
            return path, cached
        if (data := memory.part(issuer, path)) is not None:
            self._spend(len(data))
            with suppress(RefusedError):
                verify(data)
                return path, data
        verify(data := self._download(path, max_bytes))
        memory.keep_part(issuer, path, data)
        return path, data

    def _download(self, path: str, max_bytes: int) -> bytes:
        if self._outage:
            raise UnavailableError(self._outage.code, self._outage.message)
        allowed = min(max_bytes, MAX_CHECK_BYTES - self._spent)
        try:
            data = self.source.fetch(f"{self.witness.trust.issuer.tables_url}/{path}", allowed)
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
