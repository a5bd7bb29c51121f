"""A day's summary through disownings, restores, upgrades and pruning."""

import shutil
from dataclasses import replace

import pytest
from jinja2.filters import do_filesizeformat

from issuer_portal.actions import disowning
from issuer_portal.actions.overview import overview
from revoc_lib import SigningKey
from revoc_lib.status.heads import (
    MAX_SEQUENCE,
    HeadKind,
    head_path,
    parse_head,
    read_own_summary_head,
)
from revoc_lib.status.summary.entries import Entries
from revoc_lib.trust.signer import Signer
from revoc_lib.values.encoding import from_cbor, to_cbor
from revoc_lib.verification.decision.days import Reading
from tests.durability import cards
from tests.durability.archive import Archive
from tests.durability.rig import URLS
from tests.durability.version_1 import SAMPLE
from tests.support.cluster import s3_server
from tests.support.desk import diploma
from tests.support.key_changes import change_key, confirm, current
from tests.support.scene import day
from tests.support.stack import words
from verifier_portal.actions import checking, learning

SUMMARY = HeadKind.SUMMARY


def file_of(stack, number, kind=SUMMARY):
    return stack.path / "issuer/tables" / head_path(day(number), kind)


def read(stack, card, days):
    """With no keys. A restriction is then told only by a summary."""
    shown = card.held.present(to=stack.urls["verifier"], days=days, now=stack.now, reasons=False)
    verdict = checking.check(stack.verifier, shown, days=days, deposit=True).verdict
    return [result.error or result.status.value for result in verdict.days.values()]


def read_both(stack, card, days):
    shown = stack.present(card, days)
    check = checking.check(stack.verifier, shown, days=days, deposit=True, reading=Reading.BOTH)
    return [result.error or result.status.value for result in check.verdict.days.values()]


def payloads(stack, numbers):
    return [
        parse_head(file_of(stack, number, kind).read_bytes(), kind).unverified_payload
        for number in numbers
        for kind in HeadKind
    ]


def test_a_disowning_signs_both_heads_again_and_replaces_a_thiefs(stack):
    card = diploma(stack)
    change_key(stack)
    stack.wait(days=1)
    stolen, clean = stack.issuer.keyring.signer(), file_of(stack, 1).read_bytes()
    stack.restrict(card, "revoked")
    stack.wait(days=1)
    change_key(stack)
    stack.wait(days=1)
    before = payloads(stack, range(3))
    for number in (1, 2):  # The second day was closed under the key that stays.
        lie = replace(read_own_summary_head(clean), day=day(number), final=True, expires_at=None)
        file_of(stack, number).write_bytes(lie.sign(stolen))
    disowning.disown(stack.issuer, "test", stolen.key.public.thumbprint)
    confirm(stack)
    learning.ask_issuers(stack.verifier)
    assert payloads(stack, range(3)) == before
    assert read(stack, card, "-3..today") == ["valid", "revoked", "revoked", "revoked"]
    assert read_both(stack, card, "-3..today") == ["valid", "revoked", "revoked", "revoked"]


def test_a_thiefs_summary_head_goes_from_a_day_that_had_none(rig):
    rig.skip(days=1)
    with rig.data.issuer() as issuer:
        stolen, store = issuer.keyring.signer(), issuer.ledger.store
        rig.run("issuer", "publish")
        lie = replace(read_own_summary_head(store.read(head_path(day(3), SUMMARY))), day=day(0))
        store.write(head_path(day(0), SUMMARY), lie.sign(stolen))
        disowning.disown(issuer, "test", stolen.key.public.thumbprint)
        assert store.read(head_path(day(0), SUMMARY)) is None


@pytest.mark.parametrize("source", ["folder", "address"])
def test_adopted_days_keep_their_summaries_and_the_live_day_gets_one(desk, stack, source):
    held, file = [cards.issue(stack, option) for option in cards.OPTIONS], desk.backup()
    for kind in ("conditioned", "suspended"):
        stack.wait(days=1)
        for card in held:
            stack.restrict(card, kind)
    before, sizes = payloads(stack, range(2)), [r.table_bytes for r in overview(stack.issuer).days]
    if source == "folder":
        result = desk.restore(file, journal=True)
    else:
        stack.skip(seconds=10)
        new, journal = stack.path.parent / "new", stack.path / "issuer/journal"
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(stack, "path", new)
            result = desk.run("restore", "issuer", file, "--journal", journal)
        desk.lose()
        (new / "issuer").rename(stack.path / "issuer")
        stack.start("issuer")
        stack.wait(seconds=1)
    assert (result["lost_summaries"], payloads(stack, range(2))) == ([], before)
    assert [row.table_bytes for row in overview(stack.issuer).days] == sizes
    for card in held:
        assert read(stack, card, "-2..today") == ["valid", "conditioned", "suspended"]
        assert read_both(stack, card, "-2..today") == ["valid", "conditioned", "suspended"]


def test_a_hold_after_a_loss_is_in_the_summary(desk, stack):
    card, file = diploma(stack), desk.backup()
    stack.restrict(card, "revoked")
    unknown = diploma(stack)
    assert list(desk.restore(file)["suspended"]) == [card.id]
    assert read(stack, card, "today") == read_both(stack, card, "today") == ["suspended"]
    assert read(stack, unknown, "today") == ["records_lost"]


def spoil(stack, number, how, earlier):
    file, signer = file_of(stack, number), stack.issuer.keyring.signer()
    head = read_own_summary_head(file.read_bytes())
    if how == "missing":
        file.unlink()
    elif how == "file damaged":
        (stack.path / "issuer/tables" / head.build.path(head.day, 0)).write_bytes(b"\1")
    elif how == "one more member":
        said = from_cbor(parse_head(file.read_bytes(), SUMMARY).unverified_payload, "head")
        file.write_text(signer.sign_status(SUMMARY.value, to_cbor(said | {"z": 1}), stack.now))
    else:
        lies = {
            "earlier": earlier,
            "other entries": replace(head, entries=Entries.seal({})).sign(signer),
            "other key": head.sign(Signer(SigningKey.generate())),
        }
        file.write_bytes(lies[how])


def test_a_summary_that_does_not_go_with_its_day_is_regained_or_dropped(desk, stack):
    ways = ["missing", "earlier", "other entries", "other key", "one more member", "file damaged"]
    card, bystander = diploma(stack), diploma(stack)
    stack.restrict(card)
    stack.wait(days=1)
    file, live = desk.backup(), {}
    for number in range(1, 7):
        live[number] = file_of(stack, number).read_bytes()
        stack.wait(days=1)
    for number, how in [(0, "other entries"), *enumerate(ways, start=1)]:
        spoil(stack, number, how, live.get(number))
    result = desk.restore(file, journal=True)
    assert result["lost_summaries"] == [str(day(number)) for number in range(1, 7)]
    assert read(stack, card, "-7..today") == ["suspended", *["summary_missing"] * 6, "suspended"]
    assert read(stack, bystander, "-7..today") == ["valid", *["summary_missing"] * 6, "valid"]
    assert read_both(stack, card, "-7..today") == read(stack, card, "-7..today")
    assert stack.statuses(stack.present(card, "-7..today"), "-7..today") == ["suspended"] * 8


def test_the_database_gives_back_a_summary_head_that_the_tables_lack(desk, stack):
    card = diploma(stack)
    stack.restrict(card)
    stack.wait(days=2)
    shutil.move(file_of(stack, 0).parents[1], aside := stack.path.parent / "aside")
    file = desk.backup()  # As with tables in a bucket, this has the day in its database alone.
    shutil.move(aside, file_of(stack, 0).parents[1])
    file_of(stack, 0).unlink()
    assert desk.restore(file, journal=True)["lost_summaries"] == []
    assert read(stack, card, "-2..today") == ["suspended"] * 3


def test_a_summary_head_ahead_of_its_day_keeps_that_day_from_being_closed_twice(desk, stack):
    card, file = diploma(stack), desk.backup()
    stack.wait(seconds=5)
    behind = file_of(stack, 0, HeadKind.TABLES).read_bytes()
    stack.wait(days=1)
    assert read(stack, card, "-1..today") == ["valid", "valid"]
    newest = stack.issuer.ledger.store.head(day(1)).sequence
    file_of(stack, 0, HeadKind.TABLES).write_bytes(behind)
    file_of(stack, 1, HeadKind.TABLES).unlink()
    result = desk.restore(file, journal=True)
    assert result["unpublished_from"] == str(day(0))
    assert any("not the newest" in line for line in result["notes"])
    assert file_of(stack, 0, HeadKind.TABLES).read_bytes() == behind
    assert stack.issuer.ledger.store.head(day(1)).sequence > newest
    assert read(stack, card, "-1..today") == ["valid", "valid"]
    assert read_both(stack, card, "today") == ["valid"]


def test_numbers_go_on_above_a_summary_head_unless_it_is_forged(desk, stack):
    card, stolen = diploma(stack), stack.issuer.keyring.signer()
    change_key(stack)
    stack.wait(seconds=1)
    file, head = desk.backup(), read_own_summary_head(file_of(stack, 0).read_bytes())
    file_of(stack, 0).write_bytes(replace(head, sequence=MAX_SEQUENCE).sign(stolen))
    assert desk.restore(file, journal=True)["loss"] is None
    high = 2**50  # As after a restore by a clock that was far ahead.
    assert stack.issuer.ledger.last_signing().sequence < high
    ahead = replace(head, sequence=high).sign(stack.issuer.keyring.signer())
    file_of(stack, 0).write_bytes(ahead)
    desk.restore(file)
    assert stack.issuer.ledger.store.head(day(0)).sequence > high
    confirm(stack)
    assert read(stack, card, "today") == ["valid"]


@pytest.mark.slow
def test_in_a_bucket_summaries_are_adopted_signed_again_and_pruned(
    desk, stack, tmp_path, monkeypatch
):
    with s3_server(tmp_path, monkeypatch):
        more = 'tables_store = "s3://status/tables"\nkeep_days = 3\n'
        stack.edit_settings("issuer", "tick_seconds", f"{more}tick_seconds")
        stack.restart("issuer")
        card, file = diploma(stack), desk.backup()
        change_key(stack)
        stack.restrict(card)
        stack.wait(days=2)
        stack.issuer.ledger.store.write(head_path(day(1), SUMMARY), b"damaged")
        desk.lose()
        result = desk.run("restore", "issuer", file, "--journal", desk.old / "journal")
        assert result["lost_summaries"] == [str(day(1))]
        stack.start("issuer")
        disowning.disown(stack.issuer, "test", current(stack))
        confirm(stack)
        learning.ask_issuers(stack.verifier)
        assert read(stack, card, "-2..today") == ["suspended", "summary_missing", "suspended"]
        stack.wait(days=2)
        assert stack.issuer.ledger.store.days() == [day(1), day(2), day(3), day(4)]


def test_the_dashboard_gives_the_bytes_that_a_check_of_the_status_downloads(stack):
    code = stack.present(diploma(stack))
    downloads = checking.check(stack.verifier, code, reading=Reading.SUMMARY).downloads
    assert overview(stack.issuer).status_bytes == (size := sum(size for _, size in downloads))
    assert f"a download of {do_filesizeformat(size)}" in words(stack.visitor("issuer").get("/"))
    file_of(stack, 0).write_bytes(b"damaged")
    assert overview(stack.issuer).status_bytes is None


def test_keep_days_leaves_nothing_of_a_summary(stack):
    stack.edit_settings("issuer", "tick_seconds", "keep_days = 1\ntick_seconds")
    stack.restart("issuer")
    card = diploma(stack)
    stack.restrict(card)
    stack.wait(days=2)
    assert not file_of(stack, 0).parents[1].exists()
    assert read(stack, card, "-2..today") == ["not_found", "suspended", "suspended"]


@pytest.mark.parametrize("days_down", [0, 2])
def test_after_an_upgrade_summaries_begin_with_the_open_day(rig, files, days_down):
    archive, days = Archive(rig.data), f"{day(0)}..{day(2 + days_down)}"
    archive.look()
    rig.skip(days=days_down, seconds=5)
    rig.run("issuer", "publish")
    archive.look()
    assert sorted(archive.summaries) == [day(n) for n in range(2, 3 + days_down)]
    out = files / "new.txt"
    present = ("wallet", "present", SAMPLE["licence"]["card"], "--to", URLS["verifier"])
    rig.run(*present, "--days", days, "--out", out)
    expected = ["valid", "suspended", *(["suspended", "conditioned", "valid"] * bool(days_down))]
    with rig.serving("issuer"), rig.data.verifier() as verifier:
        for reading in (Reading.SUMMARY, Reading.BOTH):
            check = checking.check(verifier, out.read_text(), deposit=True, reading=reading)
            found = [check.verdict.days[day(n)].status for n in range(3 + days_down)]
            assert found == expected + ["conditioned"] * (not days_down)
