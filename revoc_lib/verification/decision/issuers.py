"""Step 2: whose credential this is, and whether that issuer is trusted for it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta

from revoc_lib.credentials.credential import MDOC, Credential, TableEntry, UnverifiedCredential
from revoc_lib.hibe.parameters import AuthorityParameters
from revoc_lib.trust.certificates import Chain
from revoc_lib.trust.document_signers import MDL, require_document_signer
from revoc_lib.trust.key_periods import ALWAYS, KeyPeriod
from revoc_lib.trust.policy import Policy, Scope, TrustedIssuer, TrustedRoot, entry_for, plain_name
from revoc_lib.trust.signatories import IssuerTrust, Signatory, certifications, judged_at
from revoc_lib.values.errors import ADD_IF_KNOWN, RefusedError
from revoc_lib.values.tolerance import TolerantFields

_WHAT = "credential"


@dataclass(frozen=True)
class Issued:
    """A credential whose signer the policy knows, though its key may still need vouching for."""

    credential: Credential
    types: Sequence[str]  # Its own, and another that it is offered as.
    trust: IssuerTrust
    signatory: Signatory
    scopes: Sequence[Scope]  # All of them apply.
    has_address: bool  # False for an issuer that is known by its certificate's subject alone.

    @property
    def signed_at(self) -> datetime | None:
        return _signed_at(self.credential)

    @property
    def awaits_vouching(self) -> bool:
        chain = self.signatory.unverified_chain
        return chain is not None and chain.valid_until < self.trust.now

    @property
    def max_list_age(self) -> timedelta | None:
        return min(
            (s.max_list_age for s in self.scopes if s.max_list_age is not None), default=None
        )

    def require_key_counts(self, trust: IssuerTrust) -> None:
        try:
            trust.check(self.signatory, self.signed_at, _WHAT)
        except RefusedError as error:
            chain = self.signatory.unverified_chain
            is_about_time = error.code in ("certificate_expired", "key_not_current")
            if not (is_about_time and chain and self.awaits_vouching):
                raise
            raise RefusedError(
                "certificate_expired",
                f"The credential's certificate ended on {chain.valid_until:%Y-%m-%d}, and no "
                "current key of its issuer vouches for it. If the issuer cannot be reached just "
                "now, try again. Otherwise the holder needs a new credential.",
            ) from error

    def authority(self, entry: TableEntry) -> AuthorityParameters:
        named = entry.authority_fingerprint
        if self.trust.issuer.authority in (None, named):
            for authority in self.trust.policy.authorities:
                if authority.fingerprint == named:
                    return authority
        raise RefusedError(
            "untrusted_authority",
            f"The credential's key authority ({named[:60]}) is not on your trust list for its "
            "issuer. It is added with its issuer; add that only if you know it from elsewhere.",
        )


def identify(
    unverified: UnverifiedCredential,
    policy: Policy,
    now: datetime,
    asked_type: str | None,
    vouched: Mapping[str, KeyPeriod],
) -> Issued:
    issuer = entry_for(policy, unverified.claimed_issuer)
    if not issuer.keys and unverified.chain is None:
        raise RefusedError(
            "untrusted_issuer",
            f"The credential's issuer, {issuer.identifier[:200]}, is not on your trust list."
            + ADD_IF_KNOWN,
        )
    who = Signatory.of(unverified.signed, issuer.keys, _WHAT)
    credential = unverified.without_checking()
    kinds = _types_claimed(credential, asked_type)
    roots = [root for root in policy.roots if all(map(root.scope.allows, kinds))]
    certifying: list[TrustedRoot] = []
    has_address = True
    if (chain := who.unverified_chain) is not None:
        # An ended chain gets this far only to fix where its issuer can be asked to vouch for it.
        at = judged_at(chain, _signed_at(credential), now)
        paths = certifications(chain, policy.roots, policy, at, now)
        naming = {name for name, path in paths.items() if path.speaks_for(issuer.identifier)}
        certifying = [root for root in roots if root.anchor.fingerprint in (naming or paths)]
        if not naming:
            issuer = entry_for(policy, _subject(next(iter(paths.values())).subject))
            roots, has_address = certifying, bool(issuer.keys)
    if not all(map(issuer.scope.allows, kinds)) or not (who.is_pinned or certifying):
        raise RefusedError(
            "untrusted_type",
            f"{issuer.identifier[:200]} is not trusted here for credentials of the type "
            f"{kinds[-1][:200]}. Tick that type on the trust list only if it may issue them.",
        )
    if unverified.format == MDOC and unverified.chain and who.is_pinned:
        _require_own_certificate(unverified.chain, who, credential, issuer, policy)
    # A scope names no format, so an SD-JWT VC must not be a way round the licence's profile.
    if unverified.chain and (unverified.format == MDOC or (MDL in kinds and not who.is_pinned)):
        doctype = MDL if MDL in kinds else credential.terms.credential_type
        require_document_signer(
            unverified.chain, doctype, signed_at=_signed_at(credential), claims=credential.claims
        )
    trust = IssuerTrust(policy, issuer, roots, now, credential.terms.zone, vouched)
    _require_accepted(trust, who, unverified.chain, certifying)
    named = replace(credential, terms=replace(credential.terms, issuer=issuer.identifier))
    scopes = [issuer.scope, *(root.scope for root in certifying)]
    issued = Issued(named, kinds, trust, who, scopes, has_address)
    hopeful = replace(trust, heard={who.fingerprint: ALWAYS, **vouched})
    issued.require_key_counts(hopeful if named.terms.status is not None else trust)
    return issued


def _require_own_certificate(
    chain: Chain, who: Signatory, credential: Credential, issuer: TrustedIssuer, policy: Policy
) -> None:
    """An mdoc's signature does not cover its certificate, so a holder could name any issuer."""
    if chain.key.thumbprint != who.fingerprint:
        raise RefusedError(
            "wrong_certificate",
            "The mdoc's certificate is not that of the key that signed it. Do not rely on it.",
        )
    entry = credential.terms.status
    if isinstance(entry, TableEntry) and entry.tables_url == issuer.tables_url:
        return
    for other in policy.issuers:
        has_key = any(key.thumbprint == who.fingerprint for key in other.keys)
        if has_key and plain_name(other.identifier) != plain_name(issuer.identifier):
            raise RefusedError(
                "wrong_certificate",
                f"Your trust list has this mdoc's key for both {issuer.identifier[:200]} and "
                f"{other.identifier[:200]}, so nothing tells whose it is. Remove one of them.",
            )


def _types_claimed(credential: Credential, asked_type: str | None) -> list[str]:
    """An issuer must not reach a type through `aka_vcts` that it is not trusted for."""
    others = credential.payload.get("aka_vcts")
    also = [asked_type] if asked_type and isinstance(others, list) and asked_type in others else []
    return [credential.terms.credential_type, *also]


def _signed_at(credential: Credential) -> datetime | None:
    payload = TolerantFields(dict(credential.payload), _WHAT)
    return payload.optional_moment("iat") or payload.optional_moment("nbf")


def _subject(name: str) -> str:
    if not name:
        raise RefusedError(
            "wrong_certificate",
            "The credential's certificate names neither its issuer's address nor a subject. "
            "Do not rely on it.",
        )
    return name


def _require_accepted(
    trust: IssuerTrust, who: Signatory, chain: Chain | None, certifying: Sequence[TrustedRoot]
) -> None:
    accepted = trust.policy.accepted
    if accepted is None or plain_name(trust.issuer.identifier) in map(plain_name, accepted):
        return
    roots = [root for root in trust.roots if root.anchor.fingerprint in accepted]
    if any(root in certifying for root in roots):
        return
    if who.is_pinned and roots and chain and chain.key.thumbprint == who.fingerprint:
        certified = replace(who, is_pinned=False, unverified_chain=chain)
        replace(trust, roots=roots).require_current(certified, _WHAT)
        return
    raise RefusedError(
        "issuer_not_accepted",
        f"The credential is from {trust.issuer.identifier[:200]}, which is not among the issuers "
        "accepted for this. Ask for a credential from one of those.",
    )


def require_fit(issued: Issued, audiences: Sequence[str]) -> None:
    """What the disclosed payload must have, and whom it must be for."""
    terms = issued.credential.terms
    needs_status = any(scope.needs_status(k) for scope in issued.scopes for k in issued.types)
    if terms.status is None and needs_status:
        raise RefusedError(
            "no_status",
            "This credential shows no status, and its type must carry one here. The holder may "
            "have withheld it. Ask for it whole, or for one with a status.",
        )
    named = audiences_of(issued.credential)
    if named is not None and {*map(plain_name, named)}.isdisjoint(map(plain_name, audiences)):
        raise RefusedError(
            "wrong_audience",
            f"The issuer made this credential for {', '.join(named)[:200] or 'nobody'} ('aud'), "
            "and not for this verifier. Ask for another credential.",
        )


def audiences_of(credential: Credential) -> list[str] | None:
    """None if it is for anyone."""
    if (named := credential.payload.get("aud")) is None:
        return None
    return [
        name for name in (named if isinstance(named, list) else [named]) if isinstance(name, str)
    ]
