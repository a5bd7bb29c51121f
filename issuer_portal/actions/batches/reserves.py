"""Keeping a credential's copies up with its restrictions.

A copy's `seq` is the day's mark, so a head from before the copy is believed for it, and would find
nothing against it. So the copies of a restricted credential come from a reserve, which was
published along with the restriction.
"""

from datetime import timedelta

from sqlalchemy import delete, or_, select

from issuer_portal.actions.batches.drawing import add_copies
from issuer_portal.actions.lookup import restriction_status
from issuer_portal.actions.status_lists import free_places, is_in_lists, takes_more
from issuer_portal.service import Issuer
from issuer_portal.storage.changes import Change
from issuer_portal.storage.models import (
    COPY_IS_IN_TABLES,
    NOBODY,
    Batched,
    CopyRow,
    CredentialRow,
    witness_id,
)
from revoc_lib import Kind, Status
from revoc_lib.status.heads import HEAD_LIFETIME
from revoc_lib.values.days import CLOCK_SKEW

# By then no verifier takes a head, or a status list, that was signed before.
_RIPENING = HEAD_LIFETIME + CLOCK_SKEW + timedelta(seconds=1)


def is_restricted_now(issuer: Issuer, change: Change, row: CredentialRow) -> bool:
    return restriction_status(issuer, row, issuer.day_of(change.now)) is not Status.VALID


def reach_copies(issuer: Issuer, change: Change, row: CredentialRow, was_restricted: bool) -> None:
    """After a restriction or a lifting, in its transaction."""
    if row.is_batched or row.collected_at is None:
        for copy in row.copies:
            copy.stamp, copy.is_restricted = change.stamp, True
        keep_ready(issuer, change, row, was_restricted)


def reserve_of(issuer: Issuer, change: Change, row: CredentialRow) -> list[CopyRow]:
    """The copy with the credential's own id comes first."""
    in_lists = is_in_lists(issuer, row)
    fitting = (
        copy
        for copy in row.copies
        if copy.ready_at is not None
        and (copy.list_place is not None) == in_lists
        and (copy.list_place is None or takes_more(change.state, copy.list_place))
    )
    return sorted(fitting, key=lambda copy: copy.id != row.id)


def ripe_copies(issuer: Issuer, change: Change, row: CredentialRow) -> list[CopyRow]:
    """Of a restricted credential. Commit even if there are none, so that some will ripen."""
    keep_ready(issuer, change, row, was_restricted=True)  # Its type may have changed.
    reserve = reserve_of(issuer, change, row)
    return [copy for copy in reserve if copy.ready_at and copy.ready_at <= change.now]


def must_wait(issuer: Issuer, change: Change, row: CredentialRow) -> bool:
    """Whether its first batch needs a reserve that is not yet ripe."""
    if row.collected_at is not None or not is_restricted_now(issuer, change, row):
        return False
    return _reserve_size(issuer, change, row) > 0 and not ripe_copies(issuer, change, row)


def take_place(issuer: Issuer, change: Change, row: CredentialRow) -> int | None:
    """In a status list, for a single credential. None if it must wait for its reserve."""
    if is_restricted_now(issuer, change, row):
        kept = ripe_copies(issuer, change, row)
    elif not (kept := reserve_of(issuer, change, row)):
        return free_places(change.session, 1)[0]
    row.copies = [copy for copy in row.copies if copy not in kept[:1]]
    return kept[0].list_place if kept else None


def keep_ready(issuer: Issuer, change: Change, row: CredentialRow, was_restricted: bool) -> None:
    """Make or drop its reserve, and give it its witness.

    A new reserve is ripe at once if the credential was valid until this act, since the heads
    without it are then right to read it as valid.
    """
    if not row.is_restricted:
        return
    size = _reserve_size(issuer, change, row)
    kept = reserve_of(issuer, change, row)[:size]
    # A place in a list is never given back, since the count of places says which lists there are.
    spare = [c for c in row.copies if c.ready_at and c.list_place is None and c not in kept]
    if spare:
        row.copies = [copy for copy in row.copies if copy not in spare]
        change.session.flush()  # Its id may be used again.
    for copy in add_copies(
        issuer, change, row, size - len(kept), in_lists=is_in_lists(issuer, row)
    ):
        copy.ready_at = change.now + _RIPENING * was_restricted
    if row.method == Batched.IN_TABLES and all(c.id != witness_id(row.id) for c in row.copies):
        row.copies.append(_witness(change, row))


def _reserve_size(issuer: Issuer, change: Change, row: CredentialRow) -> int:
    kind, today = issuer.settings.types.get(row.type), issuer.day_of(change.now)
    if kind is None:
        return 0
    # A status list has no `seq`, so there even a single credential needs one until it is collected.
    will_need_one = row.collected_at is None and (kind.batch > 1 or not kind.has_day_tables)
    if not (row.is_batched or will_need_one):
        return 0
    has_ended = (row.valid_until or today) < today
    if has_ended or restriction_status(issuer, row, today) is Status.REVOKED:
        return 0
    allows_copies = (
        o.is_open(today) and o.restriction.kind is not Kind.REVOKED for o in row.orders
    )
    return kind.batch if any(allows_copies) else 0


def _witness(change: Change, row: CredentialRow) -> CopyRow:
    """It shows the credential's restrictions to a restore that has lost the copies' seeds."""
    return CopyRow(
        id=witness_id(row.id),
        seed=row.seed,
        holder_thumbprint=NOBODY,
        valid_from=row.valid_from,
        valid_until=row.valid_until,
        first_sequence=change.stamp,
        stamp=change.stamp,
        is_restricted=True,
    )


def renew_reserves(issuer: Issuer, change: Change) -> None:
    """After a restore, when a wallet may hold any of them. No older head counts for new copies."""
    session, row = change.session, CredentialRow
    session.execute(delete(CopyRow).where(CopyRow.ready_at.is_not(None), COPY_IS_IN_TABLES))
    session.expire_all()
    may_have_one = row.is_restricted, or_(row.method.is_(None), row.method.in_(list(Batched)))
    for number in session.scalars(select(row.number).where(*may_have_one)).all():
        restored = session.get_one(row, number)
        keep_ready(issuer, change, restored, was_restricted=is_in_lists(issuer, restored))
