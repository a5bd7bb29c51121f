"""Backups, and an issuer that is restored after it had gone on."""

import shutil
import stat
import zipfile
from contextlib import ExitStack
from dataclasses import replace
from datetime import timedelta

import pytest

from daykey.cli import execute
from issuer_portal.actions import offering, publishing, restricting
from issuer_portal.actions.recovery import restoring
from issuer_portal.storage.tables import FolderStore
from portal_kit.serving.background import repeating
from tests.support.cluster import s3_server
from tests.support.desk import Desk, diploma, today
from tests.support.scene import day, failing
from tests.support.stack import PASSWORD, ROLES, Stack, words
from verifier_portal.actions import trusting


def test_every_role_comes_back_from_a_backup_made_while_it_runs(desk, stack):
    card = stack.issue()
    stack.restrict(card)
    stack.wait(days=2)
    with publishing.ticking(stack.issuer):
        files = {role: desk.backup(role) for role in ROLES}
    for role in ("wallet", "verifier", "authority"):
        desk.lose(role)
        desk.run("restore", role, files[role])
        stack.start(role)
    stack.vault = stack.wallets.vaults.unlock("default", PASSWORD)
    assert desk.restore(files["issuer"])["suspended"] == {}
    assert stack.statuses(stack.present(card, "-2..today")) == ["suspended"] * 3
    assert today(stack, stack.issue()) == "valid"
    for path in [
        *files.values(),
        *stack.path.glob("*/private"),
        *stack.path.glob("*/private/*.*y"),
    ]:
        assert stat.S_IMODE(path.stat().st_mode) & 0o077 == 0, path
    assert (stack.path / f"issuer/tables/{day(0)}/head").stat().st_mode & 0o004


def test_a_restored_issuer_drops_no_published_restriction_and_reuses_no_number(desk, stack):
    untouched, revoked, lifted, swapped = (stack.issue() for _ in range(4))
    committed = diploma(stack)
    stack.restrict(lifted)
    stack.restrict(swapped, reason="ab")
    stack.wait(days=1)
    waiting, link = stack.offer()
    file = desk.backup()

    lost = stack.issuer.keyring.change_key(stack.sites["issuer"], stack.now).key.public
    trusting.trust(stack.verifier, "test", trusting.look_up(stack.urls["issuer"]))
    stack.restrict(revoked, "revoked")
    for card in (lifted, swapped):
        restricting.lift(stack.issuer, "test", card.id)
    stack.restrict(swapped, "revoked", reason="abcd")  # A document of the same length.
    unknown, collected = diploma(stack), stack.accept(link, waiting.tx_code)
    stack.restrict(unknown, "revoked")
    stack.wait(days=2)
    stack.restrict(committed, "conditioned", note="long " * 200)
    before = {d: stack.issuer.ledger.store.head(d) for d in map(day, range(4))}
    stack.skip(days=2)

    result = desk.restore(file)
    assert sorted(result["suspended"]) == sorted([revoked.id, swapped.id, committed.id])
    assert result["lost_key"]
    assert result["lifted_since"] == [lifted.id]
    # The verifier knows that the backup's key was retired, until its operator trusts both.
    assert stack.statuses(stack.present(untouched)) == ["unavailable"]
    found = trusting.look_up(stack.urls["issuer"])
    entry = replace(found.issuer.entry, keys=[lost, *found.issuer.entry.keys])
    both = replace(found, issuer=replace(found.issuer, entry=entry))
    trusting.trust(stack.verifier, "test", both, revive=True)
    assert [today(stack, c) for c in (revoked, swapped, committed, lifted)] == ["suspended"] * 4
    assert [today(stack, c) for c in (unknown, collected)] == ["records_lost"] * 2
    assert stack.statuses(stack.present(untouched, "-5..today")) == ["valid"] * 6
    history = stack.statuses(stack.present(revoked, "-5..today"))
    assert history == ["valid", "revoked", "revoked", *["suspended"] * 3]
    store = stack.issuer.ledger.store
    assert [store.head(day(n)) for n in range(3)] == [before[day(n)] for n in range(3)]
    assert store.head(day(3)).sequence > before[day(3)].sequence

    assert revoked.id[:8] in words(stack.visitor("issuer").get("/"))
    restricting.lift(stack.issuer, "test", revoked.id, result["suspended"][revoked.id])
    assert sorted(restoring.open_holds(stack.issuer)) == sorted([swapped.id, committed.id])


def test_without_its_tables_it_says_what_is_lost_and_makes_up_no_day(desk, stack):
    card, (waiting, link) = stack.issue(), stack.offer()
    stack.wait(days=1)
    file = desk.backup()
    stack.wait(days=2)
    used = stack.issuer.ledger.public_sequence()
    desk.lose()
    assert desk.run("restore", "issuer", file, status=4)["error"] == "tables_needed"
    assert [path.name for path in stack.path.iterdir() if path.name not in ROLES] == []
    desk.old.rename(stack.path / "issuer")

    for _ in range(2):  # The same backup again must not bring the same numbers again.
        result = desk.restore(file, "--without-tables")
        assert stack.issuer.ledger.public_sequence() > used + 1
        used = stack.issuer.ledger.public_sequence()
    assert (result["tables_until"], result["unpublished_from"]) == (None, str(day(1)))
    assert "every restriction made since the backup is lost" in result["notes"][0]
    stack.wait(days=1)
    read = stack.statuses(stack.present(card, "-4..today"))
    assert read == ["valid", "unavailable", "unavailable", "valid", "valid"]
    with failing("invalid_grant"):
        stack.accept(link, waiting.tx_code)


def test_an_offer_that_may_have_been_used_since_is_closed(desk, stack):
    stack.issue()
    waiting, link = stack.offer()
    file = desk.backup()
    stack.wait(seconds=5)
    assert desk.restore(file)["closed_offers"] == 1
    with failing("invalid_grant"):
        stack.accept(link, waiting.tx_code)


def test_an_old_copy_of_the_database_signs_nothing(desk, stack):
    card, private = stack.issue(), stack.path / "issuer/private"
    stack.stop("issuer")
    copy = shutil.copytree(private, stack.path.parent / "copy")
    stack.start("issuer")
    stack.restrict(unknown := diploma(stack), "revoked")
    stack.restrict(card, "revoked")
    stack.stop("issuer")
    shutil.rmtree(private)
    copy.rename(private)
    stack.start("issuer")
    for _ in range(5):
        with failing("tables_ahead"):
            stack.wait(seconds=5)
    assert list(desk.restore(desk.backup())["suspended"]) == [card.id]
    assert today(stack, unknown) == "records_lost"


def test_a_copy_of_the_tables_that_may_be_stale_makes_up_no_day(desk, stack, tmp_path):
    card = stack.issue()
    file = desk.backup()
    stack.wait(days=1)
    stale = shutil.copytree(stack.path / "issuer/tables", tmp_path / "stale")
    stack.restrict(card, last_day="+1")
    stack.wait(days=2)
    assert desk.restore(file, "--tables", stale)["unpublished_from"] == str(day(1))
    read = stack.statuses(stack.present(card, "-3..today"))
    assert read == ["valid", "unavailable", "unavailable", "valid"]


def test_a_planned_restriction_that_was_replaced_by_one_as_long(desk, stack):
    card = stack.issue()
    stack.restrict(card, first_day="+1", last_day="+1", reason="ab")
    file = desk.backup()
    restricting.lift(stack.issuer, "test", card.id)
    stack.restrict(card, "revoked", first_day="+1", reason="abcd")
    stack.wait(days=1)
    assert list(desk.restore(file)["suspended"]) == [card.id]
    stack.wait(days=1)
    assert today(stack, card) == "suspended"


def test_a_credential_that_was_bound_and_not_yet_published_is_offered_again(desk, stack):
    stack.issue()
    (row, link), tables = stack.offer(), stack.path / "issuer/tables"
    tables.rename(tables.with_name("away"))
    tables.touch()
    with failing("storage_failed"):
        stack.accept(link, row.tx_code)
    tables.unlink()
    tables.with_name("away").rename(tables)
    desk.restore(desk.backup())
    with failing("invalid_grant"):
        stack.accept(link, row.tx_code)
    row = offering.offer_again(stack.issuer, "test", row.id)
    assert (
        today(stack, stack.accept(offering.offer_link(stack.issuer, row), row.tx_code)) == "valid"
    )


@pytest.mark.slow
def test_an_issuer_in_a_bucket_takes_up_from_there_and_never_overwrites_it(
    desk, stack, tmp_path, monkeypatch
):
    with s3_server(tmp_path, monkeypatch):
        card = stack.issue()
        stack.edit_settings("issuer", "tick_seconds", 'tables_store = "s3://status"\ntick_seconds')
        file = desk.backup()
        stack.restart("issuer")
        stack.restrict(card, "revoked")  # The day's parts are not in the bucket, so it is rebuilt.
        assert today(stack, card) == "revoked"
        stack.wait(days=1)
        closed = stack.issuer.ledger.store.head(day(0))
        desk.lose()
        stale = ["--tables", desk.old / "tables", "--newest"]
        assert desk.run("restore", "issuer", file, *stale, status=2)["error"] == "older_tables"
        assert desk.run("restore", "issuer", file, status=2)["error"] == "journal_needed"
        restored = desk.run("restore", "issuer", file, "--without-journal")
        assert list(restored["suspended"]) == [card.id]
        stack.start("issuer")
        stack.wait(seconds=1)
        assert (today(stack, card), stack.issuer.ledger.store.head(day(0))) == ("suspended", closed)


def test_tables_that_prove_nothing_are_refused(desk, stack, tmp_path):
    stack.issue()
    stale = shutil.copytree(stack.path / "issuer/tables", tmp_path / "stale")
    stack.wait(seconds=5)
    file = desk.backup()
    stack.wait(seconds=5)
    elsewhere = ["restore", "issuer", str(file), "--json", "--data", str(tmp_path / "new")]
    with repeating("Ticking", 0.2, lambda: publishing.publish(stack.issuer)):
        assert execute(elsewhere) == 2
    assert "still publishing" in desk._capsys.readouterr().out
    stack.issuer.keyring.change_key(stack.sites["issuer"], stack.now)
    publishing.publish(stack.issuer)
    stack.now += timedelta(seconds=10)
    assert execute(elsewhere) == 3
    assert "not signed by a key in this backup" in desk._capsys.readouterr().out
    assert desk.run("restore", "issuer", file, status=2)["error"] == "already_initialised"
    desk.lose()

    def error(tables, status):
        return desk.run("restore", "issuer", file, "--tables", tables, status=status)["error"]

    assert error(stale, 2) == error(tmp_path, 2) == "older_tables"
    root = FolderStore(desk.old / "tables").head(day(0)).build.root
    (desk.old / f"tables/{day(0)}/{root.hex()}/revocation-0").write_bytes(b"")
    assert error(desk.old / "tables", 3) == "wrong_tables"


def test_bad_files_restore_nothing(desk, stack, tmp_path):
    good, bad = desk.backup("wallet"), tmp_path / "bad.zip"
    inside = ["backup", "wallet", "--out", stack.path / "wallet/a.zip"]
    assert desk.run(*inside, status=2)["error"] == "bad_path"
    desk.lose("wallet")
    data = good.read_bytes()
    for damaged in (b"", data[:-30], data[:300] + bytes(8) + data[308:]):
        bad.write_bytes(damaged)
        assert desk.run("restore", "wallet", bad, status=3)["error"] == "damaged_backup"
    bad.write_bytes(data)
    with zipfile.ZipFile(bad, "a") as archive:
        archive.writestr("files/../../escaped", "x")
    assert desk.run("restore", "wallet", bad, status=3)["error"] == "damaged_backup"
    other = desk.backup("authority")
    assert desk.run("restore", "wallet", other, status=2)["error"] == "wrong_role"
    assert sorted(path.name for path in stack.path.iterdir()) == ["authority", "issuer", "verifier"]


def test_from_postgres_to_sqlite_and_back(tmp_path, postgres, capsys, monkeypatch):
    with ExitStack() as cleanup:
        stack = Stack(tmp_path / "data", cleanup, new_url=postgres.new_url)
        desk, card = Desk(stack, capsys, monkeypatch), stack.issue()
        publishing.prepare_ahead(stack.issuer, 1)
        for url in ("", postgres.new_url()):
            file, other = desk.backup(), stack.issue()
            monkeypatch.setenv("DAYKEY_DATABASE_URL", url)
            desk.restore(file)
            assert stack.issuer.database.is_postgres == bool(url)
            assert [today(stack, c) for c in (card, other)] == ["valid", "records_lost"]
        stack.restrict(card, "revoked")
        stack.wait(days=1)
        assert today(stack, card) == "revoked"
