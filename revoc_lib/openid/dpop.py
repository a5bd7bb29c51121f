"""DPoP proofs (RFC 9449), by which a refresh token serves only the wallet that was given it."""

import secrets
from dataclasses import dataclass
from datetime import datetime, timedelta

from revoc_lib.trust import jose
from revoc_lib.values.addresses import normal_address
from revoc_lib.values.encoding import to_timestamp
from revoc_lib.values.errors import InputError, RefusedError

DPOP_HEADER = "DPoP"
DPOP_METADATA = "dpop_signing_alg_values_supported"  # In the authorization server's metadata.
DPOP_WINDOW = timedelta(minutes=5)  # Either side of now.
MAX_DPOP_CHARS = 4096
_TYPE = "dpop+jwt"
_WHAT = "DPoP proof"


@dataclass(frozen=True)
class Dpop:
    key: jose.PublicKey
    id: str  # The receiver accepts it once from that key.


def make_dpop(key: jose.SigningKey, method: str, url: str, now: datetime) -> str:
    claims = {
        "jti": secrets.token_urlsafe(16),
        "htm": method,
        "htu": _without_query(url),
        "iat": to_timestamp(now),
    }
    return jose.sign_claims(key, _TYPE, claims, jwk=key.public.to_jwk())


def verify_dpop(text: str, method: str, url: str, now: datetime) -> Dpop:
    """The checks of section 4.3, for a request that has no access token."""
    try:
        return _verify(text, method, url, now)
    except RefusedError as error:
        raise RefusedError("invalid_dpop_proof", error.message) from error


def _verify(text: str, method: str, url: str, now: datetime) -> Dpop:
    if len(text) > MAX_DPOP_CHARS:
        raise _refused(f"is longer than {MAX_DPOP_CHARS} characters")
    signed = jose.Signed.parse(text, _TYPE, _WHAT)
    if "d" in (jwk := signed.header.get("jwk", dict)):
        raise _refused("holds the private key, in its 'jwk'")
    if not signed.is_signed_by([key := jose.PublicKey(jwk)]):
        raise _refused("is not signed by the key that it carries")
    claims = signed.unverified_claims(_WHAT)
    if claims.get("htm", str) != method or not _is_same(claims.get("htu", str), url):
        raise _refused(f"is not for {method} {url}")
    if abs(claims.moment("iat") - now) > DPOP_WINDOW:
        raise _refused("was not made in the last 5 minutes. Check the wallet's clock")
    if not (name := claims.get("jti", str)):
        raise _refused("has an empty 'jti'")
    return Dpop(key, name)


def _refused(why: str) -> RefusedError:
    return RefusedError("invalid_dpop_proof", f"The {_WHAT} {why}.")


def _without_query(url: str) -> str:
    return url.partition("#")[0].partition("?")[0]


def _is_same(named: str, url: str) -> bool:
    try:
        return normal_address(_without_query(named)) == normal_address(_without_query(url))
    except InputError:
        return False
