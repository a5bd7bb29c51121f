"""Proofs that a wallet holds a key: one type for issuers, another for key authorities."""

from dataclasses import dataclass
from datetime import datetime

from revoc_lib.trust import jose
from revoc_lib.values.encoding import Fields, to_timestamp
from revoc_lib.values.errors import RefusedError

ISSUANCE_PROOF = "openid4vci-proof+jwt"
AUTHORITY_PROOF = "daykey-key-request+jwt"
_WHAT = "proof of the wallet's key"


@dataclass(frozen=True)
class Proof:
    key: jose.PublicKey
    nonce: str  # The receiver must check that it issued this, and accept it once.


def make_proof(
    key: jose.SigningKey, typ: str, audience: str, nonce: str | None, now: datetime
) -> str:
    claims = {"aud": audience, "iat": to_timestamp(now)} | ({"nonce": nonce} if nonce else {})
    return jose.sign_claims(key, typ, claims, jwk=key.public.to_jwk())


def verify_proof(text: str, typ: str, audience: str) -> Proof:
    """Freshness comes from the nonce, so a wallet with a wrong clock is not turned away."""
    try:
        return _verify(text, typ, audience)
    except RefusedError as error:
        raise RefusedError("invalid_proof", error.message) from error


def _verify(text: str, typ: str, audience: str) -> Proof:
    signed = jose.Signed.parse(text, typ, _WHAT)
    for name in (name for name in ("kid", "x5c") if name in signed.header):
        raise RefusedError(
            "invalid_proof", f"The proof has '{name}', where only 'jwk' is expected."
        )
    if "d" in (jwk := signed.header.get("jwk", dict)):
        raise RefusedError("invalid_proof", "The proof's 'jwk' holds the private key, in 'd'.")
    key = jose.PublicKey(jwk)
    if not signed.is_signed_by([key]):
        raise RefusedError("invalid_proof", "The proof is not signed by the key that it carries.")
    if typ == ISSUANCE_PROOF:  # Other makers' wallets write it, and URL libraries add a slash.
        claims, audiences = signed.unverified_claims(_WHAT), [audience, f"{audience}/"]
    else:
        claims, audiences = Fields.from_json(signed.unverified_payload, _WHAT), [audience]
    claims.moment("iat")
    if claims.get("aud", str) not in audiences:
        raise RefusedError("invalid_proof", f"The proof's 'aud' is not {audience}.")
    return Proof(key, claims.get("nonce", str))
