"""The public side of a threshold authority: its servers, and checking and joining their keys."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import prod
from typing import Any

from revoc_lib.hibe.curve.interface import ORDER, Point
from revoc_lib.hibe.keys import RootKey, Row
from revoc_lib.hibe.parameters import AuthorityParameters, Scheme, scheme_of
from revoc_lib.values.addresses import normal_address
from revoc_lib.values.days import FIRST_DAY, ROOT, Block
from revoc_lib.values.encoding import Fields, label, to_base64, to_cbor
from revoc_lib.values.errors import InputError, RefusedError

MAX_SERVERS = 16
ENDORSED_BLOCK = Block.of_day(FIRST_DAY)


@dataclass(frozen=True)
class Server:
    number: int  # From 1: where the sharing polynomials were evaluated.
    url: str
    public_share: AuthorityParameters


@dataclass(frozen=True)
class Roster:
    parameters: AuthorityParameters
    threshold: int
    servers: Sequence[Server]
    # The dealer's signature: a day key for the identity that is the roster's hash. It ties the
    # roster to the fingerprint, so neither a server nor an issuer can change it.
    endorsement: bytes

    def to_json(self) -> dict[str, Any]:
        return {
            "threshold": self.threshold,
            "servers": [
                {"url": server.url, "public_share": to_base64(server.public_share.to_bytes())}
                for server in self.servers
            ],
            "endorsement": to_base64(self.endorsement),
        }

    @classmethod
    def read(cls, document: Fields, parameters: AuthorityParameters) -> "Roster":
        """Raises unless the authority with these parameters dealt just this roster."""
        listed = [Fields(item, "list of key servers") for item in document.list_of("servers", dict)]
        threshold = document.get("threshold", int)
        try:
            urls = checked_plan(threshold, [item.get("url", str) for item in listed])
        except InputError as error:
            raise wrong_roster("its threshold or its addresses are impossible") from error
        servers = [
            Server(number, url, AuthorityParameters(item.base64("public_share")))
            for number, (url, item) in enumerate(zip(urls, listed, strict=True), start=1)
        ]
        roster = cls(parameters, threshold, servers, document.base64("endorsement"))
        if not roster._shares_fit():
            raise wrong_roster("its public shares do not add up to the authority's parameters")
        endorsement = Row.from_bytes(scheme_of(parameters), ENDORSED_BLOCK, roster.endorsement)
        if not endorsement.is_key_for(roster.identity):
            raise wrong_roster("it is not the one that was dealt")
        return roster

    @property
    def identity(self) -> int:
        """Under a label of its own, so that no holder can ask for this identity's key."""
        servers = [[server.url, server.public_share.to_bytes()] for server in self.servers]
        content = to_cbor([self.parameters.to_bytes(), self.threshold, servers])
        return int.from_bytes(hashlib.sha512(label("roster") + content).digest()) % ORDER

    def checked_partial_key(self, server: Server, data: bytes, holder: int) -> RootKey:
        """The usual key check, with the server's public share on the whole authority's bases."""
        whole = scheme_of(self.parameters)
        scheme = Scheme(whole.curve, _points(server.public_share), whole.digest)
        key = RootKey.from_bytes(scheme, data)
        key.check(holder)
        return key

    def combine(self, partial_keys: Mapping[int, RootKey]) -> RootKey:
        """From checked keys by server number. Fewer than the threshold give a useless key."""
        scheme = scheme_of(self.parameters)
        numbers = list(partial_keys)[: self.threshold]
        weights = lagrange_weights(numbers)

        def joined(rows: Sequence[Row]) -> Row:
            columns = zip(*(row.points for row in rows), strict=True)
            return Row(scheme, ROOT, tuple(scheme.curve.g2.combine(c, weights) for c in columns))

        rows = [(partial_keys[n].key, *partial_keys[n].blinding) for n in numbers]
        key, first, second = map(joined, zip(*rows, strict=True))
        return RootKey(key, (first, second))

    def _shares_fit(self) -> bool:
        """The parameters and t - 1 shares fix the polynomials. The others must be on them."""
        g1 = scheme_of(self.parameters).curve.g1
        expected = list(map(g1.encode, _points(self.parameters)))
        for last in self.servers[self.threshold - 1 :]:
            chosen = [*self.servers[: self.threshold - 1], last]
            weights = lagrange_weights([server.number for server in chosen])
            columns = zip(*(_points(server.public_share) for server in chosen), strict=True)
            if [g1.encode(g1.combine(column, weights)) for column in columns] != expected:
                return False
        return True


def _points(parameters: AuthorityParameters) -> list[Point]:
    scheme = scheme_of(parameters)
    return [scheme.a, scheme.y, scheme.z0, *scheme.levels]


def lagrange_weights(numbers: Sequence[int]) -> list[int]:
    """What to multiply a polynomial's values at these numbers by, to add up to its value at 0."""
    return [
        prod(other * pow(other - own, -1, ORDER) for other in numbers if other != own) % ORDER
        for own in numbers
    ]


def checked_plan(threshold: int, urls: Sequence[str]) -> list[str]:
    """The servers' addresses, each in its one spelling."""
    if not 2 <= len(urls) <= MAX_SERVERS:
        raise InputError(
            "bad_threshold", f"A shared authority has 2 to {MAX_SERVERS} servers, not {len(urls)}."
        )
    if not 2 <= threshold <= len(urls):
        why = "one server alone could make keys" if threshold < 2 else "nobody could get a key"
        raise InputError(
            "bad_threshold",
            f"With a threshold of {threshold} and {len(urls)} servers, {why}. "
            "Choose at least 2, and at most the number of servers.",
        )
    addresses = [normal_address(url) for url in urls]
    if twice := [address for address in addresses if addresses.count(address) > 1]:
        raise InputError(
            "duplicate_server", f"{twice[0]} is named twice. Each share needs a server of its own."
        )
    return addresses


def wrong_roster(why: str) -> RefusedError:
    return RefusedError(
        "wrong_roster",
        f"The list of the key authority's servers cannot be trusted: {why}. "
        "Tell whoever runs the authority.",
    )
