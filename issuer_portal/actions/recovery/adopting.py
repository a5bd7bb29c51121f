"""Taking over, for a restored issuer, the days that were published since its backup."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date, timedelta

from sqlalchemy import select

from issuer_portal.actions.recovery.replaying import Replayed
from issuer_portal.actions.recovery.summaries import (
    recorded_summary_head,
    summary_heads_ahead,
    summary_of,
)
from issuer_portal.actions.recovery.vetting import Seen, first_fault, recorded_head
from issuer_portal.service import Issuer
from issuer_portal.storage.models import DayRow
from revoc_lib import DaykeyError, InputError, RefusedError
from revoc_lib.status import parts
from revoc_lib.status.heads import Head, SummaryHead, head_digest, head_path, read_own_head
from revoc_lib.status.shape import PartKind
from revoc_lib.values.days import ONE_DAY, days_between

_TICK_MARGIN_SECONDS = 2


@dataclass(frozen=True)
class Published:
    """A copy of the tables. One on the operator's own storage may be signed with a later key."""

    read: Callable[[str], bytes | None]
    is_newest: bool = False  # Nothing was signed after what it holds.
    is_remote: bool = False
    is_in_place: bool = False  # It is where the restored issuer publishes.
    is_from_backup: bool = False  # Copied just after the database, so it may be a tick newer.


def _days_since(issuer: Issuer, first_day: date) -> list[date]:
    return list(days_between(first_day, max(first_day, issuer.today()) + ONE_DAY))


def heads_since(
    issuer: Issuer, tables: Published, first_day: date, replayed: Replayed
) -> list[Seen]:
    """Oldest first. Raises if they are still being signed."""
    days = _days_since(issuer, first_day)
    found = [seen for day in days if (seen := _head_of(issuer, tables, day))]
    if found and not tables.is_from_backup:
        newest = found[-1]
        beat = timedelta(seconds=issuer.settings.tick_seconds + _TICK_MARGIN_SECONDS)
        if abs(issuer.clock() - newest.head.signed_at) < beat:
            time.sleep(beat.total_seconds())
        if tables.read(head_path(newest.head.day)) != newest.data:
            raise InputError("already_running", "This issuer is still publishing. Stop it first.")
    if tables.is_from_backup:
        return _without_faults(issuer, found, replayed)
    if fault := first_fault(issuer, found, replayed):
        raise _wrong_head(*fault)
    return found


def signed_after(
    issuer: Issuer, tables: Published, first_day: date, found: list[Seen]
) -> list[SummaryHead]:
    """The summary heads whose other heads these tables lack, oldest first."""
    days = _days_since(issuer, found[-1].head.day if found else first_day)
    return summary_heads_ahead(issuer, tables.read, days, found, is_remote=tables.is_remote)


def _without_faults(issuer: Issuer, found: list[Seen], replayed: Replayed) -> list[Seen]:
    if (fault := first_fault(issuer, found, replayed)) is None:
        return found
    for seen in (seen for seen in found if seen.head.day >= fault[0]):
        _pass_over(issuer, seen.head.day)
    kept = [seen for seen in found if seen.head.day < fault[0]]
    return _without_faults(issuer, kept, replayed)  # Those may have vouched for these.


def _wrong_head(day: date, fault: str) -> RefusedError:
    return RefusedError(
        "wrong_tables",
        f"The head of {day} {fault}. Name another copy of the tables, or add --without-tables.",
    )


def _pass_over(issuer: Issuer, day: date) -> None:
    """A backup cannot be swapped for a better one, so its database has the last word."""
    if own := recorded_head(issuer, day):
        issuer.ledger.store.write(head_path(day), own)
    else:
        issuer.ledger.store.remove(head_path(day))
    issuer.ledger.put_summary_head(day, recorded_summary_head(issuer, day))


def _head_of(issuer: Issuer, tables: Published, day: date) -> Seen | None:
    if (data := tables.read(head_path(day))) is None:
        return None
    try:
        seen = Seen(read_own_head(data), data, issuer.keys.signatory(data))
    except DaykeyError:
        seen = None
    if seen is None or (seen.head.issuer, seen.head.day) != (issuer.url, day):
        if not tables.is_from_backup:
            raise _wrong_head(day, "is damaged, or is another issuer's")
        _pass_over(issuer, day)
        return None
    if tables.is_remote and not seen.signatory:
        raise RefusedError(
            "wrong_tables",
            f"The head of {day} is not signed by a key in this backup. "
            "If the key was changed since, name a folder with the tables, not an address.",
        )
    return seen


def _as_recorded(issuer: Issuer, tables: Published, day: date) -> Seen | None:
    """For a day before the backup's last, only the parts are taken from the tables."""
    seen, own = _head_of(issuer, tables, day), recorded_head(issuer, day)
    if seen is None or own is None:
        return None
    head = read_own_head(own)
    if not head.final and head_digest(seen.data) != head_digest(own):
        return None
    return Seen(head, own, issuer.keys.signatory(own))


def adopt(
    issuer: Issuer, tables: Published, found: list[Seen], ahead: Sequence[SummaryHead]
) -> list[date]:
    """Keep these days as they were published, and any older one that only `tables` still has.

    Returns the closed days whose summaries are lost.
    """
    # In a bucket they stay, since they must warn a second restore too.
    is_bucket = tables.is_in_place and not tables.is_from_backup
    left_alone, lost = {head.day for head in ahead if is_bucket}, []
    with issuer.database.session() as session:
        recorded = set(session.scalars(select(DayRow.day)))
    lacking = recorded - set(issuer.ledger.store.days()) - {seen.head.day for seen in found}
    older = (_as_recorded(issuer, tables, day) for day in sorted(lacking))
    for seen in (*filter(None, older), *found):
        head, size = seen.head, _copy_parts(issuer, tables, seen.head)
        small, files = summary_of(issuer, tables.read, seen)
        with issuer.database.session() as session:
            row = session.get(DayRow, head.day) or DayRow(day=head.day, sequence=0)
            if head.sequence >= row.sequence:
                row.note(head, seen.data, small)
                row.written, row.table_bytes = True, size + sum(map(len, files.values()))
                row.built_sequence, row.built_at = head.sequence, head.signed_at
                session.add(row)
                if not tables.is_in_place:
                    for path, data in {**files, head_path(head.day): seen.data}.items():
                        issuer.ledger.store.write(path, data)
                if head.day not in left_alone:
                    issuer.ledger.put_summary_head(head.day, small)
                if head.final and head.summary and not small:
                    lost.append(head.day)
    return lost


def _copy_parts(issuer: Issuer, tables: Published, head: Head) -> int:
    build, size = head.build, 0
    for kind in PartKind:
        for index in range(1 << build.shape.bits(kind)):
            path = parts.part_path(head.day, build.root, kind, index)
            data = tables.read(path) or b""
            try:
                parts.verified_content(data, build, kind, index)
            except RefusedError as error:
                said = f"{path} is missing or damaged. Name a whole copy of the tables."
                raise RefusedError("wrong_tables", said) from error
            size += len(data)
            if not tables.is_in_place:
                issuer.ledger.store.write(path, data)
    return size
