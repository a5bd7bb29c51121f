"""Who may sign a desk code, for what and when."""

import json
import os
from datetime import datetime, timedelta
from pathlib import Path

import pytest

from revoc_lib import InputError, SigningKey, TrustAnchor, UnavailableError
from revoc_lib.openid import desk_codes, requests
from revoc_lib.openid.desk_codes import make_desk_code, read_desk_code
from revoc_lib.trust import jose
from revoc_lib.values.encoding import to_cbor
from tests.support.desk_codes import ADDRESS, PAGE, members_of, reading, with_members, with_payload
from tests.support.pki import INTERMEDIATE, ROOT, Party
from tests.support.scene import START, failing

VECTORS = json.loads((Path(__file__).parents[2] / "vectors/desk_codes.json").read_text())
DAY = timedelta(days=1)
SIGNER = INTERMEDIATE.certify("Hire desk", names=[ADDRESS], until=START + 400 * DAY).signer
CODE = make_desk_code(SIGNER, ADDRESS, START, page=PAGE)
PAYLOAD = to_cbor(members_of(SIGNER))
REFUSED = {
    "another key": (with_payload(SigningKey.generate(), PAYLOAD), "bad_signature"),
    "signed as a request": (
        with_payload(SIGNER.key, PAYLOAD, requests.REQUEST_TYPE),
        "bad_signature",
    ),
    "a later packing": (CODE.replace("=1.", "=2."), "unsupported_version"),
    "a later payload": (with_members(SIGNER, v=2), "unsupported_version"),
    "no version": (CODE.replace("=1.", "="), "malformed"),
    "empty": (PAGE + "#desk=1.", "malformed"),
    "cut short": (CODE[:-16], "malformed"),
    "small letters": (CODE.lower(), "malformed"),
    "too long": (CODE + "A" * 3000, "too_large"),
    "a bomb": (with_members(SIGNER, purpose=" " * 1_000_000), "too_large"),
    "no map": (with_payload(SIGNER.key, to_cbor([])), "malformed"),
    "no chain": (with_members(SIGNER, chain=[]), "malformed"),
    "a long chain": (with_members(SIGNER, chain=members_of(SIGNER)["chain"] * 4), "malformed"),
    "no certificate": (with_members(SIGNER, chain=[b"\x30\x00"]), "malformed"),
    "an RSA signer": (with_members(SIGNER, chain=[ROOT.anchor.to_bytes()]), "unsupported_key"),
    "plain HTTP": (with_members(SIGNER, address="http://desk.example"), "malformed"),
    "a respelled address": (with_members(SIGNER, address="https://DESK.example"), "malformed"),
    "a client id": (with_members(SIGNER, address="x509_san_dns:desk.example"), "malformed"),
    "wrong days": (with_members(SIGNER, days="soon"), "malformed"),
    "an empty list of days": (with_members(SIGNER, days=""), "malformed"),
    "a claim that is no path": (with_members(SIGNER, claims=["name"]), "malformed"),
    "too many claims": (with_members(SIGNER, claims=[["a"]] * 201), "malformed"),
    "too many optional claims": (with_members(SIGNER, optional=[["a"]] * 5), "malformed"),
    "an optional claim that is no path": (with_members(SIGNER, optional=["a"]), "malformed"),
    "reasons as text": (with_members(SIGNER, reasons="no"), "malformed"),
}


@pytest.mark.parametrize("case", VECTORS["cases"], ids=lambda case: case["name"])
def test_vectors(case):
    anchors = [TrustAnchor(VECTORS["root"].encode())]
    assert reading(case["text"], anchors, datetime.fromisoformat(case["time"])) == case["expected"]


@pytest.mark.parametrize("name", REFUSED)
def test_refused(name):
    text, code = REFUSED[name]
    with failing(code):
        read_desk_code(text, [ROOT.anchor], START)


def test_it_is_trusted_under_a_root_for_its_own_address_while_the_certificate_lasts():
    def distrust(text=CODE, root=ROOT, at=START):
        return reading(text, [root.anchor], at)["distrust"]

    assert distrust() is distrust(at=START + 400 * DAY) is None
    assert distrust(at=START + 401 * DAY) == "certificate_expired"
    assert distrust(root=Party.root(key=INTERMEDIATE.key)) == "untrusted_root"
    assert distrust(with_members(SIGNER, address="https://police.example")) == "wrong_address"


def test_only_the_fragment_counts_and_the_name_is_the_certificates():
    fragment = with_members(SIGNER, name="Police").removeprefix(PAGE)
    wrapped = f"<{PAGE}{fragment[:70]}\r\n> {fragment[70:]}>\n"
    for text in (fragment, f"https://police.example/?address=x{fragment}", wrapped):
        asker = read_desk_code(text, [ROOT.anchor], START).asker
        assert (asker.client_id, asker.name, asker.distrust) == (ADDRESS, "Hire desk", None)


def test_it_is_no_request_object():
    token = jose.sign(SIGNER.key, desk_codes.DESK_TYPE, PAYLOAD, x5c=SIGNER.chain.to_x5c())
    link = {"client_id": requests.client_id_of(SIGNER.chain), "request": token}
    with failing("malformed") as caught:
        requests.read_request(link, [ROOT.anchor], START)
    assert "'typ'" in caught.value.message


def test_none_is_made_that_could_not_be_drawn_or_trusted():
    claims = [(os.urandom(20).hex(),) for _ in range(100)]
    with pytest.raises(InputError, match="would not fit"):
        make_desk_code(SIGNER, ADDRESS, START, page=PAGE, claims=claims)
    with pytest.raises(UnavailableError, match="cannot sign"):
        make_desk_code(SIGNER, ADDRESS, START + 401 * DAY, page=PAGE)
