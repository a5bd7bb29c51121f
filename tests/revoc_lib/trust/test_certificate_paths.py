"""Which chains are valid, and what their signers may do."""

import asyncio
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta
from ipaddress import ip_network

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec, ed25519, padding, rsa
from cryptography.hazmat.primitives.serialization import Encoding
from cryptography.x509 import DNSName as Dns
from cryptography.x509 import UniformResourceIdentifier as Uri
from cryptography.x509.oid import ExtendedKeyUsageOID as Use

from portal_kit.keys.certifying import private_pem
from revoc_lib import TrustAnchor
from revoc_lib.trust.certificates import Chain, certificates_in
from revoc_lib.trust.pkix import validator
from tests.support.needs import program
from tests.support.pki import INTERMEDIATE, ROOT, Party, usage
from tests.support.scene import ISSUER, START, failing

DAY = timedelta(days=1)
UNKNOWN = x509.UnrecognizedExtension(x509.ObjectIdentifier("1.3.6.1.4.1.32473.1"), b"\x05\x00")
POLICY = x509.CertificatePolicies([x509.PolicyInformation(UNKNOWN.oid, None)])
LONG_SALT = padding.PSS(padding.MGF1(hashes.SHA256()), padding.PSS.MAX_LENGTH)
STATE = x509.Name.from_rfc4514_string("O=State")


def root(*extensions, curve=ec.SECP256R1, **details):
    details.setdefault("key", ec.generate_private_key(curve()))
    return Party.root(extensions=extensions, **details)


def under(*extensions, above=ROOT, **details):
    return above.certify("Authority", is_authority=True, extensions=extensions, **details)


def leaf(authority, *extensions, names=(ISSUER,), name="Office", **details):
    return authority.certify(name, names=names, extensions=extensions, **details)


def only(*trees):
    return x509.NameConstraints(trees, None)


def never(*trees):
    return x509.NameConstraints(None, trees)


def uses(*given):
    return x509.ExtendedKeyUsage([x509.ObjectIdentifier(u) if type(u) is str else u for u in given])


def verify(party, at=START):
    (certified,) = Chain(party.chain[:-1]).verify([party.anchor], at)
    return certified


IN_STATE = x509.Name.from_rfc4514_string("CN=Office,O=State")
VALID = {
    "Brainpool": leaf(root(curve=ec.BrainpoolP384R1), digest=hashes.SHA384()),
    "Ed25519": leaf(root(key=ed25519.Ed25519PrivateKey.generate())),
    "a long salt": leaf(ROOT, rsa_padding=LONG_SALT),
    "within a directory": leaf(under(only(x509.DirectoryName(STATE))), name=IN_STATE),
    "within a URI": leaf(under(only(Uri("issuer.example")))),
    "within its root's names": leaf(root(only(Dns("example"))), names=["issuer.example"]),
    "a critical policy": leaf(INTERMEDIATE, POLICY),
    "a policy on the root alone": leaf(root(POLICY)),
    "a seal": leaf(ROOT, usage("content_commitment")),
    "as deep as allowed": leaf(under(above=root(path_length=1))),
}
INVALID = {
    "outside a directory": leaf(under(only(x509.DirectoryName(STATE)))),
    "in a barred directory": leaf(under(never(x509.DirectoryName(STATE))), name=IN_STATE),
    "outside a URI": leaf(under(only(Uri("other.example")))),
    "outside its root's names": leaf(root(only(Uri("other.example")))),
    "barred by its root": leaf(root(never(Dns("example"))), names=["issuer.example"]),
    "barred with a dot": leaf(under(never(Dns(".example"))), names=["issuer.example"]),
    "all names barred": leaf(under(never(Dns(""))), names=["issuer.example"]),
    "too deep": leaf(under(above=root(path_length=0))),
    "an unknown rule": leaf(ROOT, UNKNOWN),
    "an unknown rule above": leaf(under(UNKNOWN)),
    "an unknown rule on the root": leaf(root(UNKNOWN)),
    "a root that may not certify": leaf(root(usage("crl_sign"))),
    "a missing policy": leaf(under(x509.PolicyConstraints(0, None))),
    "a small RSA key": leaf(root(key=rsa.generate_private_key(65537, 1024))),  # noqa: S505
    "a small curve": leaf(root(curve=ec.SECP192R1)),
}


@pytest.mark.parametrize("name", VALID)
def test_valid_chains(name):
    assert verify(VALID[name]).anchor.fingerprint == VALID[name].anchor.fingerprint


@pytest.mark.parametrize("name", INVALID)
def test_invalid_chains(name):
    with failing("bad_certificate"):
        verify(INVALID[name])


def openssl(folder, command):
    found = program(["openssl"], "This test needs openssl. Install it.")
    return subprocess.run([found, *command.split()], cwd=folder).returncode


@pytest.mark.slow
def test_openssl_agrees(tmp_path):
    def accepts(party):
        (tmp_path / "chain").write_bytes(party.pem)
        (tmp_path / "root").write_bytes(party.chain[-1].public_bytes(Encoding.PEM))
        strictly = "-auth_level 2 -policy_check -policy 2.5.29.32.0"
        return not openssl(tmp_path, f"verify {strictly} -CAfile root -untrusted chain chain")

    assert {name for name, party in (VALID | INVALID).items() if accepts(party)} == set(VALID)


@pytest.mark.slow
def test_a_weak_hash_is_refused(tmp_path):
    (tmp_path / "root").write_bytes(ROOT.pem + private_pem(ROOT.key))
    (tmp_path / "key").write_bytes(private_pem(INTERMEDIATE.key))
    assert not openssl(
        tmp_path, "req -config /dev/null -key key -subj /CN=A -CA root -sha1 -out new"
    )
    chain = Chain(certificates_in((tmp_path / "new").read_bytes()))
    with failing("bad_certificate") as caught:
        chain.verify([ROOT.anchor], chain.valid_from)
    assert "sha1" in caught.value.message


def test_each_anchor_on_the_way_is_found_in_any_order():
    lower = under(above=INTERMEDIATE)
    first, *above = leaf(lower).chain
    anchors = [root().anchor, lower.as_anchor, ROOT.anchor]
    found = Chain([first, *reversed(above)]).verify(iter(anchors), START)
    assert [(one.anchor, len(one.path)) for one in found] == [(anchors[1], 2), (anchors[2], 4)]


def test_a_forged_link_below_a_true_one_is_refused():
    forger = Party(ec.generate_private_key(ec.SECP256R1()), INTERMEDIATE.chain)
    with failing("bad_certificate"):
        verify(leaf(forger))


@pytest.mark.parametrize("whose", ["leaf", "authority", "root"])
def test_dates_count_even_once_a_chain_is_remembered(whose):
    period = {whose: {"since": START - DAY, "until": START + DAY}}
    top = root(**period.get("root", {}))
    party = leaf(under(above=top, **period.get("authority", {})), **period.get("leaf", {}))
    assert verify(party, START + DAY).may_issue
    for at in (START - 2 * DAY, START + 2 * DAY):
        with failing("certificate_expired"):
            verify(party, at)
    assert Chain(party.chain).valid_from == START - DAY


def test_a_renewed_root_counts_on_its_own_terms():
    old = root(until=START - DAY)
    chain, renewed = Chain(leaf(old).chain), root(key=old.key).anchor
    assert [found.anchor for found in chain.verify([old.anchor, renewed], START)] == [renewed]
    with failing("bad_certificate"):
        chain.verify([root(only(Uri("other.example")), key=old.key).anchor], START)
    with failing("untrusted_root"):
        chain.verify([root().anchor], START)


def test_a_path_is_validated_once_and_a_failure_of_the_library_is_a_refusal(monkeypatch):
    known = leaf(INTERMEDIATE)
    verify(known)
    monkeypatch.setattr(validator, "async_validate_path", lambda *_: {}["surprise"])
    read_again = Chain(certificates_in(known.pem))
    assert read_again.verify([TrustAnchor(ROOT.pem)], START + DAY)[0].subject == "CN=Office"
    with failing("bad_certificate"):
        verify(leaf(INTERMEDIATE))


def test_with_and_without_an_event_loop():
    async def in_a_loop():
        return verify(leaf(INTERMEDIATE))

    with ThreadPoolExecutor(4) as pool:
        found = [*pool.map(verify, [leaf(INTERMEDIATE)] * 8)]
        found.append(pool.submit(asyncio.run, in_a_loop()).result())
    assert [one.speaks_for(ISSUER) for one in found] == [True] * 9


def test_the_validator_is_not_imported_until_a_chain_needs_it():
    module = "revoc_lib.trust.revocation_lists"
    code = f"import sys, {module}; print('pyhanko_certvalidator' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code]).strip() == b"False"


@pytest.mark.parametrize(
    ("names", "address", "expected"),
    [
        (["https://a.example/x"], "https://a.example/x", True),
        (["https://a.example/x/"], "https://a.example/x", True),
        (["A.example"], "https://a.example/", True),
        (["https://a.example/x"], "https://a.example/x//", False),
        (["https://a.example/x"], "https://a.example/x/y", False),
        (["https://a.example/x", "a.example"], "https://a.example", False),
        (["a.example"], "https://a.example/alice", False),
        (["a.example"], "https://a.example:8443", False),
        (["a.example"], "https://a.example?alice", False),
        (["a.example"], "https://alice@a.example", False),
        (["a.example"], "https://A.example", False),
        (["a.example"], "http://a.example", False),
        (["a.example/x"], "https://a.example/x", False),
        (["*.example"], "https://a.example", False),
        (["*.example"], "https://*.example", False),
        (["CN=Other:"], "CN=Other:", False),
        ([], "CN=Office", False),
    ],
)
def test_a_leaf_speaks_only_for_the_address_that_it_names(names, address, expected):
    party = leaf(ROOT, names=names)
    assert verify(party).speaks_for(address) is Chain(party.chain).names(address) is expected


def test_identifiers_are_what_the_leaf_names_and_then_its_subject():
    both, hosts = (leaf(ROOT, names=[n, "a.example"]) for n in (ISSUER, "*.a.example"))
    assert Chain(both.chain).identifiers == [ISSUER, "CN=Office"]
    assert Chain(hosts.chain).identifiers == ["https://a.example", "CN=Office"]


def test_a_signature_is_checked_over_the_bytes_as_they_were_signed():
    """asn1crypto writes anew whatever has a length that ends in 0x80, and lowers a URI's case."""
    authority = under()
    tries = (
        leaf(authority, names=[f"https://Office.example/{'x' * (n % 200)}"]) for n in range(2000)
    )
    party = next(p for p in tries if p.chain[0].tbs_certificate_bytes[:4] == b"\x30\x82\x01\x80")
    assert verify(party).subject == "CN=Office"


@pytest.mark.parametrize("on_the_root", [False, True])
@pytest.mark.parametrize(
    ("constraint", "name", "expected"),
    [
        (only(Dns("gym.example")), "https://gym.example/x", True),
        (only(Dns("gym.example")), "https://a.gym.example:8443", True),
        (only(Dns("gym.example")), "https://gov.example", False),
        (only(Dns("gym.example")), "https://notgym.example", False),
        (only(Dns("gym.example")), "https://gov.example\\@gym.example", False),
        (only(Dns("gym.example")), "https://192.0.2.1", False),
        (only(Dns("gym.example")), "did:web:gov.example", False),
        (never(Dns("gov.example")), "https://gym.example", True),
        (never(Dns("gov.example")), "https://a.GOV.example./x", False),
        (never(Dns("gov.example")), "https://g%6fv.example", False),
        (only(Uri(".gym.example")), "a.gym.example", True),
        (only(Uri(".gym.example")), "gym.example", False),
        (only(Uri("gym.example")), "a.gym.example", False),
        (never(Uri("gov.example")), "gov.example", False),
        (never(x509.IPAddress(ip_network("192.0.2.0/24"))), "https://192.0.2.1", False),
        (never(x509.IPAddress(ip_network("192.0.2.0/24"))), "https://gov.example", True),
    ],
)
def test_a_host_is_held_to_constraints_of_every_form(constraint, name, expected, on_the_root):
    authority = under(above=root(constraint)) if on_the_root else under(constraint)
    address = name if ":" in name else f"https://{name}"
    assert verify(leaf(authority, names=[name])).speaks_for(address) is expected


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        (uses(Use.ANY_EXTENDED_KEY_USAGE), True),
        (uses("1.0.18013.5.1.2", "1.0.23220.4.1.2"), True),
        (uses("1.3.130.2.0.0.1.2", Use.SERVER_AUTH), True),
        (uses("1.3.130.2.0.0.1.7"), True),
        (uses(Use.SERVER_AUTH, Use.CLIENT_AUTH), False),
        (uses(Use.CODE_SIGNING, Use.EMAIL_PROTECTION, Use.OCSP_SIGNING, Use.TIME_STAMPING), False),
        (uses("1.0.18013.5.1.6"), False),
        (uses(UNKNOWN.oid), False),
    ],
)
def test_a_use_limits_a_certificate_and_all_below_it(given, expected):
    parties = leaf(ROOT, given), leaf(under(given)), leaf(root(given))
    assert [verify(party).may_issue for party in parties] == [expected] * 3
