"""The trust list: issuers, each with the key authority that it uses."""

from dataclasses import dataclass

from sqlalchemy import delete, select
from sqlalchemy.orm import Session

from revoc_lib import RefusedError
from revoc_lib.addresses import normal_address
from revoc_lib.discovery import AuthorityProfile, IssuerProfile, fetch_authority, fetch_issuer
from revoc_lib.errors import NotFoundError
from verifier_portal.service import VerifierService
from verifier_portal.storage.models import AuthorityRow, HeadRow, IssuerRow, PartRow


@dataclass(frozen=True)
class Candidate:
    """What an address says of itself. Nobody has vouched for it yet."""

    issuer: IssuerProfile
    authority: AuthorityProfile

    @property
    def fingerprints(self) -> list[str]:
        keys = self.issuer.entry.keys
        return [*(key.thumbprint for key in keys), self.authority.parameters.fingerprint]

    def confirm(self, fingerprints: list[str]) -> None:
        if {text.strip() for text in fingerprints} != set(self.fingerprints):
            raise RefusedError(
                "wrong_fingerprint",
                "The issuer and its authority do not show the fingerprints that you confirmed, "
                "so nothing was added. Ask the issuer for its fingerprints by another route.",
            )


def look_up(address: str) -> Candidate:
    issuer = fetch_issuer(normal_address(address, field="address"))
    return Candidate(issuer, fetch_authority(issuer.authority_url))


def trusted(service: VerifierService) -> list[IssuerRow]:
    with service.database.session() as session:
        return list(session.scalars(select(IssuerRow).order_by(IssuerRow.name)))


def trust(service: VerifierService, actor: str, candidate: Candidate) -> None:
    """Add the issuer, or replace its entry."""
    entry, authority = candidate.issuer.entry, candidate.authority
    jwks = [key.to_jwk() for key in entry.keys]
    with service.database.session() as session:
        earlier = session.get(IssuerRow, entry.identifier)
        if earlier is not None and not any(jwk in jwks for jwk in earlier.jwks):
            _forget_tables(session, entry.identifier)  # A new issuer counts its heads from 1.
        session.merge(
            IssuerRow(
                identifier=entry.identifier,
                name=candidate.issuer.name,
                jwks=jwks,
                tables_url=entry.tables_url,
                added_at=service.clock(),
                added_by=actor,
                authority=AuthorityRow(
                    fingerprint=authority.parameters.fingerprint,
                    name=authority.name,
                    url=authority.url,
                    parameters=authority.parameters.to_bytes(),
                ),
            )
        )
        _drop_unused_authorities(session)


def distrust(service: VerifierService, address: str) -> IssuerRow:
    with service.database.session() as session:
        row = session.get(IssuerRow, normal_address(address))
        if row is None:
            raise NotFoundError("unknown_issuer", "That issuer is not on the trust list.")
        session.delete(row)
        _forget_tables(session, row.identifier)
        _drop_unused_authorities(session)
    return row


def _forget_tables(session: Session, issuer: str) -> None:
    session.execute(delete(HeadRow).where(HeadRow.issuer == issuer))
    session.execute(delete(PartRow).where(PartRow.issuer == issuer))


def _drop_unused_authorities(session: Session) -> None:
    session.flush()
    in_use = select(IssuerRow.authority_fingerprint)
    session.execute(delete(AuthorityRow).where(AuthorityRow.fingerprint.not_in(in_use)))
