"""Backups from before there was a journal, and the journal's first format."""

import shutil
import sqlite3
from contextlib import closing

import pytest

from tests.durability.version_1 import FIXTURES, SAMPLE, present_and_verify

HEALTH_CARD = SAMPLE["health_card"]


def lose(rig, files):
    """Returns the command that restores it."""
    old = (files / "data/issuer").rename(files / "old")
    rig.skip(seconds=30)
    return "restore", "issuer", files / "backups/issuer.zip", "--tables", old / "tables"


def health_card(rig):
    with rig.serving("issuer"):
        return present_and_verify(rig, HEALTH_CARD["card"], 1)


def test_an_upgraded_issuer_replays_onto_its_old_backup_with_the_old_flags(rig, files):
    rig.run("issuer", "restrict", HEALTH_CARD["id"], "--kind", "revoked")
    assert rig.run(*lose(rig, files), "--newest")["loss"] is None
    assert health_card(rig) == ["revoked"]


def test_an_act_between_the_backup_and_the_upgrade_is_missed(rig, files):
    with closing(sqlite3.connect(files / "data/issuer/private/daykey.sqlite3")) as old, old:
        old.execute("INSERT INTO audit VALUES (NULL, 0, 'clerk', 'revoked', 'some id', '')")
    rig.run("issuer", "publish")
    assert "does not begin where" in rig.run(*lose(rig, files), "--newest", status=2)["message"]


def test_an_old_backup_needs_a_journal_once_the_tables_have_moved_on(rig, files):
    rig.run("issuer", "publish")
    shutil.rmtree(files / "data/issuer/journal")
    assert rig.run(*lose(rig, files), "--newest", status=2)["error"] == "journal_needed"


@pytest.mark.parametrize(("more", "held"), [(["--newest"], 0), ([], 1)])
def test_otherwise_it_needs_none_and_doubts_only_tables_that_may_be_stale(rig, files, more, held):
    assert rig.run(*lose(rig, files), *more)["suspended_in_lists"] == held


def test_the_first_format_of_the_journal_replays(rig, files):
    """It was written by revoking the health card in a copy of the first fixtures."""
    journal = FIXTURES.with_name("journal-v1")
    assert rig.run(*lose(rig, files), "--newest", "--journal", journal)["replayed"] == 1
    assert health_card(rig) == ["revoked"]


def test_an_older_issuer_that_still_runs_can_neither_record_nor_sign(rig, files):
    # Each act and each signing of the first release begins with this.
    locking = "UPDATE state SET id = id RETURNING id, sequence, time, time_zone, lost, resume_day"
    with closing(sqlite3.connect(files / "data/issuer/private/daykey.sqlite3")) as old:
        assert old.execute(locking).fetchall()
        old.commit()
        rig.run("issuer", "list")
        with pytest.raises(sqlite3.OperationalError, match="no such column"):
            old.execute(locking)
