"""What every check looks up, on both databases."""

from datetime import UTC, date, datetime

import pytest
from sqlalchemy import bindparam, event, select, text
from sqlalchemy.exc import DBAPIError

from portal_kit.storage.database import Database
from revoc_lib.verification.decision.cache import TableCache
from verifier_portal.storage.memory import StoredMemory
from verifier_portal.storage.models import MIGRATIONS, ConflictRow

DAY, NEXT, OTHER = (date(2027, 1, day) for day in (1, 2, 9))


def test_one_query_gives_the_heads_and_conflicts_that_were_asked_for(tmp_path, new_url):
    with Database.creating(tmp_path, MIGRATIONS, new_url()) as database:
        memory = StoredMemory(database, lambda: datetime.now(UTC), TableCache())
        assert memory.recall("a\0", ["a\0"], [DAY]) == ({}, [])
        for name in ("a", "a summaries", "b"):
            for day in (DAY, OTHER):
                memory.keep_head(name, day, name.encode(), None)
                memory.keep_conflict(name, day, b"against " + name.encode())
        heads, conflicts = memory.recall("a", ["a", "a summaries"], [DAY, NEXT])
        assert heads == {("a", DAY): b"a", ("a summaries", DAY): b"a summaries"}
        assert conflicts == [(DAY, b"against a")]

        with database.engine.begin() as connection:
            connection.execute(text("DROP TABLE conflicts"))
        with pytest.raises(DBAPIError):
            memory.recall("a", ["a"], [DAY])


def test_a_lookup_refuses_a_type_that_the_driver_would_misread(tmp_path, postgres):
    with (
        Database.creating(tmp_path, MIGRATIONS, postgres.new_url()) as database,
        pytest.raises(TypeError, match="cannot convert"),
    ):
        database.lookups.rows(select(ConflictRow.found_at))


def test_a_lookup_refuses_a_value_that_is_not_passed_by_name(tmp_path, postgres):
    with (
        Database.creating(tmp_path, MIGRATIONS, postgres.new_url()) as database,
        pytest.raises(TypeError, match="by name"),
    ):
        database.lookups.rows(select(ConflictRow.day).where(ConflictRow.issuer == "a"))


def test_lookups_need_no_usual_connection_and_outlast_a_restart(tmp_path, postgres):
    query = select(ConflictRow.day, ConflictRow.proof).where(
        ConflictRow.day.in_(bindparam("days")), ConflictRow.issuer == bindparam("issuer")
    )
    with Database.creating(tmp_path, MIGRATIONS, postgres.new_url()) as database:
        memory = StoredMemory(database, lambda: datetime.now(UTC), TableCache())
        memory.keep_conflict("é'", DAY, b"\0proof")
        usual = []
        event.listen(database.engine, "engine_connect", usual.append)

        def found(*days):
            return list(map(tuple, database.lookups.rows(query, issuer="é'", days=list(days))))

        assert found() == found(NEXT) == []
        assert found(DAY) == found(OTHER, DAY, NEXT) == [(DAY, b"\0proof")]
        assert not usual
        postgres.stop()
        postgres.start()
        assert found(DAY) == found(DAY) == [(DAY, b"\0proof")]
        assert len(usual) == 1
