"""Making a restored issuer safe to run: it takes up where the published tables left off."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, datetime, timedelta

from sqlalchemy import exists, func, or_, select, update

from issuer_portal.actions import restricting
from issuer_portal.actions.lookup import credential_in
from issuer_portal.actions.reconciling import Differences, differences
from issuer_portal.service import Issuer
from issuer_portal.storage.changes import Change
from issuer_portal.storage.models import CredentialRow, DayRow, RestrictionRow
from revoc_lib import DaykeyError, InputError, Kind, RefusedError, Restriction
from revoc_lib.days import ONE_DAY, days_between
from revoc_lib.status import parts
from revoc_lib.status.heads import Head, head_path, read_own_head, verify_head
from revoc_lib.status.records import Order
from revoc_lib.status.shape import PartKind
from revoc_lib.verification.trust import IssuerTrust

HOLD = Restriction(kind=Kind.SUSPENDED, reason="The issuer is restoring its record of this")
_TICK_MARGIN_SECONDS = 2


@dataclass(frozen=True)
class Published:
    """A copy of the tables. One on the operator's own storage may be signed with a later key."""

    read: Callable[[str], bytes | None]
    is_remote: bool = False
    is_in_place: bool = False  # It is where the restored issuer publishes.


@dataclass(frozen=True)
class Restored:
    known_until: datetime | None  # When the newest published head was signed. None: not seen.
    held: list[str]
    lifted: list[str]
    closed_offers: int
    has_status_lists: bool
    unpublished_from: date | None  # From this day until today, no day is published.


def take_up(issuer: Issuer, actor: str, made_at: datetime, tables: Published | None) -> Restored:
    """With no `tables`, what was published since the backup is unknown, and is not made up."""
    with issuer.database.session() as session:
        last = session.scalar(select(DayRow).order_by(DayRow.day.desc()).limit(1))
    first_day = last.day if last else issuer.day_of(made_at)
    if tables is None and issuer.settings.tables_store and issuer.ledger.store.newest_head():
        raise InputError("usage", "The tables are still in their bucket. Restore with them.")
    heads = _adopt(issuer, tables, first_day) if tables else []
    if tables and last and (not heads or (last.written and heads[-1].sequence < last.sequence)):
        raise InputError(
            "older_tables",
            "Those tables are older than the backup, or are not this issuer's. Name the newest "
            "with --tables. If none are left, add --without-tables.",
        )
    if tables is None and (own := issuer.ledger.store.newest_head()) and own.day >= first_day:
        # The backup's own tables, which were copied after its database.
        heads = _adopt(issuer, Published(issuer.ledger.store.read, is_in_place=True), first_day)
    found = differences(issuer, heads) if heads else Differences([], [])
    with issuer.changing() as change:
        known, newest = change.state.sequence, heads[-1] if heads else None
        change.state.time = max(change.now, newest.signed_at) if newest else change.now
        # No issuer signs a thousand heads a second, so no number was ever as high as the clock's.
        clock = int(issuer.clock().timestamp() * 1000)
        change.state.sequence = max(known, newest.sequence if newest else 0, clock) + 1
        change.state.lost = [*change.state.lost, [known + 1, change.state.sequence]]
        for credential_id in found.restricted:
            order = Order(restriction=HOLD, recorded_at=change.now, first_day=heads[-1].day)
            restricting.record(change, actor, credential_in(change.session, credential_id), order)
        has_moved_on = tables is None or (newest is not None and newest.sequence > known)
        closed = _close_offers(change, known) if has_moved_on else 0
        gap = _plan_next_day(issuer, change, skip_to_today=tables is None)
        change.audit(actor, "restored", detail=f"the backup of {made_at:%Y-%m-%d %H:%M:%S} UTC")
        in_lists = change.session.scalar(select(exists().where(CredentialRow.list_place >= 0)))
    known_until = newest.signed_at if tables and newest else None
    return Restored(known_until, found.restricted, found.lifted, closed, bool(in_lists), gap)


def _adopt(issuer: Issuer, tables: Published, first_day: date) -> list[Head]:
    """Keep every day as it was published, and return the heads from `first_day` on."""
    store = issuer.ledger.store
    with issuer.database.session() as session:
        archive = set(session.scalars(select(DayRow.day).where(DayRow.day < first_day)))
    since = days_between(first_day, max(first_day, issuer.today()) + ONE_DAY)
    signed = {day: data for day in since if (data := tables.read(head_path(day)))}
    if signed:
        _require_stopped(issuer, tables, max(signed), signed[max(signed)])
    for day in archive - set(store.days()):
        if data := tables.read(head_path(day)):
            signed[day] = data
    heads = []
    for day, data in sorted(signed.items()):
        head = _authentic(issuer, tables, data, day)
        size = _copy_parts(issuer, tables, head)
        with issuer.database.session() as session:
            row = session.get(DayRow, day) or DayRow(day=day, sequence=0)
            if head.sequence >= row.sequence:
                row.note(head, data)
                row.written, row.table_bytes = True, size
                row.built_sequence, row.built_at = head.sequence, head.signed_at
                session.add(row)
                store.write(head_path(day), data)
        heads += [head] if day >= first_day else []
    return heads


def _require_stopped(issuer: Issuer, tables: Published, day: date, newest: bytes) -> None:
    beat = timedelta(seconds=issuer.settings.tick_seconds + _TICK_MARGIN_SECONDS)
    if abs(issuer.clock() - _authentic(issuer, tables, newest, day).signed_at) < beat:
        time.sleep(beat.total_seconds())
    if tables.read(head_path(day)) != newest:
        raise InputError("already_running", "This issuer is still publishing. Stop it first.")


def _authentic(issuer: Issuer, tables: Published, data: bytes, day: date) -> Head:
    try:
        trust = IssuerTrust(issuer.profile.entry)
        head = verify_head(data, trust) if tables.is_remote else read_own_head(data)
    except DaykeyError:
        head = None
    if head is None or (head.issuer, head.day) != (issuer.url, day):
        raise RefusedError(
            "wrong_tables",
            f"The head of {day} is damaged, or is not signed by a key in this backup. "
            "If the key was changed since, name a folder with the tables, not an address.",
        )
    return head


def _copy_parts(issuer: Issuer, tables: Published, head: Head) -> int:
    build, store, size = head.build, issuer.ledger.store, 0
    for kind in PartKind:
        for index in range(1 << build.shape.bits(kind)):
            path = parts.part_path(head.day, build.root, kind, index)
            data = tables.read(path) or b""
            try:
                parts.verified_content(data, build, kind, index)
            except RefusedError as error:
                raise RefusedError(
                    "wrong_tables",
                    f"{path} is missing or damaged. Name a whole copy of the tables.",
                ) from error
            size += len(data)
            if not tables.is_in_place:
                store.write(path, data)
    return size


def _close_offers(change: Change, known: int) -> int:
    """A wallet may have redeemed any of them since, and an offer is redeemed once."""
    row = CredentialRow
    waiting = row.collected_at.is_(None)
    counting = select(func.count()).where(waiting, row.offer_expires_at > change.now)
    count = change.session.scalars(counting).one()
    change.session.execute(
        update(row)
        .where(or_(waiting, row.first_sequence > known))
        .values(offer_expires_at=change.now, token_digest=None, token_expires_at=None)
        .execution_options(synchronize_session=False)
    )
    return count


def _plan_next_day(issuer: Issuer, change: Change, *, skip_to_today: bool) -> date | None:
    """Returns the first of the days that are left unpublished."""
    last = change.session.scalar(select(DayRow).order_by(DayRow.day.desc()).limit(1))
    if last is None:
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
