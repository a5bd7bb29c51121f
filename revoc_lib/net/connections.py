"""Connections that refuse private addresses, and give up on a server that stalls.

It alone loads requests, which `HttpClient` puts off until its first request.
"""

import socket
from collections.abc import Iterable
from contextlib import suppress
from contextvars import ContextVar
from http.cookiejar import DefaultCookiePolicy
from threading import Timer
from typing import Any
from urllib.parse import urlsplit

import requests
import urllib3
from requests.adapters import HTTPAdapter
from urllib3 import HTTPConnectionPool, HTTPSConnectionPool
from urllib3.connection import HTTPConnection, HTTPSConnection

from revoc_lib.net.answers import Answer, HungUpError, unreachable
from revoc_lib.net.private_networks import Networks, allowed_addresses
from revoc_lib.values.addresses import is_loopback
from revoc_lib.values.errors import UnavailableError
from revoc_lib.verification.fetching.sources import UNREACHABLE

_CONNECT_SECONDS = 5
_SILENCE_SECONDS = 20


def _connect(host: str, port: int, timeout: Any, private_networks: Networks) -> socket.socket:
    """To the very address that was checked, so that a second DNS answer cannot differ."""
    allowed = allowed_addresses(host, port, private_networks)
    for address in allowed[:-1]:
        with suppress(OSError):
            return socket.create_connection((address, port), timeout)
    return socket.create_connection((allowed[-1], port), timeout)


class Deadline:
    """Hangs up on this thread's request. A socket's own timeout starts again with each byte."""

    current: ContextVar["Deadline"] = ContextVar("deadline")

    def __init__(self, seconds: float) -> None:
        self.has_passed = False
        self._socket: socket.socket | None = None
        self._timer = Timer(seconds, self._pass)
        self._timer.daemon = True

    def __enter__(self) -> "Deadline":
        self.current.set(self)
        self._timer.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._timer.cancel()

    def watch(self, sock: socket.socket | None) -> None:
        self._socket = sock
        if self.has_passed:
            self._pass()

    def _pass(self) -> None:
        self.has_passed = True
        if self._socket is not None:
            with suppress(OSError):
                socket.socket.shutdown(self._socket, socket.SHUT_RDWR)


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
        adapter = _guarded_adapter(private_networks)
        for scheme in ("http://", "https://"):
            self.mount(scheme, adapter)
        unrestricted = _guarded_adapter(None)
        for address in map(urlsplit, trusted):
            self.mount(f"{address.scheme}://{address.netloc}/", unrestricted)

    def get_redirect_target(self, resp: requests.Response) -> None:
        """Even when told not to follow one, requests would read a redirect's body without bound."""

    def answer(
        self, method: str, url: str, who: str, max_bytes: int, seconds: float, **options: Any
    ) -> Answer:
        host = urlsplit(url).hostname or ""
        slow = UnavailableError(UNREACHABLE, f"{who} answers too slowly. Try again later.")
        deadline = Deadline(seconds)
        try:
            with (
                deadline,
                self.request(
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
