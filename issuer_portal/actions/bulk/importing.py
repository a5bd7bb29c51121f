"""What bulk issue and bulk restriction share: all rows or none, and none twice."""

import hashlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice
from typing import Any, TypeAlias

from sqlalchemy import select
from sqlalchemy.orm import InstrumentedAttribute, Session

from issuer_portal.storage.models import CredentialRow
from portal_kit.wording.display import count_text
from revoc_lib import InputError, UnavailableError
from revoc_lib.values.encoding import to_cbor

Progress: TypeAlias = Callable[[int, int], None]  # Rows done, and rows in all.

_KEYS_IN_A_QUERY = 500


@dataclass(frozen=True)
class Line:
    """One row of a file, as it was understood."""

    number: int
    values: Mapping[str, Any]  # A picture is its file's name here.
    is_new: bool
    credential: CredentialRow | None  # None in a preview, if it is still to be made.
    pictures: Sequence[str] = ()  # Data URLs, in a preview.


@dataclass(frozen=True)
class Outcome:
    lines: list[Line]
    notes: list[str] = field(default_factory=list)
    unpublished: UnavailableError | None = None  # It is recorded, but verifiers cannot see it yet.

    @property
    def new(self) -> int:
        return sum(line.is_new for line in self.lines)


class BadRowsError(InputError):
    def __init__(self, problems: Mapping[int, str]) -> None:
        self.problems = dict(sorted(problems.items()))
        self.summary = (
            f"{count_text(len(problems), 'row')} cannot be used, so nothing was imported. "
            "Correct the file and try again."
        )
        named = (f"Row {number}: {problem}" for number, problem in self.problems.items())
        super().__init__("bad_rows", "\n".join([self.summary, *named]))


def content_key(*values: object) -> str:
    """The same for the same meaning, however the file spelled it."""
    return hashlib.sha256(to_cbor(values)).hexdigest()


def listed(numbers: list[int]) -> str:
    return ", ".join(map(str, numbers[:20])) + (", ..." if len(numbers) > 20 else "")


def without_repeats(keys: Mapping[int, str], notes: list[str]) -> dict[int, str]:
    first: dict[str, int] = {}
    repeats = [number for number, key in keys.items() if first.setdefault(key, number) != number]
    if repeats:
        notes.append(f"These rows repeat earlier ones, and count once: {listed(repeats)}.")
    return {number: key for key, number in first.items()}


def credentials_by(
    session: Session, column: InstrumentedAttribute[Any], keys: Iterable[str]
) -> Iterator[CredentialRow]:
    remaining = iter(keys)
    while batch := list(islice(remaining, _KEYS_IN_A_QUERY)):
        yield from session.scalars(select(CredentialRow).where(column.in_(batch)))
