import csv
import time
from dataclasses import replace
from io import StringIO

import pytest

from revoc_lib import to_codes
from revoc_lib.qr.drawing import draw_code, sheet_pdf, to_png
from revoc_lib.trust.fingerprints import known_by
from revoc_lib.verification.fetching import fetcher
from tests.support.scene import day, failing
from tests.support.stack import error_code, words
from verifier_portal.actions import (
    cases,
    checking,
    deposits,
    recent_checks,
    rechecking,
    reports,
    trusting,
)
from verifier_portal.actions.watching import watching
from verifier_portal.storage.evidence import Evidence


def case_with(stack, *presentations, last_day=""):
    case = cases.open_case(stack.verifier, "test", "Competition", last_day)
    files = [(f"{n}.txt", text.encode()) for n, text in enumerate(presentations)]
    assert deposits.deposit_files(stack.verifier, case.id, files).added == len(presentations)
    return case


def stored(stack, case):
    (row,) = deposits.deposits_of(stack.verifier, case.id)
    return row, [entry.status for entry in row.days]


def on_disk(stack):
    return b"".join(path.read_bytes() for path in (stack.path / "verifier/private").iterdir())


def test_many_files_go_in_at_once_and_a_bad_one_is_named(stack):
    card, clerk = stack.issue(), stack.visitor("verifier")
    case_id = clerk.post("/cases", name="Competition").url.rpartition("/")[2]
    text, printed, scattered = (stack.present(card, f"today..+{n}") for n in (1, 2, 3))
    files = {
        "a.txt": text.encode(),
        "again.txt": text.encode("utf-16"),
        "b.pdf": sheet_pdf(to_codes(printed), []),
        "letter.txt": b"Dear board",
        **{
            f"{n}.png": to_png(draw_code(c, 4))
            for n, c in enumerate(to_codes(scattered, moving=True))
        },
    }
    answer = clerk.post("/deposits", [("files", item) for item in files.items()], case=case_id)
    assert answer.status_code == 422
    for said in ("3 presentations deposited", "1 presentation already", "letter.txt : This is not"):
        assert said in words(answer)


def test_days_are_checked_as_they_come_and_changes_are_listed(stack):
    card = stack.issue(family_name="=cmd|' /C calc'!A0")
    case = case_with(stack, stack.present(card, "today..+4"))
    stack.restrict(card, first_day="+1", last_day="+2", reason="Under review")
    stack.wait(days=3)
    with watching(replace(stack.verifier, watch_seconds=1)):
        for _ in range(300):
            if stored(stack, case)[1][1] != "pending":
                break
            time.sleep(0.1)
    row, statuses = stored(stack, case)
    assert statuses == ["valid", "suspended", "suspended", "valid", "pending"]
    assert [(c.day, c.before, c.after) for c in reports.changes([row])] == [
        (day(3), "suspended", "valid"),
        (day(1), "valid", "suspended"),
    ]
    export = stack.visitor("verifier").get(f"/cases/{case.id}/days.csv").content
    rows = list(csv.DictReader(StringIO(export.decode("utf-8-sig"))))
    assert [line["status"] for line in rows] == statuses
    assert rows[1]["detail"] == "suspended: Under review"
    assert rows[1]["claim_family_name"] == "'=cmd|' /C calc'!A0"


def test_a_case_judges_its_own_days_and_not_those_that_the_holder_chose(stack):
    card, clerk = stack.issue(), stack.visitor("verifier")
    stack.wait(days=1)
    stack.restrict(card, "revoked")
    good_days_only = stack.present(card, "-1")
    for asked, expected in (({}, "not_granted"), ({"first_day": day(0)}, "valid")):
        case_id = clerk.post("/cases", name="Inquiry", **asked).url.rpartition("/")[2]
        assert (
            f'data-answer="{expected}"'
            in clerk.post("/deposits", case=case_id, code=good_days_only).text
        )
        (row,) = deposits.deposits_of(stack.verifier, case_id)
        assert f'data-verdict="{expected}"' in clerk.get(f"/cases/{case_id}/deposits/{row.id}").text
        assert f'"yes","{expected}"' in clerk.get(f"/cases/{case_id}/days.csv").text


def test_today_stays_open_until_it_has_ended(stack):
    card = stack.issue()
    case = case_with(stack, stack.present(card))
    stack.restrict(card)
    stack.wait(days=1)
    stack.stop("issuer")
    rechecking.check_deposits(stack.verifier)
    assert stored(stack, case)[1] == ["unavailable"]
    stack.start("issuer")
    rechecking.check_deposits(stack.verifier)
    row, statuses = stored(stack, case)
    assert (statuses, row.watched) == (["suspended"], False)


def test_a_long_grant_is_watched_to_the_end_of_its_month(stack):
    case = case_with(stack, stack.present(stack.issue(), "today..+9"))
    watched = []
    for days in (26, 1):
        stack.wait(days=days)
        rechecking.check_deposits(stack.verifier)
        watched.append(stored(stack, case)[0].watched)
    assert (stack.now.date().day, watched) == (1, [True, False])


def test_a_grant_too_long_for_one_check_is_read_over_several_rounds(stack, monkeypatch):
    monkeypatch.setattr(fetcher, "MAX_CHECK_BYTES", 3_400_000)  # About 45 days.
    card = stack.issue()
    stack.wait(hours=24 * 60)
    case = case_with(stack, stack.present(card, "-60..-1"))
    assert stored(stack, case)[1][::59] == ["unavailable", "valid"]
    rechecking.check_deposits(stack.verifier)
    assert stored(stack, case)[1] == ["valid"] * 60


def test_a_deposit_that_is_refused_later_does_not_stay_valid(stack):
    case = case_with(stack, stack.present(stack.issue(), "today..+1"))
    trusting.distrust(stack.verifier, stack.urls["issuer"])
    rechecking.check_deposits(stack.verifier)
    assert stored(stack, case)[1] == ["unavailable", "pending"]
    assert "Refused" in words(stack.visitor("verifier").get(f"/cases/{case.id}"))


def test_deleting_and_expiry_take_the_keys_off_the_disk(stack):
    card = stack.issue()
    first, second = stack.present(card), stack.present(card)
    deleted, expiring = case_with(stack, first), case_with(stack, second, last_day="+1")

    def kept():
        return [text[-60:].encode() in on_disk(stack) for text in (first, second)]

    assert kept() == [True, True]
    stack.visitor("verifier").post(f"/cases/{deleted.id}/delete")
    stack.wait(days=1)
    cases.delete_expired(stack.verifier)
    assert kept() == [False, True]
    stack.wait(days=1)
    with failing("unknown_case"):
        cases.find_case(stack.verifier, expiring.id)
    assert kept() == [False, False]


@pytest.mark.parametrize("copied", [10**4, 10**6], ids=["older files by reference", "all copied"])
def test_evidence_holds_cached_tables_too_and_cannot_be_changed(stack, monkeypatch, copied):
    monkeypatch.setattr(recent_checks, "_COPIED_BYTES", copied)
    card = stack.issue()
    stack.restrict(card, first_day="+1", last_day="+1")
    stack.wait(days=2)
    shown = stack.present(card, "-2..today")
    stack.statuses(shown)
    clerk = stack.visitor("verifier")
    result = clerk.post("/", code=shown).url
    stack.restrict(card, "revoked")  # Too late for what the page showed.
    saved = clerk.http.get(f"{result}/evidence").content
    assert error_code(clerk.post("/", {"files": ("a", saved)}, mode="deposit")) == "evidence_file"
    evidence, listed = Evidence.from_bytes(saved), stack.verifier.trust_list.current().policy
    fingerprint = stack.issuer.keyring.signer().key.public.thumbprint
    stack.stop("issuer")

    def read(evidence, trust=listed):
        return [result.status for result in checking.check_evidence(evidence, trust).days.values()]

    assert read(evidence) == ["valid", "suspended", "valid"]
    assert read(evidence, known_by(evidence.unverified_policy, [fingerprint])) == read(evidence)
    with failing("wrong_fingerprint"):
        known_by(evidence.unverified_policy, ["another"])
    files = {**evidence.files, f"{day(1)}/head": evidence.files[f"{day(0)}/head"]}
    assert read(replace(evidence, files=files)) == ["valid", "unavailable", "valid"]

    while_down = checking.check(stack.verifier, shown, deposit=True).evidence
    assert read(while_down) == ["valid", "suspended", "unavailable"]
