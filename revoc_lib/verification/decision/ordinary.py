"""Step 8 for a credential without day tables, whose status can be told for the present only."""

from dataclasses import dataclass
from datetime import date, datetime
from functools import cached_property

from revoc_lib.credentials import status_lists
from revoc_lib.credentials.status_lists import ListEntry, StatusList
from revoc_lib.trust.signatories import IssuerTrust
from revoc_lib.values.days import ONE_DAY, day_at, start_of
from revoc_lib.values.errors import DaykeyError, UnavailableError
from revoc_lib.verification.decision.days import Files, file_at
from revoc_lib.verification.decision.issuers import Issued
from revoc_lib.verification.decision.verdict import DayResult, Status, unavailable

STATUS_LIST = "status-list"  # Its name among the files.
_MEANINGS = {
    status_lists.VALID: Status.VALID,
    status_lists.INVALID: Status.REVOKED,
    status_lists.SUSPENDED: Status.SUSPENDED,
}


def verified_list(data: bytes, entry: ListEntry, issued: Issued) -> StatusList:
    return StatusList.verify(data, entry.uri, issued.trust, issued.max_list_age)


@dataclass(frozen=True)
class ListReader:
    issued: Issued
    files: Files

    @cached_property
    def _list(self) -> StatusList | DaykeyError:
        status = self.issued.credential.terms.status
        if not isinstance(status, ListEntry):
            said = f"The credential's status is kept by '{status}', which Daykey cannot read."
            return UnavailableError("unsupported_status", said)
        try:
            return verified_list(file_at(self.files, STATUS_LIST), status, self.issued)
        except DaykeyError as error:
            return error

    @property
    def trust(self) -> IssuerTrust:
        """The list is fresh, and signed by a current key, so it may vouch for earlier ones."""
        trust, listed = self.issued.trust, self._list
        return trust.hearing(listed.signatory) if isinstance(listed, StatusList) else trust

    def read(self, day: date) -> DayResult:
        terms, now = self.issued.credential.terms, self.issued.trust.now
        is_today = day == day_at(now, terms.zone)
        if not (terms.holds_at(now) if is_today else terms.covers(day)):
            return DayResult(status=Status.OUTSIDE_VALIDITY)
        if not is_today:
            said = "This credential has no day tables, so only its status now can be told."
            return unavailable(UnavailableError("only_today", said))
        ends = min(filter(None, (terms.expires, start_of(day + ONE_DAY, terms.zone))))
        if terms.status is None:
            return DayResult(status=Status.VALID, expires_at=ends)
        listed = self._list
        return self._listed(listed, ends) if isinstance(listed, StatusList) else unavailable(listed)

    def _listed(self, listed: StatusList, ends: datetime) -> DayResult:
        entry = self.issued.credential.terms.status
        assert isinstance(entry, ListEntry)
        try:
            value = listed.value_at(entry.index)
        except DaykeyError as error:
            if error.code == status_lists.NOT_LISTED:
                raise
            return unavailable(error)
        if value not in _MEANINGS:
            said = (
                f"The status list gives the value {value}, whose meaning only the issuer can tell."
            )
            return unavailable(UnavailableError("unsupported_status", said))
        expiry = min(ends, listed.good_until)
        return DayResult(status=_MEANINGS[value], signed_at=listed.signed_at, expires_at=expiry)
