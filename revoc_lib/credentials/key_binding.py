"""The holder's signature over the verifier and the days, and the JWT that an SD-JWT has for it."""

import secrets
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from typing import Any

from revoc_lib.credentials.sd_jwt import SdJwt, digest
from revoc_lib.trust import jose
from revoc_lib.values.days import CLOCK_SKEW
from revoc_lib.values.encoding import Fields, to_base64, to_timestamp
from revoc_lib.values.errors import RefusedError
from revoc_lib.values.tolerance import as_base64url

KEY_BINDING_TYPE = "kb+jwt"
GRANT_CLAIM = "day_grant"
IN_PERSON_LIFETIME = timedelta(minutes=5)
_WHAT = "holder's proof"


@dataclass(frozen=True)
class Occasion:
    """For whom and when a holder presents. Only an mdoc also signs where its answer goes."""

    audience: str
    nonce: str | None
    now: datetime
    response_uri: str | None = None
    response_key: Mapping[str, Any] | None = None  # The JWK that the answer is encrypted to.


def no_key_binding() -> RefusedError:
    return RefusedError(
        "no_key_binding",
        "This is a bare credential, with no proof from its holder. "
        "Ask the holder to share it from their wallet.",
    )


def bind(
    token: SdJwt,
    key: jose.SigningKey,
    *,
    audience: str,
    nonce: str | None,
    now: datetime,
    grant: bytes | None,
) -> str:
    presented = token.without_key_binding()
    claims = {
        "iat": to_timestamp(now),
        "aud": audience,
        "nonce": nonce or secrets.token_urlsafe(12),
        "sd_hash": digest(presented),
        **({} if grant is None else {GRANT_CLAIM: to_base64(grant)}),
    }
    return presented + jose.sign_claims(key, KEY_BINDING_TYPE, claims)


@dataclass(frozen=True)
class KeyBinding:
    id: str  # Leaves out the signature, which anyone can turn into a second valid one.
    audience: str
    nonce: str
    made_at: datetime
    unverified_grant: bytes | None = field(repr=False)
    begins: datetime | None = None
    expires: datetime | None = None
    is_dated: bool = True  # If not, `made_at` is when it came, and only a nonce shows it fresh.

    @property
    def fresh_until(self) -> datetime:
        return self.made_at + IN_PERSON_LIFETIME + CLOCK_SKEW

    def check_occasion(
        self,
        audiences: Sequence[str],
        nonce: str | None,
        now: datetime,
        deposit: bool,
        is_on_record: bool,
    ) -> None:
        if self.audience not in audiences:
            raise RefusedError(
                "wrong_audience",
                f"This code was made for {self.audience[:200]}, not for this verifier. "
                f"Ask the holder to make one for {audiences[0]}.",
            )
        if nonce is not None and self.nonce != nonce:
            raise RefusedError(
                "wrong_nonce",
                "This code does not answer your request. Ask the holder to make a new one for it.",
            )
        if max(self.made_at, self.begins or self.made_at) > now + CLOCK_SKEW:
            raise RefusedError(
                "from_the_future",
                "This code is dated in the future. Check the clocks here and in the wallet.",
            )
        # The holder's own limit binds a deposit too. What is on record met it on arrival.
        if self.expires and (self.made_at if is_on_record else now) >= self.expires + CLOCK_SKEW:
            raise RefusedError(
                "stale",
                f"The holder's wallet let this code end at {self.expires:%Y-%m-%d %H:%M:%S} UTC. "
                "Ask the holder for a new one.",
            )
        if not deposit and not self.is_dated and nonce is None:
            raise RefusedError(
                "stale",
                "This code answers a request, and does not say when it was made. Scan it on that "
                "request's page, or check it as a deposit, which does not show that the holder "
                "is present.",
            )
        if not deposit and now > self.fresh_until:
            raise RefusedError(
                "stale",
                "This code is more than 5 minutes old. Ask the holder for a new one, "
                "or check it as a deposit, which does not show that the holder is present.",
            )


def verify_key_binding(token: SdJwt, holder: jose.PublicKey) -> KeyBinding:
    if not token.key_binding_jwt:
        raise no_key_binding()
    signed = jose.Signed.parse(token.key_binding_jwt, KEY_BINDING_TYPE, _WHAT)
    if not signed.is_signed_by([holder]):
        raise RefusedError(
            "bad_key_binding",
            "The code is not signed by the credential's holder. Do not rely on it.",
        )
    claims = signed.unverified_claims(_WHAT)
    # An earlier draft began the name with an underscore.
    hash_name = "_sd_hash" if "_sd_hash" in claims and "sd_hash" not in claims else "sd_hash"
    if as_base64url(claims.get(hash_name, str)) != digest(token.without_key_binding()):
        raise RefusedError(
            "bad_key_binding",
            "The code was changed after the holder signed it. Ask for a new one.",
        )
    own = Fields(claims.raw, _WHAT)
    return KeyBinding(
        id=digest(token.key_binding_jwt.rpartition(".")[0]),
        audience=claims.get("aud", str),
        nonce=claims.get("nonce", str),
        made_at=claims.moment("iat"),
        unverified_grant=own.base64(GRANT_CLAIM) if GRANT_CLAIM in own else None,
        begins=claims.optional_moment("nbf"),
        expires=claims.optional_moment("exp"),
    )


def claimed_audience(token: SdJwt) -> str:
    """Of a presentation that has been checked."""
    signed = jose.Signed.parse(token.key_binding_jwt, KEY_BINDING_TYPE, _WHAT)
    return signed.unverified_claims(_WHAT).get("aud", str)
