"""HTTP with bounds on size and time, and errors in plain words."""

import os
from collections.abc import Iterable
from contextlib import suppress
from threading import Lock
from typing import TYPE_CHECKING, Any
from urllib.parse import urljoin

from revoc_lib.credentials import status_lists
from revoc_lib.net.answers import Answer, HungUpError, unreachable
from revoc_lib.net.private_networks import Networks, allowed_addresses, parse_networks
from revoc_lib.net.sharing import SharedRequests
from revoc_lib.values.addresses import secure_url, web_url
from revoc_lib.values.encoding import Fields
from revoc_lib.values.errors import RefusedError, UnavailableError

if TYPE_CHECKING:
    from revoc_lib.net.connections import Session

MAX_JSON_BYTES = 512 * 1024
TOTAL_SECONDS = 60.0
_MOST_REDIRECTS = 3
_NOT_IN_THAT_FORM = (400, 404, 406, 415)
_OPENING = Lock()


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
        self._ca_bundle = os.environ.get("REQUESTS_CA_BUNDLE")
        self._trusted = list(trusted)
        self._session: Session | None = None

    def __getstate__(self) -> dict[str, Any]:
        """A copy opens its own session, since a copied one would have lost its guard."""
        return {**vars(self), "_session": None}

    def _opened(self) -> "Session":
        from revoc_lib.net.connections import Session

        with _OPENING:
            if self._session is None:
                self._session = Session(self._private_networks, self._trusted, self._ca_bundle)
            return self._session

    def close(self) -> None:
        if self._session is not None:
            self._session.close()

    def require_allowed(self, url: str) -> None:
        """Refuses now, without connecting, an address that would be refused if not `trusted`."""
        parts = secure_url(url)
        if self._private_networks is not None:
            try:
                allowed_addresses(parts.hostname or "", parts.port, self._private_networks)
            except OSError as error:
                raise unreachable(f"The {self.peer} at {parts.netloc}") from error

    def request(self, method: str, url: str, max_bytes: int, **options: Any) -> Answer:
        """Follows no redirect."""
        parts = web_url(url) if self._allows_plain_http and method == "GET" else secure_url(url)
        who = f"The {self.peer} at {parts.netloc}"
        return self._opened().answer(method, url, who, max_bytes, TOTAL_SECONDS, **options)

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
        self._shared = SharedRequests()

    def fetch(self, url: str, max_bytes: int) -> bytes:
        return self._shared.answer((url, max_bytes), lambda: self._fetch(url, max_bytes))

    def _fetch(self, url: str, max_bytes: int) -> bytes:
        try:
            answer = self._ask(url, max_bytes)
        except HungUpError:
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
        """One type at a time, since some servers compare the whole header."""
        answer = self._client.follow(url, max_bytes, status_lists.MEDIA_TYPE)
        if answer.status in _NOT_IN_THAT_FORM:
            return self._client.follow(url, max_bytes, status_lists.CWT_MEDIA_TYPE)
        return answer
