"""The documents in which issuers and key authorities describe themselves."""

from contextlib import closing, suppress
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any
from urllib.parse import urlsplit

from revoc_lib.hibe.parameters import AuthorityParameters
from revoc_lib.hibe.roster import Roster, wrong_roster
from revoc_lib.net.private_networks import Networks
from revoc_lib.net.transport import HttpClient
from revoc_lib.net.well_known import fetch_document
from revoc_lib.trust import key_periods
from revoc_lib.trust.certificates import Chain
from revoc_lib.trust.jose import PublicKey
from revoc_lib.trust.key_periods import ALWAYS, MAX_KEYS, KeyPeriod
from revoc_lib.trust.learning import learned
from revoc_lib.trust.policy import TrustedIssuer
from revoc_lib.values.addresses import normal_address
from revoc_lib.values.days import zone_named
from revoc_lib.values.encoding import Fields, to_base64
from revoc_lib.values.errors import InputError, RefusedError

FORMAT_VERSION = 1
ISSUER_DOCUMENT = "jwt-vc-issuer"
AUTHORITY_DOCUMENT = "daykey-authority"


@dataclass(frozen=True)
class IssuerProfile:
    name: str
    entry: TrustedIssuer
    authority: "AuthorityProfile | None"  # As the issuer pinned it. None without day tables.

    def to_json(self) -> dict[str, Any]:
        keys = [{**key.to_jwk(), "kid": key.thumbprint} for key in self.entry.keys]
        return {
            "issuer": self.entry.identifier,
            "jwks": {"keys": keys},
            "day_tables": {
                "v": FORMAT_VERSION,
                "name": self.name,
                "uri": self.entry.tables_url,
                "tz": self.entry.time_zone,
                key_periods.MEMBER: key_periods.periods_to_json(self.entry.periods),
                "authority": self.authority and self.authority.to_json(),
            },
        }


@dataclass(frozen=True)
class AuthorityProfile:
    name: str
    url: str
    parameters: AuthorityParameters
    roster: Roster | None = None  # For a threshold authority, of which `url` is one server.

    def to_json(self) -> dict[str, Any]:
        return {
            "v": FORMAT_VERSION,
            "authority": self.url,
            "name": self.name,
            "parameters": to_base64(self.parameters.to_bytes()),
            "fingerprint": self.parameters.fingerprint,
            **({"roster": self.roster.to_json()} if self.roster else {}),
        }

    @classmethod
    def read(cls, document: Fields) -> "AuthorityProfile":
        document.require_version(FORMAT_VERSION)
        url = normal_address(document.get("authority", str))
        parameters = AuthorityParameters(document.base64("parameters"))
        roster = None
        if "roster" in document:
            roster = Roster.read(document.nested("roster"), parameters)
            if url not in (server.url for server in roster.servers):
                raise wrong_roster(f"{url} is not on it")
        return cls(document.get("name", str)[:200], url, parameters, roster)


def _signing_keys(jwks: Fields) -> tuple[list[PublicKey], dict[str, KeyPeriod]]:
    """A key that is listed with its certificate ends with it."""
    keys, periods, why_not = [], {}, ""
    for jwk in jwks.list_of("keys", dict)[-MAX_KEYS:]:
        if jwk.get("use") not in ("sig", None):
            continue
        try:
            keys.append(key := PublicKey(jwk))
        except RefusedError as error:  # Keys of other kinds may stand beside those that we can use.
            why_not = f" {error.message}"
            continue
        with suppress(RefusedError):
            chain = Chain.read(Fields(jwk, "signing key"))
            if chain and chain.key.thumbprint == key.thumbprint:
                periods[key.thumbprint] = KeyPeriod(until=chain.certificates[0].not_valid_after_utc)
    if not keys:
        said = f"The issuer lists no key to sign with that Daykey reads.{why_not}"
        raise RefusedError("unsupported_issuer", said)
    return keys, periods


def _key_set(client: HttpClient, document: Fields) -> Fields:
    if uri := document.optional("jwks_uri", str):
        return client.document(uri)
    listed = document.raw.get("jwks")
    if isinstance(listed, list):  # Some leave out the object around the list.
        return Fields({"keys": listed}, "issuer's list of keys")
    if listed is None:
        raise RefusedError(
            "unsupported_issuer",
            f"The issuer's {ISSUER_DOCUMENT} document has neither 'jwks' nor 'jwks_uri', so its "
            "keys are not known. If it signs under a certificate, trust its root instead.",
        )
    return document.nested("jwks")


def fetch_issuer(
    address: str, private_networks: Networks | None = None, *, is_trusted: bool = False
) -> IssuerProfile:
    """With `is_trusted`, the address itself may be a private one."""
    with closing(HttpClient("issuer", private_networks, [address] * is_trusted)) as client:
        document = fetch_document(client, address, ISSUER_DOCUMENT, "issuer")
        keys, periods = _signing_keys(_key_set(client, document))
    entry = TrustedIssuer(identifier=document.get("issuer", str), keys=keys, periods=periods)
    if "day_tables" not in document:
        return IssuerProfile(urlsplit(entry.identifier).netloc, entry, None)
    tables = document.nested("day_tables")
    tables.require_version(FORMAT_VERSION)
    authority = AuthorityProfile.read(tables.nested("authority"))
    periods = key_periods.read_periods(tables)
    # A Daykey issuer signs with its last key alone. A renewed certificate may list it twice.
    for name in {key.thumbprint for key in keys} - {keys[-1].thumbprint}:
        periods[name] = replace(periods.get(name, ALWAYS), retired=True)
    zone = None
    with suppress(InputError):  # A zone that is newer than our tzdata must not stop the learning.
        zone = zone_named(tables.optional("tz", str) or "").key
    entry = replace(
        entry,
        tables_url=normal_address(tables.get("uri", str)),
        periods=periods,
        authority=authority.parameters.fingerprint,
        time_zone=zone,
    )
    return IssuerProfile(tables.get("name", str)[:200], entry, authority)


def refreshed(issuer: TrustedIssuer, *, now: datetime) -> TrustedIssuer:
    """The entry with the keys that the issuer has since retired or disowned. It adds no key.

    Call it on a schedule. A call for each check would tell the issuer of the check.
    """
    return learned(issuer, fetch_issuer(issuer.identifier).entry, now)


def fetch_authority(address: str, private_networks: Networks | None = None) -> AuthorityProfile:
    with closing(HttpClient("key authority", private_networks)) as client:
        document = fetch_document(client, address, AUTHORITY_DOCUMENT, "authority")
    return AuthorityProfile.read(document)
