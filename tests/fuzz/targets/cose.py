"""COSE messages and keys, and status lists as CWTs."""

import zlib

from revoc_lib import PublicKey, Status
from revoc_lib.credentials.status_lists import CWT_MEDIA_TYPE
from revoc_lib.trust import jose
from revoc_lib.trust.cose import Sign1, from_cose_key, sign1, to_cose_key
from revoc_lib.trust.document_signers import require_document_signer
from revoc_lib.trust.signatories import Signatory
from revoc_lib.values.encoding import from_tagged_cbor, to_base64, to_cbor, to_timestamp
from tests.fuzz.harness import harness, must_pass
from tests.fuzz.targets.credentials import LIST, _listed
from tests.fuzz.world import NOW, TODAY, assert_never_valid, world

HEADER = to_cbor({1: -7, 4: b"1", 16: CWT_MEDIA_TYPE})
REVOKED = {"bits": 1, "lst": zlib.compress(bytes([1 << 3]))}
CLAIMS = to_cbor({2: LIST, 6: to_timestamp(NOW), 65533: REVOKED, 65534: 60})


def _message():
    signer = world().certified_issuer
    return [to_cbor(sign1(signer.key, b"payload", chain=signer.chain))]


@harness(_message)
def cose_sign1(data):
    signed = Sign1.parse(from_tagged_cbor(data, "message"), "message")
    who = Signatory.of(signed, [], "message")
    assert signed.unverified_payload == b"payload"
    require_document_signer(who.unverified_chain, "any", signed_at=NOW)


def _keys():
    usual = to_cose_key(world().holder_key.public)
    edwards = PublicKey({"kty": "OKP", "crv": "Ed25519", "x": to_base64(b"\x58" + b"\x66" * 31)})
    return [to_cbor(key) for key in (usual, usual | {-3: True}, to_cose_key(edwards))]


@harness(_keys)
def cose_key(data):
    key = from_cose_key(from_tagged_cbor(data, "key"))
    with must_pass():
        assert from_cose_key(to_cose_key(key)).thumbprint == PublicKey(key.to_jwk()).thumbprint


def _cwt(header=HEADER, claims=CLAIMS):
    """A true signature over any bytes, so that the parser behind it is reached."""
    signature = jose.signature_of(world().issuer_key, to_cbor(["Signature1", header, b"", claims]))
    return b"\xd2" + to_cbor([header, {}, claims, signature])


def _verdict(token):
    return world().check(_listed(), {LIST: token})


def _lists():
    assert _verdict(_cwt()).days[TODAY].status is Status.REVOKED
    return [_cwt()]


@harness(_lists)
def cwt_list(data):
    assert_never_valid(_verdict(data))


@harness(lambda: [HEADER])
def cwt_list_header(data):
    assert_never_valid(_verdict(_cwt(header=data)))


@harness(lambda: [CLAIMS])
def cwt_list_claims(data):
    if _verdict(_cwt(claims=data)).days[TODAY].status is Status.VALID:
        listed = from_tagged_cbor(data, "claims")[65533]
        bits = int.from_bytes(zlib.decompress(listed["lst"]), "little")
        assert bits >> 3 * listed["bits"] & 2 ** listed["bits"] - 1 == 0
