"""What a credential says, whatever its format."""

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

from revoc_lib.credentials import claim_paths, status_lists
from revoc_lib.credentials.claim_paths import Place
from revoc_lib.credentials.key_binding import KeyBinding, Occasion
from revoc_lib.credentials.status_lists import ListEntry
from revoc_lib.status.commitments import Commitment, CommitmentTree
from revoc_lib.status.day_values import ID_BYTES
from revoc_lib.trust import jose
from revoc_lib.trust.certificates import Chain
from revoc_lib.trust.cose import Sign1
from revoc_lib.values.days import CLOCK_SKEW, FIRST_DAY, LAST_DAY, ONE_DAY, day_at, start_of
from revoc_lib.values.errors import InputError, RefusedError

SD_JWT, MDOC = "dc+sd-jwt", "mso_mdoc"  # As OpenID4VC names them.
STATUS_MEMBER = "day_tables"
STATUS_VERSION = 1
ALWAYS_IN_THE_CLEAR = {"iss", "nbf", "exp", "cnf", "vct", "vct#integrity", "aka_vcts", "status"}
# A verifier is shown an SD-JWT's other members as claims.
RESERVED_CLAIMS = frozenset({*ALWAYS_IN_THE_CLEAR, "iat", "_sd", "_sd_alg", "..."})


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


def id_of(terms: Terms, signed_payload: bytes) -> str:
    if isinstance(terms.status, TableEntry):
        return terms.status.credential_id.hex()
    return hashlib.sha256(signed_payload).digest()[:ID_BYTES].hex()


@dataclass(frozen=True)
class Credential:
    id: str
    terms: Terms
    # An SD-JWT's, with its disclosures in their places. An mdoc's has only its times and status,
    # so that no element can pass for what the issuer says of the credential itself.
    payload: Mapping[str, Any]
    claims: dict[str, Any]
    algorithm: str  # Its issuer's, by its name in JOSE.
    flaw: str | None = None  # Why it would be refused today. Only from `as_stored`.
    format: str = SD_JWT
    namespaces: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)  # An mdoc's.

    def select(self, pointer: Sequence[str | int | None]) -> dict[Place, Any]:
        """A query may also point to what an SD-JWT has in the clear."""
        return claim_paths.select(self.claims if self.format == MDOC else self.payload, pointer)


class UnverifiedCredential(ABC):
    """A credential or a presentation that has only been parsed. Each format has a subclass."""

    format: str
    signed: jose.Signed | Sign1
    chain: Chain | None
    names_issuer: bool  # If not, `claimed_issuer` is its certificate's name.
    claimed_issuer: str

    def verify_with(self, keys: Iterable[jose.PublicKey], *, stored: bool = False) -> Credential:
        if not self.signed.is_signed_by(keys):
            raise RefusedError("bad_signature", "The credential is not signed by its issuer.")
        return self.as_stored() if stored else self.without_checking()

    @abstractmethod
    def without_checking(self) -> Credential:
        """For a credential whose signature was checked before. Its digests are checked here."""

    def as_stored(self) -> Credential:
        """For a wallet, which must still open what it accepted under laxer rules."""
        return self.without_checking()

    @abstractmethod
    def as_issued(self) -> str:
        """Its text for a wallet to keep."""

    @abstractmethod
    def disclosing(self, places: Iterable[Place]) -> "UnverifiedCredential":
        """With only what it takes to show the claims in these places."""

    @abstractmethod
    def present(self, key: jose.SigningKey, occasion: Occasion, grant: bytes | None) -> str:
        """A presentation of all that it discloses."""

    @abstractmethod
    def verify_binding(
        self, holder: jose.PublicKey, now: datetime, *, is_on_record: bool = False
    ) -> KeyBinding:
        """The holder's proof. If that has no time of its own, it is taken as made `now`."""

    @property
    @abstractmethod
    def claimed_audience(self) -> str:
        """Of a presentation that has been checked."""
