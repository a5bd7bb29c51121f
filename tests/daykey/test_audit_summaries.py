"""`daykey audit` holds summaries to the rules of the tables, and to their own."""

from dataclasses import replace

import pytest

from revoc_lib.status.summary.files import Summary, summary_files
from revoc_lib.status.summary.ribbon import Ribbon
from revoc_lib.verification.audit import auditor
from tests.support.lies import command_line, fingerprint, head_file
from tests.support.scene import day
from tests.support.status_only import code, fetched  # noqa: F401
from tests.support.summary_lies import drop_summary, sign_both, small_file, small_head, summary_file
from verifier_portal.actions import checking


@pytest.fixture
def daykey(stack, monkeypatch, capsys):
    monkeypatch.setattr(auditor, "_BETWEEN_HEADS_SECONDS", 0)
    return command_line(stack, monkeypatch, capsys)


@pytest.fixture
def audit(stack, daykey, tmp_path):
    def run(*options, subject=stack.urls["issuer"], days="-1..today", status=0):
        options += ("--days", days) if subject == stack.urls["issuer"] and days else ()
        nowhere = tmp_path / "nowhere"
        return daykey("audit", subject, fingerprint(stack), *options, status=status, data=nowhere)

    stack.wait()
    stack.wait(days=1)
    return run


def found(report):
    return [(finding["kind"], finding["days"]) for finding in report["findings"]]


def test_an_honest_issuer_costs_two_more_requests_a_day(audit, fetched):  # noqa: F811
    report = audit(days=None)
    assert (found(report), report["summary_days"]) == ([], f"{day(0)}..{day(1)}")
    assert (report["parts"], report["summary_files"]) == (4, 2)
    assert (fetched.count("summary/head"), fetched.count("summary")) == (2, 2)
    fetched.clear()
    assert audit("--heads-only")["summary_files"] == 0
    assert fetched == ["head", "summary/head"] * 2


@pytest.mark.parametrize("file_of", [small_file, summary_file])
def test_a_summary_that_is_damaged_or_not_served(stack, audit, file_of):
    file = file_of(stack, day(0))
    file.write_bytes(file.read_bytes()[:-9])
    assert found(audit(status=4)) == [("unavailable", f"{day(0)}")]
    file.unlink()
    (finding,) = audit(status=4)["findings"]
    assert (finding["kind"], "summary" in finding["message"]) == ("unavailable", True)


@pytest.mark.parametrize("file_of", [small_file, head_file])
def test_one_head_that_stays_behind_the_other(stack, audit, file_of):
    older = file_of(stack, day(1)).read_bytes()
    stack.wait(seconds=1)
    file_of(stack, day(1)).write_bytes(older)
    assert found(audit(status=4)) == [("stale", f"{day(1)}")]


def test_an_issuer_that_ticks_after_every_request_is_not_framed(stack, audit, monkeypatch):
    download = auditor.Auditor._download

    def overtaken(self, source, path, max_bytes):
        data = download(self, source, path, max_bytes)
        stack.wait(seconds=1)
        return data

    monkeypatch.setattr(auditor.Auditor, "_download", overtaken)
    assert found(audit()) == []


def test_entries_that_are_not_padded(stack, audit):
    true = small_head(stack, day(1)).entries
    for sealed in ((), true.sealed[:3], true.sealed[::-1], true.sealed[:1] * 16):
        sign_both(stack, day(1), {"entries": replace(true, sealed=sealed)})
        assert found(audit("--heads-only", status=1)) == [("unpadded", f"{day(1)}")]


def test_a_summary_that_is_split_without_need(stack, audit):
    def split(*sizes):
        tables = (Ribbon(4 * size, [bytes(size // 2)] * 2) for size in sizes)
        contents = [Summary(bytes(16), Ribbon(256, []), table).to_bytes() for table in tables]
        build, files = summary_files(day(1), small_head(stack, day(1)).build.folder, contents)
        for path, data in files.items():
            (stack.path / "issuer/tables" / path).write_bytes(data)
        sign_both(stack, day(1), {"build": build})

    split(470_000, 470_000)
    assert audit()["summary_files"] == 3
    for sizes in ((7000, 7000), (2_000_000, 100)):
        split(*sizes)
        assert found(audit(status=1)) == [("split_too_fine", f"{day(1)}")]


def test_a_summary_that_is_signed_and_malformed_is_the_issuers_fault(stack, audit):
    content = Summary(bytes(16), Ribbon(256, []), Ribbon(256, [bytes(32)] * 2)).to_bytes()
    build, files = summary_files(day(1), small_head(stack, day(1)).build.folder, [content[:-1]])
    for path, data in files.items():
        (stack.path / "issuer/tables" / path).write_bytes(data)
    sign_both(stack, day(1), {"build": build})
    assert found(audit(status=1)) == [("malformed_part", f"{day(1)}")]


def test_days_that_stop_having_summaries(stack, audit):
    drop_summary(stack, day(1))
    assert found(audit()) == [("summaries_stopped", f"{day(1)}")]


def test_days_from_before_summaries_are_sound_unless_one_is_served_after_all(stack, audit):
    files = {f(stack, day(0)): f(stack, day(0)).read_bytes() for f in (small_file, summary_file)}
    sign_both(stack, day(1), {"previous_summary": None}, previous=drop_summary(stack, day(0)))
    assert found(audit()) == []
    for file, data in files.items():
        file.write_bytes(data)
    assert ("conflict", f"{day(0)}") in found(audit(days="-1", status=1))


def test_a_second_summary_shown_to_one_verifier_is_proven(stack, audit, daykey, tmp_path):
    stack.use_commitments()
    card, url = stack.issue(), stack.urls["issuer"]
    before = small_head(stack, day(1))
    stack.restrict(card, "revoked")
    true = small_file(stack, day(1)).read_bytes()
    lie = replace(small_head(stack, day(1)), build=before.build, entries=before.entries)

    def today():
        return checking.check(stack.verifier, code(stack, card, reasons=False), deposit=True)

    small_file(stack, day(1)).write_bytes(lie.sign(stack.issuer.keyring.signer()))
    saved, exported, evidence, proof = (tmp_path / name for name in "abcd")
    audit("--save-heads", saved, status=1)
    checked = today()
    assert checked.verdict.valid
    evidence.write_bytes(checked.evidence.to_bytes())
    assert daykey("verifier", "heads", url, "--out", exported)["heads"] == 1
    small_file(stack, day(1)).write_bytes(true)
    audit()
    conflict = [("conflict", f"{day(1)}")]
    for file in (saved, exported, evidence):
        assert found(audit("--compare", file, "--save-proof", proof, status=1)) == conflict
        assert found(audit(subject=proof, status=1)) == conflict
    assert found(daykey("audit", url, "--days", "today", status=1)) == conflict
    assert today().verdict.days[day(1)].error == "conflicting_tables"
