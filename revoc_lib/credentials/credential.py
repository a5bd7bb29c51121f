"""The SD-JWT VC, and what its `status` claim points to."""

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

from revoc_lib import jose
from revoc_lib.certificates import Chain
from revoc_lib.credentials import sd_jwt, status_lists
from revoc_lib.credentials.status_lists import ListEntry
from revoc_lib.days import FIRST_DAY, LAST_DAY, ONE_DAY, day_at, start_of, zone_named
from revoc_lib.encoding import Fields, to_base64, to_json, to_timestamp
from revoc_lib.errors import InputError, RefusedError, malformed
from revoc_lib.signer import Signer
from revoc_lib.status.commitments import HASH_BYTES, Commitment, CommitmentTree
from revoc_lib.status.day_values import ID_BYTES
from revoc_lib.status.heads import CLOCK_SKEW, MAX_SEQUENCE
from revoc_lib.verification.trust import IssuerTrust

CREDENTIAL_FORMAT = "dc+sd-jwt"
STATUS_MEMBER = "day_tables"
STATUS_VERSION = 1
_ALWAYS_IN_THE_CLEAR = {"iss", "nbf", "exp", "cnf", "vct", "vct#integrity", "aka_vcts", "status"}
# A verifier is shown the other members as claims.
RESERVED_CLAIMS = frozenset({*_ALWAYS_IN_THE_CLEAR, "iat", "_sd", "_sd_alg", "..."})
_WHAT = "credential"


@dataclass(frozen=True)
class IssuedCredential:
    """What an issuer hands to a wallet. The seed is secret, and is not in the credential."""

    sd_jwt: str = field(repr=False)
    seed: bytes = field(repr=False)

    @property
    def id(self) -> str:
        """The id by which its issuer restricts it."""
        return UnverifiedCredential(sd_jwt.SdJwt.parse(self.sd_jwt)).without_checking().id


@dataclass(frozen=True, kw_only=True)
class TableEntry:
    """Where a credential is in the day tables."""

    credential_id: bytes
    tables_url: str
    authority_fingerprint: str
    first_sequence: int
    commitment: bytes | None = None  # With one, it is in no check table.


@dataclass(frozen=True, kw_only=True)
class Terms:
    """What the issuer signs in the clear."""

    issuer: str
    credential_type: str
    holder: jose.PublicKey
    begins: datetime | None
    expires: datetime | None
    zone: ZoneInfo
    status: TableEntry | ListEntry | str | None  # As text: a mechanism that Daykey cannot read.

    @property
    def valid_from(self) -> date:
        return day_at(self.begins, self.zone) if self.begins else FIRST_DAY

    @property
    def valid_until(self) -> date:
        """The last day counts."""
        return day_at(self.expires - timedelta(seconds=1), self.zone) if self.expires else LAST_DAY

    @property
    def status_source(self) -> str:
        names = {TableEntry: STATUS_MEMBER, ListEntry: status_lists.STATUS_MEMBER, str: "unknown"}
        return names.get(type(self.status), "none")

    @property
    def commitment(self) -> Commitment | None:
        entry = self.status
        if not isinstance(entry, TableEntry) or entry.commitment is None:
            return None
        tree = CommitmentTree(entry.credential_id, self.valid_from, self.valid_until)
        return Commitment(tree, entry.commitment)

    def covers(self, day: date) -> bool:
        return self.valid_from <= day <= self.valid_until

    def holds_at(self, now: datetime) -> bool:
        has_begun = self.begins is None or self.begins <= now + CLOCK_SKEW
        return has_begun and (self.expires is None or now < self.expires)


def whole_days(first: date, last: date, zone: ZoneInfo) -> dict[str, Any]:
    """The terms of a credential that runs for these days."""
    return {
        "begins": start_of(first, zone),
        "expires": start_of(last + ONE_DAY, zone),
        "zone": zone,
    }


def check_claim_names(names: Iterable[str]) -> None:
    if taken := RESERVED_CLAIMS.intersection(names):
        raise InputError(
            "reserved_claim", f"'{min(taken)}' cannot be the name of a claim. Choose another."
        )


def _status_claim(terms: Terms) -> dict[str, Any]:
    entry = terms.status
    if isinstance(entry, ListEntry):
        return {status_lists.STATUS_MEMBER: entry.to_json()}
    assert isinstance(entry, TableEntry)
    return {
        STATUS_MEMBER: {
            "v": STATUS_VERSION,
            "id": to_base64(entry.credential_id),
            "uri": entry.tables_url,
            "tz": terms.zone.key,
            "authority": entry.authority_fingerprint,
            "seq": entry.first_sequence,
            **({"commitment": to_base64(entry.commitment)} if entry.commitment else {}),
        }
    }


def sign_credential(signer: Signer, terms: Terms, claims: Mapping[str, Any], now: datetime) -> str:
    assert terms.begins is not None
    assert terms.expires is not None
    concealed, disclosures = sd_jwt.conceal(claims)
    payload = {
        "iss": terms.issuer,
        "vct": terms.credential_type,
        "iat": to_timestamp(now),
        "nbf": to_timestamp(terms.begins),
        "exp": to_timestamp(terms.expires),
        "cnf": {"jwk": terms.holder.to_jwk()},
        "status": _status_claim(terms),
        **concealed,
    }
    signed = signer.sign(CREDENTIAL_FORMAT, to_json(payload), now)
    return sd_jwt.SdJwt(signed, tuple(disclosures)).without_key_binding()


@dataclass(frozen=True)
class Credential:
    id: str
    terms: Terms
    payload: Mapping[str, Any]  # With its disclosures in their places.

    @property
    def claims(self) -> dict[str, Any]:
        return {name: value for name, value in self.payload.items() if name not in RESERVED_CLAIMS}


class UnverifiedCredential:
    def __init__(self, token: sd_jwt.SdJwt) -> None:
        self._disclosures = token.disclosures
        self.signed = jose.Signed.parse(token.issuer_jwt, CREDENTIAL_FORMAT, _WHAT)
        self._payload = Fields.from_json(self.signed.unverified_payload, _WHAT)
        self.chain = Chain.read(self.signed.header)
        self.names_issuer = "iss" in self._payload
        if self.names_issuer or self.chain is None:
            self.claimed_issuer = self._payload.get("iss", str)
        else:
            self.claimed_issuer = self.chain.identifiers[0]

    def verify(self, trust: IssuerTrust, now: datetime) -> Credential:
        trust.check(self.signed, min(self._payload.optional_moment("iat") or now, now), _WHAT)
        return self.without_checking()

    def verify_with(self, keys: Iterable[jose.PublicKey]) -> Credential:
        if not self.signed.is_signed_by(keys):
            raise RefusedError("bad_signature", "The credential is not signed by its issuer.")
        return self.without_checking()

    def without_checking(self) -> Credential:
        """For a credential whose signature was checked before."""
        payload, places = sd_jwt.reveal(self._payload.raw, self._disclosures)
        for name, *_ in places.values():
            if name in _ALWAYS_IN_THE_CLEAR:  # Or a holder could withhold the expiry or the status.
                raise malformed(_WHAT, f"its '{name}' can be withheld")
        terms = _read_terms(self.claimed_issuer, self._payload)
        if isinstance(terms.status, TableEntry):
            return Credential(terms.status.credential_id.hex(), terms, payload)
        digest = hashlib.sha256(self.signed.unverified_payload).digest()
        return Credential(digest[:ID_BYTES].hex(), terms, payload)


def _read_terms(issuer: str, payload: Fields) -> Terms:
    if "cnf" not in payload or "jwk" not in payload.nested("cnf"):
        raise RefusedError(
            "unsupported_credential",
            "This credential is not bound to a key of its holder, so Daykey cannot use it.",
        )
    status, zone = _read_status(payload)
    terms = Terms(
        issuer=issuer,
        credential_type=payload.get("vct", str),
        holder=jose.PublicKey(payload.nested("cnf").get("jwk", dict)),
        begins=payload.optional_moment("nbf") or payload.optional_moment("iat"),
        expires=payload.optional_moment("exp"),
        zone=zone,
        status=status,
    )
    if isinstance(status, TableEntry) and not (
        {"nbf", "exp"} <= payload.raw.keys()
        and FIRST_DAY <= terms.valid_from <= terms.valid_until <= LAST_DAY
    ):
        raise malformed(_WHAT, "its validity is empty or out of range")
    return terms


def _read_status(payload: Fields) -> tuple[TableEntry | ListEntry | str | None, ZoneInfo]:
    utc = zone_named("UTC")
    if "status" not in payload:
        return None, utc
    status = payload.nested("status")
    if STATUS_MEMBER not in status:
        if status_lists.STATUS_MEMBER in status:
            return ListEntry.read(status.nested(status_lists.STATUS_MEMBER)), utc
        return ", ".join(status.raw)[:100], utc
    tables = status.nested(STATUS_MEMBER)
    tables.require_version(STATUS_VERSION)
    try:
        zone = zone_named(tables.get("tz", str))
    except InputError as error:
        raise malformed(_WHAT, "its time zone is unknown") from error
    entry = TableEntry(
        credential_id=tables.base64("id", ID_BYTES),
        tables_url=tables.get("uri", str),
        authority_fingerprint=tables.get("authority", str),
        first_sequence=tables.integer("seq", 1, MAX_SEQUENCE),
        commitment=tables.base64("commitment", HASH_BYTES) if "commitment" in tables else None,
    )
    return entry, zone
