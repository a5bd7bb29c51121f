"""Mdocs: what a holder can send, and what an issuer or a holder can sign."""

import hashlib
from datetime import date
from functools import cache

import cbor2
from cbor2 import CBORTag

from portal_kit.api.verdict_json import verdict_as_json
from revoc_lib import HeldCredential, read_presentation
from revoc_lib.credentials.formats import MDOC, read_issued, sign_credential
from revoc_lib.credentials.key_binding import Occasion
from revoc_lib.credentials.mdoc.device import _authentication
from revoc_lib.credentials.mdoc.documents import join_presentation, split_presentation
from revoc_lib.credentials.mdoc.sessions import Session, write_answer
from revoc_lib.holder import credential_of
from revoc_lib.trust.cose import sign1
from revoc_lib.trust.self_certified import self_certified
from revoc_lib.values.encoding import from_base64, from_json, to_base64, to_json
from tests.fuzz.harness import harness, must_pass, text_of
from tests.fuzz.world import CLAIMS, ISSUER, NOW, VERIFIER, assert_never_valid, repeatable, world

OCCASION = Occasion(VERIFIER, "nonce", NOW)


@cache
def _signer():
    return self_certified(world().issuer_key, ISSUER, "ZZ")


@cache
def _issued():
    """The revoked credential's twin, so that the same tables speak of it."""
    with repeatable("mdoc"):
        terms = credential_of(world().held).terms
        return sign_credential(_signer(), terms, CLAIMS, NOW, format=MDOC)


@cache
def _shown():
    own = world().held.present(to=VERIFIER, days="today", now=NOW, reasons=False)
    binding = read_issued(own).verify_binding(world().holder_key.public, NOW)
    shown = read_issued(_issued()).present(world().holder_key, OCCASION, binding.unverified_grant)
    return split_presentation(shown)


def _document():
    return cbor2.loads(_shown()[0])["documents"][0]


def _mso():
    return cbor2.loads(_document()["issuerSigned"]["issuerAuth"][2]).value


def _check_as_signed(mso, namespaces):
    auth = sign1(world().issuer_key, cbor2.dumps(CBORTag(24, mso)), chain=_signer().chain)
    issued = read_issued(to_base64(cbor2.dumps({"nameSpaces": namespaces, "issuerAuth": auth})))
    verdict = world().check(issued.present(world().holder_key, OCCASION, None))
    verdict_as_json(verdict)
    with must_pass():
        assert from_json(to_json({"claims": verdict.claims}), "claims")["claims"] == verdict.claims


@harness(lambda: [join_presentation(*_shown()).encode()])
def mdoc_text(data):
    assert_never_valid(world().check(read_presentation(data)))
    assert_never_valid(world().check(text_of(data)))


@harness(lambda: [_shown()[0]])
def mdoc_response(data):
    assert_never_valid(world().check(join_presentation(data, _shown()[1])))


@harness(lambda: [_shown()[1], write_answer(VERIFIER, "n", VERIFIER, world().holder_key.to_jwk())])
def mdoc_occasion(data):
    session = Session.read(data)
    is_own = session.transcript == Session.read(_shown()[1]).transcript
    assert is_own == (data == _shown()[1])


@harness(lambda: [from_base64(_issued(), "seed")])
def mdoc_issued(data):
    keys = {"holder_key": world().holder_key, "issuer_keys": [world().issuer_key.public]}
    unverified = read_issued(to_base64(data))
    claims = unverified.verify_with(keys["issuer_keys"]).claims
    assert all(CLAIMS[name] == value for name, value in claims.items())
    stored = cbor2.loads(world().held.to_bytes()) | {"v": 2, "mdoc": unverified.as_issued()}
    with must_pass():
        assert HeldCredential(cbor2.dumps(stored)).claims == claims


def _security_objects():
    listed = {"status_list": {"idx": 3, "uri": f"{ISSUER}/lists/1"}}
    return [_mso(), cbor2.dumps(cbor2.loads(_mso()) | {"status": listed})]


@harness(_security_objects)
def mdoc_security_object(data):
    _check_as_signed(data, _document()["issuerSigned"]["nameSpaces"])


def _elements():
    value = [{"on": date(2027, 1, 5), 1: b"\xff\xd8\xff"}, CBORTag(1, 5), CBORTag(100, 5), 0.5]
    item = {"digestID": 0, "random": bytes(16), "elementIdentifier": "a", "elementValue": value}
    return [cbor2.dumps(item)]


@harness(_elements)
def mdoc_element(data):
    digests = {"a.b": {0: hashlib.sha256(cbor2.dumps(CBORTag(24, data))).digest()}}
    mso = cbor2.dumps(cbor2.loads(_mso()) | {"valueDigests": digests})
    _check_as_signed(mso, {"a.b": [CBORTag(24, data)]})


@harness(lambda: [_document()["deviceSigned"]["nameSpaces"].value])
def mdoc_device_namespaces(data):
    document, occasion = _document(), _shown()[1]
    message = _authentication(Session.read(occasion).transcript, document["docType"], data)
    proof = {"deviceSignature": sign1(world().holder_key, message, detached=True)}
    document["deviceSigned"] = {"nameSpaces": CBORTag(24, data), "deviceAuth": proof}
    response = cbor2.dumps({"version": "1.0", "documents": [document], "status": 0})
    assert_never_valid(world().check(join_presentation(response, occasion)))
