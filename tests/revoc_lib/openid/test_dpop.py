import random
from datetime import UTC, datetime, timedelta

import pytest

from revoc_lib import RefusedError, SigningKey
from revoc_lib.openid.dpop import make_dpop, verify_dpop
from revoc_lib.trust import jose

NOW = datetime(2027, 1, 5, 9, tzinfo=UTC)
URL = "https://issuer.example/token"
KEY = SigningKey.generate()
CLAIMS = {"jti": "a", "htm": "POST", "htu": URL, "iat": int(NOW.timestamp())}


def proof(signer=KEY, typ="dpop+jwt", jwk=None, **changed):
    claims = {name: value for name, value in (CLAIMS | changed).items() if value is not None}
    return jose.sign_claims(signer, typ, claims, jwk=jwk or KEY.public.to_jwk())


def test_a_proof_names_its_key_and_is_never_made_twice():
    made = [make_dpop(KEY, "POST", f"{URL}?a=b", NOW + timedelta(minutes=m)) for m in (-5, 5)]
    first, second = (verify_dpop(text, "POST", URL, NOW) for text in made)
    assert first.key.thumbprint == KEY.public.thumbprint
    assert first.id != second.id
    assert verify_dpop(proof(htu="https://ISSUER.example:443/token#x"), "POST", URL, NOW).id == "a"


@pytest.mark.parametrize(
    ("fault", "said"),
    [
        ({"signer": SigningKey.generate()}, "not signed by"),
        ({"typ": "openid4vci-proof+jwt"}, "'typ'"),
        ({"jwk": KEY.to_jwk()}, "private key"),
        ({"htm": "GET"}, "is not for POST"),
        ({"htu": "https://other.example/token"}, "is not for POST"),
        ({"htu": "token"}, "is not for POST"),
        ({"iat": CLAIMS["iat"] - 301}, "clock"),
        ({"iat": CLAIMS["iat"] + 301}, "clock"),
        ({"iat": 10**30}, "iat"),
        ({"jti": None}, "jti"),
        ({"jti": ""}, "jti"),
        ({"jti": "a" * 4000}, "longer than"),
    ],
)
def test_a_faulty_proof_is_refused_with_its_fault(fault, said):
    with pytest.raises(RefusedError, match=said) as refusal:
        verify_dpop(proof(**fault), "POST", URL, NOW)
    assert refusal.value.code == "invalid_dpop_proof"


def test_no_change_to_what_is_signed_passes():
    text, chance = proof(), random.Random(14)
    for _ in range(300):
        place = chance.randrange(text.rindex("."))
        other = chance.choice([c for c in "Aa0_-.~é" if c != text[place]])
        with pytest.raises(RefusedError):
            verify_dpop(text[:place] + other + text[place + 1 :], "POST", URL, NOW)
