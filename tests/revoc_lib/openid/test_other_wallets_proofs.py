"""The proofs of a key that other makers' wallets send to an issuer."""

import pytest

from revoc_lib import SigningKey
from revoc_lib.openid.proofs import AUTHORITY_PROOF, ISSUANCE_PROOF, verify_proof
from revoc_lib.trust import jose
from tests.support.scene import failing

KEY, ISSUER = SigningKey.generate(), "https://issuer.example"


def verified(typ, audience, **header):
    claims = {"aud": audience, "iat": 1, "nonce": "n"}
    text = jose.sign_claims(KEY, typ, claims, **header or {"jwk": KEY.public.to_jwk()})
    return verify_proof(text, typ, ISSUER)


@pytest.mark.parametrize("audience", [[ISSUER], f"{ISSUER}/"])
def test_an_issuer_reads_slips_in_the_audience_and_an_authority_does_not(audience):
    assert verified(ISSUANCE_PROOF, audience).key.thumbprint == KEY.public.thumbprint
    with failing("invalid_proof"):
        verified(AUTHORITY_PROOF, audience)


@pytest.mark.parametrize(
    ("audience", "header", "named"),
    [
        (f"{ISSUER}/other", {}, "'aud'"),
        ([ISSUER, "https://other.example"], {}, "'aud'"),
        (ISSUER, {"kid": "did:key:z"}, "'kid'"),
        (ISSUER, {"jwk": KEY.to_jwk()}, "private key"),
    ],
)
def test_the_member_at_fault_is_named(audience, header, named):
    with failing("invalid_proof") as caught:
        verified(ISSUANCE_PROOF, audience, **header)
    assert named in caught.value.message
