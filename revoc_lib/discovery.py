"""The documents in which issuers and key authorities describe themselves."""

from contextlib import closing, suppress
from dataclasses import dataclass
from typing import Any
from urllib.parse import urlsplit

from revoc_lib.addresses import normal_address
from revoc_lib.connections import Networks
from revoc_lib.encoding import Fields, to_base64
from revoc_lib.errors import RefusedError
from revoc_lib.hibe.parameters import AuthorityParameters
from revoc_lib.hibe.roster import Roster, wrong_roster
from revoc_lib.jose import PublicKey
from revoc_lib.transport import HttpClient
from revoc_lib.verification.trust import TrustedIssuer
from revoc_lib.well_known import fetch_document

FORMAT_VERSION = 1
ISSUER_DOCUMENT = "jwt-vc-issuer"
AUTHORITY_DOCUMENT = "daykey-authority"
MAX_KEYS = 64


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


def _signing_keys(jwks: Fields) -> list[PublicKey]:
    keys = []
    for jwk in jwks.list_of("keys", dict)[-MAX_KEYS:]:
        with suppress(RefusedError):  # Keys of other kinds may stand beside those that we can use.
            if jwk.get("use", "sig") == "sig":
                keys.append(PublicKey(jwk))
    if not keys:
        raise RefusedError("unsupported_issuer", "The issuer lists no P-256 key to sign with.")
    return keys


def fetch_issuer(address: str, private_networks: Networks | None = None) -> IssuerProfile:
    with closing(HttpClient("issuer", private_networks)) as client:
        document = fetch_document(client, address, ISSUER_DOCUMENT, "issuer")
        uri = document.optional("jwks_uri", str)
        keys = _signing_keys(client.document(uri) if uri else document.nested("jwks"))
    identifier = document.get("issuer", str)
    if "day_tables" not in document:
        entry = TrustedIssuer(identifier=identifier, keys=keys)
        return IssuerProfile(urlsplit(identifier).netloc, entry, None)
    tables = document.nested("day_tables")
    tables.require_version(FORMAT_VERSION)
    tables_url = normal_address(tables.get("uri", str))
    return IssuerProfile(
        tables.get("name", str)[:200],
        TrustedIssuer(identifier=identifier, keys=keys, tables_url=tables_url),
        AuthorityProfile.read(tables.nested("authority")),
    )


def fetch_authority(address: str, private_networks: Networks | None = None) -> AuthorityProfile:
    with closing(HttpClient("key authority", private_networks)) as client:
        document = fetch_document(client, address, AUTHORITY_DOCUMENT, "authority")
    return AuthorityProfile.read(document)
