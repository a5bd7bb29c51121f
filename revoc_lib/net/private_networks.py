"""Which addresses a stranger's link may lead to."""

import socket
from collections.abc import Iterable, Sequence
from ipaddress import IPv4Address, IPv4Network, IPv6Address, IPv6Network, ip_address, ip_network
from typing import TypeAlias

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
