"""Which published heads a restore may take for the issuer's own.

What it adopts may be signed again after a disowning, so a thief's head would become the issuer's.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date

from sqlalchemy import select

from issuer_portal.actions.recovery.replaying import Replayed
from issuer_portal.service import Issuer
from issuer_portal.storage.models import DayRow
from revoc_lib.status.heads import Head, head_digest, read_own_head
from revoc_lib.values.days import ONE_DAY


@dataclass(frozen=True)
class Seen:
    head: Head
    data: bytes
    signatory: str | None  # None: a key that this issuer does not know.


def recorded_head(issuer: Issuer, day: date) -> bytes | None:
    with issuer.database.session() as session:
        return session.scalar(select(DayRow.signed_head).where(DayRow.day == day))


def first_fault(
    issuer: Issuer, found: Sequence[Seen], replayed: Replayed
) -> tuple[date, str] | None:
    """The earliest day whose head cannot be adopted, and why. `found` is oldest first."""
    current = issuer.keyring.signer().key.public.thumbprint
    faults: dict[date, str] = {}
    # By day: the digest that the next day's head names, and whether that head is vouched for.
    named: dict[date, tuple[bytes, bool]] = {}
    for seen in reversed(found):
        head, digest = seen.head, head_digest(seen.data)
        own, closed = recorded_head(issuer, head.day), replayed.closed.get(head.day, set())
        follower, is_followed = named.get(head.day, (digest, False))
        is_recorded = digest in closed or (own is not None and digest == head_digest(own))
        is_proven = is_recorded or (is_followed and follower == digest)
        if head.final and follower != digest:
            faults[head.day + ONE_DAY * is_recorded] = "does not chain with the days beside it"
        elif not is_recorded and (fault := _fault(issuer, seen, own, replayed)):
            faults[head.day] = fault
        elif head.final and not is_proven and seen.signatory not in (None, current):
            faults[head.day] = "is signed by an ended key, and nothing later vouches for it"
        if head.previous:
            named[head.day - ONE_DAY] = (head.previous, is_proven or seen.signatory == current)
    return min(faults.items(), default=None)


def _fault(issuer: Issuer, seen: Seen, recorded: bytes | None, replayed: Replayed) -> str | None:
    """For a head that is neither in the database nor in a journal."""
    head, own = seen.head, read_own_head(recorded) if recorded else None
    if seen.signatory and not issuer.keys.may_sign(seen.signatory, head):
        return "is signed by a key that was disowned, or that had ended by then"
    if own and head.sequence < own.sequence and not head.final:
        return None  # It is only out of date, and is not adopted.
    if (own and own.final) or (head.final and head.day in replayed.closed):
        return "is not the one with which this issuer closed that day"
    if own and own.previous != head.previous:
        return "does not follow the last day that this issuer closed"
    is_early = head.final and issuer.day_of(head.signed_at) <= head.day
    if is_early or (head.sequence <= replayed.sequence and head.signed_at > replayed.until):
        return "has a time at which this issuer cannot have signed it"
    return None
