"""The web addresses that name issuers, authorities and verifiers."""

import ipaddress
import re
from functools import lru_cache
from urllib.parse import SplitResult, urlsplit

from revoc_lib.values.encoding import Fields, quoted
from revoc_lib.values.errors import InputError, RefusedError

MAX_LENGTH = 2000
_DEFAULT_PORTS = {"http": 80, "https": 443}
# No backslash, space or user name, so that every URL parser agrees on the host.
_PLAIN_URL = re.compile(
    r"https?://([a-z0-9_-]{1,63}(\.[a-z0-9_-]{1,63})*\.?|\[[0-9a-f:.]+\])(:[0-9]+)?([/?#][!-~]*)?",
    re.IGNORECASE | re.ASCII,
)


@lru_cache(maxsize=64)
def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def web_url(url: str, *, field: str | None = None) -> SplitResult:
    """Split an HTTP or HTTPS address."""
    if url[:4].lower() == "did:":
        raise InputError(
            "bad_address",
            f"{quoted(url)} is a DID, and Daykey does not look DIDs up. "
            "It needs a web address, such as https://service.example.",
            field=field,
        )
    try:
        parts = urlsplit(url)
        is_plain = len(url) <= MAX_LENGTH and _PLAIN_URL.fullmatch(url) and parts.port != 0
    except ValueError:
        is_plain = False
    if not is_plain:
        raise InputError(
            "bad_address",
            "That is not a web address. Give one such as https://service.example.",
            field=field,
        )
    return parts


def secure_url(url: str, *, field: str | None = None) -> SplitResult:
    """Split an HTTPS address. Plain HTTP passes for loopback only."""
    parts = web_url(url, field=field)
    if parts.scheme == "http" and not is_loopback(parts.hostname or ""):
        raise InputError(
            "insecure_address",
            f"http://{parts.netloc} is not encrypted. Use https, unless it is this machine.",
            field=field,
        )
    return parts


def address_in(fields: Fields, name: str, whose: str) -> str:
    """An HTTPS address that someone else wrote. A fault in it is theirs, and not the user's."""
    url = fields.get(name, str)
    try:
        secure_url(url)
    except InputError as error:
        found = "a DID" if url.startswith("did:") else "something else"
        found = "not encrypted" if error.code == "insecure_address" else found
        raise RefusedError(
            error.code, f"The {whose}'s '{name}' is {found}, where Daykey needs an https address."
        ) from error
    return url


def normal_address(url: str, *, field: str | None = None) -> str:
    """One spelling for a service's address: lower-case host, no default port, no last slash."""
    parts = secure_url(url.strip(), field=field)
    if parts.query or parts.fragment:
        raise InputError(
            "bad_address", "A service's address has no ? or # part. Leave it out.", field=field
        )
    host = parts.netloc.lower().removesuffix(f":{_DEFAULT_PORTS[parts.scheme]}")
    return f"{parts.scheme}://{host}{parts.path.rstrip('/')}"


def audience_named(verifier: str, *, field: str | None = None) -> str:
    """A verifier's address in its one spelling, or its OpenID4VP client identifier as it is."""
    is_client_id = verifier.startswith(("x509_hash:", "x509_san_dns:", "redirect_uri:"))
    return verifier if is_client_id else normal_address(verifier, field=field)


def well_known(address: str, name: str) -> str:
    """RFC 8615: the well-known part goes between the host and the path."""
    parts = secure_url(address)
    return f"{parts.scheme}://{parts.netloc}/.well-known/{name}{parts.path.rstrip('/')}"
