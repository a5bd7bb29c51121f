"""Making a restored issuer safe to run: it takes up where the published tables left off."""

from dataclasses import dataclass
from datetime import date, datetime

from sqlalchemy import exists, func, select, update

from issuer_portal.actions import restricting
from issuer_portal.actions.adopting import Published, Seen, adopt, heads_since
from issuer_portal.actions.lookup import credential_in
from issuer_portal.actions.reconciling import Differences, differences
from issuer_portal.service import Issuer
from issuer_portal.storage.changes import Change
from issuer_portal.storage.models import CredentialRow, DayRow, RestrictionRow
from revoc_lib import InputError, Kind, Restriction
from revoc_lib.days import ONE_DAY
from revoc_lib.status.heads import read_own_head
from revoc_lib.status.records import Order

HOLD = Restriction(kind=Kind.SUSPENDED, reason="The issuer is restoring its record of this")
_NEWEST_DAY = select(DayRow).order_by(DayRow.day.desc()).limit(1)


@dataclass(frozen=True)
class Restored:
    known_until: datetime | None  # When the newest published head was signed. None: not seen.
    held: dict[str, int]  # The number of each credential's suspension.
    lifted: list[str]
    closed_offers: int
    has_status_lists: bool
    has_lost_a_key: bool
    unpublished_from: date | None  # From this day until today, no day is published.


def take_up(issuer: Issuer, actor: str, made_at: datetime, tables: Published | None) -> Restored:
    """What may have been published and is not in `tables` is unknown, and is not made up."""
    with issuer.database.session() as session:
        last = session.scalar(_NEWEST_DAY)
    # The last head counts, not the last number: a head that was never saved hands nothing over.
    known, first_day = (last.sequence, last.day) if last else (0, issuer.day_of(made_at))
    seen = []
    if tables is not None:
        seen = heads_since(issuer, tables, first_day)
        _require_nothing_newer(issuer, last, seen)
        adopt(issuer, tables, seen)
    elif not issuer.settings.tables_store:
        own = Published(issuer.ledger.store.read, is_in_place=True)  # Copied after the database.
        seen = heads_since(issuer, own, first_day)
        adopt(issuer, own, seen)
    heads = [item.head for item in seen]
    newest = heads[-1] if heads else None
    has_moved_on = newest is not None and newest.sequence > known
    found = differences(issuer, heads, first_day) if has_moved_on else Differences([], [])
    is_all_seen = tables is not None and tables.is_newest

    with issuer.changing() as change:
        state = change.state
        state.time = max(change.now, newest.signed_at) if newest else change.now
        # No issuer signs a thousand heads a second, so no number was ever as high as the clock's.
        clock = int(issuer.clock().timestamp() * 1000)
        state.sequence = max(state.sequence, newest.sequence if newest else 0, clock) + 1
        state.lost = [*state.lost, [known + 1, state.sequence]]
        held = {name: _hold(change, actor, name, heads[-1].day) for name in found.changed}
        _undo_unpublished_collections(change, known)
        closed = _close_offers(change) if has_moved_on or not is_all_seen else 0
        gap = _plan_next_day(issuer, change, skip_to_today=not is_all_seen)
        change.audit(actor, "restored", detail=f"the backup of {made_at:%Y-%m-%d %H:%M:%S} UTC")
        in_lists = change.session.scalar(select(exists().where(CredentialRow.list_place >= 0)))
    return Restored(
        known_until=newest.signed_at if tables and newest else None,
        held=held,
        lifted=found.lifted,
        closed_offers=closed,
        has_status_lists=bool(in_lists),
        has_lost_a_key=not all(item.has_known_key for item in seen),
        unpublished_from=gap,
    )


def _require_nothing_newer(issuer: Issuer, last: DayRow | None, seen: list[Seen]) -> None:
    newest = seen[-1].head.sequence if seen else 0
    if last and not seen:
        raise InputError(
            "older_tables",
            f"There is no head for {last.day} or a later day in that place. With --tables, name "
            "the folder or address that holds the days. If none is left, add --without-tables.",
        )
    if last and last.written and newest < last.sequence:
        raise InputError("older_tables", "Those tables are older than the backup. Name the newest.")
    in_bucket = issuer.ledger.store.newest_head() if issuer.settings.tables_store else None
    if in_bucket and in_bucket.sequence > newest:
        raise InputError("older_tables", "The bucket has newer tables. Leave --tables out.")


def _hold(change: Change, actor: str, credential_id: str, first_day: date) -> int:
    order = Order(restriction=HOLD, recorded_at=change.now, first_day=first_day)
    added = restricting.record(change, actor, credential_in(change.session, credential_id), order)
    change.session.flush()
    return added.id


def _undo_unpublished_collections(change: Change, known: int) -> None:
    """Their numbers are among the lost ones, so each needs a new offer."""
    row = CredentialRow
    unbound = (
        *(row.method, row.holder_jwk, row.holder_thumbprint, row.collected_at),
        *(row.first_sequence, row.valid_from, row.token_digest, row.token_expires_at),
    )
    change.session.execute(
        update(row)
        .where(row.stamp > known, row.first_sequence > known, row.list_place.is_(None))
        .values({**dict.fromkeys(unbound), row.offer_expires_at: change.now})
        .execution_options(synchronize_session=False)
    )


def _close_offers(change: Change) -> int:
    """A wallet may have redeemed any of them since, and an offer is redeemed once."""
    row = CredentialRow
    counting = select(func.count()).where(row.method.is_(None), row.offer_expires_at > change.now)
    count = change.session.scalars(counting).one()
    change.session.execute(
        update(row)
        .where(row.method.is_(None))
        .values(offer_expires_at=change.now, token_digest=None, token_expires_at=None)
        .execution_options(synchronize_session=False)
    )
    return count


def _plan_next_day(issuer: Issuer, change: Change, *, skip_to_today: bool) -> date | None:
    """Returns the first of the days that are left unpublished."""
    if (last := change.session.scalar(_NEWEST_DAY)) is None:
        return None
    is_closed = read_own_head(last.signed_head).final
    if not is_closed:
        last.built_sequence = 0
    first_open, today = last.day + ONE_DAY * is_closed, issuer.day_of(change.now)
    if not skip_to_today or first_open >= today:
        return None
    change.state.resume_day = today
    return first_open


def open_holds(issuer: Issuer) -> list[str]:
    """The credentials that a restore suspended, and that nobody has settled yet."""
    query = (
        select(CredentialRow.id)
        .join(RestrictionRow)
        .where(RestrictionRow.reason == HOLD.reason, RestrictionRow.lifted_at.is_(None))
    )
    with issuer.database.session() as session:
        return list(session.scalars(query.distinct()))
