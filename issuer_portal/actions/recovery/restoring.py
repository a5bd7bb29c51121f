"""Making a restored issuer safe to run: it takes up where the published tables left off."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, datetime
from pathlib import Path

from sqlalchemy import func, or_, select, update

from issuer_portal.actions import restricting, status_lists
from issuer_portal.actions.batches import marks, reserves
from issuer_portal.actions.lookup import credential_in
from issuer_portal.actions.recovery.adopting import Published, adopt, heads_since, signed_after
from issuer_portal.actions.recovery.reconciling import Differences, differences
from issuer_portal.actions.recovery.replaying import Replayed, replay
from issuer_portal.actions.recovery.vetting import Seen
from issuer_portal.actions.signing_again import sign_archive_again
from issuer_portal.service import Issuer
from issuer_portal.storage.changes import Change
from issuer_portal.storage.journal import Journal
from issuer_portal.storage.journalling import Journalling
from issuer_portal.storage.models import CredentialRow, DayRow, RestrictionRow
from portal_kit.wording.display import moment_text
from revoc_lib import InputError, Kind, Restriction
from revoc_lib.status.heads import Heading, read_own_head
from revoc_lib.status.records import Order
from revoc_lib.values.days import ONE_DAY

HOLD = Restriction(kind=Kind.SUSPENDED, reason="The issuer is restoring its record of this")
_NEWEST_DAY = select(DayRow).order_by(DayRow.day.desc()).limit(1)


@dataclass(frozen=True)
class Restored:
    known_until: datetime | None  # When the newest published head was signed. None: not seen.
    held: dict[str, int]  # The number of each credential's suspension.
    lifted: list[str]
    closed_offers: int
    replayed: int
    loss: str | None  # Why acts since the backup may be missing.
    held_in_lists: int
    has_lost_a_key: bool
    unpublished_from: date | None  # From this day until today, no day is published.
    lacks_newest_head: bool  # A summary head showed that the tables were not the newest.
    lost_summaries: list[date]
    lost_batches: date | None  # Known copies of this day share their mark with any that were lost.


def take_up(
    issuer: Issuer,
    actor: str,
    made_at: datetime,
    tables: Published | None,
    journal_paths: Sequence[Path] = (),
    *,
    accepts_loss: bool = False,
) -> Restored:
    """What is neither in the journals nor in `tables` is unknown, and is not made up."""
    # The journal in the settings is only read: this may be a drill, beside the running issuer.
    named, own = issuer.journalling.journal, Journalling.of(issuer.folder, None)
    issuer = replace(issuer, journalling=own)
    given = [Journal(path, issuer.folder.session_key()) for path in journal_paths]
    replayed = replay(issuer, [*given, named])
    has_stale_keys = _accept_stale_keys(issuer, accepts_loss)
    with issuer.database.session() as session:
        last = session.scalar(_NEWEST_DAY)
    # The last head counts, not the last number: a head that was never saved hands nothing over.
    known, first_day = (last.sequence, last.day) if last else (0, issuer.day_of(made_at))
    seen, ahead = [], []
    in_backup = Published(issuer.ledger.store.read, is_in_place=True, is_from_backup=True)
    if tables is not None:
        seen = heads_since(issuer, tables, first_day, replayed)
        _require_nothing_newer(issuer, last, seen)
        ahead = signed_after(issuer, tables, first_day, seen)
    elif not issuer.settings.tables_store:
        seen = heads_since(issuer, in_backup, first_day, replayed)
        ahead = signed_after(issuer, in_backup, first_day, seen)
    heads = [item.head for item in seen]
    newest = heads[-1] if heads else None
    signed: list[Heading] = [*heads[-1:], *ahead]
    published = max((head.sequence for head in signed), default=0)
    has_moved_on = newest is not None and newest.sequence > known
    is_all_seen = tables is not None and tables.is_newest and not ahead
    has_lost_a_key = has_stale_keys or not all(item.signatory for item in seen)
    loss = _loss(replayed, published, known, is_all_seen)
    # A backup from before journals needs none, if the tables show nothing after it.
    is_disputed = published > known or replayed.is_expected or replayed.is_found
    if loss and is_disputed and not accepts_loss:
        _require_nothing_at_stake(issuer, loss, first_day, has_lost_a_key)
    known_day = first_day
    if replayed.is_found and not replayed.gap:
        known, known_day = max(known, replayed.sequence), issuer.day_of(replayed.until)
    lost_summaries = adopt(issuer, tables or in_backup, seen, ahead) if tables or seen else []
    found = differences(issuer, heads, first_day) if loss and has_moved_on else Differences([], [])
    for journal in given:
        if journal.path.resolve() != named.path.resolve():
            own.journal.copy_acts(journal)  # So that this backup can be restored once more.

    with issuer.changing(on_any_day=True) as change:
        state = change.state
        state.time = max([change.now, *(head.signed_at for head in signed)])
        # No issuer signs a thousand heads a second, so no number was ever as high as the clock's.
        clock = int(issuer.clock().timestamp() * 1000)
        state.sequence = max(state.sequence, published, clock) + 1
        state.lost = [*state.lost, [known + 1, state.sequence]]
        is_whole = is_all_seen and not loss
        lost_batches = marks.after_restore(change, known, None if is_whole else known_day)
        held = {name: _hold(issuer, change, actor, name, heads[-1].day) for name in found.changed}
        _undo_unpublished_collections(change, known)
        closed = _close_offers(change) if has_moved_on or not is_all_seen else 0
        gap = _plan_next_day(issuer, change, skip_to_today=not is_all_seen)
        in_lists = status_lists.close_lists(change) if loss else 0
        reserves.renew_reserves(issuer, change)
        detail = f"the backup of {made_at:%Y-%m-%d %H:%M:%S} UTC"
        change.audit(actor, "restored", detail=f"{detail}. {loss}" if loss else detail)
    sign_archive_again(issuer)  # The backup may be from before a key was disowned.
    return Restored(
        known_until=newest.signed_at if tables and newest else None,
        held=held,
        lifted=found.lifted,
        closed_offers=closed,
        replayed=replayed.count,
        loss=loss,
        held_in_lists=in_lists,
        has_lost_a_key=has_lost_a_key,
        unpublished_from=gap,
        lacks_newest_head=tables is not None and bool(ahead),
        lost_summaries=lost_summaries,
        lost_batches=lost_batches,
    )


def _accept_stale_keys(issuer: Issuer, accepts_loss: bool) -> bool:
    """Whether the backup's key file is older than its database, and no journal had a newer one."""
    with issuer.changing(on_any_day=True) as change:
        if not issuer.keys.is_stale(change.state):
            return False
        if not accepts_loss:
            raise InputError(
                "journal_needed",
                "This backup is from a host with an old signing-keys.json. Nothing was restored. "
                "Name the other hosts' journals with --journal. If none is left, add "
                "--without-journal: a key that was retired or disowned then comes back.",
            )
        change.state.ended_keys = {}
    return True


def _loss(replayed: Replayed, published: int, backed_up: int, is_all_seen: bool) -> str | None:
    if not replayed.is_found:
        # A restriction is acknowledged only once a head follows it.
        is_backup_whole = is_all_seen and published <= backed_up
        return None if is_backup_whole else "No journal was found that reaches the backup."
    if replayed.gap:
        return f"The journal is not whole: {replayed.gap}."
    if published > replayed.sequence:
        return f"The journal ends on {moment_text(replayed.until)}, and the tables go on."
    return None


def _require_nothing_at_stake(issuer: Issuer, loss: str, day: date, has_lost_a_key: bool) -> None:
    """Those that the backup does not know never read as valid, and nor do revoked or ended ones."""
    row = CredentialRow
    revoked = (RestrictionRow.kind == Kind.REVOKED.value) & (RestrictionRow.first_day <= day)
    may_be_valid = select(row.id).where(
        or_(row.valid_until.is_(None), row.valid_until >= day), ~row.restrictions.any(revoked)
    )
    with issuer.database.session() as session:
        if has_lost_a_key or session.scalar(may_be_valid.limit(1)):
            raise InputError(
                "journal_needed",
                f"{loss} Nothing was restored. Name each host's journal with --journal, such as "
                "the old folder's. If no more is left, add --without-journal to accept this: "
                "restrictions planned since the backup may be lost, and then read as valid; "
                "status lists read as suspended until you release them; and a key that was "
                "retired or disowned since may come back.",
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


def _hold(issuer: Issuer, change: Change, actor: str, credential_id: str, first_day: date) -> int:
    order = Order(restriction=HOLD, recorded_at=change.now, first_day=first_day)
    added = restricting.record(
        issuer, change, actor, credential_in(change.session, credential_id), order
    )
    change.session.flush()
    return added.id


def _undo_unpublished_collections(change: Change, known: int) -> None:
    """Their numbers are among the lost ones, so each needs a new offer."""
    row = CredentialRow
    unbound = (
        *(row.method, row.holder_jwk, row.holder_thumbprint, row.collected_at, row.signed_by),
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
