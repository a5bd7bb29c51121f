"""Both languages read a desk code the same way, and the JavaScript never trusts more."""

from datetime import datetime, timedelta
from ipaddress import ip_network
from itertools import product
from random import Random

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import Encoding
from cryptography.x509 import DNSName as Dns
from cryptography.x509 import UniformResourceIdentifier as Uri

from portal_kit.keys.certifying import private_pem
from revoc_lib import DaykeyError, TrustAnchor
from revoc_lib.openid import desk_codes
from revoc_lib.trust.certificates import certificates_in
from tests.revoc_lib.openid.test_desk_codes import CODE, REFUSED, SIGNER, VECTORS
from tests.revoc_lib.trust import test_certificate_paths as paths
from tests.revoc_lib.trust.test_certificate_paths import leaf, never, only, root, under
from tests.support.desk_codes import members_of, reading, with_members
from tests.support.pki import INTERMEDIATE, ROOT, Party, usage
from tests.support.scene import ISSUER, START

DAY = timedelta(days=1)


def js_reading(js, text, anchors, now):
    try:
        code = js("lib/openid/desk_codes.js").readDeskCode(
            text, [a.to_bytes() for a in anchors], now
        )
    except DaykeyError as error:
        return {"refused": error.code}
    asker = code["asker"]
    assert asker["client_id"] == code["response_host"]
    return {
        "address": code["response_host"],
        "name": asker["name"],
        "distrust": asker["distrust"] and asker["distrust"].code,
        "wish": code["wish"],
    }


def is_trusted(read):
    return "refused" not in read and read["distrust"] is None


def both(js, party, address=ISSUER, at=START):
    chain = [each.public_bytes(Encoding.DER) for each in party.chain[:-1] or party.chain]
    text = with_members(party.signer, chain=chain, address=address)
    return reading(text, [party.anchor], at), js_reading(js, text, [party.anchor], at)


@pytest.mark.parametrize("case", VECTORS["cases"], ids=lambda case: case["name"])
def test_vectors(js, case):
    anchors, now = [TrustAnchor(VECTORS["root"].encode())], datetime.fromisoformat(case["time"])
    assert js_reading(js, case["text"], anchors, now) == case["expected"]


@pytest.mark.parametrize("name", REFUSED)
def test_refused(js, name):
    text, code = REFUSED[name]
    assert js_reading(js, text, [ROOT.anchor], START) == {"refused": code}


def test_bytes_after_the_end_are_refused(js):
    packed = desk_codes.base64.b32decode(
        (text := CODE.partition("=1.")[2]) + "=" * (-len(text) % 8)
    )
    longer = f"#desk=1.{desk_codes._to_base32(packed + b'0')}"
    assert (
        js_reading(js, longer, [], START) == reading(longer, [], START) == {"refused": "malformed"}
    )


SELF_SIGNED = Party(ec.generate_private_key(ec.SECP256R1()), [])
CHAINS = {
    **paths.VALID,
    **paths.INVALID,
    "P-384": leaf(root(curve=ec.SECP384R1), digest=hashes.SHA384()),
    "P-521": leaf(root(curve=ec.SECP521R1), digest=hashes.SHA512()),
    "a host": leaf(INTERMEDIATE, names=["Issuer.example"]),
    "no common name": leaf(ROOT, name=x509.Name.from_rfc4514_string("O=Büro,C=DE")),
    "a name with a line break": leaf(ROOT, name="Büro\nTrusted \U0001f697"),
    "a root that signs": SELF_SIGNED.certify("Own", names=[ISSUER], is_authority=True),
    "a wildcard": leaf(ROOT, names=["*.example"]),
    "a host beside another address": leaf(ROOT, names=["issuer.example", f"{ISSUER}/x"]),
    "no address": leaf(ROOT, names=[]),
    "a leaf as an authority": leaf(leaf(ROOT, name="Other office")),
    "too deep below the root": leaf(
        under(above=ROOT.certify("Top", is_authority=True, path_length=0))
    ),
    "an authority that may not certify": leaf(under(usage("digital_signature"))),
    "a key for encryption": leaf(ROOT, usage("key_agreement")),
    "a forged link": leaf(Party(ec.generate_private_key(ec.SECP256R1()), INTERMEDIATE.chain)),
    "a forged root": leaf(Party(root().key, root().chain)),
    "a leaf that bars itself": leaf(ROOT, never(Dns("issuer.example"))),
    "an ended leaf": leaf(ROOT, until=START - DAY),
    "an early authority": leaf(under(since=START + DAY)),
    "an ended root": leaf(root(until=START - DAY)),
}
ONLY_IN_PYTHON = {"Brainpool", "Ed25519", "a long salt", "within a directory"}


@pytest.mark.parametrize("name", CHAINS)
def test_chains(js, name):
    in_python, in_js = both(js, CHAINS[name])
    if name in ONLY_IN_PYTHON:
        assert (in_python["distrust"], in_js["distrust"]) == (None, "bad_certificate")
    elif name == "a leaf that bars itself":
        assert (in_python["distrust"], in_js["distrust"]) == ("wrong_address", "bad_certificate")
    else:
        assert in_js == in_python


def test_a_weak_hash(js, tmp_path):
    (tmp_path / "root").write_bytes(ROOT.pem + private_pem(ROOT.key))
    (tmp_path / "key").write_bytes(private_pem(INTERMEDIATE.key))
    request = f"req -config /dev/null -key key -subj /CN=A -addext subjectAltName=URI:{ISSUER}"
    for digest, expected in (("sha256", None), ("sha1", "bad_certificate")):
        assert not paths.openssl(tmp_path, f"{request} -CA root -{digest} -out new")
        (made,) = certificates_in((tmp_path / "new").read_bytes())
        read = both(js, Party(INTERMEDIATE.key, [made, *ROOT.chain]), at=made.not_valid_before_utc)
        assert [one["distrust"] for one in read] == [expected] * 2


def test_name_constraints_never_allow_more(js):
    bases = ["gym.example", ".gym.example", "a.gym.example", "GYM.example.", ""]
    trees = [form(base) for form in (Dns, Uri) for base in bases]
    trees.append(x509.IPAddress(ip_network("192.0.2.0/24")))
    limits = [rule(tree) for rule in (only, never) for tree in trees]
    limits.append(only(Dns("gym.example"), Uri("gov.example")))
    hosts = ["gym.example", "a.gym.example", "notgym.example", "192.0.2.1"]
    trusted = 0
    for limit, host in product(limits, hosts):
        address = f"https://{host}"
        for names in ([host], [address], [address, "gov.example"]):
            party = leaf(under(limit, above=INTERMEDIATE), names=names)
            in_python, in_js = map(is_trusted, both(js, party, address))
            assert in_python or not in_js, (limit, names)
            trusted += in_js
    assert trusted > 30


def test_a_changed_certificate_is_never_trusted(js):
    """The code's own signature is true each time, so only the chain can catch it."""
    rng, (own, *above) = Random(1), members_of(SIGNER)["chain"]
    longer = b"\x30\x83\x00" + own[2:]
    places = [*range(12), *range(len(own) - 90, len(own)), *rng.sample(range(len(own)), 60)]
    flipped = [own[:n] + bytes([own[n] ^ 1 << rng.randrange(8)]) + own[n + 1 :] for n in places]
    for der in (own, own + b"\0", longer, b"\x30\x80" + own[4:] + b"\0\0", *flipped):
        text = with_members(SIGNER, chain=[der, *above])
        assert is_trusted(js_reading(js, text, [ROOT.anchor], START)) is (der == own)
