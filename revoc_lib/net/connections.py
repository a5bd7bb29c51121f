"""Connections that refuse private addresses, and give up on a server that stalls.

It alone loads requests, which `HttpClient` puts off until its first request.
"""

import socket
from collections.abc import Iterable
from contextlib import suppress
from functools import lru_cache
from http.cookiejar import DefaultCookiePolicy
from typing import Any
from urllib.parse import urlsplit

import requests
import urllib3
from requests.adapters import HTTPAdapter
from urllib3 import HTTPConnectionPool, HTTPSConnectionPool
from urllib3.connection import HTTPConnection, HTTPSConnection

from revoc_lib.net.answers import Answer, HungUpError, unreachable
from revoc_lib.net.deadlines import Deadline
from revoc_lib.net.private_networks import Networks, allowed_addresses
from revoc_lib.values.addresses import is_loopback
from revoc_lib.values.errors import UnavailableError
from revoc_lib.verification.fetching.sources import UNREACHABLE

_CONNECT_SECONDS = 5
_SILENCE_SECONDS = 20
_KEPT_REQUESTS = 32


def _connect(host: str, port: int, timeout: Any, private_networks: Networks) -> socket.socket:
    """To the very address that was checked, so that a second DNS answer cannot differ."""
    allowed = allowed_addresses(host, port, private_networks)
    for address in allowed[:-1]:
        with suppress(OSError):
            return socket.create_connection((address, port), timeout)
    return socket.create_connection((allowed[-1], port), timeout)


def _guarded_adapter(private_networks: Networks | None) -> HTTPAdapter:
    """With None, every address is allowed."""

    class Plain(HTTPConnection):
        def _new_conn(self) -> socket.socket:
            if private_networks is None:
                return super()._new_conn()
            sock = _connect(self.host, self.port, self.timeout, private_networks)
            # As urllib3 does. Or a body waits some 40 ms for its headers to be acknowledged.
            sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            return sock

        def getresponse(self) -> Any:
            Deadline.current.get().watch(self.sock)
            return super().getresponse()

    class Secure(Plain, HTTPSConnection):
        pass

    adapter = HTTPAdapter()
    adapter.poolmanager.pool_classes_by_scheme = {
        "http": type("Pool", (HTTPConnectionPool,), {"ConnectionCls": Plain}),
        "https": type("Pool", (HTTPSConnectionPool,), {"ConnectionCls": Secure}),
    }
    return adapter


class Session(requests.Session):
    """Keeps no cookie, and follows no redirect."""

    def __init__(
        self, private_networks: Networks | None, trusted: Iterable[str], ca_bundle: str | None
    ) -> None:
        super().__init__()
        self.cookies.set_policy(DefaultCookiePolicy(allowed_domains=[]))
        self.trust_env = private_networks is None
        self.verify = ca_bundle or True
        self._plain_get = lru_cache(_KEPT_REQUESTS)(
            lambda url: self.prepare_request(requests.Request("GET", url))
        )
        adapter = _guarded_adapter(private_networks)
        for scheme in ("http://", "https://"):
            self.mount(scheme, adapter)
        unrestricted = _guarded_adapter(None)
        for address in map(urlsplit, trusted):
            self.mount(f"{address.scheme}://{address.netloc}/", unrestricted)

    def get_redirect_target(self, resp: requests.Response) -> None:
        """Even when told not to follow one, requests would read a redirect's body without bound."""

    def _response(self, method: str, url: str, options: dict[str, Any]) -> requests.Response:
        timeout = _CONNECT_SECONDS, _SILENCE_SECONDS
        if method == "GET" and not options and not self.trust_env:
            # Every check asks for today's head, and a session would prepare it anew each time.
            request = self._plain_get(url)
            adapter = self.get_adapter(request.url or "")
            return adapter.send(request, stream=True, timeout=timeout, verify=self.verify or True)
        host = urlsplit(url).hostname or ""
        return self.request(
            method,
            url,
            stream=True,
            allow_redirects=False,
            timeout=timeout,
            proxies={"no_proxy": host} if is_loopback(host) else None,
            **options,
        )

    def answer(
        self, method: str, url: str, who: str, max_bytes: int, seconds: float, **options: Any
    ) -> Answer:
        slow = UnavailableError(UNREACHABLE, f"{who} answers too slowly. Try again later.")
        deadline = Deadline(seconds)
        try:
            with deadline, self._response(method, url, options) as response:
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
            raise unreachable(
                who, HungUpError if _is_hang_up(error) else UnavailableError
            ) from error
        if deadline.has_passed:  # What has come so far may be cut short.
            raise slow
        location = response.headers["Location"] if response.is_redirect else None
        return Answer(response.status_code, body, location)


def _read(response: requests.Response, max_bytes: int, who: str, deadline: Deadline) -> bytes:
    body = bytearray()
    while not deadline.has_passed and (chunk := response.raw.read1(65536, decode_content=True)):
        body += chunk
        if len(body) > max_bytes:
            raise UnavailableError("too_large", f"{who} sent more than {max_bytes} bytes.")
    return bytes(body)


def _is_hang_up(error: Exception) -> bool:
    reasons = error.args if isinstance(error, requests.ConnectionError) else ()
    return any(isinstance(reason, urllib3.exceptions.ProtocolError) for reason in reasons)
