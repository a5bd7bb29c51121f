"""Step 8: the status of each day, from the bytes of its tables."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import TypeAlias

from revoc_lib.credentials.credential import TableEntry
from revoc_lib.hibe.parameters import holder_identity
from revoc_lib.status import parts
from revoc_lib.status.grants import Grant, GrantedBlock
from revoc_lib.status.heads import Head, head_path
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

    @cached_property
    def today(self) -> date:
        return day_at(self.issued.trust.now, self.issued.trust.zone)

    @cached_property
    def trust(self) -> IssuerTrust:
        """Today's head is fresh, and signed by a current key, so it may vouch for earlier ones."""
        trust = self.issued.trust
        with suppress(DaykeyError):
            return trust.hearing(self._head(self.today, trust).signatory)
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
            signed = self._head(day, self.trust)
            result = self._open(self._tables(signed.head), granted)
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

    def _head(self, day: date, trust: IssuerTrust) -> SignedHead:
        signed = self.cache.served_head(file_at(self.files, head_path(day)), day, trust)
        require_timely(signed.head, trust)
        return signed

    def _tables(self, head: Head) -> DayTables:
        if head.sequence < self.entry.first_sequence:
            older = "The tables are older than the credential. Try again in a moment."
            raise UnavailableError("stale_tables", older)
        if head.has_lost(self.entry.first_sequence):
            raise UnavailableError(
                "records_lost",
                "The issuer says that it lost its records of the time when this credential was "
                "issued. The holder should ask it for a new one.",
            )
        return DayTables(head, *(self._content(head, kind) for kind in PartKind))

    def _content(self, head: Head, kind: PartKind) -> bytes:
        index = part_index(self.entry.credential_id, head.build.shape.bits(kind))
        data = file_at(self.files, parts.part_path(head.day, head.build.root, kind, index))
        return self.cache.verified_content(data, head.build, kind, index)

    def _open(self, tables: DayTables, granted: GrantedBlock) -> DayResult | None:
        """None if the check table does not know the day's value."""
        head, terms = tables.head, self.issued.credential.terms
        secret = granted.secret(self.entry.credential_id, head.day)
        if not self.entry.commitment and not tables.lists(secret):
            return None
        found = tables.restrictions(secret, granted, holder_identity(terms.holder.thumbprint))
        expiry = expiry_of(head)
        return DayResult(
            status=gravest(found, is_today=head.day == self.today),
            restrictions=found,
            signed_at=head.signed_at,
            late=head.late,
            expires_at=expiry and min(expiry, start_of(head.day + ONE_DAY, terms.zone)),
        )
