"""Shamir shares of all the master secrets: dealing them, and what one server holds."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from revoc_lib.hibe.authority import (
    Authority,
    decode_scalars,
    encode_scalars,
    make_root_key,
    public_half,
)
from revoc_lib.hibe.curve.interface import ORDER, random_scalar
from revoc_lib.hibe.parameters import AuthorityParameters, holder_identity, scheme_of
from revoc_lib.hibe.roster import ENDORSED_BLOCK, Roster, Server, checked_plan
from revoc_lib.values.encoding import Fields, to_base64, to_json
from revoc_lib.values.errors import malformed

FORMAT_VERSION = 1
_WHAT = "share of the key authority"


@dataclass(frozen=True)
class KeyShare:
    roster: Roster
    server: Server
    scalars: Sequence[int] = field(repr=False)

    @property
    def parameters(self) -> AuthorityParameters:
        return self.roster.parameters

    def issue_key(self, thumbprint: str) -> bytes:
        """A partial key. Give it only to someone who proved that the holder key is theirs."""
        holder = holder_identity(thumbprint)
        return make_root_key(scheme_of(self.parameters), self.scalars, holder).to_bytes()

    def to_bytes(self) -> bytes:
        return to_json(
            {
                "v": FORMAT_VERSION,
                "number": self.server.number,
                "secret": to_base64(encode_scalars(self.scalars)),
                "parameters": to_base64(self.parameters.to_bytes()),
                "roster": self.roster.to_json(),
            }
        )

    @classmethod
    def from_bytes(cls, data: bytes) -> "KeyShare":
        stored = Fields.from_json(data, _WHAT)
        stored.require_version(FORMAT_VERSION)
        parameters = AuthorityParameters(stored.base64("parameters"))
        roster = Roster.read(stored.nested("roster"), parameters)
        server = roster.servers[stored.integer("number", 1, len(roster.servers)) - 1]
        scalars = decode_scalars(stored.base64("secret"), _WHAT)
        # An honest server with a damaged file would otherwise be named as a liar.
        if public_half(scalars).to_bytes() != server.public_share.to_bytes():
            raise malformed(_WHAT, "its secret does not fit its public share")
        return cls(roster, server, scalars)


def deal(whole: Authority, threshold: int, urls: Sequence[str]) -> list[KeyShare]:
    """One share for each address. The caller then forgets `whole`."""
    addresses = checked_plan(threshold, urls)
    master = decode_scalars(whole.to_bytes(), "authority's master secret")
    # All of them are shared, since y, the zi and any one holder's key would give away aQ.
    polynomials = [[secret, *(random_scalar() for _ in range(threshold - 1))] for secret in master]
    servers, dealt = [], []
    for number, url in enumerate(addresses, start=1):
        dealt.append([_value_at(number, polynomial) for polynomial in polynomials])
        servers.append(Server(number, url, public_half(dealt[-1])))
    draft = Roster(whole.parameters, threshold, servers, b"")
    key = make_root_key(scheme_of(whole.parameters), master, draft.identity)
    roster = replace(draft, endorsement=key.delegate(ENDORSED_BLOCK).to_bytes())
    return [KeyShare(roster, *pair) for pair in zip(servers, dealt, strict=True)]


def _value_at(number: int, coefficients: Sequence[int]) -> int:
    return sum(c * pow(number, power, ORDER) for power, c in enumerate(coefficients)) % ORDER
