"""The status of a credential that has no day tables. It can be told for the present only."""

from datetime import date, datetime

from revoc_lib.credentials import status_lists
from revoc_lib.credentials.credential import Terms
from revoc_lib.credentials.status_lists import ListEntry, StatusList
from revoc_lib.days import day_at
from revoc_lib.errors import DaykeyError, UnavailableError
from revoc_lib.verification.fetching import TableSource, damaged_tables
from revoc_lib.verification.trust import IssuerTrust
from revoc_lib.verification.verdict import DayResult, Status, unavailable

_MEANINGS = {
    status_lists.VALID: Status.VALID,
    status_lists.INVALID: Status.REVOKED,
    status_lists.SUSPENDED: Status.SUSPENDED,
}


def ordinary_status(
    terms: Terms, day: date, now: datetime, trust: IssuerTrust, source: TableSource
) -> DayResult:
    is_today = day == day_at(now, terms.zone)
    if not (terms.holds_at(now) if is_today else terms.covers(day)):
        return DayResult(status=Status.OUTSIDE_VALIDITY)
    if not is_today:
        said = "This credential has no day tables, so only its status now can be told."
        return unavailable(UnavailableError("only_today", said))
    if terms.status is None:
        return DayResult(status=Status.VALID)
    if not isinstance(terms.status, ListEntry):
        said = f"The credential's status is kept by '{terms.status}', which Daykey cannot read."
        return unavailable(UnavailableError("unsupported_status", said))
    return _listed_status(terms.status, now, trust, source)


def _listed_status(
    entry: ListEntry, now: datetime, trust: IssuerTrust, source: TableSource
) -> DayResult:
    try:
        data = source.fetch(entry.uri, status_lists.MAX_TOKEN_BYTES)
        listed = StatusList.verify(data, entry.uri, trust, now)
    except UnavailableError as error:
        return unavailable(error)
    except DaykeyError as error:
        return unavailable(damaged_tables(error))
    if (value := listed.value_at(entry.index)) not in _MEANINGS:
        said = f"The status list gives the value {value}, whose meaning only the issuer can tell."
        return unavailable(UnavailableError("unsupported_status", said))
    return DayResult(status=_MEANINGS[value], signed_at=listed.signed_at)
