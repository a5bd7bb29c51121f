"""Desk codes with any content under a true signature, and what a wallet makes of one."""

from dataclasses import asdict

from cryptography.hazmat.primitives.serialization import Encoding

from revoc_lib import DaykeyError
from revoc_lib.openid import desk_codes
from revoc_lib.trust import jose
from revoc_lib.values.encoding import from_json, to_cbor, to_json

ADDRESS = "https://desk.example"
PAGE = "https://wallet.example/device/"


def members_of(signer):
    chain = [each.public_bytes(Encoding.DER) for each in signer.chain.certificates]
    return {"v": 1, "address": ADDRESS, "chain": chain}


def with_payload(key, payload, typ=desk_codes.DESK_TYPE):
    return PAGE + desk_codes._fragment(jose.sign(key, typ, payload))


def with_members(signer, **changes):
    return with_payload(signer.key, to_cbor(members_of(signer) | changes))


def reading(text, anchors, now):
    """In the plain form of the vectors."""
    try:
        code = desk_codes.read_desk_code(text, anchors, now)
    except DaykeyError as error:
        return {"refused": error.code}
    wish = from_json(to_json(asdict(code.wish)), "wish")
    assert wish["query"]["credentials"][0].pop("algorithms") is None  # A desk code names none.
    return {
        "address": code.response_host,
        "name": code.asker.name,
        "distrust": code.asker.distrust and code.asker.distrust.code,
        "wish": wish,
    }
