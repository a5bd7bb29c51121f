"""What a verifier requires, as one value."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from functools import cached_property

from revoc_lib.hibe.parameters import AuthorityParameters
from revoc_lib.trust.certificates import TrustAnchor
from revoc_lib.trust.jose import PublicKey
from revoc_lib.trust.key_periods import KeyPeriod, as_of
from revoc_lib.trust.revocation_lists import RevocationList


@dataclass(frozen=True, kw_only=True)
class Scope:
    """What an issuer or a root is trusted for. `types` are `vct` values, and None is any.

    With `require_status`, a credential must carry a status unless its type is in `status_optional`.
    A status list counts for at most `max_list_age` after it was signed.
    """

    types: Collection[str] | None = None
    require_status: bool = False
    status_optional: Collection[str] = ()
    max_list_age: timedelta | None = None

    def __post_init__(self) -> None:
        # `in` would find any part of a string.
        if isinstance(self.types, str) or isinstance(self.status_optional, str):
            raise TypeError("Give the types as a list, not as one string.")

    def allows(self, credential_type: str) -> bool:
        return self.types is None or credential_type in self.types

    def needs_status(self, credential_type: str) -> bool:
        return self.require_status and credential_type not in self.status_optional

    def overlaps(self, other: "Scope") -> bool:
        return self.types is None or any(map(other.allows, self.types))


ANYTHING = Scope()


@dataclass(frozen=True, kw_only=True)
class TrustedIssuer:
    """Tables are fetched from `tables_url` alone. Left empty, it is the identifier with "/tables".

    `periods` are by fingerprint. A key in `keys` that has none is current. One for another key
    limits what a root's certificate allows it. `authority` is the fingerprint of the one key
    authority that its credentials may name, and `time_zone` is that of its days.
    """

    identifier: str
    keys: Sequence[PublicKey]
    tables_url: str = ""
    periods: Mapping[str, KeyPeriod] = field(default_factory=dict, hash=False)
    scope: Scope = field(default=ANYTHING, hash=False)
    authority: str | None = None
    time_zone: str | None = None

    def __post_init__(self) -> None:
        if not self.tables_url:
            object.__setattr__(self, "tables_url", f"{self.identifier.rstrip('/')}/tables")


@dataclass(frozen=True)
class TrustedRoot:
    anchor: TrustAnchor
    scope: Scope = ANYTHING


def plain_name(identifier: str) -> str:
    """Another spelling of an address must not escape what the policy says of it."""
    scheme, separator, rest = identifier.partition("://")
    if not separator:
        return identifier
    host, slash, path = rest.partition("/")
    site = f"{scheme}://{host}".lower().removesuffix(":443").removesuffix(".")
    return f"{site}{slash}{path}".rstrip("/")


@dataclass(frozen=True, kw_only=True)
class Policy:
    """`accepted` narrows it to some issuers' identifiers and roots' fingerprints."""

    issuers: Sequence[TrustedIssuer] = ()
    roots: Sequence[TrustedRoot] = ()
    authorities: Sequence[AuthorityParameters] = ()
    revocation_lists: Sequence[RevocationList] = ()
    accepted: Collection[str] | None = None

    def __post_init__(self) -> None:
        if isinstance(self.accepted, str):
            raise TypeError("Give the accepted issuers as a list, not as one string.")

    @cached_property
    def _by_name(self) -> dict[str, list[TrustedIssuer]]:
        found: dict[str, list[TrustedIssuer]] = {}
        for issuer in self.issuers:
            found.setdefault(plain_name(issuer.identifier), []).append(issuer)
        return found

    def _entries_for(self, identifier: str) -> Sequence[TrustedIssuer]:
        return self._by_name.get(plain_name(identifier), ())


def entries_for(policy: Policy, identifiers: Iterable[str]) -> list[TrustedIssuer]:
    """The policy's entries for these issuers, however they are spelled."""
    return [entry for name in identifiers for entry in policy._entries_for(name)]


def entry_for(policy: Policy, identifier: str) -> TrustedIssuer:
    """An issuer that is not listed has no keys of its own: only a root can vouch for it."""
    entries = entries_for(policy, [identifier])
    entries = [entry for entry in entries if entry.keys] or entries
    exact = [entry for entry in entries if entry.identifier == identifier]
    if not entries:
        return TrustedIssuer(identifier=identifier, keys=())
    return exact[-1] if exact else replace(entries[-1], identifier=identifier, keys=())


def narrowed(policy: Policy, accepted: Collection[str] | None, require_status: bool) -> Policy:
    """For one check, request or case."""

    def strict(scope: Scope) -> Scope:
        return replace(scope, require_status=True, status_optional=())

    if require_status:
        issuers = [replace(issuer, scope=strict(issuer.scope)) for issuer in policy.issuers]
        roots = [replace(root, scope=strict(root.scope)) for root in policy.roots]
        policy = replace(policy, issuers=issuers, roots=roots)
    return replace(policy, accepted=accepted) if accepted else policy


def as_it_was(policy: Policy, moment: datetime) -> Policy:
    issuers = [replace(entry, periods=as_of(entry.periods, moment)) for entry in policy.issuers]
    return replace(policy, issuers=issuers)
