"""The jobs. Each can be run again, and reads its secrets from the database by itself.

So their arguments and results, which pass through a scheduler, are public.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from datetime import date
from functools import partial

from sqlalchemy import select
from sqlalchemy.orm import Session

from issuer_portal.storage import population, prepared
from issuer_portal.storage.models import StagedRow
from issuer_portal.storage.tables import TableStore
from revoc_lib.status import parts
from revoc_lib.status.building import part_contents
from revoc_lib.status.preparing import Locker, Prepared, prepare_days
from revoc_lib.status.shape import PartKind, Shape, Span
from revoc_lib.status.summary.building import build_summary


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

    by_age = defaultdict(list)
    with shop.session() as session:
        for day, after in prepared.sequences(session, segment, days).items():
            by_age[after].append(day)
    for after, group in by_age.items():
        with shop.session() as session:
            listed = population.listed(session, segment, min(group), max(group), after)
            restricted = population.restricted(session, segment, min(group), max(group), after)
        if listed or restricted or not after:
            made = prepare_days(group, partial(earlier, after), listed, restricted, shop.locker)
            for day, content in made:
                with shop.session() as session:
                    prepared.save(session, day, segment, sequence, content)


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
