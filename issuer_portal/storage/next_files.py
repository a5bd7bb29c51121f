"""Files that were built beside the ticks, and wait in the day's row for a head to name them.

A build first puts a claim there, and replaces only its own. Whoever tidies the day's folder clears
the place first, so no head ever names files of which some were deleted.
"""

import secrets
from dataclasses import astuple
from datetime import date

from sqlalchemy import update

from issuer_portal.storage.models import DayRow
from portal_kit.storage.database import Database
from revoc_lib.status.carrying import Files
from revoc_lib.status.parts import Build
from revoc_lib.status.shape import Shape
from revoc_lib.status.summary.files import SummaryBuild
from revoc_lib.values.encoding import Fields, to_cbor, to_timestamp

FORMAT_VERSION = 1


def claim(database: Database, day: date) -> bytes:
    """Any files that were waiting are given up."""
    token = to_cbor({"v": FORMAT_VERSION, "claim": secrets.token_bytes(16)})
    with database.session() as session:
        session.execute(update(DayRow).where(DayRow.day == day).values(next_files=token))
    return token


def offer(database: Database, day: date, token: bytes, files: Files, size: int) -> None:
    stored = {
        "v": FORMAT_VERSION,
        "shape": list(astuple(files.build.shape)),
        "salt": files.build.salt,
        "root": files.build.root,
        "summary_bits": files.summary.bits,
        "summary_root": files.summary.root,
        "sequence": files.sequence,
        "time": to_timestamp(files.time),
        "size": size,
    }
    still_ours = update(DayRow).where(DayRow.day == day, DayRow.next_files == token)
    with database.session() as session:
        session.execute(still_ours.values(next_files=to_cbor(stored)))


def read(data: bytes | None, after: int) -> tuple[Files, int] | None:
    """The files and their size, if they are whole and were built after that sequence number."""
    if data is None:
        return None
    said = Fields.from_cbor(data, "next build")
    said.require_version(FORMAT_VERSION)
    if "claim" in said or (sequence := said.get("sequence", int)) <= after:
        return None
    root = said.get("root", bytes)
    build = Build(Shape(*said.list_of("shape", int)), said.get("salt", bytes), root)
    summary = SummaryBuild(root, said.get("summary_bits", int), said.get("summary_root", bytes))
    return Files(build, summary, sequence, said.moment("time")), said.get("size", int)
