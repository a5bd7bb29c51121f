"""Signed tokens, SD-JWT VCs, presentations, proofs, status lists and certificates."""

import json
import zlib
from functools import cache

from portal_kit.api.verdict_json import verdict_as_json
from portal_kit.keys.certifying import PEM
from revoc_lib import HeldCredential, PublicKey, SigningKey, Status, TrustAnchor
from revoc_lib.credentials import sd_jwt, status_lists
from revoc_lib.credentials.key_binding import bind
from revoc_lib.credentials.sd_jwt import SdJwt
from revoc_lib.openid import proofs
from revoc_lib.trust.certificates import Chain
from revoc_lib.trust.jose import Signed
from revoc_lib.trust.signer import Signer
from revoc_lib.values.encoding import Fields, from_base64, to_base64, to_json
from tests.fuzz.harness import harness, must_pass, text_of
from tests.fuzz.world import (
    ISSUER,
    NOW,
    TODAY,
    VERIFIER,
    assert_never_valid,
    header_of,
    payload_of,
    signed,
    world,
)

LIST = f"{ISSUER}/lists/1"


def _token():
    return SdJwt.parse(world().presentation)


def _presented(issuer_jwt, disclosures=()):
    token = SdJwt(issuer_jwt, tuple(disclosures))
    return bind(token, world().holder_key, audience=VERIFIER, nonce=None, now=NOW, grant=None)


@harness(lambda: [to_json(world().holder_key.to_jwk())])
def jwk(data):
    members = Fields.from_json(data, "key").raw
    thumbprint = PublicKey(members).thumbprint
    key = SigningKey(members)
    with must_pass():
        assert SigningKey(key.to_jwk()).public.thumbprint == thumbprint


@harness(lambda: [_token().issuer_jwt.encode()])
def jws(data):
    token = Signed.parse(text_of(data), "dc+sd-jwt", "token")
    if token.is_signed_by([world().issuer_key.public]):
        assert token.unverified_payload == payload_of(_token().issuer_jwt)


def _headers():
    certified = world().certified_issuer.sign("dc+sd-jwt", b"", NOW)
    return [header_of(certified), to_json({**json.loads(header_of(certified)), "kid": "1"})]


@harness(_headers)
def jws_header(data):
    token = signed(world().certified_issuer.key, data, payload_of(_token().issuer_jwt))
    assert_never_valid(world().check(_presented(token)))
    assert Chain.read(Fields.from_json(data, "header")).subject == "Issuer"


@harness(lambda: [world().presentation.encode()])
def presentation(data):
    assert_never_valid(world().check(text_of(data)))


def _credential_payloads():
    own = json.loads(payload_of(_token().issuer_jwt))
    listed = {"status_list": status_lists.ListEntry(LIST, 3).to_json()}
    bare = {name: own[name] for name in ("iss", "vct", "iat", "cnf")}
    committed = json.loads(payload_of(world().committed.sd_jwt))
    return [to_json(payload) for payload in (own, own | {"status": listed}, bare, committed)]


@harness(_credential_payloads)
def credential(data):
    token = signed(world().issuer_key, header_of(_token().issuer_jwt), data)
    verdict_as_json(world().check(_presented(token), {LIST: _list()}))
    keys = {"holder_key": world().holder_key, "issuer_keys": [world().issuer_key.public]}
    if "day_tables" not in text_of(data):
        HeldCredential.accept_ordinary(f"{token}~", **keys)


def _disclosure_sets():
    inner = [["salt", "street", "High St"], ["salt", "IT"]]
    outer = ["salt", "address", {"_sd": ["#0"], "lands": [{"...": "#1"}, "FR"]}]
    return [to_json([*inner, outer, {"_sd": ["#2", "decoy"], "_sd_alg": "sha-256", "a": 1}])]


@harness(_disclosure_sets)
def disclosures(data):
    """Disclosures, then a payload. "#n" stands for the digest of the n-th disclosure."""
    items = Fields.from_json(b'{"items":%b}' % data, "input").get("items", list)
    texts = []
    for item in items[:20]:
        written = to_json(item)
        for number, text in enumerate(texts):
            written = written.replace(b'"#%d"' % number, to_json(sd_jwt.digest(text)))
        texts.append(to_base64(written))
    payload = Fields.from_json(from_base64(texts[-1] if texts else "", "input"), "input").raw
    claims, places = sd_jwt.reveal(payload, texts[:-1])
    assert places.keys() == set(map(sd_jwt.digest, texts[:-1]))
    token = SdJwt(f".{texts[-1]}.", tuple(texts[:-1]))
    with must_pass():
        assert (
            sd_jwt.reveal(payload, token.disclosing((n,) for n in claims).disclosures)[0] == claims
        )
        for place in places.values():
            sd_jwt.reveal(payload, token.disclosing([place]).disclosures)


def _binding_claims():
    claims = json.loads(payload_of(_token().key_binding_jwt))
    return [to_json(claims | {"sd_hash": "#"})]


@harness(_binding_claims)
def key_binding(data):
    """A holder can sign anything. "#" stands for the credential's digest."""
    presented = _token().without_key_binding()
    claims = data.replace(b'"#"', to_json(sd_jwt.digest(presented)))
    proof = signed(world().holder_key, header_of(_token().key_binding_jwt), claims)
    assert_never_valid(world().check(presented + proof))


@cache
def _proof():
    return proofs.make_proof(world().holder_key, proofs.AUTHORITY_PROOF, ISSUER, "nonce", NOW)


def _check_proof(header, payload):
    text = signed(world().holder_key, header, payload)
    proof = proofs.verify_proof(text, proofs.AUTHORITY_PROOF, ISSUER)
    assert proof.key.thumbprint == world().holder_key.public.thumbprint
    assert json.loads(payload)["aud"] == ISSUER


@harness(lambda: [header_of(_proof())])
def proof_header(data):
    _check_proof(data, payload_of(_proof()))


@harness(lambda: [payload_of(_proof())])
def proof_claims(data):
    _check_proof(header_of(_proof()), data)


@cache
def _list():
    values = {3: status_lists.INVALID}
    return status_lists.sign_list(Signer(world().issuer_key), LIST, 64, values, NOW).encode()


@cache
def _listed():
    payload = _credential_payloads()[1]
    return _presented(signed(world().issuer_key, header_of(_token().issuer_jwt), payload))


@harness(lambda: [_list()])
def status_list(data):
    assert_never_valid(world().check(_listed(), {LIST: data}))


@harness(lambda: [payload_of(_list().decode())])
def status_list_claims(data):
    token = signed(world().issuer_key, header_of(_list().decode()), data)
    if world().check(_listed(), {LIST: token.encode()}).days[TODAY].status is Status.VALID:
        listed = json.loads(data)["status_list"]
        bits = int.from_bytes(zlib.decompress(from_base64(listed["lst"], "list")), "little")
        assert bits >> 3 * listed["bits"] & 2 ** listed["bits"] - 1 == 0


@harness(lambda: [world().anchor.to_bytes(), world().ca.root.public_bytes(PEM)])
def trust_anchor(data):
    anchor = TrustAnchor(data)
    with must_pass():
        assert TrustAnchor(anchor.to_bytes()).fingerprint == anchor.fingerprint
    world().certified_issuer.chain.verify([anchor], NOW)


@harness(lambda: [to_json({"x5c": world().certified_issuer.chain.to_x5c()})])
def certificate_chain(data):
    if chain := Chain.read(Fields.from_json(data, "header")):
        to_json([chain.subject, chain.identifiers, chain.leaf_hash, str(chain.valid_until)])
        chain.names(ISSUER)
        key = chain.key
        chain.verify([world().anchor], NOW)
        assert key.thumbprint == world().certified_issuer.key.public.thumbprint
