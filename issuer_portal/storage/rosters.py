"""Each segment's credentials, with their values for a block of days in place of their seeds.

From these a day is a few hashes away, and needs no reading of the credentials' own rows. Like
prepared days they are private, and a cache: what is lost is made again.
"""

import struct
from datetime import date
from itertools import starmap

from sqlalchemy import select
from sqlalchemy.orm import Session

from issuer_portal.storage.models import RosterRow
from issuer_portal.storage.stamped import save_unless_newer
from revoc_lib.status.day_values import ID_BYTES, SEED_BYTES
from revoc_lib.status.preparing import Roster
from revoc_lib.status.shape import Span
from revoc_lib.values.days import Block, day_number

_HEIGHT = 4  # A level more costs each day a hash, which is about what it saves in rosters.
_ENTRY = struct.Struct(f">{ID_BYTES}s{SEED_BYTES}sII?")


def block_of(day: date) -> Block:
    return Block(day_number(day) >> _HEIGHT << _HEIGHT, _HEIGHT)


def _key(block: Block, segment: Span) -> dict[str, object]:
    return {"last_day": block.last_day, "bits": segment.bits, "number": segment.index}


def load(session: Session, block: Block, segment: Span) -> tuple[int, Roster]:
    """The stamp up to which it has every credential, or 0, and those credentials."""
    query = select(RosterRow.sequence, RosterRow.entries).filter_by(**_key(block, segment))
    sequence, entries = session.execute(query).first() or (0, b"")
    return sequence, Roster(*zip(*_ENTRY.iter_unpack(entries), strict=True))


def save(session: Session, block: Block, segment: Span, sequence: int, roster: Roster) -> None:
    entries = b"".join(starmap(_ENTRY.pack, roster.listed()))
    key, values = _key(block, segment), {"sequence": sequence, "entries": entries}
    save_unless_newer(session, RosterRow, key, values)
