"""The status without its reasons, through the API and the command line."""

from dataclasses import replace

import cbor2
import pytest
from sqlalchemy import update

from daykey.cli import execute
from revoc_lib.qr.files import EVIDENCE_MAGIC
from revoc_lib.trust.jose import Signed
from revoc_lib.verification.decision.days import Reading
from tests.support.scene import failing
from tests.support.stack import Visitor
from tests.support.status_only import REASON, answer, code, fetched, restricted  # noqa: F401
from verifier_portal.actions import checking, requesting
from verifier_portal.storage.evidence import Evidence
from verifier_portal.storage.models import RequestRow


@pytest.fixture
def api(stack):
    http = Visitor("").http
    http.headers["Authorization"] = f"Bearer {stack.verifier.tokens.add('test')}"

    def call(path, **body):
        url = f"{stack.urls['verifier']}/api/v1{path}"
        return http.request("POST" if body else "GET", url, json=body or None, timeout=60).json()

    return call


def said(verdict):
    (day,) = verdict["days"].values()
    reasons = [item["reason"] for item in day["restrictions"]]
    return day["status"], reasons, verdict["reasons"], verdict["reasons_granted"]


def test_a_check_reads_reasons_unless_either_side_says_not_to(stack, api, fetched):  # noqa: F811
    card = restricted(stack)
    fetched.clear()
    chosen = api("/checks", presentation=code(stack, card, reasons=True), reasons=False)
    assert said(chosen) == ("conditioned", [], False, True)
    assert (chosen["valid"], "Ask for the reasons" in chosen["advice"]) == (False, True)
    withheld = api("/checks", presentation=code(stack, card, reasons=False))
    assert said(withheld) == ("conditioned", [], False, False)
    assert "Ask them for the status with reasons" in withheld["advice"]
    assert set(fetched) == {"summary/head", "summary"}
    whole = api("/checks", presentation=code(stack, card, reasons=True))
    assert (said(whole), "advice" in whole) == (("conditioned", [REASON], True, True), False)
    assert (
        "'reasons' must be true or false" in api("/checks", presentation="", reasons="no")["detail"]
    )


@pytest.mark.parametrize("asked", [{}, {"reasons": False}])
@pytest.mark.parametrize("granted", [True, False])
def test_a_request_says_so_only_if_it_wants_no_reasons(stack, api, asked, granted):
    card = restricted(stack)
    made = api("/requests", type=card.held.credential_type, **asked)
    row = requesting.find_request(stack.verifier, id=made["id"])
    claims = Signed.parse(row.signed["other-device"], "oauth-authz-req+jwt", "").unverified_claims(
        ""
    )
    assert claims.raw["day_request"] == {"v": 1, "days": "today", **asked}
    answer(stack, row, card, reasons=granted)
    is_read = granted and not asked
    for _ in ("as it came", "read again"):
        verdict = api(f"/requests/{row.id}")["verdict"]
        assert said(verdict) == ("conditioned", [REASON] * is_read, is_read, granted)
        stack.wait(minutes=11)


def test_a_request_and_its_answer_from_before_the_choice_mean_with_reasons(stack, api):
    card = restricted(stack)
    name = api("/requests", type=card.held.credential_type)["id"]
    answer(stack, requesting.find_request(stack.verifier, id=name), card, reasons=True)
    row = requesting.find_request(stack.verifier, id=name)
    del row.wanted["reasons"], row.result["reasons"], row.result["reasons_granted"]
    with stack.verifier.database.session() as session:
        session.execute(update(RequestRow).values(wanted=row.wanted, result=row.result))
    for _ in ("as it came", "read again"):
        assert said(api(f"/requests/{name}")["verdict"]) == ("conditioned", [REASON], True, True)
        stack.wait(minutes=11)


def test_the_command_reads_the_status_only_and_its_evidence_repeats(stack, desk, tmp_path, capsys):
    file, saved = tmp_path / "code.txt", tmp_path / "evidence"
    file.write_text(code(stack, restricted(stack), reasons=True))
    first = desk.run("verify", file, "--status-only", "--save-evidence", saved, status=1)
    assert said(first) == ("conditioned", [], False, True)
    assert execute(["verify", str(file), "--status-only", "--deposit", "--data", str(stack.path)])
    lines = capsys.readouterr().out
    assert all(text in lines for text in ("Ask for the reasons", "Status only", "issuer then sees"))
    stack.stop("issuer")
    assert desk.run("verify", saved, "--evidence", status=1)["days"] == first["days"]
    assert execute(["verify", str(saved), "--evidence", "--status-only"]) == 2


@pytest.mark.parametrize("commitment", [True, False])
def test_evidence_of_every_reading_gives_the_same_verdict_offline(stack, commitment):
    card = restricted(stack, commitment=commitment)
    stack.wait(days=1)
    checks = [
        checking.check(stack.verifier, text, deposit=True, reading=reading)
        for text in (code(stack, card, "-1..today", reasons=r) for r in (True, False))
        for reading in Reading
    ]
    stack.stop("issuer")
    files = [check.evidence.to_bytes() for check in checks]
    assert [cbor2.loads(f.removeprefix(EVIDENCE_MAGIC))["v"] for f in files] == [1, 2, 2, 2, 2, 2]
    policy = stack.verifier.trust_list.current().policy
    for check, file in zip(checks, files, strict=True):
        assert {result.status for result in check.verdict.days.values()} == {"conditioned"}
        evidence = Evidence.from_bytes(file)
        assert checking.check_evidence(evidence, policy, None, stack.verifier) == check.verdict
    assert len(checks[2].evidence.heads().unverified_heads) == 4  # Both kinds, of two days.
    relabelled = checking.check_evidence(
        replace(checks[1].evidence, reading=Reading.TABLES), policy
    )
    assert {result.status for result in relabelled.days.values()} == {"unavailable"}
    with failing("malformed"):
        Evidence.from_bytes(files[2].replace(b"readingdboth", b"readingdnone"))
