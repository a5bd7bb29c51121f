"""Which presentations a verifier accepts."""

import json
from datetime import UTC, datetime, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st
from jwcrypto.jwk import JWK
from sd_jwt.verifier import SDJWTVerifier

import revoc_lib as daykey
from revoc_lib.credentials.key_binding import bind
from revoc_lib.credentials.sd_jwt import SdJwt
from revoc_lib.hibe.keys import RootKey
from revoc_lib.status.grants import make_grant
from revoc_lib.values.days import Block
from revoc_lib.values.encoding import from_base64, to_base64
from tests.support.scene import CLAIMS, VERIFIER, Scene, day, failing

P256_ORDER = 0xFFFFFFFF00000000FFFFFFFFFFFFFFFFBCE6FAADA7179E84F3B9CAC2FC632551
SCENE = Scene()
HELD = SCENE.issue()
SHOWN = SCENE.present(HELD, "today..+2", claims=["family_name"])


def test_only_the_chosen_claims_leave_the_wallet():
    assert SCENE.check(SHOWN, deposit=True).claims == {"family_name": "Sample"}
    decoded = b"".join(from_base64(s, "") for token in SHOWN.split("~") for s in token.split("."))
    assert b"Sample" in decoded
    assert "Zoë".encode() not in decoded
    assert to_base64(HELD._seed).encode() not in decoded
    with failing("unknown_claim"):
        SCENE.present(HELD, claims=["salary"])


def test_the_reference_sd_jwt_library_accepts_it():
    scene = Scene(now=datetime.now(UTC))
    shown = scene.present(scene.issue(), claims=CLAIMS, nonce="n-1")
    key = JWK.from_json(json.dumps(scene.key.public.to_jwk()))
    payload = SDJWTVerifier(shown, lambda *_: key, VERIFIER, "n-1").get_verified_payload()
    assert {name: payload[name] for name in CLAIMS} == CLAIMS


def test_trust(scene):
    shown = scene.present(scene.issue())
    with failing("untrusted_issuer"):
        scene.new_verifier(issuers=[]).check(shown, now=scene.now)
    with failing("untrusted_authority"):
        scene.new_verifier(authorities=[]).check(shown, now=scene.now)
    with failing("bad_signature"):
        scene.check(SHOWN)  # The same issuer's name, and another key.
    assert scene.wire.requests == []


def test_tables_come_from_the_trust_lists_address(scene):
    entry = scene.issuer.trust_entry
    mirror = daykey.TrustedIssuer(
        identifier=entry.identifier, keys=entry.keys, tables_url="https://mirror.example"
    )
    scene.new_verifier(issuers=[mirror]).check(scene.present(scene.issue()), now=scene.now)
    assert scene.wire.requests == ["https://mirror.example/2027-01-05/head"]


@pytest.mark.parametrize("deposit", [False, True])
def test_audience_nonce_and_future(deposit):
    with failing("wrong_audience"):
        SCENE.check(SCENE.present(HELD, to="https://other.example"), deposit=deposit)
    with failing("wrong_nonce"):
        SCENE.check(SCENE.present(HELD, nonce="old"), nonce="new", deposit=deposit)
    with failing("from_the_future"):
        SCENE.check(SCENE.present(HELD, now=SCENE.now + timedelta(seconds=61)), deposit=deposit)
    assert SCENE.check(SCENE.present(HELD, to="https://Verifier.example:443/"), deposit=deposit)


def test_in_person_a_code_is_fresh():
    assert SCENE.check(SCENE.present(HELD, now=SCENE.now - timedelta(minutes=6)))
    old = SCENE.present(HELD, now=SCENE.now - timedelta(minutes=6, seconds=1))
    with failing("stale"):
        SCENE.check(old)
    assert SCENE.check(old, deposit=True).deposit


def test_in_person_a_code_works_once_even_with_its_signature_turned():
    shown = SCENE.present(HELD)
    with failing("bad_day"):
        SCENE.check(shown, days="soon")
    assert SCENE.check(shown)
    signed, _, signature = shown.rpartition(".")
    raw = from_base64(signature, "")
    twin = f"{signed}.{to_base64(raw[:32] + (P256_ORDER - int.from_bytes(raw[32:])).to_bytes(32))}"
    assert SCENE.check(twin, deposit=True)
    for again in (shown, twin):
        with failing("replayed"):
            SCENE.check(again)


def test_claims_cannot_be_dropped_or_forged():
    issuer_jwt, _, proof = SHOWN.split("~")
    with failing("bad_key_binding"):
        SCENE.check(f"{issuer_jwt}~{proof}")
    with failing("no_key_binding"):
        SCENE.check(f"{issuer_jwt}~")
    forged = to_base64(b'["salt","categories","D"]')
    occasion = {"audience": VERIFIER, "nonce": None, "now": SCENE.now, "grant": None}
    with failing("bad_disclosure"):
        SCENE.check(bind(SdJwt(issuer_jwt, (forged,)), HELD._holder_key, **occasion))
    with failing("bad_key_binding"):
        SCENE.check(bind(SdJwt(issuer_jwt, ()), daykey.SigningKey.generate(), **occasion))


def grant_bytes(*days):
    key = RootKey.from_bytes(SCENE.scheme, HELD._root_key)
    return b"\x01" + b"".join(make_grant(HELD._seed, key, [d]).to_bytes()[1:] for d in days)


@pytest.mark.parametrize(
    ("grant", "code"),
    [
        (grant_bytes(), "malformed"),
        (grant_bytes(day(1), day(0)), "malformed"),
        (grant_bytes(day(0), day(0)), "malformed"),
        (grant_bytes(day(0))[:-1], "malformed"),
        (grant_bytes(day(0))[:-96] + b"\xc0" + bytes(95), "malformed"),
        (
            b"\x01" + (Block.of_day(day(0)).start | 1).to_bytes(2) + b"\x01" + bytes(320),
            "malformed",
        ),
        (grant_bytes(day(-1)), "bad_grant"),
        (b"\x02" + grant_bytes(day(0))[1:], "malformed"),
        (b"\x03" + grant_bytes(day(0))[1:], "unsupported_version"),
        (grant_bytes(day(0)) + bytes(70_000), "too_large"),
    ],
    ids=lambda value: value if isinstance(value, str) else len(value),
)
def test_bad_grants(grant, code):
    with failing(code):
        SCENE.check(SCENE.present_grant(HELD, grant))


def test_limits():
    with failing("too_large"):
        SCENE.check("a~" * 100_000)
    with failing("grant_too_large"):
        SCENE.present(HELD, [day(2 * n) for n in range(257)])


@given(st.integers(0, len(SHOWN) - 1), st.sampled_from("Aa0_-.~é "))
def test_no_changed_character_is_accepted(place, character):
    changed = SHOWN[:place] + (character if SHOWN[place] != character else "B") + SHOWN[place + 1 :]
    with pytest.raises(daykey.RefusedError):
        SCENE.check(changed, deposit=True)


@given(st.binary(max_size=600))
def test_no_random_grant_is_accepted(data):
    with pytest.raises(daykey.RefusedError):
        SCENE.check(SCENE.present_grant(HELD, b"\x01" + data))


def test_a_wallet_refuses_what_does_not_fit(scene):
    key, other = daykey.SigningKey.generate(), daykey.Authority.generate()
    issued = scene.issuer.issue("t", {}, holder=key.public, valid_until=day(9), now=scene.now)
    right = {
        "holder_key": key,
        "root_key": scene.authority.issue_key(key.public.thumbprint),
        "authority": scene.authority.parameters,
        "issuer_keys": [scene.key.public],
    }
    for code, change in {
        "wrong_holder": {"holder_key": daykey.SigningKey.generate()},
        "wrong_key": {"root_key": other.issue_key(key.public.thumbprint)},
        "wrong_authority": {"authority": other.parameters},
        "bad_signature": {"issuer_keys": [key.public]},
    }.items():
        with failing(code):
            daykey.HeldCredential.accept(issued, **right | change)
