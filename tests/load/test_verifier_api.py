"""The verifier's API under gunicorn on PostgreSQL, loaded by wrk on loopback."""

import json
import os
import subprocess
from contextlib import ExitStack
from pathlib import Path

from issuer_portal.actions.publishing import ticking
from tests.support import needs
from tests.support.scene import Scene
from tests.support.served import LiveStack

SECONDS = int(os.environ.get("DAYKEY_LOAD_SECONDS", "30"))
WORKERS = 2
CONNECTIONS = 8
WAYS = {"With reasons": True, "Status only": False}
NOTE = "Only by day"
SCRIPT = Path(__file__).with_name("answers.lua")


def issued(stack):
    cards = []
    for status in ["valid"] * 6 + ["revoked", "suspended", "conditioned"]:
        cards.append((card := stack.issue(), status))
        if status != "valid":
            stack.restrict(card, status, note=NOTE)
    return cards


def cases(stack, cards, reasons):
    """Six valid, three restricted and three refused. Tomorrow is granted in case midnight comes."""

    def present(card, days="today", to=stack.urls["verifier"]):
        shown = {"claims": ["family_name"], "reasons": reasons}
        return card.held.present(to=to, days=days, now=stack.clock(), **shown)

    def line(presentation, status, *texts):
        body = json.dumps({"presentation": presentation, "deposit": True, "reasons": reasons})
        return "\t".join([body, str(status), *texts])

    lines = []
    for card, status in cards:
        shown = present(card, "today,+1")
        read = NOTE if reasons and status != "valid" else '"restrictions":[]'
        verdict = f'"valid":{json.dumps(status == "valid")}', f'"status":"{status}"'
        lines.append(line(shown, 200, f'"id":"{card.id}"', *verdict, read))
    stranger = Scene()
    for code, refused in {
        "wrong_audience": present(card, to="https://other.example"),
        "untrusted_issuer": stranger.present(stranger.issue()),
        "bad_key_binding": f"{shown.rpartition('.')[0]}.{present(card).rpartition('.')[2]}",
    }.items():
        lines.append(line(refused, 422, f'"code":"{code}"'))
    return lines


def test_it_holds_load_with_no_error_and_no_wrong_answer(tmp_path, postgres, capsys):
    wrk = needs.program(
        ["wrk"], "This test needs wrk. Install it (on Debian: apt-get install wrk)."
    )

    def load(lines, seconds):
        (tmp_path / "cases").write_text("\n".join(lines))
        options = f"-t{CONNECTIONS} -c{CONNECTIONS} -d{seconds}s --timeout 30s".split()
        address = f"{stack.urls['verifier']}/api/v1/checks"
        said = subprocess.check_output(
            [wrk, *options, "-s", SCRIPT, address, "--", tmp_path / "cases"],
            env=os.environ | {"DAYKEY_TOKEN": token},
            text=True,
            timeout=seconds + 60,
        )
        return json.loads(said.splitlines()[-1]) | {"said": said}

    with ExitStack() as running:
        stack = LiveStack(tmp_path / "data", running, postgres.new_url)
        stack.use_commitments()
        cards, token = issued(stack), stack.verifier.tokens.add("load")
        lines = {way: cases(stack, cards, reasons) for way, reasons in WAYS.items()}
        running.enter_context(ticking(stack.issuer))
        verifier = running.enter_context(stack.served("verifier", "--workers", WORKERS))
        rates = {way: load(lines[way], SECONDS) for way in WAYS}
        # The script must be able to fail: here a revoked credential is expected to be valid.
        misled = load([lines["Status only"][6].replace('"valid":false', '"valid":true')], 3)
        assert verifier.log() == ""
    assert misled["wrong"] == misled["requests"] > 0
    for way, found in rates.items():
        assert (found["wrong"], found["errors"]) == (0, 0), found["said"]
        assert found["right"] == found["requests"] >= len(lines[way])
        with capsys.disabled():
            print(
                f"\n{way}: {found['requests']:,} checks in {found['seconds']:.0f} s on {WORKERS} "
                f"workers and {CONNECTIONS} connections: "
                f"{found['requests'] / found['seconds']:.0f} a second, "
                f"median {found['median_ms']:.0f} ms, 99th percentile {found['p99_ms']:.0f} ms."
            )
