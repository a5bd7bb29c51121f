"""The ticks' short cuts to the database and to its locks do what the usual ways do."""

import fcntl
import threading
from contextlib import ExitStack
from pathlib import Path

import pytest
from filelock import FileLock, Timeout
from sqlalchemy import Integer, bindparam, select, text, update
from sqlalchemy.exc import IntegrityError

from issuer_portal.storage.models import State
from tests.support.scene import day

OPEN_FILES = Path("/proc/self/fd")
STATE = State.__table__
READ, CHANGE = select(STATE), update(STATE)


def stored(database):
    with database.engine.connect() as connection:
        return dict(connection.execute(READ).mappings().one())


def test_values_are_stored_and_read_as_sqlalchemy_does(either_stack):
    database = either_stack.issuer.database
    values = {"time": either_stack.clock(), "resume_day": day(3), "lost": [[1, 2]]}
    values |= {"lists_in_doubt": True}
    with database.direct.transaction() as execute:
        assert execute(CHANGE, values).changed == 1
        assert execute(CHANGE.where(STATE.c.id == bindparam("n")), {"n": 9, **values}).changed == 0
        (row,) = execute(READ, {}).rows
    assert row == stored(database)
    assert {name: row[name] for name in values} == values


def test_a_failure_undoes_all_and_names_no_value(either_stack):
    database = either_stack.issuer.database
    direct, before = database.direct, stored(database)

    def fail():
        with direct.transaction() as execute:
            execute(CHANGE, {"sequence": 999})
            execute(CHANGE, {"day_zone": None, "journal_mark": "a secret"})

    with pytest.raises(IntegrityError) as refused:
        fail()
    assert "a secret" not in str(refused.value)
    with direct.transaction() as execute:
        assert execute(READ, {}).rows == [before]


def test_only_the_transaction_that_asks_for_it_is_not_synced(stack):
    engine, level = stack.issuer.database.engine, text("PRAGMA synchronous").columns(n=Integer)
    direct, levels = stack.issuer.database.direct, []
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
    usual = FileLock(stack.path / "issuer/private/work.lock", timeout=0)

    def wait_for_it():
        with database.lock("work"):
            order.append("quick")

    for _ in range(2):  # The first makes the lock's file.
        with database.lock("work"), database.lock("work", 0) as held:
            assert not held
            with pytest.raises(Timeout):
                usual.acquire()
    with usual:
        (waiter := threading.Thread(target=wait_for_it)).start()
        waiter.join(0.2)
        order.append("usual")
    waiter.join()
    assert order == ["usual", "quick"]


def test_a_lock_holds_though_its_last_holder_deleted_the_file(stack, monkeypatch):
    def just_after_a_release(descriptor, operation):
        monkeypatch.setattr(fcntl, "flock", flock)
        path.unlink()
        flock(descriptor, operation)

    database, flock = stack.issuer.database, fcntl.flock
    (path := stack.path / "issuer/private/work.lock").touch()
    monkeypatch.setattr(fcntl, "flock", just_after_a_release)
    with database.lock("work") as first, database.lock("work", 0) as second:
        assert (first, second) == (True, False)


@pytest.mark.skipif(not OPEN_FILES.exists(), reason="It needs Linux's list of open files.")
def test_a_large_sort_opens_no_file_outside_the_private_folder(stack):
    large_sort = text(
        "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n WHERE i < 1000) "
        "SELECT randomblob(8000) FROM n ORDER BY 1"
    )
    with stack.issuer.database.engine.connect() as connection:
        found = connection.execute(large_sort)
        assert len(found.fetchone()[0]) == 8000
        names = [file.resolve().name for file in OPEN_FILES.iterdir()]
        found.close()
    assert "daykey.sqlite3" in names
    assert not [name for name in names if name.startswith("etilqs_")]  # SQLite's temporary files.
