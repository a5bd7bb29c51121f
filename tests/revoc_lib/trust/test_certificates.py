"""Issuers that are trusted through X.509 chains."""

import base64
import warnings
from dataclasses import replace
from datetime import timedelta

import pytest
from cryptography import x509
from hypothesis import given
from hypothesis import strategies as st

import revoc_lib as daykey
from revoc_lib.trust.certificates import Chain
from revoc_lib.trust.signer import Signer
from revoc_lib.values.encoding import Fields, to_json
from tests.support.pki import INTERMEDIATE, ROOT, Party, usage
from tests.support.scene import ISSUER, START, Scene, failing

GOOD = INTERMEDIATE.certify("Office", names=[ISSUER])


def certified(party):
    scene = Scene()
    scene.issuer._signer = party.signer
    scene.verifier = scene.new_verifier(issuers=[], anchors=[ROOT.anchor])
    return scene


@pytest.mark.parametrize("name", [ISSUER, "Issuer.example"])
def test_a_chain_to_a_root_stands_in_for_a_pinned_key(name):
    scene = certified(INTERMEDIATE.certify("Office", names=[name]))
    assert scene.today(scene.issue()).status == "valid"


NOT_AN_AUTHORITY = ROOT.certify("Some server", names=["server.example"])
MAY_NOT_CERTIFY = ROOT.certify("Limited", is_authority=True, extensions=[usage("crl_sign")])
ELSEWHERE_ONLY = ROOT.certify(
    "Constrained",
    is_authority=True,
    extensions=[x509.NameConstraints([x509.DNSName("other.example")], None)],
)
UNKNOWN_RULE = x509.UnrecognizedExtension(x509.ObjectIdentifier("1.3.6.1.4.1.32473.1"), b"\x05\x00")
TLS_ONLY = x509.ExtendedKeyUsage([x509.ExtendedKeyUsageOID.SERVER_AUTH])
BAD_CHAINS = {
    "a root of the same name": (Party.root().certify("Office", names=[ISSUER]), "untrusted_root"),
    "for TLS only": (
        ROOT.certify("Office", names=["issuer.example"], extensions=[TLS_ONLY]),
        "wrong_certificate",
    ),
    "under a leaf": (NOT_AN_AUTHORITY.certify("Office", names=[ISSUER]), "bad_certificate"),
    "under a limited key": (MAY_NOT_CERTIFY.certify("Office", names=[ISSUER]), "bad_certificate"),
    "outside its names": (
        ELSEWHERE_ONLY.certify("Office", names=["issuer.example"]),
        "bad_certificate",
    ),
    "not for signing": (
        ROOT.certify("O", names=[ISSUER], extensions=[usage("key_agreement")]),
        "bad_certificate",
    ),
    "an unknown rule": (
        ROOT.certify("O", names=[ISSUER], extensions=[UNKNOWN_RULE]),
        "bad_certificate",
    ),
}


@pytest.mark.parametrize("name", BAD_CHAINS)
def test_bad_chains(name):
    party, code = BAD_CHAINS[name]
    scene = certified(party)
    with failing(code):
        scene.today(scene.issue())
    assert scene.wire.requests == []


NOT_THE_ISSUER = {
    "another host's": ROOT.certify("Other", names=["other.example"]),
    "no name at all": ROOT.certify("Other"),
    "a neighbour's": ROOT.certify("Other", names=[f"{ISSUER}/fishing", "issuer.example"]),
    "under a constrained authority": ELSEWHERE_ONLY.certify("Other", names=[ISSUER]),
}


@pytest.mark.parametrize("name", NOT_THE_ISSUER)
def test_a_leaf_that_does_not_name_the_address_never_speaks_for_it(name):
    honest, forger = Scene(), certified(NOT_THE_ISSUER[name])
    honest.issue()
    verifier = honest.new_verifier(anchors=[ROOT.anchor])
    verdict = verifier.check(forger.present(forger.issue(commitment=True)), now=START)
    assert (verdict.issuer, verdict.days[verdict.today].error) == ("CN=Other", "no_tables_address")
    assert honest.wire.requests == []

    # Nor does it sign heads for the issuer's own credentials.
    held = honest.issue(commitment=True)
    forger.wait(seconds=1)
    served = honest.new_verifier(anchors=[ROOT.anchor], tables=forger.issuer)
    result = served.check(honest.present(held), now=START).days[START.date()]
    assert "does not name" in result.message


def test_an_issuer_cannot_give_a_holder_an_address_of_their_own():
    scene = certified(ROOT.certify("Office", names=["issuer.example"]))
    signer = scene.issuer._signer
    scene.issuer = daykey.MemoryIssuer(f"{ISSUER}/holders/1", scene.authority.parameters)
    scene.issuer._signer = signer
    assert scene.today(scene.issue()).error == "no_tables_address"
    assert scene.wire.requests == []


def test_a_borrowed_chain_is_no_signature():
    scene = certified(GOOD)
    scene.issuer._signer = replace(GOOD.signer, key=daykey.SigningKey.generate())
    with failing("bad_signature"):
        scene.today(scene.issue())


def test_what_was_signed_outlives_its_certificate_and_nothing_new_is_signed(monkeypatch):
    short = INTERMEDIATE.certify("Office", names=[ISSUER], until=START + timedelta(hours=30))
    scene = certified(short)
    held = scene.issue()
    scene.wait(days=1)
    with failing("certificate_expired"):
        scene.wait(days=1)
    with failing("certificate_expired"):
        scene.issue()
    ended = {short.signer.key.public.thumbprint: daykey.KeyPeriod(until=scene.now, retired=True)}
    scene.issuer._signer = replace(GOOD.signer, earlier=ended)
    scene.wait(days=1)
    assert scene.statuses(scene.present(held, "-3..today")) == ["valid"] * 4

    monkeypatch.setattr(Signer, "check_usable", lambda *_: None)
    scene.issuer._signer = short.signer
    with failing("certificate_expired"):
        scene.today(scene.issue())
    with failing("certificate_expired"):
        scene.today(held)  # Today's head is now the ended key's own, and cannot vouch for it.


def test_anchors_are_read_as_people_save_them():
    anchor = ROOT.anchor
    for data in (anchor.to_bytes(), ROOT.pem.decode().replace("\n", "\r\n").encode("utf-16")):
        assert daykey.TrustAnchor(data).fingerprint == anchor.fingerprint
    for code, data in {
        "malformed": b"hello",
        "not_one_anchor": GOOD.pem,
        "not_an_anchor": replace(GOOD, chain=GOOD.chain[:1]).pem,
    }.items():
        with failing(code):
            daykey.TrustAnchor(data)


@given(st.integers(0, 10**6), st.integers(0, 7))
def test_no_changed_certificate_passes(place, bit):
    leaf, *rest = GOOD.for_node["x5c"]
    raw = bytearray(base64.b64decode(leaf))
    # Only the signed part: the signature's own wrapping has a second spelling.
    raw[place % len(GOOD.chain[0].tbs_certificate_bytes)] ^= 1 << bit
    changed = base64.b64encode(raw).decode()
    with warnings.catch_warnings(action="ignore"), pytest.raises(daykey.RefusedError):
        Chain.read(Fields({"x5c": [changed, *rest]}, "")).verify([ROOT.anchor], START)


@pytest.mark.parametrize(("names", "issuer"), [([], "CN=Office"), (["issuer.example"], ISSUER)])
def test_without_iss_the_certificate_names_the_issuer(scene, names, issuer):
    signer, key = ROOT.certify("Office", names=names).signer, daykey.SigningKey.generate()
    payload = to_json({"vct": "pid", "cnf": {"jwk": key.public.to_jwk()}})
    held = daykey.HeldCredential.accept_ordinary(
        signer.sign("dc+sd-jwt", payload, START) + "~",
        holder_key=key,
        issuer_keys=[signer.key.public],
    )
    with failing("untrusted_root"):
        scene.check(scene.present(held, None))
    verifier = scene.new_verifier(anchors=[ROOT.anchor])
    assert verifier.check(scene.present(held, None), now=START).issuer == issuer
