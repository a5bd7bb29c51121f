"""The SD-JWT VC, and what its `status` claim points to."""

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime, time, timedelta
from typing import Any
from zoneinfo import ZoneInfo

from revoc_lib.credentials import sd_jwt, status_lists
from revoc_lib.credentials.status_lists import ListEntry
from revoc_lib.status.commitments import HASH_BYTES, Commitment, CommitmentTree
from revoc_lib.status.day_values import ID_BYTES
from revoc_lib.status.heads import MAX_SEQUENCE
from revoc_lib.trust import jose
from revoc_lib.trust.certificates import Chain
from revoc_lib.trust.signer import Signer
from revoc_lib.values.days import (
    CLOCK_SKEW,
    FIRST_DAY,
    LAST_DAY,
    ONE_DAY,
    day_at,
    day_from_number,
    day_number,
    days_meant,
    start_of,
    zone_named,
)
from revoc_lib.values.encoding import YEAR_10000, Fields, quoted, to_base64, to_json, to_timestamp
from revoc_lib.values.errors import InputError, RefusedError, malformed
from revoc_lib.values.tolerance import TolerantFields, from_any_base64

CREDENTIAL_FORMAT = "dc+sd-jwt"
STATUS_MEMBER = "day_tables"
STATUS_VERSION = 1
_ALWAYS_IN_THE_CLEAR = {"iss", "nbf", "exp", "cnf", "vct", "vct#integrity", "aka_vcts", "status"}
# A verifier is shown the other members as claims.
RESERVED_CLAIMS = frozenset({*_ALWAYS_IN_THE_CLEAR, "iat", "_sd", "_sd_alg", "..."})
_OTHER_STATUS_CLAIMS = ("credentialStatus", status_lists.STATUS_MEMBER)
_KEY_AS_DID = "did:jwk:"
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
    days: tuple[date, date] | None = None  # The first and last, which no change of `zone` moves.

    @property
    def valid_from(self) -> date:
        if self.days:
            return self.days[0]
        return day_at(self.begins, self.zone) if self.begins else FIRST_DAY

    @property
    def valid_until(self) -> date:
        """The last day counts."""
        if self.days:
            return self.days[1]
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
        if self.days:
            return self.covers(day_at(now, self.zone))
        has_begun = self.begins is None or self.begins <= now + CLOCK_SKEW
        return has_begun and (self.expires is None or now < self.expires)


def whole_days(first: date, last: date, zone: ZoneInfo) -> dict[str, Any]:
    """The terms of a credential that runs for these days."""
    return {
        "begins": start_of(first, zone),
        "expires": start_of(last + ONE_DAY, zone),
        "zone": zone,
        "days": (first, last),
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
            "first": day_number(terms.valid_from),
            "last": day_number(terms.valid_until),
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
    flaw: str | None = None  # Why it would be refused today. Only from `as_stored`.

    @property
    def claims(self) -> dict[str, Any]:
        return {name: value for name, value in self.payload.items() if name not in RESERVED_CLAIMS}


class UnverifiedCredential:
    def __init__(self, token: sd_jwt.SdJwt) -> None:
        self._disclosures = token.disclosures
        self.signed = jose.Signed.parse(token.issuer_jwt, CREDENTIAL_FORMAT, _WHAT)
        self._payload = self.signed.unverified_claims(_WHAT)
        self.chain = Chain.read(self.signed.header)
        self.names_issuer = "iss" in self._payload
        if self.names_issuer or self.chain is None:
            self.claimed_issuer = self._payload.get("iss", str)
        else:
            self.claimed_issuer = self.chain.identifiers[0]

    def verify_with(self, keys: Iterable[jose.PublicKey], *, stored: bool = False) -> Credential:
        if not self.signed.is_signed_by(keys):
            raise RefusedError("bad_signature", "The credential is not signed by its issuer.")
        return self.as_stored() if stored else self.without_checking()

    def without_checking(self) -> Credential:
        """For a credential whose signature was checked before."""
        return self._with_terms_from(self._payload)

    def as_stored(self) -> Credential:
        """For a wallet, which must still open what it accepted when times were not checked."""
        try:
            return self.without_checking()
        except RefusedError as error:
            return replace(self._with_terms_from(_times_mended(self._payload)), flaw=error.message)

    def _with_terms_from(self, clear: Fields) -> Credential:
        payload, places = sd_jwt.reveal(self._payload.raw, self._disclosures)
        for name, *_ in places.values():
            if name in _ALWAYS_IN_THE_CLEAR:  # Or a holder could withhold the expiry or the status.
                raise malformed(_WHAT, f"its '{name}' can be withheld")
        terms = _read_terms(self.claimed_issuer, clear)
        if terms.status is None:  # One in another format's place is not the lack of one.
            other = next((name for name in _OTHER_STATUS_CLAIMS if name in payload), None)
            terms = replace(terms, status=other)
        if isinstance(terms.status, TableEntry):
            return Credential(terms.status.credential_id.hex(), terms, payload)
        digest = hashlib.sha256(self.signed.unverified_payload).digest()
        return Credential(digest[:ID_BYTES].hex(), terms, payload)


def _times_mended(payload: Fields) -> Fields:
    """Good enough to show to the holder, and for nothing else."""
    times: dict[str, float | None] = {}
    for name in ("iat", "nbf", "exp"):
        value: Any = payload.raw.get(name)
        is_time = isinstance(value, int | float) and 0 <= value < YEAR_10000 * 1000
        times[name] = (value if value < YEAR_10000 else value / 1000) if is_time else None
    return TolerantFields(payload.raw | times, _WHAT)


def _read_terms(issuer: str, payload: Fields) -> Terms:
    holder = _read_holder(payload)
    issued_at = payload.optional_moment("iat")
    terms = Terms(
        issuer=issuer,
        credential_type=payload.get("vct", str),
        holder=holder,
        begins=payload.optional_moment("nbf") or issued_at,
        expires=payload.optional_moment("exp"),
        zone=zone_named("UTC"),
        status=None,
    )
    if "status" not in payload.raw:
        return terms
    if "status" not in payload or not (status := payload.nested("status")).raw:
        return replace(terms, status="an empty status claim")
    if STATUS_MEMBER in status:
        tables = Fields(status.get(STATUS_MEMBER, dict), _WHAT)
        return _with_day_tables(terms, tables, payload.moment("nbf"), payload.moment("exp"))
    if status_lists.STATUS_MEMBER in status:
        return replace(terms, status=ListEntry.read(status.nested(status_lists.STATUS_MEMBER)))
    return replace(terms, status=", ".join(status.raw)[:100] or "a nameless mechanism")


def _read_holder(payload: Fields) -> jose.PublicKey:
    named = payload.nested("cnf").raw if "cnf" in payload else {}
    if named.get("jwk") is not None:
        return jose.PublicKey(payload.nested("cnf").get("jwk", dict))
    key_id = str(named.get("kid"))
    if key_id.startswith(_KEY_AS_DID):  # It holds the key itself, so nothing is looked up.
        encoded = key_id.removeprefix(_KEY_AS_DID).removesuffix("#0")
        return jose.PublicKey(Fields.from_json(from_any_base64(encoded, _WHAT), _WHAT).raw)
    if key_id.startswith("did:"):
        found = "names its holder's key by a DID, in 'cnf.kid'"
    elif named:
        found = f"has {quoted(', '.join(named))} in 'cnf'"
    else:
        found = "is not bound to a key of its holder"
    raise RefusedError(
        "unsupported_credential",
        f"This credential {found}, so Daykey cannot use it. It needs the key itself, in 'cnf.jwk'.",
    )


def _with_day_tables(terms: Terms, tables: Fields, begins: datetime, expires: datetime) -> Terms:
    tables.require_version(STATUS_VERSION)
    try:
        zone = zone_named(name := tables.get("tz", str))
    except InputError as error:
        why = f"its time zone {quoted(name)} is not in this machine's tzdata, which may be too old"
        raise malformed(_WHAT, why) from error
    entry = TableEntry(
        credential_id=tables.base64("id", ID_BYTES),
        tables_url=tables.get("uri", str),
        authority_fingerprint=tables.get("authority", str),
        first_sequence=tables.integer("seq", 1, MAX_SEQUENCE),
        commitment=tables.base64("commitment", HASH_BYTES) if "commitment" in tables else None,
    )
    if "first" in tables or "last" in tables:
        first = _stated_day(tables, "first", begins)
        last = _stated_day(tables, "last", expires - ONE_DAY)
    else:
        first, last = days_meant(begins, expires, zone)
    if not FIRST_DAY <= first <= last <= LAST_DAY:
        raise malformed(_WHAT, "its validity is empty or out of range")
    return replace(terms, status=entry, zone=zone, days=(first, last))


def _stated_day(tables: Fields, name: str, start: datetime) -> date:
    day = day_from_number(tables.integer(name, 0, day_number(LAST_DAY)))
    # No zone is a day from UTC. Readers that know only `nbf` and `exp` must not be told otherwise.
    if abs(start - datetime.combine(day, time(), UTC)) >= ONE_DAY:
        raise malformed(_WHAT, f"its '{name}' day does not agree with 'nbf' and 'exp'")
    return day
