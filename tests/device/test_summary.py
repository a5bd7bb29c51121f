"""lib/status/summary.js gives the committed answers."""

import base64
from datetime import date, datetime

import pytest

import revoc_lib as daykey
from revoc_lib.status.heads import HeadKind, head_path, read_own_summary_head
from revoc_lib.verification.decision.steps import Question, admit
from tests.revoc_lib.test_vectors import SUMMARIES
from tests.support.scene import failing

CONTENT = bytes.fromhex(SUMMARIES["summary"]["content"])
# In the other cases the fault is in a signature or a file, which the host judges.
CASES = [*SUMMARIES["cases"][:4], SUMMARIES["cases"][6], SUMMARIES["cases"][15]]


def test_each_mark(js):
    summary, marks = js("lib/status/summary.js").Summary.new(CONTENT), SUMMARIES["summary"]["marks"]
    read = [summary.read(bytes.fromhex(item["mark"])) for item in marks]
    assert read == [item["standing"] for item in marks]


def test_a_summary_of_the_wrong_shape_is_refused(js):
    for content in (CONTENT[:20], CONTENT[:-1], CONTENT + b"\0", CONTENT[:17] + bytes(8)):
        with failing("malformed"):
            js("lib/status/summary.js").Summary.new(content)


def day_summary(js, case, day):
    files = SUMMARIES["tables"] | case.get("tables", {})

    def served(path):
        return base64.b64decode(files[f"{SUMMARIES['tables_url']}/{path}"])

    head = read_own_summary_head(served(head_path(day, HeadKind.SUMMARY)))
    build, said = head.build, {"day": day, "sequence": head.sequence, "lost": head.lost}
    contents = [build.verified(served(build.path(day, n)), n) for n in range(1 << build.bits)]
    said |= {"nonce": head.entries.nonce, "entries": head.entries.sealed, "disowned": []}
    said |= {"files": [content.to_bytes() for content in contents]}
    return js("lib/status/summary.js").DaySummary.new(
        js("lib/values/encoding.js").Fields.new(said, "vector")
    )


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_each_granted_day(js, case):
    keys = [daykey.PublicKey(SUMMARIES["issuer_key"])]
    policy = daykey.Policy(
        issuers=[daykey.TrustedIssuer(identifier=SUMMARIES["issuer"], keys=keys)]
    )
    question = Question(audiences=[SUMMARIES["verifier"]], deposit=True)
    admitted = admit(
        case["presentation"], policy, datetime.fromisoformat(SUMMARIES["now"]), question
    )
    entry, unread = admitted.issued.credential.terms.status, ("outside", "pending", "not_granted")
    expected = {d: s for d, s in case["expected"]["days"].items() if not s.startswith(unread)}
    assert expected
    for text, status in expected.items():
        day = date.fromisoformat(text)
        value = admitted.grant.block_for(day).secret(entry.credential_id, day).value
        secret = js("lib/status/day_values.js").DaySecret.new(entry.credential_id, value)
        try:
            found = day_summary(js, case, day).statusOf(secret, entry.first_sequence)
        except daykey.DaykeyError as error:
            found = error.code
        assert found == status
