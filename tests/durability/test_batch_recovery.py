"""Batches across a restore. Copies that it has lost share their day's mark with those it knows."""

import shutil
from contextlib import ExitStack

import pytest

from issuer_portal.actions import issuance, offering, restricting
from revoc_lib import UnavailableError
from tests.support.batches import Holder, Kept, add_types, new_keys, read
from tests.support.desk import Desk
from tests.support.stack import Stack

pytestmark = pytest.mark.slow


def test_a_journal_brings_back_every_copy(tmp_path, capsys, monkeypatch, new_url):
    with ExitStack() as cleanup:
        add_types(stack := Stack(tmp_path / "data", cleanup, new_url=new_url))
        desk, holder = Desk(stack, capsys, monkeypatch), Holder(stack, "mdoc_batch")
        copies, listed = holder.collect(new_keys(1)), Holder(stack, "listed_batch")
        places, file = listed.collect(), desk.backup()
        for row in (holder, listed):
            stack.restrict(row)
        copies, places = copies + holder.collect(new_keys(1)), places + listed.collect()
        older = Kept(stack)
        monkeypatch.setenv("DAYKEY_DATABASE_URL", new_url() or "")
        assert desk.restore(file, journal=True)["lost_batches"] is None
        copies += holder.collect(new_keys(1))
        assert read(stack, copies[-1:], older) == {"stale_tables"}
        assert read(stack, copies + places) == {"suspended"}
        restricting.lift(stack.issuer, "test", holder.id)
        assert read(stack, copies) == {"valid"}


def test_without_the_journal_no_lost_copy_reads_valid_and_a_refill_mends_it(desk, stack):
    add_types(stack)
    earlier, revoked = Holder(stack), Holder(stack)
    safe, its_only = earlier.collect(new_keys(1)), revoked.collect(new_keys(1))
    stack.wait(days=1)
    suspended, forgotten = Holder(stack, "mdoc_batch"), Holder(stack)
    known = suspended.collect(new_keys(1))
    stack.restrict(suspended)
    file = desk.backup()

    # From the reserve that the backup has, and with the mark that it has.
    lost = suspended.collect(new_keys(1)) + earlier.collect(new_keys(1))
    lost += forgotten.collect(new_keys(1))
    for holder in (revoked, forgotten):
        stack.restrict(holder, "revoked")
    result = desk.restore(file)
    assert result["lost_batches"] == str(stack.now.date())
    assert result["suspended"].keys() == {revoked.id, forgotten.id}
    assert read(stack, known + lost) == {"records_lost"}
    assert (read(stack, safe), read(stack, its_only)) == ({"valid"}, {"suspended"})

    again = suspended.collect()
    assert not {copy.id for copy in again} & {copy.id for copy in known + lost}
    assert read(stack, again) == {"suspended"}
    assert read(stack, earlier.collect(new_keys(1))) == {"valid"}
    assert forgotten.ask_for_token().json()["error"] == "invalid_grant"
    forgotten.row = offering.offer_again(stack.issuer, "test", forgotten.id)
    forgotten.refresh_token = None
    assert read(stack, forgotten.collect(new_keys(1))) == {"suspended"}
    stack.wait(days=1)
    assert read(stack, lost) == {"records_lost"}


@pytest.mark.parametrize("days_later", [0, 1])
def test_a_journal_that_may_be_old_loses_the_mark_of_its_last_day(
    desk, stack, tmp_path, days_later
):
    add_types(stack)
    holder, file = Holder(stack), desk.backup()
    known = holder.collect(new_keys(1))
    stack.wait(days=days_later)
    old = shutil.copytree(stack.path / "issuer/journal", tmp_path / "journal")
    lost = holder.collect(new_keys(1))
    desk.restore(file, "--without-tables", "--journal", old, journal=True)
    assert read(stack, lost) == {"records_lost"}
    assert read(stack, known) == {"valid" if days_later else "records_lost"}


def test_copies_that_were_bound_and_never_published_follow_a_later_restriction(stack, monkeypatch):
    def crash(_):
        raise UnavailableError("storage_failed", "The power is cut.")

    add_types(stack)
    holder, keys = Holder(stack), new_keys()
    holder.collect(new_keys(1))
    with monkeypatch.context() as patched:
        patched.setattr(issuance, "publish", crash)
        assert holder.ask(keys).status_code == 503
    stack.restart("issuer")
    stack.restrict(holder)
    older = Kept(stack)
    copies = holder.collect(keys)
    assert read(stack, copies) == read(stack, copies, older) == {"suspended"}
