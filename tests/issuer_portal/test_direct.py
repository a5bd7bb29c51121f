"""The ticks' short cuts to the database and to its locks do what the usual ways do."""

import threading
from contextlib import ExitStack

import pytest
from sqlalchemy import Integer, bindparam, select, text, update
from sqlalchemy.exc import IntegrityError

from issuer_portal.storage.direct import Direct
from issuer_portal.storage.models import State
from issuer_portal.storage.quick_lock import quick_lock
from tests.support.scene import day

STATE = State.__table__
READ, CHANGE = select(STATE), update(STATE)


def stored(database):
    with database.engine.connect() as connection:
        return dict(connection.execute(READ).mappings().one())


def test_values_are_stored_and_read_as_sqlalchemy_does(either_stack):
    database = either_stack.issuer.database
    values = {"time": either_stack.clock(), "resume_day": day(3), "lost": [[1, 2]]}
    values |= {"lists_in_doubt": True}
    with Direct(database.engine).transaction() as execute:
        assert execute(CHANGE, values).changed == 1
        assert execute(CHANGE.where(STATE.c.id == bindparam("n")), {"n": 9, **values}).changed == 0
        (row,) = execute(READ, {}).rows
    assert row == stored(database)
    assert {name: row[name] for name in values} == values


def test_a_failure_undoes_all_and_names_no_value(either_stack):
    database = either_stack.issuer.database
    direct, before = Direct(database.engine), stored(database)

    def fail():
        with direct.transaction() as execute:
            execute(CHANGE, {"sequence": 999})
            execute(CHANGE, {"zone": None, "journal_mark": "a secret"})

    with pytest.raises(IntegrityError) as refused:
        fail()
    assert "a secret" not in str(refused.value)
    with direct.transaction() as execute:
        assert execute(READ, {}).rows == [before]


def test_only_the_transaction_that_asks_for_it_is_not_synced(stack):
    engine, level = stack.issuer.database.engine, text("PRAGMA synchronous").columns(n=Integer)
    direct, levels = Direct(engine), []
    for is_synced in (True, False, True, False):
        with direct.transaction(is_synced=is_synced) as execute:
            levels.append(execute(level, {}).rows[0]["n"])
    assert levels == [2, 1, 2, 1]  # FULL is 2.
    with pytest.raises(ZeroDivisionError), direct.transaction(is_synced=False):
        _ = 1 / 0
    with ExitStack() as lent:
        every = [lent.enter_context(engine.connect()) for _ in range(engine.pool.size())]
        assert {connection.scalar(text("PRAGMA synchronous")) for connection in every} == {2}


def test_a_closed_issuer_keeps_no_connection(stack):
    stack.wait(seconds=1)
    log = stack.path / "issuer/private/daykey.sqlite3-wal"
    assert log.exists()
    stack.issuer.close()
    assert not log.exists()  # SQLite deletes it when the last connection closes.


def test_a_quick_lock_and_the_usual_one_exclude_each_other(stack):
    database, order = stack.issuer.database, []

    def wait_for_it():
        with quick_lock(database, "work"):
            order.append("quick")

    for _ in range(2):  # The first makes the lock's file.
        with quick_lock(database, "work"), database.lock("work", 0) as held:
            assert not held
    with database.lock("work", 0) as held:
        assert held
        (waiter := threading.Thread(target=wait_for_it)).start()
        waiter.join(0.2)
        order.append("usual")
    waiter.join()
    assert order == ["usual", "quick"]
