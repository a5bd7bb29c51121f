"""What an issuer acknowledged after its backup is there again after a restore."""

import shutil
from contextlib import ExitStack, closing

import pytest
from sqlalchemy import event
from sqlalchemy.orm import Session

from issuer_portal.actions import lookup, offering, publishing, restricting
from issuer_portal.actions.bulk.offers import BulkIssue
from issuer_portal.actions.bulk.restrictions import BulkRestriction
from issuer_portal.service import open_issuer
from issuer_portal.spreadsheets.tables import Upload
from issuer_portal.storage import journal
from tests.support.desk import Desk, diploma, today
from tests.support.scene import failing
from tests.support.stack import PASSWORD, Stack, Visitor, error_code, words

REVOKE = restricting.Request(kind="revoked")


def listed(stack):
    """Its row, and how it reads."""
    row, link = stack.offer()
    card = stack.accept(link, row.tx_code)

    def read():
        stack.wait(seconds=61)  # A verifier may keep a list for a minute.
        return stack.statuses(stack.present(card, None))

    return row, read


def restore(desk, file, *options, status=0):
    """After `desk.lose`."""
    tables = ("--tables", desk.old / "tables", "--newest")
    result = desk.run("restore", "issuer", file, *tables, *options, status=status)
    if status == 0:
        desk.stack.start("issuer")
        desk.stack.wait(seconds=1)
    else:
        assert result["error"] == "journal_needed"
        assert not (desk.stack.path / "issuer").exists()
    return result


def move_journal(stack, folder):
    stack.edit_settings("issuer", "tick_seconds", f"journal = '{folder}'\ntick_seconds")
    stack.restart("issuer")


def test_a_restore_loses_no_acknowledged_act(tmp_path, capsys, monkeypatch, new_url):
    monkeypatch.setattr(journal, "_ACTS_IN_A_FILE", 4)
    with ExitStack() as cleanup:
        stack = Stack(tmp_path / "data", cleanup, new_url=new_url)
        desk, planned, lifted = Desk(stack, capsys, monkeypatch), stack.issue(), stack.issue()
        stack.restrict(lifted)
        stack.use_status_lists()
        (revoked, read_revoked), (_, read_untouched) = listed(stack), listed(stack)
        token = desk.run("token", "add", "issuer", "old")["token"]
        file = desk.backup()

        stack.restrict(revoked, "revoked")
        number = stack.restrict(planned, first_day="+2", attachment=("a.txt", b"\0why")).id
        restricting.lift(stack.issuer, "test", lifted.id)
        later, (later_row, read_later) = diploma(stack), listed(stack)
        rows = Upload(f"id,kind\n{later_row.id},suspended\n".encode())
        BulkRestriction(stack.issuer, rows).run("test", lambda *_: None)
        people = "family_name,given_name,birth_date,degree\nAda,A,1990-12-31,B\nBo,B,1990-12-31,B"
        BulkIssue(stack.issuer, "diploma", Upload(people.encode())).run("test", lambda *_: None)
        desk.run("token", "remove", "issuer", "old")
        stack.wait(days=1)
        history = [(item.actor, item.action) for item in lookup.audit_log(stack.issuer, 1).items]

        for restores in (1, 2):  # The journal of a restored issuer goes on from the same backup.
            monkeypatch.setenv("DAYKEY_DATABASE_URL", new_url() or "")
            result = desk.restore(file, journal=True)
            assert (result["loss"], result["suspended"]) == (None, {})
            log = lookup.audit_log(stack.issuer, 1).items[restores:]
            assert [(item.actor, item.action) for item in log] == history
        assert [read() for read in (read_revoked, read_untouched, read_later)] == [
            ["revoked"],
            ["valid"],
            ["suspended"],
        ]
        assert stack.issuer.tokens.name_of(token) is None
        assert lookup.search(stack.issuer, "Ada", 1).total == 1
        stack.wait(days=1)
        assert [today(stack, c) for c in (planned, lifted, later)] == ["suspended", *["valid"] * 2]
        (item,) = restricting.lift(stack.issuer, "test", planned.id, number)
        assert item.attachment == b"\0why"
        stack.restrict(later, "revoked")
        assert today(stack, later) == "revoked"


def test_without_the_journal_the_loss_is_named_and_status_lists_fail_closed(desk, stack):
    stack.use_status_lists()
    (revoked, read_revoked), (_, read_untouched) = listed(stack), listed(stack)
    file = desk.backup()
    forgotten, read_forgotten = listed(stack)
    for row in (revoked, forgotten):
        stack.restrict(row, "revoked")
    desk.lose()
    shutil.rmtree(desk.old / "journal")
    assert "--without-journal" in restore(desk, file, status=2)["message"]
    assert restore(desk, file, "--without-journal")["suspended_in_lists"] == 2
    _, read_new = listed(stack)
    every = (read_revoked, read_forgotten, read_untouched, read_new)
    assert [read() for read in every] == [["suspended"]] * 3 + [["valid"]]
    assert "release-lists" in words(stack.visitor("issuer").get("/"))

    stack.restrict(revoked, "revoked")
    desk.run("issuer", "release-lists")
    assert desk.run("issuer", "release-lists", status=2)["error"] == "nothing_to_lift"
    assert desk.restore(file, journal=True)["loss"] is None  # It was accepted, and is remembered.
    assert [read() for read in every] == [["revoked"], ["suspended"], ["valid"], ["valid"]]


def test_a_journal_that_is_cut_short_stale_or_altered_is_noticed(desk, stack, tmp_path):
    first, second = stack.issue(), stack.issue()
    file = desk.backup()
    stack.restrict(first, first_day="+1")
    stale = shutil.copytree(stack.path / "issuer/journal", tmp_path / "stale")
    stack.restrict(second, "revoked", first_day="+1")
    desk.lose()
    whole = (desk.old / "journal").rename(tmp_path / "whole")
    assert "the tables go on" in restore(desk, file, "--journal", stale, status=2)["message"]
    (log,) = whole.glob("*.log")
    *earlier, planned, last = log.read_bytes().split(b"\n")
    for lines in ([planned], [planned, last[:-9]], [planned[:50] + planned[:49:-1], last]):
        log.write_bytes(b"\n".join(earlier + lines))
        assert "lacks act" in restore(desk, file, "--journal", whole, status=2)["message"]
    assert restore(desk, file, "--journal", whole, "--without-journal")["replayed"] == 1
    stack.wait(days=1)
    assert today(stack, second) == "revoked"


def test_what_a_crash_leaves_in_the_journal_is_not_replayed(desk, stack):
    kept, other = stack.issue(), stack.issue()
    stack.restrict(kept)
    file = desk.backup()

    def lift_and_fail():
        def fail(_):
            raise OSError(28, "No space left on device")

        event.listen(Session, "before_commit", fail, once=True)
        with pytest.raises(OSError, match="space"):
            restricting.lift(stack.issuer, "test", kept.id)
        event.remove(Session, "before_commit", fail)

    lift_and_fail()
    (log,) = stack.path.glob("issuer/journal/*.log")
    log.write_bytes(log.read_bytes() + b"\ngAAAAABhalf a li")
    stack.restrict(other, "revoked")
    lift_and_fail()
    stack.wait(seconds=1)
    assert desk.restore(file, journal=True)["replayed"] == 1
    assert [today(stack, card) for card in (kept, other)] == ["suspended", "revoked"]


def test_on_another_disk_it_outlives_the_folder_and_is_never_skipped(desk, stack, tmp_path):
    early, late, disk = stack.issue(), stack.issue(), tmp_path / "disk"
    move_journal(stack, disk)
    with pytest.raises(FileNotFoundError):
        stack.restrict(early, "revoked")
    stack.wait(seconds=1)
    assert today(stack, early) == "valid"
    assert "is missing" in words(stack.visitor("issuer").get("/"))

    disk.mkdir()
    file = desk.backup()
    for card in (early, late):
        stack.restrict(card, "revoked", first_day="+1")
        desk.lose()
        shutil.rmtree(desk.old / "journal")
        before = {path: path.read_bytes() for path in disk.iterdir()}
        drill = desk.run("restore", "issuer", file, "--without-tables")
        assert {path: path.read_bytes() for path in disk.iterdir()} == before
        shutil.rmtree(stack.path / "issuer")
        assert restore(desk, file)["replayed"] == drill["replayed"] > 0
    stack.wait(days=1)
    assert [today(stack, card) for card in (early, late)] == ["revoked"] * 2


@pytest.mark.parametrize("place", ["journal", "{}/issuer/tables/journal"])
def test_it_cannot_be_put_among_the_tables(stack, place):
    with failing("bad_settings"):
        move_journal(stack, place.format(stack.path))


def test_each_hosts_journal_is_needed(tmp_path, postgres, capsys, monkeypatch):
    with ExitStack() as cleanup:
        stack = Stack(tmp_path / "data", cleanup, new_url=postgres.new_url)
        desk, cards = Desk(stack, capsys, monkeypatch), [stack.issue(), stack.issue()]
        file, host = desk.backup(), tmp_path / "second/issuer"
        shutil.copytree(stack.path / "issuer", host, ignore=lambda *_: ["tables", "journal"])
        (host / "tables").symlink_to(stack.path / "issuer/tables")
        with closing(open_issuer(host, stack.clock)) as second:
            restricting.restrict(second, "test", cards[0].id, REVOKE)
            stack.restrict(cards[1], "revoked")
            newest = stack.issuer.keyring.change_key(stack.sites["issuer"], stack.now)
            stack.issuer.keep_keys()
            second.keep_keys()  # It still has the old file.
        desk.lose()
        restore(desk, file, status=2)
        restore(desk, file, "--journal", host / "journal")
        assert all(lookup.credential(stack.issuer, card.id).is_restricted for card in cards)
        assert stack.issuer.keyring.signer().key.public.thumbprint == newest.key.public.thumbprint


@pytest.mark.parametrize("notice", [lambda issuer: issuer.keep_keys(), publishing.publish])
def test_a_restore_brings_back_no_old_key(desk, stack, notice):
    stack.issue()
    file, keys = desk.backup(), stack.path / "issuer/private/signing-keys.json"
    for _ in range(2):
        stack.issuer.keyring.change_key(stack.sites["issuer"], stack.now)
        notice(stack.issuer)
    newest = keys.read_bytes()
    assert not desk.restore(file, journal=True)["lost_key"]
    assert keys.read_bytes() == newest
    desk.lose()
    (desk.old / "journal/keys").unlink()
    assert "newest signing key" in restore(desk, file, status=2)["message"]


def test_it_is_private_and_encrypted(stack):
    row = offering.offer_again(stack.issuer, "test", stack.offer()[0].id)
    stack.restrict(row, reason="Speeding")
    folder = stack.path / "issuer/journal"
    assert [p for p in (folder, *folder.iterdir()) if p.stat().st_mode & 0o077] == []
    assert len(list(stack.issuer.journalling.journal.acts(0))) == 3
    stranger = journal.Journal(folder, bytes(32))
    assert (list(stranger.acts(0)), stranger.get("keys"), stranger.get("tip")) == ([], None, None)
    for path in ("/journal/tip", "/tables/%2e%2e/journal/tip"):
        answer = Visitor(stack.urls["issuer"]).get(path)
        assert (folder / "tip").read_bytes() not in answer.content


def test_an_operator_is_added_only_with_a_journal_or_else_with_a_word(stack, tmp_path, monkeypatch):
    def add(name):
        answer = clerk.post("/operators", name=name, password=PASSWORD, again=PASSWORD)
        assert (answer.status_code, error_code(answer)) == (503, "storage_failed")
        return words(answer)

    move_journal(stack, tmp_path / "absent/journal")
    clerk = stack.visitor("issuer")
    assert "Nothing was changed" in add("second")
    monkeypatch.setattr(journal.Journal, "probe", lambda _: None)  # The disk goes just after it.
    assert "The change was made, but" in add("third")
    assert stack.issuer.operators.names() == ["clerk", "third"]
