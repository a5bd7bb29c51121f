"""The documents in which issuers and key authorities describe themselves."""

from contextlib import closing
from dataclasses import dataclass
from typing import Any

from revoc_lib.addresses import normal_address, well_known
from revoc_lib.encoding import Fields, to_base64
from revoc_lib.errors import RefusedError, malformed
from revoc_lib.hibe.parameters import AuthorityParameters
from revoc_lib.jose import PublicKey
from revoc_lib.transport import HttpClient
from revoc_lib.verification.trust import TrustedIssuer

FORMAT_VERSION = 1
ISSUER_DOCUMENT = "jwt-vc-issuer"
AUTHORITY_DOCUMENT = "daykey-authority"
_MAX_KEYS = 16


@dataclass(frozen=True)
class IssuerProfile:
    name: str
    entry: TrustedIssuer
    authority_url: str

    def to_json(self) -> dict[str, Any]:
        keys = [{**key.to_jwk(), "kid": key.thumbprint} for key in self.entry.keys]
        return {
            "issuer": self.entry.identifier,
            "jwks": {"keys": keys},
            "day_tables": {
                "v": FORMAT_VERSION,
                "name": self.name,
                "uri": self.entry.tables_url,
                "authority_uri": self.authority_url,
            },
        }


@dataclass(frozen=True)
class AuthorityProfile:
    name: str
    url: str
    parameters: AuthorityParameters

    def to_json(self) -> dict[str, Any]:
        return {
            "v": FORMAT_VERSION,
            "authority": self.url,
            "name": self.name,
            "parameters": to_base64(self.parameters.to_bytes()),
            "fingerprint": self.parameters.fingerprint,
        }


def fetch_document(peer: str, address: str, name: str, own_address_member: str) -> Fields:
    """A well-known document, which must name the address that it was asked for."""
    with closing(HttpClient(peer)) as client:
        document = client.json("GET", well_known(address, name))
    if (claimed := document.get(own_address_member, str)) != address:
        raise RefusedError(
            "wrong_address",
            f"The {peer} at {address} calls itself {claimed[:200]}. Use that address.",
        )
    return document


def fetch_issuer(address: str) -> IssuerProfile:
    document = fetch_document("issuer", address, ISSUER_DOCUMENT, "issuer")
    if "day_tables" not in document:
        raise RefusedError("unsupported_issuer", f"The issuer at {address} has no day tables.")
    tables = document.nested("day_tables")
    tables.require_version(FORMAT_VERSION)
    jwks = document.nested("jwks").list_of("keys", dict)
    if not 0 < len(jwks) <= _MAX_KEYS:
        raise malformed("issuer's description", f"it does not list 1 to {_MAX_KEYS} keys")
    entry = TrustedIssuer(
        identifier=address,
        keys=[PublicKey(jwk) for jwk in jwks],
        tables_url=normal_address(tables.get("uri", str)),
    )
    authority_url = normal_address(tables.get("authority_uri", str))
    return IssuerProfile(tables.get("name", str)[:200], entry, authority_url)


def fetch_authority(address: str) -> AuthorityProfile:
    document = fetch_document("key authority", address, AUTHORITY_DOCUMENT, "authority")
    document.require_version(FORMAT_VERSION)
    parameters = AuthorityParameters(document.base64("parameters"))
    return AuthorityProfile(document.get("name", str)[:200], address, parameters)
