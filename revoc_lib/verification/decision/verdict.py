"""The answer to an accepted presentation."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from enum import StrEnum
from typing import Any

from revoc_lib.credentials.credential import SD_JWT
from revoc_lib.status.documents import DayRestriction, Kind
from revoc_lib.values.errors import ADD_IF_KNOWN, DaykeyError, UnavailableError


class Status(StrEnum):
    VALID = "valid"
    REVOKED = "revoked"
    SUSPENDED = "suspended"
    CONDITIONED = "conditioned"
    PENDING = "pending"
    NOT_GRANTED = "not_granted"
    OUTSIDE_VALIDITY = "outside_validity"
    UNAVAILABLE = "unavailable"


UNKNOWN = frozenset({Status.PENDING, Status.NOT_GRANTED, Status.UNAVAILABLE})


def gravest(restrictions: Sequence[DayRestriction], *, is_today: bool) -> Status:
    """Today is judged as it stands now; a past day, by any time of it."""
    kinds = {r.kind for r in restrictions if not (is_today and r.lifted_at)}
    return next((Status(kind.value) for kind in Kind if kind in kinds), Status.VALID)


@dataclass(frozen=True, kw_only=True)
class DayResult:
    """One day's status. `error` and `message` say why a day is unavailable.

    An answer about the present holds until `expires_at`.
    """

    status: Status
    restrictions: Sequence[DayRestriction] = ()
    signed_at: datetime | None = None
    late: bool = False
    error: str | None = None
    message: str | None = None
    expires_at: datetime | None = None


def as_unavailable(error: DaykeyError) -> UnavailableError:
    """Bad tables are the issuer's fault or the network's, and never the holder's."""
    # Always a new error, since a traceback holds on to what was downloaded.
    if isinstance(error, UnavailableError):
        return UnavailableError(error.code, error.message)
    cause = error.message.removesuffix(" Ask for a new copy.").removesuffix(ADD_IF_KNOWN)
    return UnavailableError(
        "damaged_tables", f"{cause} Try again, and tell the issuer if it lasts."
    )


def unavailable(error: DaykeyError) -> DayResult:
    cause = as_unavailable(error)
    return DayResult(status=Status.UNAVAILABLE, error=cause.code, message=cause.message)


OUT_OF_DATE = unavailable(
    UnavailableError("out_of_date", "What this answer rested on no longer holds. Check it again.")
)


@dataclass(frozen=True, kw_only=True)
class Verdict:
    """`judged` are the days that the verifier asked about. `days` may report more."""

    credential_id: str
    issuer: str
    credential_type: str
    claims: Mapping[str, Any]
    status_source: str  # "day_tables", "status_list", "none" or "unknown".
    valid_from: date
    valid_until: date
    time_zone: str
    presented_at: datetime
    deposit: bool
    today: date
    granted: Sequence[date]
    judged: Sequence[date]
    days: Mapping[date, DayResult]
    reasons: bool = True  # Without them, no day lists its restrictions.
    reasons_granted: bool = True
    format: str = SD_JWT  # Or "mso_mdoc".

    @property
    def valid(self) -> bool:
        """Whether every judged day is valid."""
        return all(self.days[day].status is Status.VALID for day in self.judged)

    def __bool__(self) -> bool:
        # Otherwise `if verifier.check(...)` would pass a revoked credential.
        return self.valid


def as_it_stands(verdict: Verdict, now: datetime) -> Verdict:
    """A kept verdict, without the answers that have expired since."""
    ended = (day for day, r in verdict.days.items() if r.expires_at and now > r.expires_at)
    return replace(verdict, days={**verdict.days, **dict.fromkeys(ended, OUT_OF_DATE)})
