"""Certificates that their authority has taken back."""

import warnings
from contextlib import suppress
from datetime import timedelta

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import ec, ed25519, padding

from revoc_lib import RefusedError
from revoc_lib.trust.revocation_lists import MAX_REVOCATION_LIST_BYTES, RevocationList
from tests.support.pki import INTERMEDIATE, ROOT, Party
from tests.support.scene import ISSUER, START, failing

DAY = timedelta(days=1)
OFFICE = INTERMEDIATE.certify("Office", names=[ISSUER])
NAMESAKE = ROOT.certify("Test Intermediate", is_authority=True)
UNKNOWN = x509.UnrecognizedExtension(x509.ObjectIdentifier("1.3.6.1.4.1.32473.1"), b"\x05\x00")
issued = INTERMEDIATE.revocation_list


def check(*lists, party=OFFICE, now=START):
    (certified,) = party.signer.chain.verify([party.anchor], START)
    certified.check_revocation(iter(lists), now)


def partition(name, indirect=False, attributes=False):
    place = [x509.UniformResourceIdentifier(f"http://ca.example/{name}.crl")]
    return x509.IssuingDistributionPoint(place, None, False, False, None, indirect, attributes)


@pytest.mark.parametrize(
    ("authority", "listed"), [(INTERMEDIATE, OFFICE), (ROOT, INTERMEDIATE), (ROOT, ROOT)]
)
def test_any_certificate_on_the_path_can_be_revoked(authority, listed):
    check(authority.revocation_list(7))
    with failing("certificate_revoked"):
        check(authority.revocation_list(7, listed))


def test_neither_the_date_of_a_revocation_nor_the_age_of_its_list_matters():
    for dates in ({"since": START + DAY}, {"until": START - DAY}):
        with failing("certificate_revoked"):
            check(ROOT.revocation_list(until=START - DAY), issued(OFFICE, **dates))


def test_only_its_own_authority_speaks_of_a_certificate():
    others = [ca.revocation_list(OFFICE) for ca in (ROOT, NAMESAKE)]
    check(*others, NAMESAKE.revocation_list(until=START - DAY))
    assert [each.is_signed_by(INTERMEDIATE.as_anchor) for each in (issued(), *others)] == [
        *(True, False, False)
    ]
    with failing("revocation_list_expired"):
        check(issued(until=START - DAY), NAMESAKE.revocation_list(since=START))


@pytest.mark.parametrize(
    ("key", "signing"),
    [
        (ec.generate_private_key(ec.BrainpoolP256R1()), {}),
        (ed25519.Ed25519PrivateKey.generate(), {}),
        (ROOT.key, {"rsa_padding": padding.PSS(padding.MGF1(hashes.SHA256()), 222)}),
    ],
)
def test_lists_of_every_kind_of_authority(key, signing):
    root = Party.root(key=key)
    party = root.certify("Office")
    with failing("certificate_revoked"):
        check(root.revocation_list(party, **signing), party=party)


def test_the_newest_list_must_be_current():
    old, new = issued(until=START - DAY), issued(since=START - DAY, until=START + DAY, number=2)
    check(old, new)
    check(new, old, now=START + DAY)
    check(new, now=START - 2 * DAY)  # As when evidence is checked again.
    for lists, now in [
        ([old], START),
        ([new, old], START + 2 * DAY),
    ]:
        with failing("revocation_list_expired"):
            check(*lists, now=now)
    assert (old.is_older_than(new), new.is_older_than(old), new.is_older_than(new)) == (
        *(True, False, False),
    )
    assert issued(number=1).is_older_than(issued(number=2))
    assert not any(old.is_older_than(ca.revocation_list(since=START)) for ca in (ROOT, NAMESAKE))


def test_a_later_list_lifts_a_hold_and_no_revocation():
    held = issued(OFFICE, entry_extensions=[x509.CRLReason(x509.ReasonFlags.certificate_hold)])
    check(held, issued(number=2))
    for lists in ([held], [issued(OFFICE), issued(number=2)]):
        with failing("certificate_revoked"):
            check(*lists)


def test_partitions_do_not_displace_each_other():
    first = issued(until=START - DAY, extensions=[partition("a")])
    second = issued(since=START, number=2, extensions=[partition("b")])
    renewed = issued(since=START, number=3, extensions=[partition("a")])
    assert (first.is_older_than(second), first.is_older_than(renewed)) == (False, True)
    check(first, second, renewed)
    with failing("revocation_list_expired"):
        check(first, second)
    with failing("certificate_revoked"):
        check(issued(OFFICE, extensions=[partition("c")]), second)


@pytest.mark.parametrize(
    ("details", "cause"),
    [
        ({"extensions": [x509.DeltaCRLIndicator(1)]}, "delta"),
        ({"extensions": [partition("a", indirect=True)]}, "indirect"),
        ({"entry_extensions": [x509.CertificateIssuer([x509.DNSName("a.example")])]}, "indirect"),
        ({"extensions": [partition("a", attributes=True)]}, "attribute"),
        ({"extensions": [UNKNOWN]}, "1.3.6.1.4.1.32473.1"),
        ({"entry_extensions": [UNKNOWN]}, "1.3.6.1.4.1.32473.1"),
    ],
)
def test_what_cannot_be_honoured_is_refused_by_name(details, cause):
    with failing("unsupported_revocation_list") as caught:
        issued(7, **details)
    assert cause in caught.value.message


def test_lists_are_read_as_people_save_them():
    pem = INTERMEDIATE.crl(7, 8, since=START, until=START + DAY)
    text, own = pem.decode(), RevocationList(pem)
    assert (own.issuer_name, own.count) == ("Test Intermediate", 2)
    assert (own.this_update, own.next_update) == (START, START + DAY)
    for data in (
        own.to_bytes(),
        text.replace("\n", "\r\n").encode("utf-16"),
        f"Liste révoquée:\n{text}\n".encode("utf-8-sig"),
        INTERMEDIATE.pem + pem,
    ):
        assert RevocationList(data).fingerprint == own.fingerprint
    for code, data in [
        ("malformed", b""),
        ("malformed", own.to_bytes()[:-1]),
        ("malformed", ROOT.anchor.to_bytes()),
        ("not_one_revocation_list", ROOT.pem),
        ("not_one_revocation_list", pem + ROOT.crl()),
        ("too_large", bytes(MAX_REVOCATION_LIST_BYTES + 1)),
    ]:
        with failing(code):
            RevocationList(data)


def test_no_changed_list_passes_for_the_authoritys():
    reason = x509.CRLReason(x509.ReasonFlags.key_compromise)
    true = issued(OFFICE, extensions=[partition("a")], entry_extensions=[reason])
    der, authority = true.to_bytes(), INTERMEDIATE.as_anchor
    for place in range(len(true._contents.crl.tbs_certlist_bytes)):
        for bit in range(8):
            changed = bytearray(der)
            changed[place] ^= 1 << bit
            with warnings.catch_warnings(action="ignore"), suppress(RefusedError):
                assert not RevocationList(bytes(changed)).is_signed_by(authority)
