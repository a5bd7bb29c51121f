"""HTTP with bounds on size and time, and errors in plain words."""

import codecs
import os
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from http.cookiejar import DefaultCookiePolicy
from typing import Any
from urllib.parse import urljoin, urlsplit

import requests
import urllib3

from revoc_lib.credentials import status_lists
from revoc_lib.net.connections import (
    Deadline,
    Networks,
    allowed_addresses,
    guarded_adapter,
    parse_networks,
)
from revoc_lib.values.addresses import is_loopback, secure_url, web_url
from revoc_lib.values.encoding import Fields
from revoc_lib.values.errors import RefusedError, UnavailableError
from revoc_lib.verification.fetching.sources import UNREACHABLE

MAX_JSON_BYTES = 512 * 1024
TOTAL_SECONDS = 60.0
_MOST_REDIRECTS = 3
_CONNECT_SECONDS = 5
_SILENCE_SECONDS = 20


@dataclass(frozen=True)
class Answer:
    status: int
    body: bytes
    location: str | None

    @property
    def is_success(self) -> bool:
        return 200 <= self.status < 300

    @property
    def is_object(self) -> bool:
        """Whether it sets out to be a JSON object."""
        return self.body.removeprefix(codecs.BOM_UTF8).lstrip().startswith(b"{")

    @property
    def summary(self) -> str:
        """For a message about an answer that should have been a JSON object."""
        if not self.is_success:
            return f"HTTP {self.status}"
        is_token = re.match(rb"eyJ[\w-]*\.", self.body)
        return "a signed or encrypted token, and no JSON" if is_token else "no JSON object"


class _Session(requests.Session):
    def get_redirect_target(self, resp: requests.Response) -> None:
        """Even when told not to follow one, requests would read a redirect's body without bound."""


class HttpClient:
    """Keeps no cookie. `peer` names the other side in messages.

    With `private_networks`, it reaches only those, public addresses and the hosts of the `trusted`
    addresses, and uses no proxy. `allow_plain_http` lets a GET go unencrypted, for what is
    public and signed, such as a certificate revocation list.
    """

    def __init__(
        self,
        peer: str,
        private_networks: Networks | None = None,
        trusted: Iterable[str] = (),
        allow_plain_http: bool = False,
    ) -> None:
        self.peer = peer
        self._allows_plain_http = allow_plain_http
        self._private_networks = private_networks
        self._session = session = _Session()
        session.cookies.set_policy(DefaultCookiePolicy(allowed_domains=[]))
        session.trust_env = private_networks is None
        session.verify = os.environ.get("REQUESTS_CA_BUNDLE") or True
        adapter = guarded_adapter(private_networks)
        for scheme in ("http://", "https://"):
            session.mount(scheme, adapter)
        unrestricted = guarded_adapter(None)
        for address in map(urlsplit, trusted):
            session.mount(f"{address.scheme}://{address.netloc}/", unrestricted)

    def close(self) -> None:
        self._session.close()

    def require_allowed(self, url: str) -> None:
        """Refuses now, without connecting, an address that would be refused if not `trusted`."""
        parts = secure_url(url)
        if self._private_networks is not None:
            try:
                allowed_addresses(parts.hostname or "", parts.port, self._private_networks)
            except OSError as error:
                raise _unreachable(f"The {self.peer} at {parts.netloc}") from error

    def request(self, method: str, url: str, max_bytes: int, **options: Any) -> Answer:
        """Follows no redirect."""
        parts = web_url(url) if self._allows_plain_http and method == "GET" else secure_url(url)
        who = f"The {self.peer} at {parts.netloc}"
        host = parts.hostname or ""
        slow = UnavailableError(UNREACHABLE, f"{who} answers too slowly. Try again later.")
        deadline = Deadline(TOTAL_SECONDS)
        try:
            with (
                deadline,
                self._session.request(
                    method,
                    url,
                    stream=True,
                    allow_redirects=False,
                    timeout=(_CONNECT_SECONDS, _SILENCE_SECONDS),
                    proxies={"no_proxy": host} if is_loopback(host) else None,
                    **options,
                ) as response,
            ):
                body = _read(response, max_bytes, who, deadline)
        except requests.exceptions.SSLError as error:
            raise UnavailableError(
                UNREACHABLE,
                f"{who} has no TLS certificate that this machine trusts. "
                "For a private CA, name its file in REQUESTS_CA_BUNDLE.",
            ) from error
        except (OSError, urllib3.exceptions.HTTPError) as error:
            if deadline.has_passed:
                raise slow from None
            raise _unreachable(who) from error
        if deadline.has_passed:  # What has come so far may be cut short.
            raise slow
        location = response.headers["Location"] if response.is_redirect else None
        return Answer(response.status_code, body, location)

    def follow(self, url: str, max_bytes: int, accept: str) -> Answer:
        """A GET that follows a few redirects. Each address meets the same rules as the first."""
        for _ in range(1 + _MOST_REDIRECTS):
            answer = self.request("GET", url, max_bytes, headers={"Accept": accept})
            if answer.location is None:
                break
            try:
                url = urljoin(url, answer.location)
            except ValueError:
                break
        return answer

    def document(self, url: str) -> Fields:
        return self.object_in(self.follow(url, MAX_JSON_BYTES, "application/json"), url)

    def json(self, method: str, url: str, **options: Any) -> Fields:
        return self.object_in(self.request(method, url, MAX_JSON_BYTES, **options), url)

    def object_in(self, answer: Answer, url: str) -> Fields:
        """The JSON object of a success. An OAuth-style error is raised under its own code."""
        what = f"answer of the {self.peer}"
        if answer.is_success and answer.is_object:
            return Fields.from_json(answer.body, what)
        body = {}
        with suppress(RefusedError):
            body = Fields.from_json(answer.body, what).raw
        if isinstance(code := body.get("error"), str):
            kind = RefusedError if answer.status in (400, 401, 403) else UnavailableError
            said = str(body.get("error_description") or PLAIN_WORDS.get(code, code))
            raise kind(code[:60], f"The {self.peer} answered: {said[:300]}")
        may_pass = answer.status >= 500 or answer.status in (408, 429)
        raise UnavailableError(
            "unexpected_answer",
            f"{web_url(url).netloc} did not give the answer expected of the {self.peer} "
            f"({answer.summary}). "
            + ("Try again later." if may_pass else f"Check the address, or tell the {self.peer}."),
        )


def _unreachable(who: str) -> UnavailableError:
    return UnavailableError(
        UNREACHABLE, f"{who} cannot be reached. Check the connection and try again."
    )


PLAIN_WORDS = {
    "invalid_grant": "The offer is used or expired, or the transaction code is wrong.",
    "invalid_request": "It did not understand the request.",
    "invalid_client": "It serves only wallets that it knows.",
    "invalid_token": "The time to collect the credential has passed. Ask for a new offer.",
    "invalid_proof": "It did not accept this wallet's proof of its key.",
    "invalid_nonce": "That took too long. Try again.",
    "invalid_dpop_proof": "It demands DPoP, which this wallet does not have.",
    "unsupported_grant_type": "It does not take pre-authorized codes.",
    "invalid_encryption_parameters": "It demands encryption that this wallet does not have.",
    "unknown_credential_configuration": "It does not know the kind of credential that it offered.",
    "unknown_credential_identifier": "It does not know the credential that it named.",
    "credential_request_denied": "It will not issue this credential.",
}


def _read(response: requests.Response, max_bytes: int, who: str, deadline: Deadline) -> bytes:
    body = bytearray()
    while not deadline.has_passed and (chunk := response.raw.read1(65536, decode_content=True)):
        body += chunk
        if len(body) > max_bytes:
            raise UnavailableError("too_large", f"{who} sent more than {max_bytes} bytes.")
    return bytes(body)


def _body_of(answer: Answer, what: str) -> bytes:
    if answer.status == 404:
        raise UnavailableError(
            "not_found", f"The issuer has not published {what}. Try again later."
        )
    if not answer.is_success:
        raise UnavailableError(
            "unexpected_answer",
            f"The issuer's server answered with HTTP {answer.status}. Try again later.",
        )
    return answer.body


def _was_hung_up_on(error: UnavailableError) -> bool:
    """A server may close a kept connection just as a request goes out on it."""
    cause = error.__cause__
    reasons = cause.args if isinstance(cause, requests.ConnectionError) else ()
    return any(isinstance(reason, urllib3.exceptions.ProtocolError) for reason in reasons)


class HttpTables:
    """A `TableSource` that fetches from the issuer's web server.

    Given `private_networks`, such as ["10.0.0.0/8"] or [], it reaches no other private address,
    except on the hosts of the `trusted` addresses. Threads may share it.
    """

    _what = "this day's tables"

    def __init__(
        self, *, private_networks: Iterable[str] | None = None, trusted: Iterable[str] = ()
    ) -> None:
        allowed = None if private_networks is None else parse_networks(private_networks)
        self._client = HttpClient("issuer", allowed, trusted)

    def fetch(self, url: str, max_bytes: int) -> bytes:
        try:
            answer = self._ask(url, max_bytes)
        except UnavailableError as error:
            if not _was_hung_up_on(error):
                raise
            answer = self._ask(url, max_bytes)
        return _body_of(answer, self._what)

    def _ask(self, url: str, max_bytes: int) -> Answer:
        return self._client.request("GET", url, max_bytes)

    def close(self) -> None:
        self._client.close()


class HttpStatusLists(HttpTables):
    """The same for Token Status Lists, which are asked for by media type and may be redirected."""

    _what = "the status list"

    def _ask(self, url: str, max_bytes: int) -> Answer:
        return self._client.follow(url, max_bytes, status_lists.MEDIA_TYPE)
