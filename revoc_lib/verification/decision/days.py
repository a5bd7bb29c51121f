"""Step 8: the status of each day, from the bytes of its tables."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date, datetime
from enum import StrEnum
from functools import cached_property
from typing import TypeAlias

from revoc_lib.credentials.credential import TableEntry
from revoc_lib.hibe.parameters import holder_identity
from revoc_lib.status import parts
from revoc_lib.status.day_values import DaySecret
from revoc_lib.status.documents import DayRestriction
from revoc_lib.status.grants import Grant, GrantedBlock
from revoc_lib.status.heads import Head, Heading, HeadKind, SummaryHead, head_path
from revoc_lib.status.reading import DayTables
from revoc_lib.status.shape import PartKind, part_index
from revoc_lib.trust.signatories import IssuerTrust
from revoc_lib.values.days import ONE_DAY, day_at, start_of
from revoc_lib.values.errors import DaykeyError, RefusedError, UnavailableError
from revoc_lib.verification.decision.cache import TableCache
from revoc_lib.verification.decision.conflicts import SignedHead
from revoc_lib.verification.decision.issuers import Issued
from revoc_lib.verification.decision.timeliness import expiry_of, require_timely
from revoc_lib.verification.decision.verdict import DayResult, Status, gravest, unavailable

# By path below the tables' address: each file, or why it cannot be had.
Files: TypeAlias = Mapping[str, bytes | UnavailableError]


class Reading(StrEnum):
    """Which of a day's two forms a check reads. A day with no summary is read from its tables."""

    TABLES = "tables"  # The status with its reasons.
    SUMMARY = "summary"  # The status only.
    BOTH = "both"  # As TABLES, and the summary must agree.


def summary_missing() -> UnavailableError:
    return UnavailableError(
        "summary_missing",
        "The issuer has signed a summary of this day, and it cannot be had. Try again, and tell "
        "the issuer if it lasts. A check with reasons does without it.",
    )


def file_at(files: Files, path: str) -> bytes:
    found = files.get(path) or UnavailableError("not_found", "These tables were not fetched.")
    if isinstance(found, UnavailableError):
        raise UnavailableError(found.code, found.message)
    return found


@dataclass(frozen=True)
class DayReader:
    issued: Issued
    entry: TableEntry
    grant: Grant
    files: Files
    cache: TableCache
    reading: Reading = Reading.TABLES

    @cached_property
    def today(self) -> date:
        return day_at(self.issued.trust.now, self.issued.trust.zone)

    @cached_property
    def trust(self) -> IssuerTrust:
        """Today's head is fresh, and signed by a current key, so it may vouch for earlier ones."""
        trust = self.issued.trust
        for kind in HeadKind:
            with suppress(DaykeyError):
                return trust.hearing(self._head(self.today, trust, kind).signatory)
        return trust

    def read(self, day: date) -> DayResult:
        if not self.issued.credential.terms.covers(day):
            return DayResult(status=Status.OUTSIDE_VALIDITY)
        granted = self.grant.block_for(day)
        if granted is None:
            return DayResult(status=Status.NOT_GRANTED)
        if day > self.today:
            return DayResult(status=Status.PENDING)
        try:
            signed, result = self._read_granted(day, granted)
        except DaykeyError as error:
            return unavailable(error)
        if result is None and not signed.check(self.trust):
            # Or whoever has an ended key could have the whole code refused, today included.
            said = "The issuer's old tables do not know the value that this code gives for the day."
            return unavailable(UnavailableError("wrong_day_value", said))
        if result is None:
            raise RefusedError(
                "wrong_day_value",
                f"The issuer's tables do not know the value that this code gives for {day}. Do not "
                "rely on this code. If a new one fails too, the holder should ask the issuer.",
            )
        return result

    def _read_granted(
        self, day: date, granted: GrantedBlock
    ) -> tuple[SignedHead, DayResult | None]:
        """No result if the check table, under that head, does not know the day's value."""
        secret, small = granted.secret(self.entry.credential_id, day), None
        if self.reading is not Reading.TABLES and head_path(day, HeadKind.SUMMARY) in self.files:
            small = self._own_head(day, HeadKind.SUMMARY)
        is_enough = small is not None and self.reading is Reading.SUMMARY
        if small and is_enough and self.entry.commitment:
            return small, self._summarised(small.of_summary, secret)
        signed = self._own_head(day, HeadKind.TABLES)
        head = signed.of_tables
        check = self._content(head, PartKind.CHECK)
        tables = DayTables(
            head, check, b"" if is_enough else self._content(head, PartKind.REVOCATION)
        )
        # A summary reads a made-up value as valid, so the value is proven first.
        if not self.entry.commitment and not tables.lists(secret):
            return signed, None
        summarised = self._summarised(small.of_summary, secret) if small else None
        if is_enough:
            return signed, summarised
        result = self._opened(tables, secret, granted)
        if small and summarised and summarised.status is not result.status:
            raise _disagreement(is_one_signing=small.head.sequence == head.sequence)
        return signed, replace(
            result, restrictions=()
        ) if self.reading is Reading.SUMMARY else result

    def _head(self, day: date, trust: IssuerTrust, kind: HeadKind) -> SignedHead:
        data = file_at(self.files, head_path(day, kind))
        signed = self.cache.served_head(data, day, trust, kind)
        require_timely(signed.head, trust)
        return signed

    def _own_head(self, day: date, kind: HeadKind) -> SignedHead:
        """One that speaks of this credential."""
        signed = self._head(day, self.trust, kind)
        if signed.head.sequence < self.entry.first_sequence:
            older = "The tables are older than the credential. Try again in a moment."
            raise UnavailableError("stale_tables", older)
        if signed.head.has_lost(self.entry.first_sequence):
            raise UnavailableError(
                "records_lost",
                "The issuer says that it lost its records of the time when this credential was "
                "issued. The holder should ask it for a new one.",
            )
        return signed

    def _content(self, head: Head, kind: PartKind) -> bytes:
        index = part_index(self.entry.credential_id, head.build.shape.bits(kind))
        data = file_at(self.files, parts.part_path(head.day, head.build.root, kind, index))
        return self.cache.verified_content(data, head.build, kind, index)

    def _summarised(self, head: SummaryHead, secret: DaySecret) -> DayResult:
        index = part_index(self.entry.credential_id, head.build.bits)
        data = file_at(self.files, head.build.path(head.day, index))
        summary = self.cache.verified_summary(data, head.build, index)
        if (standing := head.entries.read(secret)) is None:
            standing = summary.read(secret.mark())
        return self._result(head, Status[standing.name])

    def _opened(self, tables: DayTables, secret: DaySecret, granted: GrantedBlock) -> DayResult:
        head, found = tables.head, tuple[DayRestriction, ...]()
        if granted.key is not None:
            holder = holder_identity(self.issued.credential.terms.holder.thumbprint)
            found = tables.restrictions(secret, granted.key, holder)
        elif tables.locked_document(secret) is not None:
            if head.summary is not None:  # A mirror has the parts, and may yet get the summary.
                return replace(unavailable(summary_missing()), expires_at=self._expiry(head))
            unknown = UnavailableError(
                "reasons_needed",
                "The credential was restricted at some time of this day. The day has no summary, "
                "so a code for the status only cannot tell how. Ask for the status with reasons.",
            )
            # It expires as `valid` would, or the next fetch would depend on the answer.
            return replace(unavailable(unknown), expires_at=self._expiry(head))
        return self._result(head, gravest(found, is_today=not head.final), found)

    def _result(
        self, head: Heading, status: Status, found: Sequence[DayRestriction] = ()
    ) -> DayResult:
        return DayResult(
            status=status,
            restrictions=found,
            signed_at=head.signed_at,
            late=head.late,
            expires_at=self._expiry(head),
        )

    def _expiry(self, head: Heading) -> datetime | None:
        expiry, zone = expiry_of(head), self.issued.credential.terms.zone
        return expiry and min(expiry, start_of(head.day + ONE_DAY, zone))


def _disagreement(*, is_one_signing: bool) -> UnavailableError:
    if not is_one_signing:
        return UnavailableError("stale_tables", "The status changed while it was read. Try again.")
    return UnavailableError(
        "tables_disagree",
        "The issuer's summary and its tables give this credential different statuses for this day, "
        "so neither can be relied on. Try again, and ask the issuer to explain if it lasts.",
    )
