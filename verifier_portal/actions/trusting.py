"""The trust list: issuers with their key authorities, and root certificates."""

from collections.abc import Mapping
from contextlib import closing, suppress
from dataclasses import dataclass

from sqlalchemy import delete, select
from sqlalchemy.orm import Session

from revoc_lib import DaykeyError, RefusedError, TrustAnchor
from revoc_lib.addresses import normal_address
from revoc_lib.credentials.configurations import Configuration, read_configuration
from revoc_lib.credentials.offers import ISSUER_METADATA
from revoc_lib.discovery import (
    AuthorityProfile,
    IssuerProfile,
    fetch_issuer,
)
from revoc_lib.errors import NotFoundError
from revoc_lib.transport import HttpClient
from revoc_lib.web.text import humanise
from revoc_lib.well_known import fetch_document
from verifier_portal.service import VerifierService
from verifier_portal.storage.evidence import Trust
from verifier_portal.storage.models import AnchorRow, AuthorityRow, IssuerRow, MirrorRow, PartRow
from verifier_portal.storage.trust_list import mark_changed

DROPPED_KEYS = (
    "This issuer has dropped a key that you trusted. With the new list, nothing that this key "
    "signed counts here: no credential, no kept head, and no proof that the issuer contradicted "
    "itself. Ask the issuer why."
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
    """They only fill in the request form, so an issuer that lists none is as good."""
    types = []
    with closing(HttpClient("issuer")) as client, suppress(DaykeyError):
        metadata = fetch_document(client, address, ISSUER_METADATA, "credential_issuer")
        for name in list(metadata.nested("credential_configurations_supported").raw)[:50]:
            with suppress(RefusedError):
                types.append(read_configuration(metadata, name))
    return types


def trust_list(service: VerifierService) -> tuple[Trust, Mapping[str, str]]:
    """All that is trusted, and the issuers' names by address."""
    listed = service.trust_list.current()
    return listed.trust, listed.names


def anchors(service: VerifierService) -> list[AnchorRow]:
    with service.database.session() as session:
        return list(session.scalars(select(AnchorRow).order_by(AnchorRow.added_at)))


def trust_anchor(service: VerifierService, actor: str, anchor: TrustAnchor) -> None:
    row = AnchorRow(
        fingerprint=anchor.fingerprint,
        certificate=anchor.to_bytes(),
        added_at=service.clock(),
        added_by=actor,
    )
    with service.database.session() as session:
        session.merge(row)
        mark_changed(session)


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


def dropped_keys(service: VerifierService, candidate: Candidate) -> list[str]:
    """The fingerprints that are trusted for this issuer, and would no longer be."""
    with service.database.session() as session:
        row = session.get(IssuerRow, candidate.issuer.entry.identifier)
    trusted_now = [key.thumbprint for key in row.entry.keys] if row else []
    return [name for name in trusted_now if name not in candidate.fingerprints]


def trust(service: VerifierService, actor: str, candidate: Candidate) -> None:
    """Add the issuer, or replace its entry."""
    entry, authority = candidate.issuer.entry, candidate.authority
    jwks = [key.to_jwk() for key in entry.keys]
    with service.database.session() as session:
        session.merge(
            IssuerRow(
                identifier=entry.identifier,
                name=candidate.issuer.name,
                jwks=jwks,
                tables_url=entry.tables_url,
                added_at=service.clock(),
                added_by=actor,
                types=[
                    {"vct": kind.vct, "name": kind.name or humanise(kind.id), "claims": kind.claims}
                    for kind in candidate.types
                ],
                authority=authority
                and AuthorityRow(
                    fingerprint=authority.parameters.fingerprint,
                    name=authority.name,
                    url=authority.url,
                    parameters=authority.parameters.to_bytes(),
                ),
            )
        )
        _drop_unused_authorities(session)
        mark_changed(session)


def find_issuer(service: VerifierService, address: str) -> IssuerRow:
    spellings = [address, normal_address(address), f"{normal_address(address)}/"]
    with service.database.session() as session:
        row = session.scalar(select(IssuerRow).where(IssuerRow.identifier.in_(spellings)))
    if row is None:
        raise NotFoundError("unknown_issuer", "That issuer is not on the trust list.")
    return row


def distrust(service: VerifierService, address: str) -> IssuerRow:
    """Its heads and conflicts stay, and count again if the same keys are trusted again."""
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
