"""tests/vectors pins format version 1. A failure here means that stored data would break."""

import base64
import json
from datetime import date, datetime
from functools import cache
from pathlib import Path
from types import SimpleNamespace

import pytest

import revoc_lib as daykey
from revoc_lib.credentials.formats import mdoc_path, read_issued
from revoc_lib.credentials.mdoc.documents import split_presentation
from revoc_lib.credentials.mdoc.elements import to_json_value
from revoc_lib.credentials.mdoc.sessions import Session
from revoc_lib.hibe.cipher import decrypt, encrypt
from revoc_lib.hibe.curve import select_curve
from revoc_lib.hibe.keys import RootKey, Row
from revoc_lib.hibe.parameters import holder_identity, scheme_of
from revoc_lib.status.commitments import CommitmentTree, commit
from revoc_lib.status.day_values import DaySecret
from revoc_lib.status.summary.files import Summary
from revoc_lib.values.day_lists import parse_days
from revoc_lib.values.days import Block, cover
from revoc_lib.values.encoding import from_tagged_cbor

FOLDER = Path(__file__).parents[1] / "vectors"
KEYS = json.loads((FOLDER / "keys.json").read_text())
CHECKS = json.loads((FOLDER / "checks.json").read_text())
DAY = date.fromisoformat(KEYS["day"])
HOLDER = holder_identity(KEYS["thumbprint"])
BLOCK = Block(*KEYS["block"])
both_back_ends = pytest.mark.parametrize("backend", ["arkworks", "py_ecc"])


def raw(name):
    return bytes.fromhex(KEYS[name])


@cache
def authority(backend):
    return daykey.Authority(raw("master_secret"), backend=backend)


@both_back_ends
def test_the_pairing_of_the_generators(backend):
    curve = select_curve(backend)
    assert curve.pairing_product([(curve.g1.generator, curve.g2.generator)]) == raw("e(P,Q)")


@pytest.mark.parametrize("backend", ["arkworks", pytest.param("py_ecc", marks=pytest.mark.slow)])
def test_parameters_keys_and_ciphertexts(backend):
    parameters = authority(backend).parameters
    scheme = scheme_of(parameters)
    assert parameters.to_bytes() == raw("parameters")
    assert parameters.fingerprint == KEYS["fingerprint"]
    assert HOLDER.to_bytes(32) == raw("H")
    assert authority(backend).issue_key(KEYS["thumbprint"]) == raw("root_key")
    weights = iter(int(text, 16) for text in KEYS["blinding_weights"])
    key = RootKey.from_bytes(scheme, raw("root_key")).delegate(BLOCK, weights.__next__)
    assert key.to_bytes() == raw("block_key")
    assert key.is_key_for(HOLDER)
    assert encrypt(scheme, HOLDER, DAY, raw("message"), lambda: int(KEYS["s"], 16)) == raw(
        "ciphertext"
    )


@pytest.mark.parametrize(("sender", "reader"), [("arkworks", "py_ecc"), ("py_ecc", "arkworks")])
def test_each_back_end_decrypts_the_other(sender, reader):
    ciphertext = encrypt(scheme_of(authority(sender).parameters), HOLDER, DAY, b"fresh")
    key = Row.from_bytes(scheme_of(authority(reader).parameters), BLOCK, raw("block_key"))
    assert decrypt(key, HOLDER, DAY, ciphertext) == b"fresh"


def test_day_values():
    secret = DaySecret.from_seed(raw("id"), raw("seed"), DAY)
    assert (secret.value, secret.tag()) == (raw("day_value"), raw("tag"))
    assert secret.cell_key() == raw("cell_key")
    assert [secret.slot(raw("salt"), number, 64) for number in range(4)] == KEYS["slots_of_64"]


def test_a_commitment():
    known, seed = KEYS["commitment"], raw("seed")
    period = [date.fromisoformat(known[end]) for end in ("first", "last")]
    assert commit(raw("id"), seed, *period).hex() == known["root"]
    tree, granted = CommitmentTree(raw("id"), *period), cover(parse_days(known["granted"], DAY))
    siblings = tree.siblings(seed, tree.landmarks(seed), granted)
    assert [sibling.hex() for sibling in siblings] == known["siblings"]


def stored_check(presentation, replaced=None, now=CHECKS["now"], **options):
    files = CHECKS["tables"] | (replaced or {})
    issuer = daykey.TrustedIssuer(
        identifier=CHECKS["issuer"],
        keys=[daykey.PublicKey(CHECKS["issuer_key"])],
        tables_url=CHECKS["tables_url"],
    )
    verifier = daykey.Verifier(
        CHECKS["verifier"],
        issuers=[issuer],
        authorities=[daykey.AuthorityParameters(bytes.fromhex(CHECKS["parameters"]))],
        tables=SimpleNamespace(fetch=lambda url, _: base64.b64decode(files[url])),
    )
    return verifier.check(presentation, now=datetime.fromisoformat(now), **options)


@pytest.mark.parametrize("case", CHECKS["cases"], ids=lambda case: case["name"])
def test_stored_presentations(case):
    assert daykey.from_codes(case["codes"]) == case["presentation"]
    try:
        verdict = stored_check(
            case["presentation"],
            case.get("tables"),
            case.get("now", CHECKS["now"]),
            days=CHECKS["days"],
            deposit=True,
        )
    except daykey.RefusedError as error:
        result = {"error": error.code}
    else:
        days = {str(day): result.status for day, result in verdict.days.items()}
        reasons = sorted(
            {r.reason for result in verdict.days.values() for r in result.restrictions}
        )
        result = {"claims": verdict.claims, "days": days, "reasons": reasons}
    assert result == case["expected"]


def test_a_stored_credential_still_presents():
    held = daykey.HeldCredential(base64.b64decode(CHECKS["held_credential"]))
    shown = held.present(
        to=CHECKS["verifier"], days="today", now=datetime.fromisoformat(CHECKS["now"])
    )
    assert stored_check(shown).valid


PERIODS = json.loads((FOLDER / "key_periods.json").read_text())


@pytest.mark.parametrize("case", PERIODS["cases"], ids=lambda case: case["name"])
def test_stored_key_periods(case):
    files = PERIODS["tables"] | case["tables"]
    verifier = daykey.Verifier(
        PERIODS["verifier"],
        anchors=[daykey.TrustAnchor(PERIODS["root"].encode())],
        authorities=[daykey.AuthorityParameters(bytes.fromhex(PERIODS["parameters"]))],
        tables=SimpleNamespace(fetch=lambda url, _: base64.b64decode(files[url])),
    )
    try:
        verdict = verifier.check(
            PERIODS["presentation"], now=datetime.fromisoformat(PERIODS["now"]), deposit=True
        )
    except daykey.RefusedError as error:
        result = {"error": error.code}
    else:
        result = {"days": {str(day): result.status for day, result in verdict.days.items()}}
    assert result == case["expected"]


SUMMARIES = json.loads((FOLDER / "summaries.json").read_text())


def test_marks_entries_and_a_summary():
    secret, known = DaySecret(raw("id"), raw("day_value")), SUMMARIES["secret"]
    assert secret.mark().hex() == known["mark"]
    nonce = bytes.fromhex(known["nonce"])
    assert [secret.entry(nonce, standing).hex() for standing in range(4)] == known["entries"]
    summary = Summary.from_bytes(bytes.fromhex(SUMMARIES["summary"]["content"]))
    for item in SUMMARIES["summary"]["marks"]:
        assert summary.read(bytes.fromhex(item["mark"])) == item["standing"]


@pytest.mark.parametrize("case", SUMMARIES["cases"], ids=lambda case: case["name"])
def test_stored_status_only_presentations(case):
    files = SUMMARIES["tables"] | case.get("tables", {})

    def fetch(url, _):
        if files.get(url) is None:
            raise daykey.UnavailableError("not_found", "It is not served.")
        return base64.b64decode(files[url])

    key = daykey.PublicKey(SUMMARIES["issuer_key"])
    verifier = daykey.Verifier(
        SUMMARIES["verifier"],
        issuers=[daykey.TrustedIssuer(identifier=SUMMARIES["issuer"], keys=[key])],
        tables=SimpleNamespace(fetch=fetch),
    )
    now = datetime.fromisoformat(case.get("now", SUMMARIES["now"]))
    try:
        days = verifier.check(
            case["presentation"], now=now, days=SUMMARIES["days"], deposit=True
        ).days
    except daykey.RefusedError as error:
        result = {"error": error.code}
    else:
        result = {"days": {str(day): one.error or one.status for day, one in days.items()}}
    assert result == case["expected"]


MDOCS = json.loads((FOLDER / "mdoc.json").read_text())


@pytest.mark.parametrize("case", MDOCS["cases"], ids=lambda case: case["name"])
def test_stored_mdoc_presentations(case):
    key = daykey.PublicKey(MDOCS["issuer_key"])
    verifier = daykey.Verifier(
        MDOCS["verifier"],
        issuers=[daykey.TrustedIssuer(identifier=MDOCS["issuer"], keys=[key])],
        authorities=[daykey.AuthorityParameters(bytes.fromhex(MDOCS["parameters"]))],
        tables=SimpleNamespace(fetch=lambda url, _: base64.b64decode(MDOCS["tables"][url])),
    )
    now, shown = datetime.fromisoformat(MDOCS["now"]), [case["presentation"]]
    if "codes" in case:
        assert [daykey.from_codes(case["codes"])] == shown
    if "options" in case:
        held = daykey.HeldCredential(base64.b64decode(MDOCS["credentials"][0]["stored"]))
        shown.append(held.present(now=now, **case["options"]))
        (occasion,) = {split_presentation(text)[1] for text in shown}
        assert Session.read(occasion).transcript.hex() == case["transcript"]
    for text in shown:
        try:
            verdict = verifier.check(text, now=now, days=MDOCS["days"], deposit=True)
        except daykey.RefusedError as error:
            result = {"error": error.code}
        else:
            days = {str(day): result.status for day, result in verdict.days.items()}
            result = {"claims": verdict.claims, "days": days}
        assert result == case["expected"]


def test_stored_mdocs_their_values_and_paths():
    for case in MDOCS["credentials"]:
        held = daykey.HeldCredential(base64.b64decode(case["stored"]))
        read = json.dumps({name: getattr(held, name) for name in case["expected"]}, default=str)
        assert json.loads(read) == case["expected"]
        assert read_issued(case["issued"]).without_checking().claims == held.claims
    for case in MDOCS["values"]:
        assert to_json_value(from_tagged_cbor(bytes.fromhex(case["cbor"]), "")) == case["json"]
    for case in MDOCS["paths"]:
        assert mdoc_path(case["doctype"], case["pointer"]) == case["path"]
