"""Bringing a restored issuer up to the end of its journal, and telling what the journal lacks."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime

from sqlalchemy import select

from issuer_portal.service import Issuer
from issuer_portal.storage import acts
from issuer_portal.storage.changes import changing
from issuer_portal.storage.journal import KEYS, TIP, Journal, Place, Record
from issuer_portal.storage.journalling import key_file_name, position
from issuer_portal.storage.models import State
from portal_kit.storage.files import write_atomically


@dataclass(frozen=True)
class Replayed:
    count: int
    is_found: bool  # Some journal reaches as far as the backup.
    is_expected: bool  # The backup is of an issuer that kept a journal.
    gap: str | None  # What is missing between the backup and the journal's end.
    sequence: int  # Of the last head that was signed before that end.
    until: datetime
    closed: dict[date, set[bytes]]  # The digests of the final heads that the journals know.


@dataclass(frozen=True)
class _Link:
    sequence: int
    number: int
    mark: str
    after: str
    journal: Journal
    place: Place


def _order(record: Record) -> tuple[int, int]:
    """A restore raises the sequence, so what followed it outranks what it abandoned."""
    return record["sequence"], record["number"]


def replay(issuer: Issuer, journals: Sequence[Journal]) -> Replayed:
    with issuer.database.session() as session:
        start = position(session.scalars(select(State)).one())
    tips = [tip for journal in journals if (tip := journal.get(TIP))]
    end, links = max([start, *tips], key=_order), []
    is_found = any(_order(tip) >= _order(start) for tip in tips)
    for journal in journals:
        for place, act in journal.acts(start["number"]):
            is_found |= _order(act) >= _order(start)
            if _order(act) > _order(start):
                links.append(_Link(*_order(act), act["mark"], act["after"], journal, place))
                # Of two acts with one number, the first was never committed.
                if _order(act) >= _order(end):
                    end = {name: act[name] for name in start}
    chain, gap = _trace(start, end, links)
    with changing(issuer.database, issuer.clock) as change:
        for link in chain:
            acts.apply(change.session, link.journal.act_at(link.place))
        acts.finish(change.session)
        _stand_at(change.state, end)
        if not _put_keys_back(issuer, change.state, journals, end["key_file"]):
            gap = gap or "it lacks the newest signing key"
    closed: dict[date, set[bytes]] = {}
    for journal in journals:
        for day, digest in journal.closed_days().items():
            closed.setdefault(day, set()).add(digest)
    is_expected = start["number"] > 0
    return Replayed(len(chain), is_found, is_expected, gap, end["sequence"], end["time"], closed)


def _trace(start: Record, end: Record, links: list[_Link]) -> tuple[list[_Link], str | None]:
    """Walks back from the end, which leaves out every act that no later one follows."""
    by_mark, chain, gap = {link.mark: link for link in links}, [], None
    rest = sorted(links, key=lambda link: (link.sequence, link.number))
    mark, number, sequence = end["mark"], end["number"], end["sequence"]
    while mark != start["mark"]:
        if (link := by_mark.get(mark)) is None:
            gap = gap or (
                f"it lacks act {number}"
                if number > start["number"]
                else "it does not begin where the backup ends"
            )
            while rest and (rest[-1].number >= number or rest[-1].sequence > sequence):
                rest.pop()
            if not rest:
                break
            link = rest.pop()
        chain.append(link)
        mark, number, sequence = link.after, link.number - 1, link.sequence
    return chain[::-1], gap


def _stand_at(state: State, end: Record) -> None:
    state.sequence, state.time = end["sequence"], max(state.time, end["time"])
    state.journal_number, state.journal_mark = end["number"], end["mark"]
    state.lost = [*state.lost, *(span for span in end["lost"] if span not in state.lost)]
    state.first_list, state.lists_in_doubt = end["first_list"], end["lists_in_doubt"]


def _put_keys_back(
    issuer: Issuer, state: State, journals: Sequence[Journal], newest: str | None
) -> bool:
    """Whether the issuer then has the key file that the journal ends with, or a later one."""
    path = issuer.journalling.key_path
    held = key_file_name(path.read_bytes())
    copies = (copy for journal in journals if (copy := journal.get(KEYS)))
    copy = max(copies, key=lambda copy: len(copy["names"]), default=None)
    if copy and (len(copy["names"]) > len(state.key_files) or held in copy["names"]):
        write_atomically(path, copy["data"])
        held, state.key_files = copy["names"][-1], max(state.key_files, copy["names"], key=len)
    return newest in (None, held, *state.key_files)
