"""The trust list: issuers with their key authorities, and root certificates."""

from contextlib import closing, suppress
from dataclasses import dataclass, replace

from sqlalchemy import delete, select
from sqlalchemy.orm import Session

from portal_kit.wording.text import humanise
from revoc_lib import DaykeyError, RefusedError, Scope, TrustAnchor
from revoc_lib.net.discovery import AuthorityProfile, IssuerProfile, fetch_issuer
from revoc_lib.net.transport import HttpClient
from revoc_lib.net.well_known import fetch_document
from revoc_lib.openid.configurations import Configuration, read_configuration
from revoc_lib.openid.offers import ISSUER_METADATA
from revoc_lib.trust.key_periods import ALWAYS
from revoc_lib.values.addresses import normal_address
from revoc_lib.values.errors import NotFoundError
from verifier_portal.actions.asked_claims import listed_claims
from verifier_portal.actions.learning import keys_changed, locked_keys, take_in
from verifier_portal.actions.scoping import UNCHANGED, ScopeChoice, first_scope, others_types
from verifier_portal.service import VerifierService
from verifier_portal.storage.models import (
    AnchorRow,
    AuthorityRow,
    IssuerRow,
    KeysRow,
    MirrorRow,
    PartRow,
)
from verifier_portal.storage.trust_list import mark_changed

DROPPED_KEYS = (
    "This issuer has dropped a key that you trusted. With the new list, nothing that this key "
    "signed counts here: no credential, no kept head, and no proof that the issuer contradicted "
    "itself. Ask the issuer why."
)
ENDED_KEYS = (
    "This issuer shows a key as good for longer than it said before. A renewed certificate does "
    "that, and so would someone who has stolen the key. "
    "The earlier word holds unless you overrule it."
)


@dataclass(frozen=True)
class Candidate:
    """What an address says of itself. Nobody has vouched for it yet."""

    issuer: IssuerProfile
    authority: AuthorityProfile | None
    types: list[Configuration]

    @property
    def fingerprints(self) -> list[str]:
        named = [self.authority.parameters.fingerprint] if self.authority else []
        return [*(key.thumbprint for key in self.issuer.entry.keys), *named]

    def confirm(self, fingerprints: list[str]) -> None:
        if {text.strip() for text in fingerprints} != set(self.fingerprints):
            raise RefusedError(
                "wrong_fingerprint",
                "The issuer and its authority do not show the fingerprints that you confirmed, "
                "so nothing was added. Ask the issuer for its fingerprints by another route.",
            )


def look_up(address: str) -> Candidate:
    issuer = fetch_issuer(normal_address(address, field="address"))
    return Candidate(issuer, issuer.authority, _types_of(issuer.entry.identifier))


def _types_of(address: str) -> list[Configuration]:
    """They are only offered to the operator, so an issuer that lists none can still be added."""
    types = []
    with closing(HttpClient("issuer")) as client, suppress(DaykeyError):
        metadata = fetch_document(client, address, ISSUER_METADATA, "credential_issuer")
        for name in list(metadata.nested("credential_configurations_supported").raw)[:50]:
            with suppress(RefusedError):
                kind = read_configuration(metadata, name)
                types.append(replace(kind, claims=listed_claims(metadata, kind)))
    return types


def anchors(service: VerifierService) -> list[AnchorRow]:
    with service.database.session() as session:
        return list(session.scalars(select(AnchorRow).order_by(AnchorRow.added_at)))


def trust_anchor(
    service: VerifierService, actor: str, anchor: TrustAnchor, choice: ScopeChoice = UNCHANGED
) -> AnchorRow:
    with service.database.session() as session:
        if (row := session.get(AnchorRow, anchor.fingerprint)) is None:
            row = AnchorRow(fingerprint=anchor.fingerprint, certificate=anchor.to_bytes())
            row.set_scope(Scope(), is_chosen=False)
        row.added_at, row.added_by = service.clock(), actor
        choice.apply(row)
        session.add(row)
        mark_changed(session)
    return row


def distrust_anchor(service: VerifierService, fingerprint: str) -> TrustAnchor:
    with service.database.session() as session:
        if (row := session.get(AnchorRow, fingerprint)) is None:
            raise NotFoundError("unknown_root", "That root is not on the trust list.")
        session.delete(row)
        mark_changed(session)
    return row.anchor


def trusted(service: VerifierService) -> list[IssuerRow]:
    with service.database.session() as session:
        return list(session.scalars(select(IssuerRow).order_by(IssuerRow.name)))


@dataclass(frozen=True)
class Review:
    """What trusting a candidate would change."""

    scope: Scope | None  # None for an issuer that is new here, or was never given one.
    dropped: list[str]  # Fingerprints that are trusted now, and would no longer be.
    revived: list[str]  # Those that it shows as current, against what it said before.
    others_types: set[str]

    @property
    def warnings(self) -> list[str]:
        return [DROPPED_KEYS] * bool(self.dropped) + [ENDED_KEYS] * bool(self.revived)


def review(service: VerifierService, candidate: Candidate) -> Review:
    entry = candidate.issuer.entry
    with service.database.session() as session:
        row, keys = session.get(IssuerRow, entry.identifier), session.get(KeysRow, entry.identifier)
        foreign = others_types(session, entry.identifier, (kind.vct for kind in candidate.types))
    shown = {*candidate.fingerprints, *(name for name, p in entry.periods.items() if p.disowned)}
    dropped = [key.thumbprint for key in row.keys if key.thumbprint not in shown] if row else []
    scope = row.scope if row and not row.needs_review else None
    return Review(scope, dropped, _revived(keys, candidate) if keys else [], foreign)


def _revived(keys: KeysRow, candidate: Candidate) -> list[str]:
    entry, known = candidate.issuer.entry, keys.periods
    shown = {key.thumbprint: entry.periods.get(key.thumbprint, ALWAYS) for key in entry.keys}
    return [
        name
        for name, period in shown.items()
        if not period.retired and period.narrowed(known.get(name, ALWAYS)) != period
    ]


def trust(
    service: VerifierService,
    actor: str,
    candidate: Candidate,
    choice: ScopeChoice = UNCHANGED,
    *,
    revive: bool = False,
) -> IssuerRow:
    """Add the issuer, or replace its entry. A key that has ended stays so, unless `revive`."""
    entry, authority, now = candidate.issuer.entry, candidate.authority, service.clock()
    with service.database.session() as session:
        keys = locked_keys(session, entry.identifier)
        if revive:
            keys.set_periods({})
        if (row := session.get(IssuerRow, entry.identifier)) is None:
            row = IssuerRow(identifier=entry.identifier, jwks=[])
            listed = [kind.vct for kind in candidate.types]
            row.set_scope(first_scope(session, entry.identifier, listed), is_chosen=False)
        choice.apply(row)
        # A disowned key stays listed, so that a refusal can name the cause.
        disowned = [key for key in row.keys if entry.periods.get(key.thumbprint, ALWAYS).disowned]
        row.jwks = list({k.thumbprint: k.to_jwk() for k in (*disowned, *entry.keys)}.values())
        row.name, row.tables_url = candidate.issuer.name, entry.tables_url
        row.added_at, row.added_by = now, actor
        row.types = [
            {
                "vct": kind.vct,
                "name": kind.name or humanise(kind.id),
                "format": kind.format,
                "claims": kind.claims,
            }
            for kind in candidate.types
        ]
        row.authority = session.merge(_authority_row(authority)) if authority else None
        session.add(row)
        keys.time_zone = entry.time_zone
        take_in(session, keys, row, entry, now)
        _drop_unused_authorities(session)
        keys_changed(session, entry.identifier)
    return row


def _authority_row(authority: AuthorityProfile) -> AuthorityRow:
    return AuthorityRow(
        fingerprint=authority.parameters.fingerprint,
        name=authority.name,
        url=authority.url,
        parameters=authority.parameters.to_bytes(),
    )


def find_issuer(service: VerifierService, address: str) -> IssuerRow:
    spellings = [address, normal_address(address), f"{normal_address(address)}/"]
    with service.database.session() as session:
        row = session.scalar(select(IssuerRow).where(IssuerRow.identifier.in_(spellings)))
    if row is None:
        raise NotFoundError("unknown_issuer", "That issuer is not on the trust list.")
    return row


def distrust(service: VerifierService, address: str) -> IssuerRow:
    """Its heads, conflicts and ended keys stay, and count again if it is trusted again."""
    row = find_issuer(service, address)
    with service.database.session() as session:
        session.execute(delete(IssuerRow).where(IssuerRow.identifier == row.identifier))
        session.execute(delete(PartRow).where(PartRow.issuer == row.identifier))
        session.execute(delete(MirrorRow).where(MirrorRow.issuer == row.identifier))
        _drop_unused_authorities(session)
        mark_changed(session)
    return row


def _drop_unused_authorities(session: Session) -> None:
    session.flush()
    in_use = select(IssuerRow.authority_fingerprint).where(IssuerRow.authority.has())
    session.execute(delete(AuthorityRow).where(AuthorityRow.fingerprint.not_in(in_use)))
