"""What a restore does with published summaries. The head of a day's tables has the last word."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from datetime import date

from sqlalchemy import select

from issuer_portal.actions.recovery.vetting import Seen, recorded_head
from issuer_portal.service import Issuer
from issuer_portal.storage.models import DayRow
from revoc_lib import RefusedError, SigningKey
from revoc_lib.status.heads import (
    HeadKind,
    SummaryHead,
    head_digest,
    head_path,
    parse_head,
    read_own_summary_head,
)
from revoc_lib.trust.signer import Signer

Read = Callable[[str], bytes | None]


def recorded_summary_head(issuer: Issuer, day: date) -> bytes | None:
    with issuer.database.session() as session:
        return session.scalar(select(DayRow.signed_summary_head).where(DayRow.day == day))


def _decoded(data: bytes | None) -> SummaryHead | None:
    with suppress(RefusedError):
        return read_own_summary_head(data or b"")
    return None


def _says_no_more(head: SummaryHead, data: bytes) -> bool:
    """A member that a thief added would make it a second head, once it is signed again."""
    plain = head.sign(Signer(SigningKey.generate()))
    return len({parse_head(x, head.kind).unverified_payload for x in (plain, data)}) == 1


def _heads_that_go_with(
    issuer: Issuer, read: Read, seen: Seen
) -> Iterator[tuple[SummaryHead, bytes]]:
    day, digest = seen.head.day, head_digest(seen.data)
    served, own = read(head_path(day, HeadKind.SUMMARY)), recorded_summary_head(issuer, day)
    for data in filter(None, (served, own)):
        if (head := _decoded(data)) and head.goes_with(seen.head, digest):
            is_signed_alike = issuer.keys.signatory(data) == seen.signatory
            if data == own or (is_signed_alike and _says_no_more(head, data)):
                yield head, data


def _whole_file(head: SummaryHead, index: int, places: Iterable[Read]) -> bytes | None:
    for read in places:
        data = read(head.build.path(head.day, index)) or b""
        with suppress(RefusedError):
            head.build.verified(data, index)
            return data
    return None


def summary_of(issuer: Issuer, read: Read, seen: Seen) -> tuple[bytes | None, dict[str, bytes]]:
    """The summary head of a vetted head, and its files by path, if all of that can be had."""
    head, data = next(_heads_that_go_with(issuer, read, seen), (None, None))
    if head is None:
        return None, {}
    files = {}
    for index in range(1 << head.build.bits):
        if (file := _whole_file(head, index, (read, issuer.ledger.store.read))) is None:
            return None, {}
        files[head.build.path(head.day, index)] = file
    return data, files


def summary_heads_ahead(
    issuer: Issuer, read: Read, days: Sequence[date], found: Sequence[Seen], *, is_remote: bool
) -> list[SummaryHead]:
    """Those that this issuer may have signed after all the `found` heads, which are oldest first.

    The other head is written first, so one of these shows that the copy is not the newest.
    """
    newest = found[-1].data if found else recorded_head(issuer, days[0])
    sequence, ahead = found[-1].head.sequence if found else 0, []
    for day in days:
        data = read(head_path(day, HeadKind.SUMMARY)) or b""
        head = _decoded(data)
        if head is None or (head.issuer, head.day) != (issuer.url, day):
            continue
        is_checkable = issuer.keys.signatory(data) or not is_remote
        if (
            head.sequence > sequence
            and is_checkable
            and issuer.ledger.may_be_later(head, data, newest)
        ):
            ahead.append(head)
    return ahead
