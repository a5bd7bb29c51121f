"""Deleting secrets while something, such as a backup, still reads the database."""

import sqlite3
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import closing, contextmanager

import pytest
from sqlalchemy import delete, select, text

from portal_kit.storage.database import Database
from portal_kit.storage.engines import connect, sqlite_url
from tests.support.served import eventually
from tests.support.stack import PASSWORD, words
from verifier_portal.actions import cases, deposits
from verifier_portal.storage.models import MIGRATIONS, CaseRow
from wallet_app.storage.models import ItemRow, WalletRow

NOTICE = "is still on the disk"


@contextmanager
def reading(url):
    engine = connect(url)
    with engine.connect() as connection:
        if engine.dialect.name == "sqlite":
            connection.exec_driver_sql("BEGIN")
            connection.exec_driver_sql("SELECT * FROM sqlite_master").all()
        else:
            connection.execution_options(isolation_level="REPEATABLE READ")
            connection.exec_driver_sql("SELECT * FROM alembic_version").all()
        yield
        connection.rollback()
    engine.dispose()


def is_on_disk(secret, folder):
    """From another process, since closing a file here would drop SQLite's locks on it."""
    search = (
        "import pathlib, sys; secret = sys.stdin.buffer.read();"
        "print(any(secret in f.read_bytes() for f in pathlib.Path(sys.argv[1]).glob('*.sqlite3*')"
        " if 'erasing' not in f.name))"
    )
    said = subprocess.check_output([sys.executable, "-c", search, folder / "private"], input=secret)
    return said.strip() == b"True"


def deposited(stack):
    case, shown = cases.open_case(stack.verifier, "test", "Any"), stack.present(stack.issue())
    deposits.deposit_files(stack.verifier, case.id, [("code.txt", shown.encode())])
    return case, shown


def test_a_reader_delays_an_erasure_and_stops_no_check(either_stack):
    stack, database = either_stack, either_stack.verifier.database
    (case, shown), clerk = deposited(stack), stack.visitor("verifier")
    secret, folder = shown[-60:].encode(), stack.path / "verifier"
    with reading(database.engine.url):
        assert database.erase(delete(CaseRow)) is False
        assert clerk.get(f"/cases/{case.id}").status_code == 404
        assert NOTICE in words(clerk.get("/cases"))
        assert stack.statuses(shown) == ["valid"]
        assert database.is_postgres or is_on_disk(secret, folder)
    eventually(lambda: not database.is_erasing())
    assert NOTICE not in words(clerk.get("/cases"))
    assert not is_on_disk(secret, folder)
    if database.is_postgres:
        with database.engine.connect() as connection:
            vacuums = "SELECT vacuum_count FROM pg_stat_user_tables WHERE relname = 'cases'"
            assert connection.scalar(text(vacuums)) > 0


def test_without_a_reader_it_is_gone_at_once(either_stack):
    _, shown = deposited(either_stack)
    assert either_stack.verifier.database.erase(delete(CaseRow)) is True
    assert not is_on_disk(shown[-60:].encode(), either_stack.path / "verifier")


@pytest.mark.parametrize("how", ["restart", "another process", "killed before its mark"])
def test_an_erasure_outlives_the_process_that_began_it(stack, how):
    secret, folder = deposited(stack)[1][-60:].encode(), stack.path / "verifier"
    url = stack.verifier.database.engine.url
    idle = connect(url)  # SQLite would empty the log by itself when its last connection closes.
    idle.connect().close()
    with reading(url):
        if how != "another process":
            stack.stop("verifier")
        with closing(Database(folder / "private", MIGRATIONS)) as database:
            if how == "killed before its mark":
                with database.engine.begin() as connection:
                    connection.execute(delete(CaseRow))
            else:
                assert not database.erase(delete(CaseRow))
    if how != "another process":
        assert is_on_disk(secret, folder)
        stack.start("verifier")
    eventually(lambda: not is_on_disk(secret, folder))
    idle.dispose()


def test_a_copy_in_the_shared_store_counts_too(stack):
    database, folder, copy = stack.verifier.database, stack.path / "verifier", b"a sealed copy"
    cases.open_case(stack.verifier, "test", "Any")
    database.shared.put("result", "a", copy, 60, copied_from=["cases"])
    with reading(sqlite_url(folder / "private/daykey.sqlite3-shared")):
        assert database.erase(delete(CaseRow)) is False
        assert is_on_disk(copy, folder)
    eventually(lambda: not database.is_erasing())
    assert not is_on_disk(copy, folder)


def test_writers_go_on_while_an_erasure_waits(stack):
    database = stack.verifier.database
    cases.open_case(stack.verifier, "test", "Any")
    writer = sqlite3.connect(database.engine.url.database, timeout=20, isolation_level=None)
    with closing(writer), ThreadPoolExecutor(1) as pool, reading(database.engine.url):
        erasing = pool.submit(database.erase, delete(CaseRow))
        while not wait([erasing], 0.02).done:
            writer.executescript("BEGIN IMMEDIATE; COMMIT")  # Raises if it is kept out.
        assert erasing.result() is False


@pytest.mark.parametrize("column", [ItemRow.sealed, WalletRow.locked_key], ids=["card", "key"])
def test_the_wallet_says_so_and_finishes_later(stack, column):
    card, holder, database = stack.issue(), stack.visitor("wallet"), stack.vault.database
    with database.session() as session:
        secret = session.scalars(select(column)).one()[-32:]
    with reading(database.engine.url):
        if column is ItemRow.sealed:
            page = holder.post(f"/credentials/{card.id}/remove")
        else:
            new = {"new": PASSWORD * 2, "again": PASSWORD * 2}
            page = holder.post("/settings", step="passphrase", current=PASSWORD, **new)
        assert NOTICE in words(page)
        assert is_on_disk(secret, stack.path / "wallet")
    eventually(lambda: NOTICE not in words(holder.get("/")))
    assert not is_on_disk(secret, stack.path / "wallet")
