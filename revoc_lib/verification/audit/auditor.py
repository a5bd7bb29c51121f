"""One audit: the heads that others hold, then the issuer's own, then the files under them."""

from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, time, timedelta
from time import sleep

from revoc_lib.status import parts
from revoc_lib.status.heads import (
    HEAD_LIFETIME,
    MAX_HEAD_BYTES,
    Head,
    Heading,
    HeadKind,
    SummaryHead,
    head_path,
)
from revoc_lib.status.shape import PartKind
from revoc_lib.status.summary.files import MAX_FILE_BYTES
from revoc_lib.trust.signatories import FIRST_ZONE, LAST_ZONE, IssuerTrust
from revoc_lib.values.days import FIRST_DAY, ONE_DAY, days_between
from revoc_lib.values.errors import DaykeyError, RefusedError
from revoc_lib.verification.audit.comparing import Comparison, without_changes
from revoc_lib.verification.audit.contents import content_findings, head_findings, summary_findings
from revoc_lib.verification.audit.findings import Finding, Findings
from revoc_lib.verification.decision.conflicts import Conflict, SignedHead
from revoc_lib.verification.decision.timeliness import has_expired
from revoc_lib.verification.fetching.sources import ABSENT, TableSource, ends_the_series
from revoc_lib.verification.memory.head_files import MAX_HEADS, MAX_HEADS_BYTES

MAX_DAYS = 3660
LONGEST_GAP = 62  # After this many days without a head, the archive is taken to have ended.
_NOT_SERVED = "The issuer's archive does not reach back this far."
_BETWEEN_HEADS_SECONDS = 1.0  # An issuer writes a day's two heads one after the other.
_BEHIND = {
    HeadKind.SUMMARY: "The summary's head is older than the head of the day's tables.",
    HeadKind.TABLES: "The head of the day's tables is older than the summary's head.",
}


class _StoppedError(Exception):
    """No further request would be answered."""


@dataclass
class Auditor:
    """Call `compare` first: a head that is served later must not be older than those."""

    trust: IssuerTrust
    served: dict[date, SignedHead] = field(default_factory=dict)
    summaries: dict[date, SignedHead] = field(default_factory=dict)  # Their heads, as served.
    compared: int = 0
    parts_checked: int = 0
    summary_files_checked: int = 0
    _comparison: Comparison = field(default_factory=Comparison)
    _findings: Findings = field(default_factory=Findings)
    _missing: set[date] = field(default_factory=set)
    _left_out: list[tuple[bytes, str, str]] = field(default_factory=list)  # Head, origin, cause.
    _offered: int = 0
    _compared_bytes: int = 0
    _served_bytes: int = 0
    _has_waited: bool = False
    _first_summary: tuple[date, int] = (date.max, 0)  # Its day and sequence number.
    _without_summary: dict[date, int] = field(default_factory=dict)  # The highest such number.

    @property
    def conflicts(self) -> list[Conflict]:
        return self._comparison.conflicts

    def findings(self) -> list[Finding]:
        for _, origin, cause in self._left_out:
            self._findings.add("unverified_head", f"A head in {origin} was left out. {cause}")
        for conflict in self.conflicts:
            self._findings.add("conflict", conflict.message, *conflict.days)
        for day, sequence in self._without_summary.items():
            if (day, sequence) > self._first_summary:
                said = (
                    "The head names no summary, though an earlier one did. A check of the status "
                    "only then fetches parts, which tell the issuer more."
                )
                self._findings.add("summaries_stopped", said, day)
        return self._findings.gravest_first()

    def compare(self, unverified_heads: Iterable[bytes], origin: str) -> None:
        for data in unverified_heads:
            self._compared_bytes += len(data)
            self._offered += 1
            if self._compared_bytes > 2 * MAX_HEADS_BYTES or self._offered > 2 * MAX_HEADS:
                self._findings.add("stopped", "There are too many heads to compare at once.")
                return
            self._compare(data, origin)

    def _compare(self, data: bytes, origin: str) -> None:
        try:
            self._take(self._verified(data))
            self.compared += 1
        except RefusedError as error:
            self._left_out.append((data, origin, _cause(error)))

    def _verified(self, data: bytes) -> SignedHead:
        signed = SignedHead.read(data, self.trust.issuer.keys)
        trust = self.trust.hearing(signed.signatory) if signed.check(self.trust) else self.trust
        if trust.heard.keys() != self.trust.heard.keys():
            # It vouches for keys whose certificates have ended, so their heads may count now.
            self.trust = trust
            waiting, self._left_out = self._left_out, []
            for earlier, origin, _ in waiting:
                self._compare(earlier, origin)
        return signed

    def walk(
        self, source: TableSource, now: datetime, days: Collection[date] | None, with_parts: bool
    ) -> None:
        """Examine these days, or else all that can be found."""
        known = set(self._comparison.newest)
        try:
            if days and self.trust.roots:
                self._hear_newest(source, now)
            self._read_heads(source, now, days, known)
            self._judge_archive(now, known, is_whole=days is None)
            for signed in self.summaries.values() if with_parts else ():
                self._read_summary(source, signed.of_summary)
            for day in self.served if with_parts else ():
                self._read_parts(source, self.served[day].of_tables)
        except _StoppedError as stop:
            self._findings.add("stopped", f"The audit is not complete. {stop}")

    def _hear_newest(self, source: TableSource, now: datetime) -> None:
        latest = now.astimezone(FIRST_ZONE).date()
        for day in (latest, latest - ONE_DAY):
            with suppress(DaykeyError):
                self._verified(self._download(source, head_path(day), MAX_HEAD_BYTES))

    def _read_heads(
        self, source: TableSource, now: datetime, days: Collection[date] | None, known: set[date]
    ) -> None:
        for day in sorted(days, reverse=True) if days else self._archive_days(now, known):
            held = self._comparison.newest.get(day)  # By others, before any of these requests.
            try:
                self._read_head(source, day, HeadKind.TABLES)
            except DaykeyError as error:
                if error.code == "not_found":
                    self._missing.add(day)
                    continue
                self._findings.add("unavailable", _cause(error), day)
            self._read_summary_head(source, day)
            for served in (self.served, self.summaries):
                if day in served:
                    self._judge_served(served[day].head, held, now)

    def _read_head(self, source: TableSource, day: date, kind: HeadKind) -> int:
        """Returns its sequence number."""
        data = self._download(source, head_path(day, kind), MAX_HEAD_BYTES)
        signed = self._verified(data).of_day(day, kind)
        self._served_bytes += len(data)
        if self._served_bytes > MAX_HEADS_BYTES:
            raise _StoppedError(f"The heads take over {MAX_HEADS_BYTES >> 20} MB.")
        (self.served if kind is HeadKind.TABLES else self.summaries)[day] = self._take(signed)
        return signed.head.sequence

    def _read_summary_head(self, source: TableSource, day: date) -> None:
        """Also where the day's other head names none: a check of the status would believe it."""
        add, main = self._findings.add, self.served.get(day)
        is_named = main is not None and main.of_tables.summary is not None
        try:
            try:
                own = self._read_head(source, day, HeadKind.SUMMARY)
            except DaykeyError as error:
                if error.code not in ABSENT:
                    raise
                if not is_named:
                    return
                own = 0
            if main is None or own == main.head.sequence:
                return
            if not self._has_waited:
                self._has_waited = True
                sleep(_BETWEEN_HEADS_SECONDS)
            behind = HeadKind.SUMMARY if own < main.head.sequence else HeadKind.TABLES
            if self._read_head(source, day, behind) < max(own, main.head.sequence):
                add("stale", _BEHIND[behind], day)
        except DaykeyError as error:
            unserved = "The head names a summary, and the summary's head is not served."
            add("unavailable", unserved if error.code == "not_found" else _cause(error), day)

    def _archive_days(self, now: datetime, known: set[date]) -> Iterator[date]:
        """Back from the latest day that has begun anywhere, and then the days that others hold."""
        newest = now.astimezone(UTC).date() + ONE_DAY
        span = days_between(max(FIRST_DAY, newest - timedelta(days=MAX_DAYS)), newest)
        silence = 0
        for day in reversed(span):
            if silence < LONGEST_GAP or day in known:
                yield day
                silence = 0 if day in self.served else silence + 1
        if span[0] in self.served:
            said = f"An audit looks back {MAX_DAYS} days. Name older ones to examine them."
            self._findings.add("stopped", said)

    def _take(self, signed: SignedHead) -> SignedHead:
        """What the issuer signed counts, whoever was shown it. Returns the head as it is kept."""
        self._comparison.add(kept := without_changes(signed))
        add, head, day = self._findings.add, signed.head, signed.head.day
        if head.final and head.signed_at - ONE_DAY < datetime.combine(day, time(), FIRST_ZONE):
            add("closed_early", "The day was closed before it had ended in any time zone.", day)
        if head.late:
            add("late", "The tables were first published after their day had ended.", day)
        if head.lost:
            add("records_lost", "The issuer says that it lost some records in a restore.", day)
        for kind, message in head_findings(head):
            add(kind, message, day)
        if isinstance(head, Head) and head.summary is None:
            self._without_summary[day] = max(head.sequence, self._without_summary.get(day, 0))
        else:
            self._first_summary = min(self._first_summary, (day, head.sequence))
        return kept

    def _judge_served(self, head: Heading, held: SignedHead | None, now: datetime) -> None:
        add, day = self._findings.add, head.day
        if held and head.sequence < held.head.sequence:
            add("stale", "The issuer serves an older head than another party holds.", day)
        if not head.final and day < _begun_everywhere(now):
            add("stale", "The day has ended, and the issuer has not closed it.", day)
        elif has_expired(head, now):
            add("stale", "The head has expired.", day)
        elif head.signed_at > now + HEAD_LIFETIME:
            add("stale", "The head is dated in the future. Check this machine's clock.", day)

    def _judge_archive(self, now: datetime, known: set[date], *, is_whole: bool) -> None:
        add, served = self._findings.add, self.served
        if not served:
            add("unavailable", "The issuer serves no head that could be checked.")
            return
        first, last = min(served), max(served)
        for day in self._missing:
            if first < day <= max(last, _begun_everywhere(now)):
                add("gap", "The issuer serves no head, though it does for an earlier day.", day)
            elif day > last and day in known:
                add("stale", "The issuer serves no head, though another party holds one.", day)
            elif day < first and (day in known or not is_whole):
                add("not_served", _NOT_SERVED, day)
        if is_whole and served[first].head.previous and first - ONE_DAY in self._missing:
            add("not_served", _NOT_SERVED, first - ONE_DAY)
        if is_whole and served[last].head.final and last + ONE_DAY in self._missing:
            add("stale", "The issuer has closed its latest day, and not opened the next.", last)
        for day, signed in served.items():
            if signed.head.previous is None and day > first:
                add("chain_restarts", "The head names no day before it, as after a restore.", day)

    def _read_parts(self, source: TableSource, head: Head) -> None:
        build = head.build
        try:
            for kind in PartKind:
                for index in range(1 << build.shape.bits(kind)):
                    path = parts.part_path(head.day, build.root, kind, index)
                    data = self._download(source, path, parts.MAX_PART_BYTES)
                    content = parts.verified_content(data, build, kind, index)
                    self.parts_checked += 1
                    for found, message in content_findings(content, build.shape, kind):
                        self._findings.add(found, message, head.day)
        except DaykeyError as error:
            cause = "A part is missing." if error.code == "not_found" else _cause(error)
            self._findings.add("unavailable", cause, head.day)

    def _read_summary(self, source: TableSource, head: SummaryHead) -> None:
        build = head.build
        try:
            for index in range(1 << build.bits):
                data = self._download(source, build.path(head.day, index), MAX_FILE_BYTES)
                content = build.signed_content(data, index)
                self.summary_files_checked += 1
                for found, message in summary_findings(content, len(data), build):
                    self._findings.add(found, message, head.day)
        except DaykeyError as error:
            cause = "A summary file is missing." if error.code == "not_found" else _cause(error)
            self._findings.add("unavailable", cause, head.day)

    def _download(self, source: TableSource, path: str, max_bytes: int) -> bytes:
        try:
            return source.fetch(f"{self.trust.issuer.tables_url}/{path}", max_bytes)
        except DaykeyError as error:
            if ends_the_series(error.code):
                raise _StoppedError(error.message) from error
            raise


def _begun_everywhere(now: datetime) -> date:
    return (now - HEAD_LIFETIME).astimezone(LAST_ZONE).date()  # Heads state no zone.


def _cause(error: DaykeyError) -> str:
    if error.code == "bad_signature":
        return "The head is not signed by a key that is trusted here. It may be an earlier key."
    return error.message.removesuffix(" Ask for a new copy.")
