"""Step 6: getting a check's files, with requests that never depend on a credential's status."""

from calendar import monthrange
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date

from revoc_lib.credentials import status_lists
from revoc_lib.credentials.credential import TableEntry
from revoc_lib.credentials.status_lists import ListEntry
from revoc_lib.status import parts
from revoc_lib.status.heads import MAX_HEAD_BYTES, Head, head_path
from revoc_lib.status.shape import PartKind, part_index
from revoc_lib.values.days import days_between, runs
from revoc_lib.values.errors import DaykeyError, InputError, RefusedError, UnavailableError
from revoc_lib.verification.decision.cache import TableCache, head_weight
from revoc_lib.verification.decision.conflicts import SignedHead
from revoc_lib.verification.decision.days import Files
from revoc_lib.verification.decision.ordinary import STATUS_LIST, verified_list
from revoc_lib.verification.decision.steps import Admitted
from revoc_lib.verification.decision.timeliness import closes_its_day, require_timely
from revoc_lib.verification.decision.verdict import as_unavailable
from revoc_lib.verification.fetching.sources import UNREACHABLE, TableSource
from revoc_lib.verification.memory.store import VerifierMemory
from revoc_lib.verification.memory.witness import (
    DAYS_AT_ONCE,
    Witness,
    conflicting_tables,
    require_newest_list,
)

LONGEST_EXACT_RUN = 7
MAX_DAYS_READ = 3660
MAX_CHECK_BYTES = 256 * 1024 * 1024
TOO_MANY_TABLES = "too_many_tables"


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
    fetcher = Fetcher(Witness(issued.trust, memory, cache), source)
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
    unvouched: set[date] = field(default_factory=set)  # Days under a certificate that has ended.
    _found: dict[date, dict[str, bytes] | UnavailableError] = field(default_factory=dict)
    _outage: UnavailableError | None = None
    _spent: int = 0

    def fetch_all(self, days: Iterable[date], credential_id: bytes | None) -> Files:
        """All that it has fetched so far. With no credential, it fetches heads alone."""
        # Newest first: after many downloads, today's head would be later than `now` allows.
        wanted = sorted(days, reverse=True)
        for position, day in enumerate(wanted):
            try:
                self._spend(0)
                if position % DAYS_AT_ONCE == 0:
                    self.witness.recall(wanted[position : position + DAYS_AT_ONCE])
                signed = self._head(day)
                kinds: Sequence[PartKind] = list(PartKind) if credential_id else []
                named = (self._part(signed.head, kind, credential_id or b"") for kind in kinds)
                self._found[day] = {head_path(day): signed.data, **dict(named)}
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

    def _head(self, day: date) -> SignedHead:
        witness = self.witness
        signed = witness.kept(day)
        if signed is None or not closes_its_day(signed.head, witness.trust):
            signed = witness.examine(self._download(head_path(day), MAX_HEAD_BYTES), day)
        require_timely(signed.head, witness.trust)
        witness.keep(signed)
        if not signed.head.final:
            witness.hear(signed)
        self._spend(head_weight(signed))
        return signed

    def _part(self, head: Head, kind: PartKind, credential_id: bytes) -> tuple[str, bytes]:
        cache, memory, issuer = self.witness.cache, self.witness.memory, self.witness.issuer
        index = part_index(credential_id, head.build.shape.bits(kind))
        path = parts.part_path(head.day, head.build.root, kind, index)
        if (data := cache.part(head.build, kind, index)) is not None:
            self._spend(len(data))
            return path, data
        if (data := memory.part(issuer, path)) is not None:
            self._spend(len(data))
            with suppress(RefusedError):
                cache.verified_content(data, head.build, kind, index)
                return path, data
        data = self._download(path, parts.MAX_PART_BYTES)
        cache.verified_content(data, head.build, kind, index)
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
