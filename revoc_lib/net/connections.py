"""Connections that refuse private addresses, and give up on a server that stalls."""

import socket
from collections.abc import Iterable, Sequence
from contextlib import suppress
from contextvars import ContextVar
from ipaddress import IPv4Address, IPv4Network, IPv6Address, IPv6Network, ip_address, ip_network
from threading import Timer
from typing import Any, TypeAlias

from requests.adapters import HTTPAdapter
from urllib3 import HTTPConnectionPool, HTTPSConnectionPool
from urllib3.connection import HTTPConnection, HTTPSConnection

from revoc_lib.values.errors import InputError, RefusedError

Networks: TypeAlias = Sequence[IPv4Network | IPv6Network]

_NAT64 = IPv6Network("64:ff9b::/96")


def parse_networks(texts: Iterable[str]) -> Networks:
    try:
        return [ip_network(text) for text in texts]
    except ValueError as error:
        raise InputError(
            "bad_address", f"Write each private network as in 10.1.0.0/16 ({error})."
        ) from error


def is_allowed(text: str, private_networks: Networks) -> bool:
    address = ip_address(text)
    if isinstance(address, IPv6Address):  # Several forms carry an IPv4 address inside.
        translated = IPv4Address(address.packed[12:]) if address in _NAT64 else None
        address = address.ipv4_mapped or address.sixtofour or translated or address
    is_special = address.is_multicast or address.is_reserved
    is_site_local = isinstance(address, IPv6Address) and address.is_site_local
    is_public = address.is_global and not is_special and not is_site_local
    return is_public or any(address in network for network in private_networks)


def allowed_addresses(host: str, port: int | None, private_networks: Networks) -> list[str]:
    found = [str(info[4][0]) for info in socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)]
    allowed = [address for address in found if is_allowed(address, private_networks)][:4]
    if not allowed:
        raise RefusedError(
            "private_address",
            f"{host} is a private address, so it was not contacted. "
            "Whoever runs this service can allow it in the setting private_networks.",
        )
    return allowed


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


def guarded_adapter(private_networks: Networks | None) -> HTTPAdapter:
    """With None, every address is allowed."""

    class Plain(HTTPConnection):
        def _new_conn(self) -> socket.socket:
            if private_networks is None:
                return super()._new_conn()
            return _connect(self.host, self.port, self.timeout, private_networks)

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
