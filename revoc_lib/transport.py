"""HTTP with bounds on size and time, and errors in plain words."""

import time
from dataclasses import dataclass
from http.cookiejar import DefaultCookiePolicy
from typing import Any

import requests
import urllib3

from revoc_lib.addresses import is_loopback, secure_url
from revoc_lib.encoding import Fields
from revoc_lib.errors import RefusedError, UnavailableError
from revoc_lib.verification.fetching import UNREACHABLE

MAX_JSON_BYTES = 512 * 1024
_CONNECT_SECONDS = 5
_SILENCE_SECONDS = 20
_TOTAL_SECONDS = 60


@dataclass(frozen=True)
class Answer:
    status: int
    body: bytes


class HttpClient:
    """Follows no redirect and keeps no cookie. `peer` names the other side in messages."""

    def __init__(self, peer: str) -> None:
        self._peer = peer
        self._session = requests.Session()
        self._session.cookies.set_policy(DefaultCookiePolicy(allowed_domains=[]))

    def close(self) -> None:
        self._session.close()

    def request(self, method: str, url: str, max_bytes: int, **options: Any) -> Answer:
        parts = secure_url(url)
        who = f"The {self._peer} at {parts.netloc}"
        host = parts.hostname or ""
        try:
            with self._session.request(
                method,
                url,
                stream=True,
                allow_redirects=False,
                timeout=(_CONNECT_SECONDS, _SILENCE_SECONDS),
                proxies={"no_proxy": host} if is_loopback(host) else None,
                **options,
            ) as response:
                return Answer(response.status_code, _read(response, max_bytes, who))
        except requests.exceptions.SSLError as error:
            raise UnavailableError(
                UNREACHABLE,
                f"{who} has no TLS certificate that this machine trusts. "
                "For a private CA, name its file in REQUESTS_CA_BUNDLE.",
            ) from error
        except (OSError, urllib3.exceptions.HTTPError) as error:
            raise UnavailableError(
                UNREACHABLE, f"{who} cannot be reached. Check the connection and try again."
            ) from error

    def json(self, method: str, url: str, **options: Any) -> Fields:
        """The JSON object of a success. An OAuth-style error is raised under its own code."""
        answer = self.request(method, url, MAX_JSON_BYTES, **options)
        what = f"answer of the {self._peer}"
        try:
            body = Fields.from_json(answer.body, what)
        except RefusedError:
            body = None
        if body and answer.status == 200:
            return body
        if body and "error" in body:
            kind = RefusedError if answer.status in (400, 401, 403) else UnavailableError
            code = body.get("error", str)[:60]
            said = (body.optional("error_description", str) or code)[:300]
            raise kind(code, f"The {self._peer} answered: {said}")
        raise UnavailableError(
            "unexpected_answer",
            f"{secure_url(url).netloc} does not answer as a Daykey {self._peer} does "
            f"(HTTP {answer.status}). Check the address, or try again later.",
        )


def _read(response: requests.Response, max_bytes: int, who: str) -> bytes:
    deadline = time.monotonic() + _TOTAL_SECONDS
    body = bytearray()
    # read1 returns what has arrived, so a server that trickles bytes still meets the deadline.
    while chunk := response.raw.read1(64 * 1024, decode_content=True):
        body += chunk
        if len(body) > max_bytes:
            raise UnavailableError("too_large", f"{who} sent more than {max_bytes} bytes.")
        if time.monotonic() > deadline:
            raise UnavailableError(UNREACHABLE, f"{who} answers too slowly. Try again later.")
    return bytes(body)


class HttpTables:
    """A `TableSource` that fetches from the issuer's web server."""

    def __init__(self) -> None:
        self._client = HttpClient("issuer")

    def fetch(self, url: str, max_bytes: int) -> bytes:
        answer = self._client.request("GET", url, max_bytes)
        if answer.status == 404:
            raise UnavailableError(
                "not_found", "The issuer has not published this day's tables. Try again later."
            )
        if answer.status != 200:
            raise UnavailableError(
                "unexpected_answer",
                f"The issuer's server answered with HTTP {answer.status}. Try again later.",
            )
        return answer.body

    def close(self) -> None:
        self._client.close()
