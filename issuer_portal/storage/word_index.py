"""Finding credentials by the starts of their words, through the index of migration 0002."""

import re
from collections.abc import Sequence
from typing import Any

from sqlalchemy import ColumnElement, Integer, Select, Text, cast, false, func, select, true
from sqlalchemy.dialects.postgresql import TSQUERY
from sqlalchemy.sql import column, table

from issuer_portal.storage.models import CredentialRow

_PIECE = re.compile(r"[0-9a-z\x80-\U0010ffff]+")
_INDEXED_LETTERS = 10
_MOST_PIECES = 16
_RUN = 16384


def newest_matches(words: Sequence[str], *, on_postgres: bool) -> Select[Any]:
    """The numbers of the credentials that have all the words, newest first."""
    pieces = [piece[:_INDEXED_LETTERS] for word in words for piece in _PIECE.findall(word)]
    # A date's month and day are in so many rows that, beside a name, they only slow the search.
    telling = [piece for piece in pieces if len(piece) > 2 or piece in words]
    starts = list(dict.fromkeys(telling if len(telling) > 1 else pieces))[:_MOST_PIECES]
    if not starts:
        return select(CredentialRow.number).where(false())
    # The index knows neither the order of the pieces of "1990-12-01", nor the end of a long word.
    exact = [
        CredentialRow.search_text.contains(word, autoescape=True)
        for word in words
        if word not in starts
    ]
    return _in_postgres(starts, exact) if on_postgres else _in_sqlite(starts, exact)


def _in_sqlite(starts: list[str], exact: list[ColumnElement[bool]]) -> Select[Any]:
    index = table("credential_words", column("rowid", Integer), column("credential_words"))
    wanted = " ".join(f'"{start}"*' for start in starts)
    query = select(index.c.rowid).where(index.c.credential_words.match(wanted))
    if exact:
        row = select(CredentialRow.number).where(CredentialRow.number == index.c.rowid, *exact)
        query = query.where(row.exists())
    return query.order_by(index.c.rowid.desc())


def _in_postgres(starts: list[str], exact: list[ColumnElement[bool]]) -> Select[Any]:
    last_run = select(func.max(CredentialRow.number) // _RUN).scalar_subquery()
    runs = func.generate_series(last_run, 0, -1).table_valued("run").render_derived()
    pattern = " & ".join(f"'#.{start}':*" for start in starts)
    wanted = cast(func.replace(pattern, "#", cast(runs.c.run, Text)), TSQUERY)
    words = func.credential_words(CredentialRow.number, CredentialRow.search_text)
    in_run = select(CredentialRow.number).where(words.op("@@")(wanted), *exact)
    # A sort on the outside would read every run. The join keeps their order.
    found = in_run.order_by(CredentialRow.number.desc()).lateral()
    return select(found.c.number).select_from(runs.join(found, true()))
