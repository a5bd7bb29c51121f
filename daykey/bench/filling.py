"""Bulk SQL on the issuer's database: the only part of the benchmark that knows its columns.

A filled row copies one that was really issued. It keeps that row's old stamp, so it shows from
the next day that is built, and never among a head's changes.
"""

import hashlib
import secrets
import sqlite3
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from itertools import islice

from sqlalchemy import delete

from issuer_portal.service import Issuer
from issuer_portal.storage.models import Method, RosterRow, SegmentRow
from revoc_lib.status.day_values import ID_BYTES, SEED_BYTES
from revoc_lib.status.shape import prefix_of
from revoc_lib.values.encoding import to_base64

COMMON_NAME = "Rossi"  # One holder in sixteen has it.
_FAMILY_NAMES = (
    *(COMMON_NAME, "Novak", "Garcia", "Jansen", "Silva", "Nagy", "Berg", "Costa"),
    *("Weber", "Dubois", "Kowalski", "Popescu", "Murphy", "Virtanen", "Horvat", "Petrov"),
)
_AS_LETTERS = str.maketrans("0123456789", "iklmnorstu")
_FIRST_ROW = 1000  # Lower numbers are for the credentials that are really issued.
_BATCH = 100_000
_OWN = ("number", "id", "prefix", "seed", "holder_thumbprint", "claims", "search_text")
_DERIVED = {
    "claims_key": "printf('%064d', batch.number)",
    "offer_code": "printf('%032d', batch.number)",
    "token_digest": "printf('%064d', batch.number)",
}


def given_name(number: int) -> str:
    """Eight letters, which hardly any other holder shares."""
    return hashlib.sha256(b"name%d" % number).hexdigest()[:8].translate(_AS_LETTERS)


def _row(number: int, credential_id: bytes, named: bool) -> tuple[object, ...]:
    name, drawn = credential_id.hex(), secrets.token_bytes(SEED_BYTES + 32)
    claims, words = "{}", ""
    if named:
        family, given = _FAMILY_NAMES[number % len(_FAMILY_NAMES)], given_name(number)
        born = f"{1940 + number % 67}-{1 + number % 12:02}-{1 + number % 28:02}"
        claims = (
            f'{{"family_name":"{family}","given_name":"{given}",'
            f'"birth_date":"{born}","categories":"B"}}'
        )
        words = f"{name} driving licence {family.lower()} {given} {born} b"
    seed, thumbprint = drawn[:SEED_BYTES], to_base64(drawn[SEED_BYTES:])
    return _FIRST_ROW + number, name, prefix_of(credential_id), seed, thumbprint, claims, words


@contextmanager
def _in_bulk(issuer: Issuer) -> Iterator[sqlite3.Connection]:
    """With no journal. The issuer's own settings return when it next connects."""
    issuer.database.engine.dispose()
    issuer.database.direct.close()
    with closing(sqlite3.connect(str(issuer.database.engine.url.database))) as connection:
        for pragma in ("journal_mode=OFF", "synchronous=OFF", "cache_size=-1000000"):
            connection.execute(f"PRAGMA {pragma}")
        yield connection
        connection.execute("DELETE FROM rosters")  # They would miss a change that has no stamp.
        connection.commit()
        connection.execute("PRAGMA journal_mode=WAL")


@contextmanager
def _without_method_index(connection: sqlite3.Connection) -> Iterator[None]:
    """Sorting it afterwards is far quicker than keeping it up."""
    query = "SELECT sql FROM sqlite_master WHERE name = 'ix_credentials_method'"
    (making,) = connection.execute(query).fetchone()
    connection.execute("DROP INDEX ix_credentials_method")
    yield
    connection.execute(making)


def _copy(
    connection: sqlite3.Connection,
    table: str,
    model: tuple[str, str],
    own: Sequence[str],
    derived: dict[str, str],
    rows: Iterable[tuple[object, ...]],
) -> None:
    """Insert `rows` as the `own` columns, with the others from the row that `model` selects."""
    columns = [column for _, column, *_ in connection.execute(f"PRAGMA table_info({table})")]
    values = {column: f"model.{column}" for column in columns}
    values |= {column: f"batch.{column}" for column in own} | derived
    condition, argument = model
    connection.execute(f"CREATE TEMP TABLE batch ({', '.join(own)})")
    remaining = iter(rows)
    while batch := list(islice(remaining, _BATCH)):
        connection.executemany(f"INSERT INTO batch VALUES ({', '.join('?' * len(own))})", batch)  # noqa: S608
        connection.execute(
            f"INSERT INTO {table} ({', '.join(values)}) SELECT {', '.join(values.values())} "  # noqa: S608
            f"FROM (SELECT * FROM {table} WHERE {condition}) AS model CROSS JOIN batch",
            [argument],
        )
        connection.execute("DELETE FROM batch")
    connection.execute("DROP TABLE batch")


def add_credentials(issuer: Issuer, like: str, ids: Iterable[bytes], *, named: bool) -> None:
    """They are numbered from 0. Without `named` they have no claims, which only pages read."""
    rows = (_row(number, credential_id, named) for number, credential_id in enumerate(ids))
    with _in_bulk(issuer) as connection, _without_method_index(connection):
        _copy(connection, "credentials", ("id = ?", like), _OWN, _DERIVED, rows)


def set_restricted(issuer: Issuer, like: Mapping[str, Iterable[int]], note: str = "") -> None:
    """Give these numbers, and no other filled ones, the one restriction of each credential."""
    selecting = "credential_number = (SELECT number FROM credentials WHERE id = ?)"
    with _in_bulk(issuer) as connection:
        connection.execute("DELETE FROM restrictions WHERE credential_number >= ?", [_FIRST_ROW])
        for credential_id, numbers in like.items():
            rows = ((_FIRST_ROW + number, note) for number in sorted(numbers))
            model, own = (selecting, credential_id), ("credential_number", "note")
            _copy(connection, "restrictions", model, own, {"id": "NULL"}, rows)
        connection.execute("UPDATE credentials SET is_restricted = 0 WHERE is_restricted = 1")
        connection.execute(
            "UPDATE credentials SET is_restricted = 1 "
            "WHERE number IN (SELECT credential_number FROM restrictions)"
        )


def add_copies(issuer: Issuer, like: Mapping[str, Iterable[int]]) -> None:
    """Give these numbers as many copies as each batched credential has, its reserve included."""
    counting = (
        "SELECT count(*) FROM copies JOIN credentials ON credentials.number = credential_number "
        "WHERE credentials.id = ?"
    )
    own = ("credential_number", "id", "prefix", "seed", "holder_thumbprint")
    with _in_bulk(issuer) as connection:
        for name, numbers in like.items():
            (count,) = connection.execute(counting, [name]).fetchone()
            rows = (
                _row(n, secrets.token_bytes(ID_BYTES), False) for n in numbers for _ in range(count)
            )
            columns = (row[: len(own)] for row in rows)
            _copy(connection, "copies", ("id = ?", name), own, {"number": "NULL"}, columns)


def set_method(issuer: Issuer, method: Method) -> None:
    with _in_bulk(issuer) as connection, _without_method_index(connection):
        connection.execute(
            "UPDATE credentials SET method = ? WHERE number >= ?", [method.value, _FIRST_ROW]
        )


def drop_prepared_days(issuer: Issuer) -> None:
    """They would miss the next change in bulk, and spare the next measurement its work."""
    with issuer.database.session() as session:
        session.execute(delete(SegmentRow).where(SegmentRow.day > issuer.today()))
        session.execute(delete(RosterRow))


def count_sharing_prefix(issuer: Issuer, credential_id: str, bits: int) -> int:
    free = len(credential_id) * 4 - bits
    lowest = int(credential_id, 16) >> free << free
    ends = tuple(f"{end:032x}" for end in (lowest, lowest + (1 << free) - 1))
    with issuer.database.engine.connect() as connection:
        query = "SELECT count(*) FROM credentials WHERE id BETWEEN ? AND ?"
        return int(connection.exec_driver_sql(query, ends).scalar_one())


def secrets_of(issuer: Issuer, number: int) -> list[tuple[bytes, bytes]]:
    """The id and seed of each of its copies, or else its own."""
    of_copies = "SELECT id, seed FROM copies WHERE credential_number = ?"
    own, values = "SELECT id, seed FROM credentials WHERE number = ?", (_FIRST_ROW + number,)
    with issuer.database.engine.connect() as connection:
        run = connection.exec_driver_sql
        rows = run(of_copies, values).all() or run(own, values).all()
    return [(bytes.fromhex(name), seed) for name, seed in rows]
