"""The sample data that format version 1 wrote."""

import json
from pathlib import Path

from tests.durability.rig import URLS

FIXTURES = Path(__file__).parents[1] / "fixtures/v1"
SAMPLE = json.loads((FIXTURES / "sample.json").read_text())


def statuses(report):
    return [result["status"] for result in report["days"].values()]


def present_and_verify(rig, card_id, status, *days):
    out = rig.data.path / "new.txt"
    rig.run("wallet", "present", card_id, "--to", URLS["verifier"], *days, "--out", out)
    return statuses(rig.run("verify", out, *days, status=status))
