"""The JavaScript gives the committed answers."""

import base64
import json
from datetime import date, datetime

import pytest

import revoc_lib as daykey
from revoc_lib.qr.tight_packing import unpack_tight
from revoc_lib.status.commitments import CommitmentTree
from tests.revoc_lib.test_vectors import CHECKS, FOLDER, KEYS, SUMMARIES, raw, stored_check

TIGHT = json.loads((FOLDER / "tight_code.json").read_text())


def test_a_blinded_key(js):
    weights = [int(text, 16) for text in KEYS["blinding_weights"]]
    draw = js.evaluate("(weights) => () => weights.shift()")(weights)
    key = js("lib/hibe/keys.js").RootKey.new(raw("root_key"))
    assert key.delegate(js("lib/values/days.js").Block.new(*KEYS["block"]), draw) == raw(
        "block_key"
    )


def test_a_day_value_its_mark_and_its_entries(js):
    secret = js("lib/status/day_values.js").DaySecret.fromSeed(raw("id"), raw("seed"), KEYS["day"])
    known = SUMMARIES["secret"]
    assert (secret.value, secret.mark().hex()) == (raw("day_value"), known["mark"])
    entries = [secret.entry(bytes.fromhex(known["nonce"]), standing) for standing in range(4)]
    assert [entry.hex() for entry in entries] == known["entries"]


def test_a_commitment_and_its_siblings(js):
    known, days = KEYS["commitment"], js("lib/values/days.js")
    period = [date.fromisoformat(known[end]) for end in ("first", "last")]
    tree = js("lib/status/commitments.js").CommitmentTree.new(raw("id"), *period)
    assert tree.hashOf(days.ROOT, raw("seed")).hex() == known["root"]
    landmarks = list(CommitmentTree(raw("id"), *period).landmarks(raw("seed")).values())
    granted = days.cover(js("lib/values/day_lists.js").parseDays(known["granted"], KEYS["day"]))
    siblings = tree.siblings(raw("seed"), landmarks, granted)
    assert [sibling.hex() for sibling in siblings] == known["siblings"]


def test_the_tight_code(js):
    """Two makes of deflate need not write the same bytes, so the code is read back."""
    tight = js("lib/qr/tight_packing.js")
    assert tight.DICTIONARY.hex() == TIGHT["dictionary"]
    assert unpack_tight(tight.packTightly(TIGHT["presentation"])) == TIGHT["presentation"]
    (code,) = js("lib/qr/frames.js").toCodes(TIGHT["presentation"])
    assert (code[:4], daykey.from_codes([code])) == ("DK2:", TIGHT["presentation"])


@pytest.mark.parametrize("case", CHECKS["cases"], ids=lambda case: case["name"])
def test_stored_presentations_take_as_many_codes(js, case):
    codes = js("lib/qr/frames.js").toCodes(case["presentation"])
    assert daykey.from_codes(codes) == case["presentation"]
    assert len(codes) == len(daykey.to_codes(case["presentation"]))


def test_a_stored_credential_still_presents(js):
    held = js("lib/holder.js").HeldCredential.new(base64.b64decode(CHECKS["held_credential"]))
    now = datetime.fromisoformat(CHECKS["now"])
    assert stored_check(held.present({"to": CHECKS["verifier"], "days": "today", "now": now})).valid
