"""Reading a day from its summary, and grants that open nothing else."""

from dataclasses import replace
from datetime import timedelta

import pytest

from revoc_lib import KeyPeriod, SigningKey, Status, UnavailableError
from revoc_lib.status.grants import Grant
from revoc_lib.status.heads import HeadKind, head_path, read_own_head, read_own_summary_head
from revoc_lib.status.summary import corrections
from revoc_lib.status.summary.entries import Entries
from revoc_lib.status.summary.files import Standing
from revoc_lib.trust.signer import Signer
from revoc_lib.verification.decision.days import Reading
from revoc_lib.verification.decision.steps import Question
from revoc_lib.verification.verifier import run_check
from tests.support.scene import VERIFIER, day, failing

either_option = pytest.mark.parametrize("commitment", [False, True])


def read(scene, held, days="today", reading=Reading.SUMMARY, **options):
    """Each day's status, or its error."""
    question = Question(audiences=[VERIFIER], days=days, reading=reading)
    text, verifier = scene.present(held, days, **options), scene.verifier
    verdict = run_check(text, verifier.policy, scene.now, question, verifier._sources).verdict
    return [result.error or result.status.value for result in verdict.days.values()]


def every_way(scene, held, days="today"):
    first, *others = [read(scene, held, days, reading) for reading in Reading]
    assert [*others, read(scene, held, days, reasons=False)] == [first] * 3
    return first


def small_path(offset=0):
    return head_path(day(offset), HeadKind.SUMMARY)


def withhold_summaries(scene, code="not_found"):
    def tamper(url, data):
        if "summary" in url:
            raise UnavailableError(code, "It is not there.")
        return data

    scene.wire.tamper = tamper


def without_summaries(scene):
    """Today as an earlier Daykey published it."""
    files, path = scene.issuer._ledger.files, head_path(day(0))
    files[path] = replace(read_own_head(files[path]), summary=None).sign(scene.issuer._signer)
    withhold_summaries(scene)


@either_option
@pytest.mark.parametrize("most_entries", [0, 512], ids=["rebuilt", "entries"])
def test_both_ways_give_the_same_days(scene, monkeypatch, commitment, most_entries):
    monkeypatch.setattr(corrections, "MAX_ENTRIES", most_entries)
    held, other = scene.issue(commitment=commitment), scene.issue(commitment=commitment)
    assert every_way(scene, held) == ["valid"]
    scene.restrict(held, "conditioned")
    assert every_way(scene, held) == ["conditioned"]
    scene.wait(days=1)
    scene.restrict(held, "suspended")
    assert every_way(scene, held) == ["suspended"]
    scene.wait(hours=1)
    scene.lift(held)
    assert every_way(scene, held) == ["valid"]
    monkeypatch.setattr(corrections, "MAX_ENTRIES", 512)  # So the day closes on that build.
    scene.restrict(held, "revoked", first_day=day(3))
    scene.wait(days=2)
    assert every_way(scene, held, "-3..today") == ["conditioned", "suspended", "valid", "revoked"]
    assert every_way(scene, other, "-3..today") == ["valid"] * 4


def test_those_collected_since_the_build_read_right(scene):
    scene.issue()
    late = [scene.issue(valid_until=day(1), commitment=True) for _ in range(12)]
    assert {read(scene, held, reasons=False)[0] for held in late} == {"valid"}


@either_option
def test_a_status_only_grant_shows_no_reason_and_needs_no_authority(scene, commitment):
    held = scene.issue(commitment=commitment)
    scene.restrict(held, "conditioned", reason="Epilepsy")
    scene.verifier = scene.new_verifier(authorities=[])
    verdict = scene.check(scene.present(held, reasons=False))
    assert (verdict.reasons, verdict.reasons_granted) == (False, False)
    assert (verdict.days[day(0)].status, verdict.days[day(0)].restrictions) == ("conditioned", ())
    grant = scene.grant_in(held, scene.present(held, reasons=False))
    assert [item.key for item in grant.blocks] == [None]


def test_a_full_grant_may_be_checked_for_the_status_only(scene):
    held = scene.issue(commitment=True)
    scene.restrict(held, reason="Unpaid fine")
    verdict = scene.check(scene.present(held), reasons=False)
    assert (verdict.reasons, verdict.reasons_granted) == (False, True)
    assert (verdict.days[day(0)].status, verdict.days[day(0)].restrictions) == ("suspended", ())
    assert [url.rpartition("/")[2] for url in scene.wire.requests] == ["head", "summary-0"]


@either_option
def test_a_made_up_day_value_is_refused(scene, commitment):
    held = scene.issue(commitment=commitment)
    scene.restrict(held, "revoked")
    true = scene.grant_in(held, scene.present(held, reasons=False))
    forged = Grant((replace(true.blocks[0], value=bytes(32)),), true.siblings)
    with failing("wrong_day_value"):
        scene.check(scene.present_grant(held, forged.to_bytes()))


@either_option
def test_a_day_with_no_summary_is_read_from_its_parts_and_no_kind_is_guessed(scene, commitment):
    clear, restricted = scene.issue(commitment=commitment), scene.issue(commitment=commitment)
    scene.restrict(restricted, reason="Unpaid fine")
    without_summaries(scene)
    assert read(scene, clear, reasons=False) == ["valid"]
    assert read(scene, restricted, reasons=False) == ["reasons_needed"]
    answers = (scene.check(scene.present(one, reasons=False)) for one in (clear, restricted))
    assert len({verdict.days[day(0)].expires_at for verdict in answers}) == 1
    result = scene.check(scene.present(restricted), reasons=False).days[day(0)]
    assert (result.status, result.restrictions) == (Status.SUSPENDED, ())


@pytest.mark.parametrize("first", [Reading.TABLES, Reading.SUMMARY])
@pytest.mark.parametrize("then", [Reading.TABLES, Reading.SUMMARY])
def test_older_heads_of_either_kind_do_not_undo_what_was_seen(scene, first, then):
    held = scene.issue(commitment=True)
    files, before = scene.issuer._ledger.files, dict(scene.issuer._ledger.files)
    scene.restrict(held, "revoked")
    assert read(scene, held, reading=first) == ["revoked"]
    files |= before
    assert read(scene, held, reading=then) == ["stale_tables"]


def test_an_old_damaged_or_misplaced_summary_is_never_valid(scene):
    held = scene.issue(commitment=True)
    files = scene.issuer._ledger.files
    for path in (head_path(day(0)), small_path()):  # Each head in the other's place.
        scene.wire.tamper = lambda url, data, path=path: files[path] if "/head" in url else data
        reading = Reading.TABLES if path == small_path() else Reading.SUMMARY
        assert read(scene, held, reading=reading) == ["damaged_tables"]
    scene.wire.tamper = lambda url, data: data[:-1] + bytes([data[-1] ^ 1]) if "-0" in url else data
    assert read(scene, held) == ["damaged_tables"]
    scene.wire.tamper = lambda url, data: data
    scene.now = scene.now.replace(minute=11)
    assert read(scene, held) == ["stale_tables"]


def test_a_summary_head_that_its_other_head_does_not_name_is_a_conflict(scene):
    held = scene.issue(commitment=True)
    scene.restrict(held, "revoked")
    assert read(scene, held, reading=Reading.TABLES) == ["revoked"]
    files = scene.issuer._ledger.files
    lie = replace(read_own_summary_head(files[small_path()]), entries=Entries.seal({}))
    files[small_path()] = lie.sign(scene.issuer._signer)
    assert read(scene, held) == read(scene, held, reading=Reading.TABLES) == ["conflicting_tables"]


def test_where_the_two_ways_disagree_the_day_is_unavailable(scene, monkeypatch):
    held = scene.issue(commitment=True)
    scene.wait(days=1)
    monkeypatch.setattr(corrections.Corrections, "take", lambda *_, **__: True)
    scene.restrict(held, "revoked")
    assert read(scene, held, reading=Reading.BOTH) == ["tables_disagree"]


def test_a_lost_record_is_not_valid_by_the_summary_either(scene):
    held, files = scene.issue(commitment=True), scene.issuer._ledger.files
    lost = replace(read_own_summary_head(files[small_path()]), lost=((1, 1),))
    files[small_path()] = lost.sign(scene.issuer._signer)
    assert read(scene, held) == ["records_lost"]


def test_every_credential_and_status_makes_the_same_requests_and_sizes(scene):
    helds = [scene.issue(commitment=True) for _ in range(4)]
    scene.wait(days=1)
    files, seen = scene.issuer._ledger.files, set()
    for held, kind in zip(helds, [None, "conditioned", "suspended", "revoked"], strict=True):
        if kind:
            scene.restrict(held, kind)
        scene.verifier, scene.wire.requests = scene.new_verifier(), []
        assert read(scene, held, reasons=False) == [kind or "valid"]
        seen.add((*scene.wire.requests, len(files[small_path(1)])))
    assert len(seen) == 1
    assert read_own_head(files[head_path(day(1))]).summary


@pytest.mark.parametrize("code", ["not_found", "unexpected_answer"])
@pytest.mark.parametrize("reading", [Reading.SUMMARY, Reading.BOTH])
def test_a_withheld_summary_makes_nobody_fetch_a_part(scene, code, reading):
    held = scene.issue(commitment=True)
    withhold_summaries(scene, code)
    assert read(scene, held, reading=reading) == ["summary_missing"]
    assert all(url.endswith("/head") for url in scene.wire.requests)


@pytest.mark.parametrize("lie", ["entries", "lost"])
def test_a_retired_key_cannot_rewrite_a_summary_that_the_next_day_names(scene, lie):
    held, retired = scene.issue(commitment=True), scene.issuer._signer
    scene.restrict(held)
    scene.wait(days=1)
    period = {retired.key.public.thumbprint: KeyPeriod(until=scene.now, retired=True)}
    current = scene.issuer._signer = Signer(SigningKey.generate())
    scene.wait(hours=1)
    keys = (retired.key.public, current.key.public)
    entry = replace(scene.issuer.trust_entry, keys=keys, periods=period)
    scene.verifier = scene.new_verifier(issuers=[entry])
    assert read(scene, held, "-1..today") == ["suspended"] * 2

    (block,) = scene.grant_in(held, scene.present(held, "-1", reasons=False)).blocks
    entries = Entries.seal({block.secret(bytes.fromhex(held.id), day(0)): Standing.VALID})
    change = {lie: entries if lie == "entries" else ((7, 9),)}
    files = scene.issuer._ledger.files
    files[small_path()] = replace(read_own_summary_head(files[small_path()]), **change).sign(
        retired
    )
    scene.verifier = scene.new_verifier(issuers=[entry])
    assert read(scene, held, "-1..today") == ["conflicting_tables"] * 2


def test_both_ways_agree_on_a_day_that_closed_a_moment_ahead_of_the_verifier(scene):
    held = scene.issue(commitment=True)
    scene.restrict(held)
    scene.wait(hours=1)
    scene.lift(held)
    scene.now = scene.now.replace(hour=23, minute=59, second=58)
    scene.issuer.publish(scene.now + timedelta(seconds=3))
    assert every_way(scene, held) == ["suspended"]
