"""A credential in its holder's hands."""

from collections.abc import Iterable, Mapping
from datetime import date, datetime
from typing import Any

from revoc_lib.addresses import normal_address
from revoc_lib.credentials.credential import IssuedCredential, Terms, UnverifiedCredential
from revoc_lib.credentials.key_binding import bind
from revoc_lib.credentials.sd_jwt import SdJwt
from revoc_lib.day_lists import resolve_days
from revoc_lib.days import day_at
from revoc_lib.encoding import Fields, to_cbor
from revoc_lib.errors import InputError, RefusedError, malformed
from revoc_lib.hibe.keys import RootKey
from revoc_lib.hibe.parameters import AuthorityParameters, holder_identity, scheme_of
from revoc_lib.jose import PublicKey, SigningKey
from revoc_lib.status.day_values import SEED_BYTES
from revoc_lib.status.grants import blocks_to_grant, make_grant
from revoc_lib.verification.trust import TrustedIssuer

FORMAT_VERSION = 1


class HeldCredential:
    """A credential with the secrets that present it. `to_bytes()` holds them all, unencrypted."""

    def __init__(self, data: bytes, *, backend: str | None = None) -> None:
        """Read what `to_bytes` wrote. For a credential fresh from an issuer, use `accept`."""
        stored = Fields.from_cbor(data, "stored credential")
        stored.require_version(FORMAT_VERSION)
        self._data = bytes(data)
        self._backend = backend
        self._token = SdJwt.parse(stored.get("sd_jwt", str))
        self._seed = stored.sized("seed", SEED_BYTES)
        self._holder_key = SigningKey(stored.get("holder_key", dict))
        self._root_key = stored.get("root_key", bytes)
        self._authority = stored.get("authority", bytes)
        self._issuer_keys = [PublicKey(jwk) for jwk in stored.list_of("issuer_keys", dict)]
        credential = UnverifiedCredential(self._token).verify(self._issuer_keys)
        self._terms = terms = credential.terms
        self.id: str = terms.credential_id.hex()
        self.issuer: str = terms.issuer
        self.credential_type: str = terms.credential_type
        self.claims: Mapping[str, Any] = credential.claims
        self.valid_from: date = terms.valid_from
        self.valid_until: date = terms.valid_until
        self.time_zone: str = terms.zone.key

    @classmethod
    def accept(
        cls,
        issued: IssuedCredential,
        *,
        holder_key: SigningKey,
        root_key: bytes,
        authority: AuthorityParameters,
        issuer_keys: Iterable[PublicKey],
        backend: str | None = None,
    ) -> "HeldCredential":
        """Check what the issuer and the authority sent, and keep it together."""
        stored = {
            "v": FORMAT_VERSION,
            "sd_jwt": issued.sd_jwt,
            "seed": issued.seed,
            "holder_key": holder_key.to_jwk(),
            "root_key": root_key,
            "authority": authority.to_bytes(),
            "issuer_keys": [key.to_jwk() for key in issuer_keys],
        }
        held = cls(to_cbor(stored), backend=backend)
        thumbprint = holder_key.public.thumbprint
        if held._token.key_binding_jwt:
            raise malformed("credential", "it already carries a holder's proof")
        if held._terms.holder.thumbprint != thumbprint:
            raise RefusedError(
                "wrong_holder", "The credential is bound to another key. Ask for a new offer."
            )
        if held._terms.authority_fingerprint != authority.fingerprint:
            raise RefusedError(
                "wrong_authority", "The credential names another key authority. Tell the issuer."
            )
        RootKey.from_bytes(scheme_of(authority), root_key).check(holder_identity(thumbprint))
        return held

    def to_bytes(self) -> bytes:
        return self._data

    def present(
        self,
        *,
        to: str,
        days: str | Iterable[date],
        now: datetime,
        claims: Iterable[str] = (),
        nonce: str | None = None,
    ) -> str:
        """An SD-JWT+KB that shows `claims` to the verifier at `to`, and opens `days` for good.

        `days` is dates, or a list such as "today,+3,2027-01-01..2027-01-31".
        """
        audience = normal_address(to, field="to")
        names = claims_to_show(self, claims)
        granted = days_to_grant(self, days, now)
        scheme = scheme_of(AuthorityParameters(self._authority, backend=self._backend))
        grant = make_grant(self._seed, RootKey.from_bytes(scheme, self._root_key), granted)
        return bind(
            self._token.disclosing(names),
            self._holder_key,
            audience=audience,
            nonce=nonce,
            now=now,
            grant=grant.to_bytes(),
        )


def terms_of(credential: HeldCredential) -> Terms:
    return credential._terms


def own_trust(credential: HeldCredential) -> tuple[TrustedIssuer, AuthorityParameters]:
    """The issuer and authority as the holder met them, to read its own status with."""
    issuer = TrustedIssuer(
        identifier=credential.issuer,
        keys=credential._issuer_keys,
        tables_url=credential._terms.tables_url,
    )
    return issuer, AuthorityParameters(credential._authority, backend=credential._backend)


def claims_to_show(credential: HeldCredential, claims: Iterable[str]) -> list[str]:
    names = set(claims)
    if unknown := names - credential.claims.keys():
        raise InputError(
            "unknown_claim",
            f"This credential has no claim '{min(unknown)[:60]}'. "
            f"It has: {', '.join(credential.claims)}.",
            field="claims",
        )
    return [name for name in credential.claims if name in names]


def days_to_grant(
    credential: HeldCredential, days: str | Iterable[date], now: datetime
) -> list[date]:
    """The days that `present` would grant. Raises as it would."""
    terms = terms_of(credential)
    chosen = resolve_days(days, day_at(now, terms.zone))
    for day in (chosen[0], chosen[-1]):
        if not terms.covers(day):
            raise InputError(
                "outside_validity",
                f"The credential is not valid on {day}. "
                f"Choose days from {terms.valid_from} to {terms.valid_until}.",
                field="days",
            )
    blocks_to_grant(chosen)
    return chosen
