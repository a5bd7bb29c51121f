"""Step 7: the status of each day, from tables that are already fetched."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

from revoc_lib.credentials.credential import TableEntry, Terms
from revoc_lib.errors import RefusedError, UnavailableError
from revoc_lib.hibe.parameters import holder_identity
from revoc_lib.status.grants import Grant, GrantedBlock
from revoc_lib.status.reading import DayTables
from revoc_lib.verification.fetching import damaged_tables
from revoc_lib.verification.verdict import DayResult, Status, gravest, unavailable


@dataclass(frozen=True)
class DayReader:
    terms: Terms
    entry: TableEntry
    grant: Grant
    tables: Mapping[date, DayTables | UnavailableError]
    today: date

    def read(self, day: date) -> DayResult:
        if not self.terms.covers(day):
            return DayResult(status=Status.OUTSIDE_VALIDITY)
        granted = self.grant.block_for(day)
        if granted is None:
            return DayResult(status=Status.NOT_GRANTED)
        if day > self.today:
            return DayResult(status=Status.PENDING)
        tables = self.tables[day]
        return unavailable(tables) if isinstance(tables, Exception) else self._open(tables, granted)

    def _open(self, tables: DayTables, granted: GrantedBlock) -> DayResult:
        head = tables.head
        if head.sequence < self.entry.first_sequence:
            older = "The tables are older than the credential. Try again in a moment."
            return unavailable(UnavailableError("stale_tables", older))
        if head.has_lost(self.entry.first_sequence):
            lost = (
                "The issuer says that it lost its records of the time when this credential was "
                "issued. The holder should ask it for a new one."
            )
            return unavailable(UnavailableError("records_lost", lost))
        secret = granted.secret(self.entry.credential_id, head.day)
        holder = holder_identity(self.terms.holder.thumbprint)
        try:
            if self.entry.commitment or tables.lists(secret):
                restrictions = tables.restrictions(secret, granted, holder)
                return DayResult(
                    status=gravest(restrictions, is_today=head.day == self.today),
                    restrictions=restrictions,
                    signed_at=head.signed_at,
                    late=head.late,
                )
        except RefusedError as error:
            return unavailable(damaged_tables(error))
        raise RefusedError(
            "wrong_day_value",
            f"The issuer's tables do not know the value that this code gives for {head.day}. "
            "Do not rely on this code. If a new one fails too, the holder should ask the issuer.",
        )
