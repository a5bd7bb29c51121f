"""The jobs. Each can be run again, and reads its secrets from the database by itself.

So their arguments and results, which pass through a scheduler, are public.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from datetime import date
from functools import partial
from itertools import chain

from sqlalchemy import select
from sqlalchemy.orm import Session

from issuer_portal.storage import population, prepared, rosters
from issuer_portal.storage.models import StagedRow
from issuer_portal.storage.tables import TableStore
from revoc_lib.status import parts
from revoc_lib.status.building import part_contents
from revoc_lib.status.day_values import descend_all
from revoc_lib.status.preparing import Locker, Prepared, Roster, prepare_days
from revoc_lib.status.shape import PartKind, Shape, Span
from revoc_lib.status.summary.building import build_summary
from revoc_lib.values.days import ROOT, Block


@dataclass(frozen=True)
class Workshop:
    """All that a job needs. It has no signing key."""

    session: Callable[[], AbstractContextManager[Session]]
    store: TableStore
    locker: Locker


def prepare(shop: Workshop, segment: Span, days: Sequence[date], sequence: int) -> None:
    """Make a segment's days, or bring them up to the stamp `sequence`."""

    def earlier(after: int, day: date) -> Prepared:
        with shop.session() as session:
            return prepared.load_whole(session, day, segment) if after else Prepared()

    groups = defaultdict(list)
    with shop.session() as session:
        for day, after in prepared.sequences(session, segment, days).items():
            groups[after, ROOT if after else rosters.block_of(day)].append(day)
    for (after, block), group in groups.items():
        first, last = min(group), max(group)
        roster = Roster() if after else _roster(shop, segment, block, sequence)
        with shop.session() as session:
            if after:
                roster = population.listed(session, segment, first, last, after)
            restricted = population.restricted(session, segment, first, last, after)
        if roster.ids or restricted or not after:
            before = partial(earlier, after)
            for day, content in prepare_days(group, before, roster, restricted, shop.locker, block):
                with shop.session() as session:
                    prepared.save(session, day, segment, sequence, content)


def _roster(shop: Workshop, segment: Span, block: Block, sequence: int) -> Roster:
    """The segment's credentials up to the stamp `sequence`, with their values for the block."""
    with shop.session() as session:
        after, known = rosters.load(session, block, segment)
        new = population.listed(session, segment, block.first_day, block.last_day, after)
    if not new.ids:
        return known
    every = new._replace(values=descend_all(new.values, ROOT, block))
    if known.ids:
        every = Roster.of({one[0]: one for one in chain(known.listed(), every.listed())}.values())
    with shop.session() as session:
        rosters.save(session, block, segment, sequence, every)
    return every


def lay_out(
    shop: Workshop, day: date, bits: int, kind: PartKind, span: Span, shape: Shape, salt: bytes
) -> list[tuple[int, bytes]]:
    """Make the parts in the span, and return the index and leaf hash of each.

    They wait in the database, since a part's path and proof depend on all the others.
    """
    with shop.session() as session:
        content = prepared.load(session, day, span.split(bits), kind)
    made = [
        (index, parts.leaf_hash(kind, index, part), part)
        for index, part in part_contents(content, kind, span, shape, salt)
    ]
    with shop.session() as session:
        session.add_all(StagedRow(leaf=leaf, content=part) for _, leaf, part in made)
    return [(index, leaf) for index, leaf, _ in made]


def summarise(shop: Workshop, day: date, segments: Sequence[Span], is_final: bool) -> bytes:
    """One summary of neighbouring segments."""

    def every_mark() -> Iterator[bytes]:
        with shop.session() as session:
            yield from prepared.every_mark(session, day, segments)

    with shop.session() as session:
        live, _ = prepared.live_and_restricted(session, day, segments)
        known = Prepared(standings=prepared.standings(session, day, segments))
    return build_summary(live, every_mark, known.standings_when(is_final=is_final)).to_bytes()


def write(shop: Workshop, files: Sequence[tuple[str, bytes, Sequence[bytes]]]) -> int:
    """Make parts public, each given as its path, leaf hash and proof. Returns their bytes."""
    total = 0
    for path, leaf, proof in files:
        with shop.session() as session:
            query = select(StagedRow.content).where(StagedRow.leaf == leaf).limit(1)
            data = parts.encode_part(proof, session.scalars(query).one())
        shop.store.write(path, data)
        total += len(data)
    return total
