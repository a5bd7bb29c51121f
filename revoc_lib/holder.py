"""A credential in its holder's hands."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import date, datetime
from functools import cached_property
from typing import Any

from revoc_lib.credentials import claim_paths
from revoc_lib.credentials.credential import Credential, TableEntry
from revoc_lib.credentials.formats import (
    MDOC,
    SD_JWT,
    IssuedCredential,
    read_issued,
    read_presented,
)
from revoc_lib.credentials.key_binding import Occasion
from revoc_lib.hibe.keys import RootKey
from revoc_lib.hibe.parameters import AuthorityParameters, holder_identity, scheme_of
from revoc_lib.status.commitments import HASH_BYTES
from revoc_lib.status.day_values import SEED_BYTES
from revoc_lib.status.grants import blocks_to_grant, make_grant
from revoc_lib.trust.certificates import Chain
from revoc_lib.trust.jose import PublicKey, SigningKey
from revoc_lib.trust.policy import TrustedIssuer
from revoc_lib.values.addresses import audience_named
from revoc_lib.values.day_lists import resolve_days
from revoc_lib.values.days import day_at
from revoc_lib.values.encoding import Fields, chunks, to_cbor
from revoc_lib.values.errors import InputError, RefusedError

FORMAT_VERSION = 2
# By format, the version that it is stored in and its member. Earlier releases read the first.
_STORED_AS = {SD_JWT: (1, "sd_jwt"), MDOC: (FORMAT_VERSION, "mdoc")}


class HeldCredential:
    """A credential with the secrets that present it. `to_bytes()` holds them all, unencrypted."""

    def __init__(self, data: bytes, *, backend: str | None = None) -> None:
        """Read what `to_bytes` wrote. For a credential fresh from an issuer, use `accept`."""
        stored = Fields.from_cbor(data, "stored credential")
        version, member = _STORED_AS[SD_JWT if stored.get("v", int) == 1 else MDOC]
        stored.require_version(version)
        self._data = bytes(data)
        self._backend = backend
        self._issued = read_issued(stored.get(member, str))
        self._holder_key = SigningKey(stored.get("holder_key", dict))
        self._issuer_keys = [PublicKey(jwk) for jwk in stored.list_of("issuer_keys", dict)]
        self._credential = self._issued.verify_with(self._issuer_keys, stored=True)
        terms = self._credential.terms
        if isinstance(terms.status, TableEntry):
            self._seed = stored.sized("seed", SEED_BYTES)
            self._root_key = stored.get("root_key", bytes)
            self._authority = stored.get("authority", bytes)
        if terms.commitment:
            blocks = terms.commitment.tree.landmark_blocks()
            hashes = chunks(stored.sized("landmarks", len(blocks) * HASH_BYTES), HASH_BYTES)
            self._landmarks = dict(zip(blocks, hashes, strict=True))
        self.id: str = self._credential.id
        self.format: str = self._credential.format
        self.issuer: str = terms.issuer
        self.credential_type: str = terms.credential_type
        self.claims: Mapping[str, Any] = self._credential.claims
        self.status_source: str = terms.status_source
        self.valid_from: date = terms.valid_from
        self.valid_until: date = terms.valid_until
        self.time_zone: str = terms.zone.key
        self.flaw: str | None = self._credential.flaw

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
        secrets = {"seed": issued.seed, "root_key": root_key, "authority": authority.to_bytes()}
        secrets |= _checked_landmarks(issued)
        held = cls._received(issued.sd_jwt, holder_key, issuer_keys, secrets, backend)
        entry = held._credential.terms.status
        if (
            not isinstance(entry, TableEntry)
            or entry.authority_fingerprint != authority.fingerprint
        ):
            raise RefusedError(
                "wrong_authority", "The credential names another key authority. Tell the issuer."
            )
        holder = holder_identity(holder_key.public.thumbprint)
        RootKey.from_bytes(scheme_of(authority), root_key).check(holder)
        return held

    @classmethod
    def accept_ordinary(
        cls, sd_jwt: str, *, holder_key: SigningKey, issuer_keys: Iterable[PublicKey]
    ) -> "HeldCredential":
        """The same for a credential that has no day tables, in either format."""
        return cls._received(sd_jwt, holder_key, issuer_keys, {}, None)

    @classmethod
    def _received(
        cls,
        sd_jwt: str,
        holder_key: SigningKey,
        issuer_keys: Iterable[PublicKey],
        secrets: Mapping[str, bytes],
        backend: str | None,
    ) -> "HeldCredential":
        unverified = read_issued(sd_jwt)
        version, member = _STORED_AS[unverified.format]
        stored = {
            "v": version,
            member: unverified.as_issued(),
            "holder_key": holder_key.to_jwk(),
            "issuer_keys": [key.to_jwk() for key in issuer_keys],
            **secrets,
        }
        held = cls(to_cbor(stored), backend=backend)
        if flaw := held._credential.flaw:
            raise RefusedError("malformed", flaw)
        if held._credential.terms.holder.thumbprint != holder_key.public.thumbprint:
            raise RefusedError(
                "wrong_holder", "The credential is bound to another key. Ask for a new offer."
            )
        return held

    def to_bytes(self) -> bytes:
        return self._data

    def present(
        self,
        *,
        to: str,
        days: str | Iterable[date] | None,
        now: datetime,
        claims: Iterable[str | Sequence[str | int | None]] = (),
        nonce: str | None = None,
        reasons: bool = True,
        response_uri: str | None = None,
        response_key: Mapping[str, Any] | None = None,
    ) -> str:
        """A presentation that shows `claims` to the verifier `to`, and opens `days` for good.

        `to` is an address or an OpenID4VP client identifier. A claim is a name, or a claims path
        pointer. `days` is dates, a list such as "today,+3,2027-01-01..2027-01-31", or None.
        Without `reasons`, it opens each day's status and nothing else. An mdoc that answers an
        OpenID4VP request also signs its `response_uri`, and the JWK that it is encrypted to.
        """
        audience = audience_named(to, field="to")
        places = [place for claim in claims for place in places_of(self, claim)]
        grant = None
        if days is not None:
            granted = days_to_grant(self, days, now, reasons=reasons)
            made = make_grant(self._seed, self._decoded_root_key if reasons else None, granted)
            if commitment := self._credential.terms.commitment:
                blocks = [item.block for item in made.blocks]
                siblings = commitment.tree.siblings(self._seed, self._landmarks, blocks)
                made = replace(made, siblings=siblings)
            grant = made.to_bytes()
        occasion = Occasion(audience, nonce, now, response_uri, response_key)
        return self._issued.disclosing(places).present(self._holder_key, occasion, grant)

    @cached_property
    def _decoded_root_key(self) -> RootKey:
        """Decoding its points takes longer than making a grant."""
        scheme = scheme_of(AuthorityParameters(self._authority, backend=self._backend))
        return RootKey.from_bytes(scheme, self._root_key)


def _checked_landmarks(issued: IssuedCredential) -> dict[str, bytes]:
    """With a false commitment, an issuer could make the holder's code fail on any day it liked."""
    terms = read_issued(issued.sd_jwt).without_checking().terms
    if (commitment := terms.commitment) is None:
        return {}
    landmarks = commitment.tree.landmarks(issued.seed)
    if commitment.tree.root(landmarks) != commitment.root:
        raise RefusedError(
            "wrong_commitment",
            "The credential does not fit the secret that came with it, so verifiers would refuse "
            "it. It was not added. Tell the issuer.",
        )
    return {"landmarks": b"".join(landmarks.values())}


def credential_of(held: HeldCredential) -> Credential:
    return held._credential


def chain_of(held: HeldCredential) -> Chain | None:
    return held._issued.chain


def own_trust(held: HeldCredential) -> tuple[TrustedIssuer, list[AuthorityParameters]]:
    """The issuer and authority as the holder met them, to read its own status with."""
    issuer = TrustedIssuer(identifier=held.issuer, keys=held._issuer_keys)
    if not isinstance(entry := held._credential.terms.status, TableEntry):
        return issuer, []
    authority = AuthorityParameters(held._authority, backend=held._backend)
    return replace(issuer, tables_url=entry.tables_url), [authority]


def places_of(
    held: HeldCredential, claim: str | Sequence[str | int | None]
) -> list[claim_paths.Place]:
    pointer = (claim,) if isinstance(claim, str) else claim
    if not pointer or not (found := held._credential.select(pointer)):
        raise InputError(
            "unknown_claim",
            f"This credential has no claim '{claim_paths.pointer_text(pointer)[:60]}'. "
            f"It has: {', '.join(held.claims)}.",
            field="claims",
        )
    return list(found)


def claims_revealed_by(held: HeldCredential, places: Iterable[claim_paths.Place]) -> dict[str, Any]:
    return held._issued.disclosing(places).as_stored().claims


def present_again(held: HeldCredential, presentation: str, now: datetime) -> str:
    """The same claims and days for the same verifier, signed anew."""
    shown = read_presented(presentation)
    old = shown.verify_binding(held._holder_key.public, now)
    return shown.present(held._holder_key, Occasion(old.audience, None, now), old.unverified_grant)


def days_to_grant(
    held: HeldCredential, days: str | Iterable[date], now: datetime, *, reasons: bool = True
) -> list[date]:
    """The days that `present` would grant. Raises as it would."""
    terms = held._credential.terms
    if not isinstance(terms.status, TableEntry):
        raise InputError(
            "no_day_tables",
            "This credential has no day tables, so its days cannot be chosen. Name no days.",
            field="days",
        )
    chosen = resolve_days(days, day_at(now, terms.zone))
    for day in (chosen[0], chosen[-1]):
        if not terms.covers(day):
            raise InputError(
                "outside_validity",
                f"The credential is not valid on {day}. "
                f"Choose days from {terms.valid_from} to {terms.valid_until}.",
                field="days",
            )
    blocks_to_grant(chosen, terms.commitment, with_keys=reasons)
    return chosen
