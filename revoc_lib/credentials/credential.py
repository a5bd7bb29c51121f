"""The SD-JWT VC, and the member of its `status` claim that points to the day tables."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

from revoc_lib import jose
from revoc_lib.credentials import sd_jwt
from revoc_lib.days import FIRST_DAY, LAST_DAY, ONE_DAY, day_at, start_of, zone_named
from revoc_lib.encoding import Fields, to_base64, to_timestamp
from revoc_lib.errors import InputError, RefusedError, malformed
from revoc_lib.status.day_values import ID_BYTES
from revoc_lib.status.heads import MAX_SEQUENCE

CREDENTIAL_FORMAT = "dc+sd-jwt"
STATUS_MEMBER = "day_tables"
STATUS_VERSION = 1
# A verifier is shown the other members as claims.
RESERVED_CLAIMS = frozenset(
    {"iss", "iat", "nbf", "exp", "cnf", "vct", "vct#integrity", "aka_vcts", "status"}
    | {"_sd", "_sd_alg", "..."}
)
_WHAT = "credential"


@dataclass(frozen=True)
class IssuedCredential:
    """What an issuer hands to a wallet. The seed is secret, and is not in the credential."""

    sd_jwt: str = field(repr=False)
    seed: bytes = field(repr=False)

    @property
    def id(self) -> str:
        """The id by which its issuer restricts it."""
        return unverified_terms(self.sd_jwt).credential_id.hex()


@dataclass(frozen=True, kw_only=True)
class Terms:
    """What the issuer signs in the clear."""

    issuer: str
    credential_type: str
    holder: jose.PublicKey
    issued_at: datetime
    valid_from: date
    valid_until: date  # The last day counts.
    credential_id: bytes
    tables_url: str
    zone: ZoneInfo
    authority_fingerprint: str
    first_sequence: int

    def covers(self, day: date) -> bool:
        return self.valid_from <= day <= self.valid_until


def check_claim_names(names: Iterable[str]) -> None:
    if taken := RESERVED_CLAIMS.intersection(names):
        raise InputError(
            "reserved_claim", f"'{min(taken)}' cannot be the name of a claim. Choose another."
        )


def sign_credential(key: jose.SigningKey, terms: Terms, claims: Mapping[str, Any]) -> str:
    concealed, disclosures = sd_jwt.conceal(claims)
    payload = {
        "iss": terms.issuer,
        "vct": terms.credential_type,
        "iat": to_timestamp(terms.issued_at),
        "nbf": to_timestamp(start_of(terms.valid_from, terms.zone)),
        "exp": to_timestamp(start_of(terms.valid_until + ONE_DAY, terms.zone)),
        "cnf": {"jwk": terms.holder.to_jwk()},
        "status": {
            STATUS_MEMBER: {
                "v": STATUS_VERSION,
                "id": to_base64(terms.credential_id),
                "uri": terms.tables_url,
                "tz": terms.zone.key,
                "authority": terms.authority_fingerprint,
                "seq": terms.first_sequence,
            }
        },
        **concealed,
    }
    signed = jose.sign_claims(key, CREDENTIAL_FORMAT, payload, kid=key.public.thumbprint)
    return sd_jwt.SdJwt(signed, tuple(disclosures)).without_key_binding()


@dataclass(frozen=True)
class Credential:
    terms: Terms
    claims: Mapping[str, Any]


class UnverifiedCredential:
    def __init__(self, token: sd_jwt.SdJwt) -> None:
        self._disclosures = token.disclosures
        self._signed = jose.Signed.parse(token.issuer_jwt, CREDENTIAL_FORMAT, _WHAT)
        self.unverified_payload = Fields.from_json(self._signed.unverified_payload, _WHAT)
        self.claimed_issuer = self.unverified_payload.get("iss", str)

    def verify(self, issuer_keys: Iterable[jose.PublicKey]) -> Credential:
        if not self._signed.is_signed_by(issuer_keys):
            raise RefusedError(
                "bad_signature",
                "The credential is not signed by the issuer that it names. Do not rely on it.",
            )
        claims = sd_jwt.reveal(self.unverified_payload.raw, self._disclosures)
        shown = {name: value for name, value in claims.items() if name not in RESERVED_CLAIMS}
        # The terms come from the payload itself, so that a holder cannot withhold one.
        return Credential(_read_terms(self.unverified_payload), shown)


def unverified_terms(text: str) -> Terms:
    """The terms of a credential or presentation whose signature is checked elsewhere."""
    return _read_terms(UnverifiedCredential(sd_jwt.SdJwt.parse(text.strip())).unverified_payload)


def _read_terms(payload: Fields) -> Terms:
    if "status" not in payload or STATUS_MEMBER not in payload.nested("status"):
        raise RefusedError(
            "unsupported_credential",
            "This credential has no day tables, so Daykey cannot tell its status.",
        )
    status = payload.nested("status").nested(STATUS_MEMBER)
    status.require_version(STATUS_VERSION)
    try:
        zone = zone_named(status.get("tz", str))
    except InputError as error:
        raise malformed(_WHAT, "its time zone is unknown") from error
    valid_from = day_at(payload.moment("nbf"), zone)
    valid_until = day_at(payload.moment("exp") - timedelta(seconds=1), zone)
    if not FIRST_DAY <= valid_from <= valid_until <= LAST_DAY:
        raise malformed(_WHAT, "its validity is empty or out of range")
    return Terms(
        issuer=payload.get("iss", str),
        credential_type=payload.get("vct", str),
        holder=jose.PublicKey(payload.nested("cnf").get("jwk", dict)),
        issued_at=payload.moment("iat"),
        valid_from=valid_from,
        valid_until=valid_until,
        credential_id=status.base64("id", ID_BYTES),
        tables_url=status.get("uri", str),
        zone=zone,
        authority_fingerprint=status.get("authority", str),
        first_sequence=status.integer("seq", 1, MAX_SEQUENCE),
    )
