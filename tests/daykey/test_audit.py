"""Conflicts in a running verifier, and `daykey audit`."""

import re
import shutil
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest

from revoc_lib import SigningKey
from revoc_lib.status import merkle, parts
from revoc_lib.status.heads import read_own_head
from revoc_lib.status.shape import PartKind, Shape
from revoc_lib.trust.signer import Signer
from revoc_lib.verification.audit.auditor import Auditor
from revoc_lib.verification.fetching.sources import LimitedSource
from tests.support.desk import Desk
from tests.support.lies import command_line, fingerprint, head_file, resigned, rewrite
from tests.support.pki import INTERMEDIATE, ROOT
from tests.support.scene import day
from tests.support.stack import words
from tests.support.summary_lies import sign_both, small_file
from verifier_portal.actions import cases, checking, conflicts, deposits, trusting


@pytest.fixture
def daykey(stack, monkeypatch, capsys):
    return command_line(stack, monkeypatch, capsys)


@pytest.fixture
def audit(stack, daykey, tmp_path):
    """By someone with no data folder."""

    def run(*options, subject=stack.urls["issuer"], status=0):
        nowhere = tmp_path / "nowhere"
        return daykey("audit", subject, fingerprint(stack), *options, status=status, data=nowhere)

    return run


def found(report):
    return [(finding["kind"], finding["days"]) for finding in report["findings"]]


def retrust(stack):
    trusting.trust(stack.verifier, "test", trusting.look_up(stack.urls["issuer"]))


def test_a_conflict_is_shown_kept_and_provable(either_stack, monkeypatch, capsys, tmp_path):
    stack, proof = either_stack, tmp_path / "proof.heads"
    daykey, card = command_line(stack, monkeypatch, capsys), stack.issue()
    stack.wait(days=3)
    shown = stack.present(card, "-2")
    case = cases.open_case(stack.verifier, "test", "Competition", "")
    deposits.deposit_files(stack.verifier, case.id, [("a.txt", shown.encode())])
    evidence = tmp_path / "case.daykey"
    evidence.write_bytes(checking.check(stack.verifier, shown, days="-2").evidence.to_bytes())
    daykey("verify", evidence, "--evidence")

    head_file(stack, day(2)).write_bytes(resigned(stack, day(2), previous=bytes(32)))
    clerk = stack.visitor("verifier")
    assert "contradicted itself" in words(clerk.post("/", code=stack.present(card, "-1")))
    stack.restart("verifier")
    assert stack.statuses(shown) == ["unavailable", "not_granted"]
    assert deposits.deposits_of(stack.verifier, case.id)[0].days[0].status == "unavailable"
    daykey("verify", evidence, "--evidence", status=4)

    trusting.distrust(stack.verifier, stack.urls["issuer"])
    page = clerk.get("/trust")
    assert "not trusted now" in words(page)
    (link,) = re.findall(r'href="(/trust/conflicts/\w+)"', page.text)
    proof.write_bytes(clerk.get(link).content)
    assert stack.visitor("verifier", signed_in=False).get(link).url.count("sign-in") == 1
    retrust(stack)
    assert "can be checked for" in words(clerk.get("/trust"))
    assert stack.statuses(stack.present(card, "-3..today")) == [
        *("valid", "unavailable", "unavailable", "valid")
    ]

    stack.stop("issuer")
    report = daykey("audit", proof, fingerprint(stack), status=1, data=tmp_path / "nowhere")
    assert found(report) == [("conflict", f"{day(1)}..{day(2)}")]
    assert daykey("audit", proof, "--fingerprint=another", status=3)["error"] == "wrong_fingerprint"


def test_an_older_head_is_refused_after_a_restart_and_after_trusting_again(stack):
    card = stack.issue()
    older = head_file(stack, day(0)).read_bytes()
    stack.restrict(card)
    assert stack.statuses(stack.present(card)) == ["suspended"]
    head_file(stack, day(0)).write_bytes(older)
    stack.restart("verifier")
    trusting.distrust(stack.verifier, stack.urls["issuer"])
    retrust(stack)
    assert stack.statuses(stack.present(card)) == ["unavailable"]


def test_a_new_issuer_at_the_same_address_does_not_inherit_the_old_ones_past(stack):
    card, issuer = stack.issue(), stack.urls["issuer"]
    former, head = SigningKey.generate(), read_own_head(head_file(stack, day(0)).read_bytes())
    stack.verifier.memory.keep_head(
        issuer, day(0), replace(head, sequence=10**6).sign(Signer(former)), None
    )
    assert stack.statuses(stack.present(card)) == ["valid"]
    assert conflicts.own_heads(stack.verifier, issuer).unverified_heads == [
        head_file(stack, day(0)).read_bytes()
    ]


@pytest.mark.parametrize("days_lost", [0, 2])
@pytest.mark.parametrize("options", [(), ("--without-tables",)], ids=["tables", "no tables"])
def test_a_restored_issuer_is_not_framed(stack, daykey, monkeypatch, capsys, days_lost, options):
    card, desk = stack.issue(), Desk(stack, capsys, monkeypatch)
    stack.wait(days=1)
    backup = desk.backup()
    stack.wait(days=days_lost, seconds=5)
    assert set(stack.statuses(stack.present(card, f"{day(0)}..today"))) == {"valid"}
    desk.restore(backup, *options)
    stack.wait(days=1)
    assert set(stack.statuses(stack.present(card, f"{day(0)}..today"))) == {"valid"}
    daykey("audit", stack.urls["issuer"], status=4 if options and days_lost else 0)
    assert conflicts.newest_conflicts(stack.verifier) == ([], 0)


def test_racing_checks_of_an_honest_issuer(either_stack):
    stack, card = either_stack, either_stack.issue()
    stack.wait(days=3)
    shown = stack.present(card, "-3..today")
    with ThreadPoolExecutor(6) as pool:
        answers = pool.map(stack.statuses, [shown] * 12)
        for _ in range(4):
            stack.wait(seconds=1)
        assert list(answers) == [["valid"] * 4] * 12
    assert conflicts.newest_conflicts(stack.verifier) == ([], 0)


def test_a_change_of_trust_by_another_process_counts_at_once(stack, daykey, tmp_path):
    clerk, card = stack.visitor("verifier"), stack.issue()
    assert "Valid today" in words(clerk.post("/", code=stack.present(card)))
    daykey("verifier", "distrust", stack.urls["issuer"])
    assert "not on your trust list" in words(clerk.post("/", code=stack.present(card)))


def test_an_honest_archive_with_late_days_and_a_new_key(stack, audit, daykey):
    stack.issue()
    stack.wait(days=1)
    first_key = fingerprint(stack)
    stack.issuer.keyring.change_key(stack.sites["issuer"], stack.now)
    stack.skip(days=3)
    stack.wait()
    report = audit(first_key)
    assert (report["outcome"], report["days"], report["parts"]) == (
        *("sound", f"{day(0)}..{day(4)}", 10),
    )
    assert found(report) == [("late", f"{day(2)}..{day(3)}")]
    assert found(audit(status=4))[0] == ("unavailable", f"{day(0)}")
    assert audit("--days", "-1..today", "--heads-only")["parts"] == 0
    retrust(stack)
    assert daykey("audit", stack.urls["issuer"])["outcome"] == "sound"


def test_gaps_and_damage_are_unknown_and_prove_nothing(stack, audit):
    stack.wait()
    stack.wait(days=5)
    for offset in (0, 2):
        shutil.rmtree(head_file(stack, day(offset)).parent)
    (part,) = head_file(stack, day(4)).parent.glob("*/revocation-0")
    part.write_bytes(part.read_bytes()[:-1])
    stack.skip(minutes=11)
    assert found(audit(status=4)) == [
        *(("gap", f"{day(2)}"), ("unavailable", f"{day(4)}"), ("stale", f"{day(5)}")),
        ("not_served", f"{day(0)}"),
    ]
    assert found(audit("--days", "-5..-4")) == [("not_served", f"{day(0)}")]
    stack.stop("issuer")
    assert audit(status=4)["error"] == "unreachable"


def test_a_changed_day_is_found_with_each_kind_of_other_heads(stack, audit, daykey, tmp_path):
    card, url = stack.issue(), stack.urls["issuer"]
    stack.wait(days=1)
    saved, exported, evidence, proof = (tmp_path / name for name in "abcd")
    audit("--save-heads", saved, "--save-proof", proof)
    assert not proof.exists()
    checked = checking.check(stack.verifier, stack.present(card, "-1"), days="-1")
    evidence.write_bytes(checked.evidence.to_bytes())
    assert daykey("verifier", "heads", url, "--out", exported)["heads"] == 1
    download = stack.visitor("verifier").get(f"/trust/heads?issuer={url}")
    assert download.content == exported.read_bytes()
    sign_both(stack, day(0), late=True)

    only_that_day, two_finals = ("--days", "-1"), ("conflict", f"{day(0)}")
    audit(*only_that_day)
    for file in (saved, exported, evidence):
        options = ("--compare", file, "--save-proof", proof)
        assert two_finals in found(audit(*only_that_day, *options, status=1))
        assert two_finals in found(audit(subject=proof, status=1))
    assert stack.statuses(stack.present(card, "-1"), "-1") == ["valid"]
    assert two_finals in found(daykey("audit", url, *only_that_day, status=1))
    assert stack.statuses(stack.present(card, "-1"), "-1") == ["unavailable"]


def test_an_older_head_than_another_party_holds(stack, audit, tmp_path):
    stack.wait(seconds=1)
    older = {
        file: file.read_bytes() for file in (head_file(stack, day(0)), small_file(stack, day(0)))
    }
    stack.wait(seconds=1)
    audit("--save-heads", tmp_path / "heads")
    for file, data in older.items():
        file.write_bytes(data)
    assert found(audit("--compare", tmp_path / "heads", status=4)) == [("stale", f"{day(0)}")]


def publish_parts(stack, shape, tags):
    """Today's tables again, in this shape, with these tags in each check part."""
    cells = parts.encode_revocation_content([[bytes(256)]] * shape.cells)
    contents = [
        (kind, index, tags if kind is PartKind.CHECK else cells)
        for kind in PartKind
        for index in range(1 << shape.bits(kind))
    ]
    root, proofs = merkle.root_and_proofs([parts.leaf_hash(*part) for part in contents])
    for (kind, index, content), proof in zip(contents, proofs, strict=True):
        path = stack.path / "issuer/tables" / parts.part_path(day(0), root, kind, index)
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(parts.encode_part(proof, content))
    build = parts.Build(shape, bytes(16), root)
    sign_both(stack, day(0), build=build)


def test_tables_that_break_the_rules(stack, audit):
    def tags(count):
        return b"".join(number.to_bytes(16) for number in range(count))

    stack.wait()
    for shape, content, kinds, status in [
        (Shape(1, 1, 1024, 1024), tags(2048), [], 0),
        (Shape(1, 0, 64, 64), tags(2047), ["split_too_fine"], 1),
        (Shape(1, 1, 1023, 1023), tags(2048), ["split_too_fine"], 1),
        (Shape(1, 0, 64, 64), tags(1) * 2048, ["malformed_part"], 1),
        (Shape(0, 0, 64, 65), tags(5), ["malformed_part"], 1),
        (Shape(0, 1, 1024, 1024), tags(5), ["uncounted_split"], 0),
    ]:
        publish_parts(stack, shape, content)
        assert [kind for kind, _ in found(audit("--days", "today", status=status))] == kinds
    sign_both(stack, day(0), final=True, expires_at=None)
    assert found(audit("--days", "today", status=1))[0][0] == "closed_early"


def test_a_bad_head_counts_though_it_is_no_longer_served(stack, audit, tmp_path):
    stack.wait()
    publish_parts(stack, Shape(0, 3, 64, 64), b"")
    audit("--heads-only", "--save-heads", tmp_path / "heads", status=1)
    fault = ("split_too_fine", f"{day(0)}")
    assert fault in found(audit(subject=tmp_path / "heads", status=1))
    stack.wait(seconds=1)
    assert fault not in found(audit())
    assert fault in found(audit("--compare", tmp_path / "heads", status=1))


def test_an_issuer_that_drops_its_key_is_noticed(stack, audit, daykey, tmp_path, monkeypatch):
    url, first_key, saved = stack.urls["issuer"], fingerprint(stack), tmp_path / "heads"
    stack.wait()
    stack.wait(days=1)
    audit("--save-heads", saved)
    keyring = stack.issuer.keyring
    keyring.change_key(stack.sites["issuer"], stack.now)
    rewrite(stack, day(0))
    stack.wait(seconds=1)
    history = type(keyring).history
    monkeypatch.setattr(type(keyring), "history", lambda ring: history(ring)[-1:])

    assert ("conflict", f"{day(0)}") in found(audit(first_key, "--compare", saved, status=1))
    assert "dropped a key" in words(stack.visitor("verifier").post("/trust", address=url))
    known = [f"--fingerprint={value}" for value in trusting.look_up(url).fingerprints]
    assert daykey("verifier", "trust", url, *known)["dropped"] == [first_key.partition("=")[2]]
    assert daykey("verifier", "trust", url, *known)["dropped"] == []


def test_an_audit_stops_at_its_limits(stack, audit):
    stack.wait()
    publish_parts(stack, Shape(0, 3, 2048, 2048), b"")
    report = audit("--days", "today", "--max-megabytes", 1, status=4)
    assert (found(report)[0][0], report["parts"]) == ("stopped", 3)
    auditor = Auditor(conflicts.trust_in(stack.verifier, stack.urls["issuer"]))
    source = LimitedSource(stack.verifier.trust_list.current().tables, seconds=-1, megabytes=1)
    auditor.walk(source, stack.now, None, with_parts=True)
    assert ([finding.kind for finding in auditor.findings()], source.received) == (["stopped"], 0)


def test_by_a_root_certificate(stack, daykey, tmp_path):
    url, root, heads = stack.urls["issuer"], tmp_path / "root.pem", tmp_path / "heads"
    signer = INTERMEDIATE.certify("Issuer", names=[url]).signer
    stack.issuer.keyring.change_key(stack.sites["issuer"], stack.now, signer)
    stack.wait()
    stack.wait(days=1)
    root.write_bytes(ROOT.pem)
    assert daykey("audit", url, "--root", root, "--save-heads", heads)["parts"] == 4
    assert daykey("audit", heads, f"--fingerprint={ROOT.anchor.fingerprint}")["compared"] == 4


def test_wrong_usage_and_wrong_files(stack, audit, daykey, tmp_path):
    url, letter = stack.urls["issuer"], tmp_path / "letter.txt"
    letter.write_text("Dear auditor")
    assert "--fingerprint" in daykey("audit", url, status=2, data=tmp_path / "none")["message"]
    assert daykey("audit", stack.urls["wallet"], status=2)["error"] == "unknown_issuer"
    assert audit(subject="issuer.example", status=2)["error"] == "usage"
    assert audit("--compare", letter, status=3)["error"] == "foreign_file"
    assert audit("--days", "2020-01-01..2035-01-01", status=2)["error"] == "too_many_days"
