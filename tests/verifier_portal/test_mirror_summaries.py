"""A mirror's summaries, with every request counted at the issuer's own server."""

from dataclasses import replace

import pytest
from sqlalchemy import delete

from revoc_lib.status import building
from revoc_lib.status.heads import HeadKind, head_path
from revoc_lib.status.summary.entries import Entries
from revoc_lib.verification.decision.days import Reading
from tests.support.scene import day
from tests.support.status_only import code, fetched  # noqa: F401
from tests.support.summary_lies import drop_summary, sign_both, small_file, small_head, summary_file
from verifier_portal.actions import checking, conflicts, mirroring, trusting
from verifier_portal.storage import mirror
from verifier_portal.storage.models import HeadRow, PartRow


@pytest.fixture
def asked(fetched):  # noqa: F811
    return fetched


def make_mirror(stack, summaries_only=False, days=3):
    lines = f"mirror = true\nmirror_days = {days}\nmirror_summaries_only = {summaries_only}\n"
    stack.edit_settings("verifier", "format =", f"{lines.lower()}format =")
    stack.restart("verifier")


def sync(stack):
    return mirroring.sync(stack.verifier)[0].problem


def committed(stack):
    stack.use_commitments()
    return stack.issue()


def check(stack, card, days="today", reasons=False, reading=Reading.TABLES):
    shown = code(stack, card, days, reasons=reasons)
    return checking.check(stack.verifier, shown, days=days, deposit=True, reading=reading)


def read(*arguments, **options):
    return [r.error or r.status for r in check(*arguments, **options).verdict.days.values()]


def kinds_used(checked):
    return {path.rpartition("/")[2].partition("-")[0] for path in checked.evidence.files}


def test_no_way_of_reading_sends_the_issuer_anything(either_stack, asked):
    stack = either_stack
    cards = stack.issue(), committed(stack)
    stack.wait(days=1)
    make_mirror(stack)
    sync(stack)
    for card in cards:
        stack.restrict(card)
    assert sync(stack) is None
    asked.clear()
    for card in cards:
        assert read(stack, card, "-1..today") == ["valid", "suspended"]
        for reading in Reading:
            assert read(stack, card, "-1..today", True, reading) == ["valid", "suspended"]
    checked = check(stack, cards[1])
    assert (asked, kinds_used(checked)) == ([], {"head", "summary"})
    for path, data in checked.evidence.files.items():
        assert stack.verifier.memory.file(stack.urls["issuer"], path) == data


def test_summaries_alone(stack, asked):
    in_table, card = stack.issue(), committed(stack)
    stack.wait(days=1)
    stack.restrict(card, "revoked")
    make_mirror(stack, summaries_only=True)
    assert "has not synced yet" in check(stack, card).verdict.days[day(1)].message
    asked.clear()
    assert (sync(stack), set(asked)) == (None, {"summary/head", "summary"})
    asked.clear()
    assert read(stack, card, "-1..today") == ["valid", "revoked"]
    assert read(stack, card, "-1..today", True, Reading.SUMMARY) == ["valid", "revoked"]
    for checked in (check(stack, card, reasons=True), check(stack, in_table)):
        result = checked.verdict.days[day(1)]
        assert (result.error, "keeps summaries alone" in result.message) == ("not_mirrored", True)
    assert asked == []
    assert len(conflicts.own_heads(stack.verifier, stack.urls["issuer"]).unverified_heads) == 2
    trusting.distrust(stack.verifier, stack.urls["issuer"])
    assert stack.verifier.memory.builds(stack.urls["issuer"]) == {}


def test_tables_that_were_kept_before_do_not_hide_a_newer_summary(stack):
    card = committed(stack)
    make_mirror(stack)
    sync(stack)
    stack.edit_settings("verifier", "only = false", "only = true")
    stack.restart("verifier")
    stack.restrict(card, "revoked")
    sync(stack)
    assert read(stack, card) + read(stack, card, reasons=True) == ["revoked", "not_mirrored"]


def test_a_day_with_no_summary_is_read_from_its_parts(stack, asked):
    clear = committed(stack)
    stack.restrict(restricted := stack.issue())
    stack.wait(days=1)
    sign_both(stack, day(1), {"previous_summary": None}, previous=drop_summary(stack, day(0)))
    make_mirror(stack)
    asked.clear()
    assert (sync(stack), asked.count("summary/head")) == (None, 1)
    asked.clear()
    assert read(stack, clear, "-1..today") == ["valid", "valid"]
    assert read(stack, restricted, "-1..today") == ["reasons_needed", "suspended"]
    assert asked == []


@pytest.mark.parametrize("fault", ["older head", "no head", "damaged head", "damaged file"])
def test_a_bad_summary_holds_back_no_restriction(stack, monkeypatch, fault):
    card, other = committed(stack), stack.issue()
    make_mirror(stack)
    sync(stack)
    older = small_file(stack, day(0)).read_bytes()
    with monkeypatch.context() as patch:
        patch.setattr(building, "MAX_CHANGES_BYTES", building.CHANGES_STEP * 256 + 16)
        stack.restrict(card, "revoked", note="x" * 5000)
    file = (summary_file if fault == "damaged file" else small_file)(stack, day(0))
    whole = file.read_bytes()
    file.write_bytes(older if fault == "older head" else whole[:-9])
    if fault == "no head":
        file.unlink()
    monkeypatch.setattr(mirror, "_PAIRING_PAUSES", (0, 0))
    assert sync(stack) is not None
    assert read(stack, card, "today", True, Reading.SUMMARY) == ["revoked"]
    assert read(stack, card) + read(stack, other) == ["summary_missing", "valid"]
    file.write_bytes(whole)
    assert (sync(stack), read(stack, card)) == (None, ["revoked"])
    assert len(stack.verifier.memory.builds(stack.urls["issuer"])[day(0)]) == 1


def test_a_tick_between_the_two_requests_is_no_problem(stack, monkeypatch):
    card, download = committed(stack), mirror.Round._download
    make_mirror(stack)
    ticks = [lambda: stack.restrict(card)]

    def overtaken(self, path, max_bytes):
        if path == head_path(day(0), HeadKind.SUMMARY) and ticks:
            ticks.pop()()
        return download(self, path, max_bytes)

    monkeypatch.setattr(mirror.Round, "_download", overtaken)
    assert (sync(stack), ticks) == (None, [])
    assert read(stack, card) == read(stack, card, reasons=True) == ["suspended"]


def test_two_heads_are_kept_together_or_not_at_all(either_stack):
    memory, old = either_stack.verifier.memory, dict.fromkeys(HeadKind, b"old")
    new = dict.fromkeys(HeadKind, b"new")
    assert memory.keep_together("issuer", day(0), old, {})
    for expected in ({HeadKind.TABLES: b"old"}, old | {HeadKind.SUMMARY: b"other"}):
        assert not memory.keep_together("issuer", day(0), new, expected)
        assert memory.heads_of_day("issuer", day(0)) == old
    assert memory.keep_together("issuer", day(0), new, old)
    assert list(memory.every_head("issuer")) == [b"new"] * 2


def test_a_summary_that_its_head_does_not_name_is_a_conflict(stack):
    card = committed(stack)
    before = small_head(stack, day(0))
    stack.restrict(card, "revoked")
    lie = replace(small_head(stack, day(0)), build=before.build, entries=Entries.seal({}))
    small_file(stack, day(0)).write_bytes(lie.sign(stack.issuer.keyring.signer()))
    make_mirror(stack)
    assert "contradict each other" in sync(stack)
    assert read(stack, card) == read(stack, card, reasons=True) == ["conflicting_tables"]
    assert conflicts.newest_conflicts(stack.verifier)[0][0].stands


def test_a_mirror_from_before_summaries_catches_up_when_it_starts(stack, monkeypatch):
    card = committed(stack)
    stack.restrict(card)
    stack.wait(days=5)
    make_mirror(stack, days=6)
    sync(stack)
    with stack.verifier.database.session() as session:
        session.execute(delete(HeadRow).where(HeadRow.issuer != stack.urls["issuer"]))
        session.execute(delete(PartRow).where(PartRow.path.contains("summary")))
    assert read(stack, card, "-5..today") == ["summary_missing"] * 6
    monkeypatch.setattr(mirror, "REREAD_EACH_ROUND", 0)
    mirroring.syncing(stack.verifier)  # Not entered, so that no round runs but the next line's.
    assert (sync(stack), read(stack, card, "-5..today")) == (None, ["suspended"] * 6)


def test_without_a_mirror_the_build_of_the_newer_head_stays(stack, monkeypatch, asked):
    card = committed(stack)
    check(stack, card, reasons=True)
    monkeypatch.setattr(building, "MAX_CHANGES_BYTES", building.CHANGES_STEP * 256 + 16)
    stack.restrict(card, note="x" * 5000)
    check(stack, card)
    stack.verifier.memory.drop_superseded()
    stack.restart("verifier")
    asked.clear()
    assert (read(stack, card), asked) == (["suspended"], ["summary/head"])
    assert len(stack.verifier.memory.builds(stack.urls["issuer"])[day(0)]) == 1
