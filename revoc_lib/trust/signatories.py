"""Who may sign for one issuer, and when. docs/protocol.md has the rules."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime, timedelta, timezone, tzinfo
from functools import cached_property

from revoc_lib.trust.certificates import Certified, Chain
from revoc_lib.trust.cose import Sign1
from revoc_lib.trust.jose import PublicKey, Signed
from revoc_lib.trust.key_periods import ALWAYS, KeyPeriod, read_periods
from revoc_lib.trust.policy import Policy, TrustedIssuer, TrustedRoot, entries_for, entry_for
from revoc_lib.values.days import CLOCK_SKEW, day_at, zone_named
from revoc_lib.values.errors import RefusedError

FIRST_ZONE = timezone(timedelta(hours=14))  # Where each day begins first.
LAST_ZONE = timezone(timedelta(hours=-12))


@dataclass(frozen=True)
class Signatory:
    """The key that really made a signature. Whether it may sign is `IssuerTrust`'s to say."""

    fingerprint: str
    is_pinned: bool
    unverified_chain: Chain | None
    periods: Mapping[str, KeyPeriod]  # What it says of the issuer's earlier keys.

    @classmethod
    def of(cls, signed: Signed | Sign1, pinned: Iterable[PublicKey], what: str) -> "Signatory":
        named, periods = signed.header.raw.get("kid"), read_periods(signed.header)
        for key in sorted(pinned, key=lambda key: key.thumbprint != named):
            if signed.is_signed_by([key]):
                return cls(key.thumbprint, True, None, periods)
        chain = signed.chain if isinstance(signed, Sign1) else Chain.read(signed.header)
        if chain is None or not signed.is_signed_by([key := chain.key]):
            raise RefusedError(
                "bad_signature",
                f"The {what} is not signed by a known key of its issuer. Do not rely on it. "
                "If the issuer has changed its key, confirm it again on the trust list.",
            )
        return cls(key.thumbprint, False, chain, periods)


@dataclass(frozen=True)
class IssuerTrust:
    """A policy, as it bears on one issuer at one time."""

    policy: Policy
    issuer: TrustedIssuer
    roots: Sequence[TrustedRoot]  # Those that may certify its keys.
    now: datetime
    zone: tzinfo = FIRST_ZONE
    heard: Mapping[str, KeyPeriod] = field(default_factory=dict)  # From a current key.

    @classmethod
    def of(cls, policy: Policy, identifier: str, now: datetime) -> "IssuerTrust":
        """For the issuer's heads, with no credential at hand."""
        issuer = entry_for(policy, identifier)
        roots = [root for root in policy.roots if root.scope.overlaps(issuer.scope)]
        zone = zone_named(issuer.time_zone) if issuer.time_zone else FIRST_ZONE
        return cls(policy, issuer, roots, now, zone)

    @cached_property
    def pinned(self) -> frozenset[str]:
        return frozenset(key.thumbprint for key in self.issuer.keys)

    def hearing(self, current: Signatory) -> "IssuerTrust":
        """With what a current key says of the earlier ones. It lasts for one check."""
        # A certified key may have had earlier certificates of its own.
        own = {} if current.is_pinned else {current.fingerprint: ALWAYS}
        said = {
            name: period.narrowed(self.heard.get(name, ALWAYS))
            for name, period in {**own, **current.periods}.items()
        }
        return replace(self, heard={**self.heard, **said}) if said else self

    def check(self, who: Signatory, signed_at: datetime | None, what: str) -> bool:
        """Raise unless the key may have signed then. Returns whether it is current now.

        `signed_at` is the signer's own word, so it can only make things worse for it.
        """
        period = self._period_of(who)
        if period.disowned:
            raise RefusedError(
                "disowned_key",
                f"The {what} is signed by a key that its issuer has disowned. Do not rely on it. "
                "The issuer must replace it.",
            )
        if (chain := who.unverified_chain) is not None:
            is_vouched_for = who.fingerprint in self.heard
            self._require_certified(chain, signed_at if is_vouched_for else None, what)
            if period.until or not period.retired:  # Its certificate does not date a retirement.
                period = period.narrowed(KeyPeriod(until=chain.valid_until))
        if period.is_current(self.now):
            return True
        if signed_at is None or not period.covers(signed_at):
            raise key_not_current(what, period)
        return False

    def reaches(self, who: Signatory, signed_at: datetime, day: date) -> bool:
        """For an ended key: a time within its period must not vouch for a day outside it."""
        since = self._period_of(who).since
        zone = LAST_ZONE if self.zone is FIRST_ZONE else self.zone  # If it is not known.
        has_begun = since is None or day_at(since - CLOCK_SKEW, zone) <= day
        return has_begun and day <= day_at(signed_at, self.zone)

    def require_current(self, who: Signatory, what: str) -> None:
        self.check(who, None, what)

    def _period_of(self, who: Signatory) -> KeyPeriod:
        """A certified key cannot shed its period by signing under another of its names."""
        chain, name = who.unverified_chain, who.fingerprint
        entries = [self.issuer, *entries_for(self.policy, chain.identifiers if chain else ())]
        period = self.heard.get(name, ALWAYS)
        for entry in entries:
            period = period.narrowed(entry.periods[name]) if name in entry.periods else period
        return period

    def _require_certified(self, chain: Chain, vouched_at: datetime | None, what: str) -> None:
        name = self.issuer.identifier
        at = judged_at(chain, vouched_at, self.now)
        found = certifications(chain, self.roots, self.policy, at, self.now).values()
        if not any(path.speaks_for(name) or path.subject == name for path in found):
            raise RefusedError(
                "wrong_certificate",
                f"The {what} is signed by '{chain.subject}', whose certificate does not name "
                f"{name[:200]}. Do not rely on it.",
            )


def judged_at(chain: Chain, vouched_at: datetime | None, now: datetime) -> datetime:
    """A chain is judged now, unless it has ended and someone vouches for its key."""
    if vouched_at is None or now <= chain.valid_until:
        return now
    return max(chain.valid_from, min(vouched_at, chain.valid_until))


def certifications(
    chain: Chain, roots: Iterable[TrustedRoot], policy: Policy, at: datetime, now: datetime
) -> dict[str, Certified]:
    """By the root's fingerprint, each path on which the leaf may issue. Raises if there is none."""
    paths = [path for path in chain.verify([root.anchor for root in roots], at) if path.may_issue]
    if not paths:
        raise RefusedError(
            "wrong_certificate",
            f"The certificate of '{chain.subject}' is for another use, such as TLS, and not for "
            "signing credentials. Do not rely on it.",
        )
    for path in paths:
        path.check_revocation(policy.revocation_lists, now)
    return {path.anchor.fingerprint: path for path in paths}


def key_not_current(what: str, period: KeyPeriod = ALWAYS) -> RefusedError:
    ended = f" Its period ends on {period.until:%Y-%m-%d}." if period.until else ""
    return RefusedError(
        "key_not_current",
        f"The {what} is signed by a key of the issuer's that is not current, and may not sign "
        f"this.{ended} Do not rely on it.",
    )
