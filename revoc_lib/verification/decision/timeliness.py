"""Whether an authentic head speaks of its day as things stand now."""

from datetime import datetime

from revoc_lib.status.heads import HEAD_LIFETIME, Heading
from revoc_lib.trust.signatories import IssuerTrust
from revoc_lib.values.days import CLOCK_SKEW, day_at
from revoc_lib.values.errors import UnavailableError


def expiry_of(head: Heading) -> datetime | None:
    return head.expires_at and min(head.expires_at, head.signed_at + HEAD_LIFETIME)


def has_expired(head: Heading, now: datetime) -> bool:
    return (expiry := expiry_of(head)) is not None and now > expiry


def closes_its_day(head: Heading, trust: IssuerTrust) -> bool:
    """One that is final too early would never expire, and hide the rest of its day."""
    return head.final and head.day < day_at(head.signed_at, trust.zone)


def require_begun(head: Heading, now: datetime) -> None:
    if head.signed_at > now + CLOCK_SKEW:
        raise _stale("The tables are dated in the future. Check this machine's clock.")


def require_timely(head: Heading, trust: IssuerTrust) -> None:
    require_begun(head, trust.now)
    if head.final and not closes_its_day(head, trust):
        raise _stale("The issuer closed this day before it had ended. Ask it to explain.")
    if not head.final and head.day < day_at(trust.now, trust.zone):
        raise _stale("The issuer has not closed this day's tables yet. Try again later.")
    if has_expired(head, trust.now):
        raise _stale("The issuer's tables are more than 10 minutes old. Try again later.")


def _stale(message: str) -> UnavailableError:
    return UnavailableError("stale_tables", message)
