"""Opening, locking and copying a database, on SQLite and on PostgreSQL."""

import pickle
import stat
import subprocess
import sys
import time
import traceback
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from functools import partial
from threading import Event

import pytest
from sqlalchemy import func, insert, select, text
from sqlalchemy.exc import IntegrityError, OperationalError

from issuer_portal.service import initialise
from issuer_portal.storage.models import MIGRATIONS, AuditRow, Base
from portal_kit.access.tokens import TokenRow, Tokens
from portal_kit.storage.database import Database, connect
from revoc_lib import InputError
from tests.support.scene import START, failing
from tests.support.stack import PASSWORD

HOLDER = """
import pathlib, sys
from issuer_portal.storage.models import MIGRATIONS
from portal_kit.storage.database import Database
with Database(pathlib.Path(sys.argv[1]), MIGRATIONS).lock("work"):
    print("held", flush=True)
    sys.stdin.read()
"""


@pytest.fixture
def database(tmp_path, new_url):
    with Database.creating(tmp_path, MIGRATIONS, new_url()) as made:
        yield made


def folder(parent, name):
    (parent / name).mkdir()
    return parent / name


def is_free(database, seconds=0):
    with database.lock("work", seconds) as held:
        return held


def test_another_process_can_connect_by_the_url(database):
    Tokens(database).add("one")
    engine = connect(pickle.loads(pickle.dumps(database.engine.url)))  # noqa: S301
    with engine.connect() as connection:
        assert connection.scalar(select(TokenRow.name)) == "one"
    engine.dispose()


def test_a_lock_is_exclusive_and_dies_with_its_process(database, tmp_path):
    with database.lock("work") as held, database.lock("other", 0) as other:
        assert (held, other, is_free(database), is_free(database, 0.1)) == (
            True,
            True,
            False,
            False,
        )
    assert is_free(database)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", HOLDER, tmp_path], **pipes) as holder:
        assert holder.stdout.readline() == b"held\n"
        assert not is_free(database)
        holder.kill()
        assert is_free(database, 60)


def test_more_waiters_than_connections_all_get_their_turn(database):
    def count_up(_):
        with database.lock("work"):
            Tokens(database).add(str(len(Tokens(database).names())))

    with ThreadPoolExecutor(20) as pool:
        list(pool.map(count_up, range(20)))
    assert len(Tokens(database).names()) == 20


def test_a_restart_of_postgres_costs_no_request_and_no_lock(tmp_path, postgres):
    with Database.creating(tmp_path, MIGRATIONS, postgres.new_url()) as database:
        with database.lock("work"):
            token = Tokens(database).add("one")
            assert Tokens(database).name_of(token) == "one"
            postgres.stop()
            postgres.start()
            assert Tokens(database).name_of(token) == "one"
            assert Tokens(database).names() == ["one"]
            deadline = time.monotonic() + 60
            while is_free(database):
                assert time.monotonic() < deadline
                time.sleep(0.2)
        assert is_free(database)


def test_a_lock_that_was_lost_to_another_process_is_logged(tmp_path, postgres, caplog):
    takeover = text(
        "SELECT pg_terminate_backend(pid), pg_advisory_lock(classid::int8 << 32 | objid::int8) "
        "FROM pg_locks WHERE locktype = 'advisory' "
        "AND database = (SELECT oid FROM pg_database WHERE datname = current_database())"
    )
    with (
        Database.creating(tmp_path, MIGRATIONS, postgres.new_url()) as database,
        database.lock("work"),
        database.engine.connect() as other,
    ):
        other.execute(takeover)
        deadline = time.monotonic() + 60
        while "taken over the lock 'work'" not in caplog.text:
            assert time.monotonic() < deadline
            time.sleep(0.2)


def test_an_issuer_that_fails_to_be_made_frees_its_database(stack, tmp_path, postgres):
    made = partial(
        initialise,
        *(tmp_path / "issuer", stack.sites["issuer"], stack.issuer.authority),
        first_key=lambda keyring: keyring.change_key(stack.sites["issuer"], START),
        database_url=postgres.new_url(),
    )
    with pytest.raises(InputError, match="name"):
        made(operator=("", PASSWORD))
    made(operator=("clerk", PASSWORD))
    assert (tmp_path / "issuer/private/database.url").exists()


def test_a_database_in_use_is_refused_and_a_failed_start_frees_it(tmp_path, postgres):
    url, first, second = postgres.new_url(), folder(tmp_path, "1"), folder(tmp_path, "2")
    with pytest.raises(KeyboardInterrupt), Database.creating(first, MIGRATIONS, url):
        raise KeyboardInterrupt
    with Database.creating(first, MIGRATIONS, url) as database:
        Tokens(database).add("one")
    with failing("database_in_use"), Database.creating(second, MIGRATIONS, url):
        pass
    assert list(second.iterdir()) == []
    assert stat.S_IMODE((first / "database.url").stat().st_mode) == 0o600
    with closing(Database(first, MIGRATIONS)) as database:
        assert Tokens(database).names() == ["one"]
    (first / "database.url").write_text(postgres.new_url())
    with failing("damaged_data"):
        Database(first, MIGRATIONS)


@pytest.mark.parametrize(
    "url",
    [
        "hush",
        "mysql://a:hush@127.0.0.1/b",
        "postgresql://a:b@hush@127.0.0.1/b",
        "postgres://a:hush",
    ],
)
def test_a_bad_url_is_refused_without_being_shown(tmp_path, url):
    with failing("bad_database_url") as caught:
        Database(tmp_path, MIGRATIONS, create=True, url=url)
    assert "hush" not in "".join(traceback.format_exception(caught.value))


def test_errors_quote_neither_the_password_nor_the_row(tmp_path, postgres):
    url = postgres.new_url()
    with pytest.raises(OperationalError, match="password authentication failed") as refused:
        Database(tmp_path, MIGRATIONS, create=True, url=url.replace("%2F", "wrong"))
    row = insert(TokenRow).values(name="hush", digest="hush")
    with (
        Database.creating(tmp_path, MIGRATIONS, url) as database,
        database.engine.connect() as connection,
    ):
        connection.execute(row)
        with pytest.raises(IntegrityError, match="duplicate key") as repeated:
            connection.execute(row)
    for caught in (refused, repeated):
        assert "hush" not in "".join(traceback.format_exception(caught.value))


def test_the_missing_extra_is_named(tmp_path, postgres, monkeypatch):
    url = postgres.new_url()
    monkeypatch.setitem(sys.modules, "psycopg", None)
    with failing("missing_extra") as caught:
        Database(tmp_path, MIGRATIONS, create=True, url=url)
    assert "'postgres' extra" in caught.value.message


def contents(database):
    with database.engine.connect() as connection:
        return {
            table.name: connection.execute(select(table).order_by(*table.primary_key)).all()
            for table in Base.metadata.sorted_tables
        }


def test_a_snapshot_restores_to_either_database(either_stack, postgres, tmp_path):
    stack, file = either_stack, tmp_path / "snapshot"
    stack.restrict(stack.issue(), note="Zoë\tsaid\n\\N", attachment=("a.bin", bytes(range(256))))
    stack.offer()
    before = contents(stack.issuer.database)
    stack.issuer.database.snapshot(file)
    assert stat.S_IMODE(file.stat().st_mode) == 0o600
    for name, url in (("sqlite", None), ("postgres", postgres.new_url())):
        with Database.creating(folder(tmp_path, name), MIGRATIONS, url, file):
            pass
        with closing(Database(tmp_path / name, MIGRATIONS)) as copy:
            assert contents(copy) == before
            with copy.session() as session:
                waiting = text("SELECT count(*) FROM credentials WHERE holder_jwk IS NULL")
                assert session.scalar(waiting) == 1
                session.add(row := AuditRow(at=START, actor="a", action="b", detail=""))
            assert row.id == before["audit"][-1].id + 1
    assert sorted(p.name for p in tmp_path.iterdir()) == ["data", "postgres", "snapshot", "sqlite"]


def test_a_snapshot_shows_one_moment(database, tmp_path):
    done = Event()

    def write_pairs():
        while not done.is_set():
            with database.session() as session:
                name = str(time.monotonic_ns())
                session.add(AuditRow(at=START, actor="a", action="b", detail=""))
                session.add(TokenRow(name=name, digest=name))

    with ThreadPoolExecutor(1) as pool:
        writing = pool.submit(write_pairs)
        try:
            for number in range(3):
                database.snapshot(tmp_path / f"{number}.snapshot")
        finally:
            done.set()
        writing.result()
    for file in tmp_path.glob("*.snapshot"):
        with (
            Database.creating(folder(tmp_path, file.stem), MIGRATIONS, snapshot=file) as copy,
            copy.session() as session,
        ):
            assert session.scalar(func.count(AuditRow.id)) == len(Tokens(copy).names())


@pytest.mark.parametrize("kept", [0, 100, 9000])
def test_a_snapshot_that_is_cut_short_is_refused(database, tmp_path, new_url, kept):
    file, private, url = tmp_path / "snapshot", folder(tmp_path, "copy"), new_url()
    database.snapshot(file)
    file.write_bytes(file.read_bytes()[:kept])
    with failing("damaged_data"), Database.creating(private, MIGRATIONS, url, file):
        pass
    assert list(private.iterdir()) == []
