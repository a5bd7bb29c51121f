"""A threshold authority, in memory."""

import json
from dataclasses import replace
from datetime import date
from itertools import combinations

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from revoc_lib import Authority, DaykeyError
from revoc_lib.hibe.authority import decode_scalars
from revoc_lib.hibe.cipher import decrypt, encrypt
from revoc_lib.hibe.keys import RootKey
from revoc_lib.hibe.parameters import holder_identity, scheme_of
from revoc_lib.hibe.shares import KeyShare, deal
from revoc_lib.net.discovery import AuthorityProfile
from revoc_lib.values.encoding import Fields, to_base64
from tests.support.scene import AUTHORITY, failing

HOLDER = holder_identity("holder")
URLS = [f"https://keys{number}.example" for number in range(1, 17)]
SHARES = deal(AUTHORITY, 2, URLS[:3])
ROSTER = SHARES[0].roster


def partial_keys(shares):
    return {
        s.server.number: s.roster.checked_partial_key(s.server, s.issue_key("holder"), HOLDER)
        for s in shares
    }


def described():
    return AuthorityProfile("Keys", URLS[0], AUTHORITY.parameters, ROSTER).to_json()


def read(document):
    return AuthorityProfile.read(Fields(document, "description"))


@pytest.mark.parametrize(("threshold", "count"), [(2, 2), (2, 3), (3, 5), (4, 4)])
def test_any_t_shares_make_the_whole_authoritys_key_and_fewer_make_none(threshold, count):
    shares = deal(AUTHORITY, threshold, URLS[:count])
    roster, keys, day = shares[0].roster, partial_keys(shares), date(2027, 1, 5)
    whole = AUTHORITY.issue_key("holder")
    for chosen in combinations(keys, threshold):
        assert roster.combine({n: keys[n] for n in reversed(chosen)}).to_bytes() == whole
    ciphertext = encrypt(scheme_of(AUTHORITY.parameters), HOLDER, day, b"suspended")
    for chosen in combinations(keys, threshold - 1):
        short = roster.combine({n: keys[n] for n in chosen})
        with failing("wrong_key"):
            short.check(HOLDER)
        with failing("malformed"):
            decrypt(short.key, HOLDER, day, ciphertext)


def test_the_largest_roster_is_read_back():
    shares = deal(AUTHORITY, 9, URLS)
    roster = KeyShare.from_bytes(shares[-1].to_bytes()).roster
    assert roster.combine(partial_keys(shares[7:])).to_bytes() == AUTHORITY.issue_key("holder")


def test_every_master_secret_is_shared_on_a_polynomial_of_its_own():
    master = decode_scalars(AUTHORITY.to_bytes(), "secret")
    dealt = [scalar for share in SHARES for scalar in share.scalars]
    assert len({*master, *dealt}) == 4 * len(master)
    assert len({own - secret for own, secret in zip(SHARES[0].scalars, master, strict=True)}) == 19


@pytest.mark.parametrize("row", range(3))
@pytest.mark.parametrize("position", [0, 1, 2, 17])
def test_every_row_of_a_partial_key_is_checked(row, position):
    key, g2 = partial_keys(SHARES[:1])[1], scheme_of(AUTHORITY.parameters).curve.g2
    rows = [key.key, *key.blinding]
    points = list(rows[row].points)
    points[position] = g2.add(points[position], g2.generator)
    rows[row] = replace(rows[row], points=tuple(points))
    with failing("wrong_key"):
        ROSTER.checked_partial_key(SHARES[0].server, RootKey(rows[0], rows[1:]).to_bytes(), HOLDER)


def test_a_partial_key_fits_only_its_own_server_and_holder():
    for key in (SHARES[1].issue_key("holder"), SHARES[0].issue_key("other")):
        with failing("wrong_key"):
            ROSTER.checked_partial_key(SHARES[0].server, key, HOLDER)


def test_a_description_is_read_back():
    assert read(described()).to_json() == described()


@pytest.mark.parametrize(
    "lie",
    [
        lambda roster: roster.update(threshold=3),  # So that the liar alone can block holders.
        lambda roster: roster.update(threshold=1),
        lambda roster: roster["servers"].pop(),
        lambda roster: roster["servers"].reverse(),
        lambda roster: roster["servers"][1].update(url="https://liar.example"),
        lambda roster: roster["servers"][1].update(url=URLS[0]),
        lambda roster: roster["servers"].extend(roster["servers"] * 100),
        lambda roster: roster.update(endorsement=to_base64(SHARES[0].issue_key("x")[1:193])),
    ],
)
def test_a_changed_roster_is_refused(lie):
    document = described()
    lie(document["roster"])
    with failing("wrong_roster"):
        read(document)


@pytest.mark.parametrize("victim", range(3))
def test_public_shares_must_add_up_to_the_parameters(victim):
    document, false = described(), to_base64(Authority.generate().parameters.to_bytes())
    document["roster"]["servers"][victim]["public_share"] = false
    with failing("wrong_roster") as caught:
        read(document)
    assert "do not add up" in caught.value.message


def test_public_shares_that_add_up_but_were_not_dealt_cannot_frame_a_server():
    # Anyone can make such shares from the parameters alone.
    document = described()
    document["roster"]["servers"] = deal(AUTHORITY, 2, URLS[:3])[0].roster.to_json()["servers"]
    with failing("wrong_roster") as caught:
        read(document)
    assert "not the one that was dealt" in caught.value.message


def test_a_server_must_be_on_the_roster_that_it_shows():
    with failing("wrong_roster"):
        read(described() | {"authority": "https://outsider.example"})


def test_a_share_file_must_fit_its_public_share():
    stored = json.loads(SHARES[0].to_bytes())
    for code, change in [
        ("malformed", {"number": 2}),
        ("malformed", {"number": 0}),
        ("unsupported_version", {"v": 2}),
    ]:
        with failing(code):
            KeyShare.from_bytes(json.dumps(stored | change).encode())


@settings(max_examples=40)
@given(st.integers(0, len(SHARES[0].to_bytes()) - 1), st.integers(1, 127))
def test_a_share_file_with_any_byte_changed_is_refused(position, mask):
    data = bytearray(SHARES[0].to_bytes())
    data[position] ^= mask
    with pytest.raises(DaykeyError):
        KeyShare.from_bytes(bytes(data))
