"""The verifier's tables. A change here needs a migration."""

from collections.abc import Mapping
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Any, ClassVar

from sqlalchemy import JSON, BigInteger, ForeignKey, Index, UniqueConstraint
from sqlalchemy.orm import DeclarativeBase, Mapped, mapped_column, relationship

from portal_kit.storage.database import Moment
from revoc_lib import KeyPeriod, PublicKey, RevocationList, Scope, TrustAnchor
from revoc_lib.trust import key_periods
from revoc_lib.trust.revocation_lists import also_revoking
from revoc_lib.values.encoding import Fields

MIGRATIONS = Path(__file__).parent / "migrations"


class Base(DeclarativeBase):
    type_annotation_map: ClassVar[dict[Any, Any]] = {
        datetime: Moment,
        dict[str, Any]: JSON,
        list[dict[str, Any]]: JSON,
        list[str]: JSON,
    }


class AuthorityRow(Base):
    __tablename__ = "authorities"

    fingerprint: Mapped[str] = mapped_column(primary_key=True)
    name: Mapped[str]
    url: Mapped[str]
    parameters: Mapped[bytes]


class Scoped:
    """An entry of the trust list. One from before scopes has none, and reaches every type."""

    scope_fields: Mapped[dict[str, Any] | None] = mapped_column("scope", JSON(none_as_null=True))

    @property
    def scope(self) -> Scope:
        kept = self.scope_fields or {}
        hours = kept.get("list_hours")
        return Scope(
            types=kept.get("types"),
            require_status=kept.get("require_status", False),
            status_optional=kept.get("status_optional", ()),
            max_list_age=hours and timedelta(hours=hours),
        )

    @property
    def needs_review(self) -> bool:
        """It reaches every type, and nobody chose that."""
        return self.scope_fields is None or self.scope_fields["unchosen"]

    def set_scope(self, scope: Scope, *, is_chosen: bool) -> None:
        self.scope_fields = {
            "types": None if scope.types is None else list(scope.types),
            "require_status": scope.require_status,
            "status_optional": list(scope.status_optional),
            "list_hours": scope.max_list_age and scope.max_list_age // timedelta(hours=1),
            "unchosen": scope.types is None and not is_chosen,
        }


class IssuerRow(Scoped, Base):
    __tablename__ = "issuers"

    identifier: Mapped[str] = mapped_column(primary_key=True)
    name: Mapped[str]
    jwks: Mapped[list[dict[str, Any]]]
    tables_url: Mapped[str]
    types: Mapped[list[dict[str, Any]]]  # What it says that it issues.
    authority_fingerprint: Mapped[str | None] = mapped_column(ForeignKey("authorities.fingerprint"))
    added_at: Mapped[datetime]
    added_by: Mapped[str]

    authority: Mapped[AuthorityRow | None] = relationship(lazy="joined")

    @property
    def keys(self) -> list[PublicKey]:
        return [PublicKey(jwk) for jwk in self.jwks]


class KeysRow(Base):
    """What an issuer has said of its keys, listed or certified. It outlasts a place on the list."""

    __tablename__ = "issuer_keys"

    issuer: Mapped[str] = mapped_column(primary_key=True)
    key_periods: Mapped[dict[str, Any]]
    time_zone: Mapped[str | None]
    heard_at: Mapped[datetime | None]
    problem: Mapped[str | None]  # Of the latest asking.
    asks_more: Mapped[bool]  # It signs with a key that only the operator can add.
    authority: Mapped[bytes | None]  # Its key authority's parameters, if only a root certifies it.

    @classmethod
    def blank(cls, issuer: str) -> "KeysRow":
        return cls(issuer=issuer, key_periods=key_periods.periods_to_json({}), asks_more=False)

    @property
    def periods(self) -> dict[str, KeyPeriod]:
        holder = Fields({key_periods.MEMBER: self.key_periods}, "trust list")
        return key_periods.read_periods(holder, most=None)

    def set_periods(self, periods: Mapping[str, KeyPeriod]) -> None:
        self.key_periods = key_periods.periods_to_json(periods)


class RevocationListRow(Base):
    __tablename__ = "revocation_lists"

    id: Mapped[str] = mapped_column(primary_key=True)
    address: Mapped[str | None]  # Where newer ones are fetched. None for one from a file.
    authority: Mapped[bytes]  # The certificate that must have signed it.
    data: Mapped[bytes]
    dropped: Mapped[list[str]]  # Serial numbers, in hex, that only earlier issues revoked.
    problem: Mapped[str | None]  # Of the latest fetch.

    @property
    def revocation_list(self) -> RevocationList:
        return also_revoking(RevocationList(self.data), (int(text, 16) for text in self.dropped))


class AnchorRow(Scoped, Base):
    __tablename__ = "anchors"

    fingerprint: Mapped[str] = mapped_column(primary_key=True)
    certificate: Mapped[bytes]
    added_at: Mapped[datetime]
    added_by: Mapped[str]

    @property
    def anchor(self) -> TrustAnchor:
        return TrustAnchor(self.certificate)


class TrustMarkRow(Base):
    """Each change of the trust list leaves a new random mark, so that other processes notice."""

    __tablename__ = "trust_marks"

    mark: Mapped[str] = mapped_column(primary_key=True)


class HeadRow(Base):
    __tablename__ = "heads"

    issuer: Mapped[str] = mapped_column(primary_key=True)
    day: Mapped[date] = mapped_column(primary_key=True)
    data: Mapped[bytes]


class ConflictRow(Base):
    """A heads file which proves that the issuer contradicted itself about the day."""

    __tablename__ = "conflicts"

    issuer: Mapped[str] = mapped_column(primary_key=True)
    day: Mapped[date] = mapped_column(primary_key=True)
    id: Mapped[str] = mapped_column(primary_key=True, index=True)  # From the proof's hash.
    found_at: Mapped[datetime]
    proof: Mapped[bytes]


class PartRow(Base):
    __tablename__ = "parts"
    __table_args__ = (Index("ix_parts_build", "issuer", "day", "root", "size"),)

    issuer: Mapped[str] = mapped_column(primary_key=True)
    path: Mapped[str] = mapped_column(primary_key=True)
    day: Mapped[date]
    root: Mapped[str]
    size: Mapped[int]
    kept_at: Mapped[datetime] = mapped_column(index=True)
    data: Mapped[bytes]


class MirrorRow(Base):
    """How the mirror of one issuer stands."""

    __tablename__ = "mirrors"

    issuer: Mapped[str] = mapped_column(primary_key=True)
    rounds: Mapped[int] = mapped_column(BigInteger)
    synced_at: Mapped[datetime | None]  # When it last got today's tables.
    caught_up_at: Mapped[datetime | None]  # When it last also asked for every day that it lacked.
    problem: Mapped[str | None]  # Of the latest round.


class AcceptedRow(Base):
    """A code that was shown in person, kept until it is too old to be shown again."""

    __tablename__ = "accepted"

    id: Mapped[str] = mapped_column(primary_key=True)
    keep_until: Mapped[datetime] = mapped_column(index=True)


class CaseRow(Base):
    __tablename__ = "cases"

    id: Mapped[str] = mapped_column(primary_key=True)
    name: Mapped[str]
    created_at: Mapped[datetime]
    created_by: Mapped[str]
    days_asked: Mapped[str]  # A list of days, in which "today" moves on.
    last_day: Mapped[date]  # In UTC. The case is deleted once this day has ended.
    issuers: Mapped[list[str]]  # Addresses and roots' fingerprints. Empty for the whole list.
    reasons: Mapped[bool] = mapped_column(default=True)  # Whether it reads those that are granted.


class DepositRow(Base):
    __tablename__ = "deposits"
    __table_args__ = (UniqueConstraint("case_id", "digest", name="uq_deposits_case_digest"),)

    number: Mapped[int] = mapped_column(primary_key=True)
    id: Mapped[str] = mapped_column(unique=True)
    case_id: Mapped[str] = mapped_column(ForeignKey("cases.id", ondelete="CASCADE"))
    digest: Mapped[str]
    source: Mapped[str]
    presentation: Mapped[str]
    issuer: Mapped[str]
    credential_id: Mapped[str]
    credential_type: Mapped[str]
    claims: Mapped[dict[str, Any]]
    time_zone: Mapped[str]
    added_at: Mapped[datetime]
    checked_at: Mapped[datetime]
    watched: Mapped[bool]
    refusal: Mapped[str | None]  # Why its latest check was refused.
    trust_mark: Mapped[str | None]  # Of the trust list under which its days were read.
    reasons: Mapped[bool] = mapped_column(default=True)  # Whether its days were read with them.

    days: Mapped[list["DepositDayRow"]] = relationship(
        lazy="selectin", order_by="DepositDayRow.day", passive_deletes="all"
    )


class DepositDayRow(Base):
    __tablename__ = "deposit_days"

    deposit_number: Mapped[int] = mapped_column(
        ForeignKey("deposits.number", ondelete="CASCADE"), primary_key=True
    )
    day: Mapped[date] = mapped_column(primary_key=True)
    status: Mapped[str]
    detail: Mapped[str]
    final: Mapped[bool]
    expires_at: Mapped[datetime | None]
    head_digest: Mapped[bytes | None]  # Of the main head behind a final answer.


class TemplateRow(Base):
    __tablename__ = "templates"

    name: Mapped[str] = mapped_column(primary_key=True)
    wanted: Mapped[dict[str, Any]]


class RequestRow(Base):
    __tablename__ = "requests"

    id: Mapped[str] = mapped_column(primary_key=True)
    handle: Mapped[str] = mapped_column(unique=True)  # The name that wallets see.
    wanted: Mapped[dict[str, Any]]
    client_id: Mapped[str]
    nonce: Mapped[str]
    state: Mapped[str]
    key: Mapped[dict[str, Any]]  # It opens the answer, and is emptied once it has.
    signed: Mapped[dict[str, Any]]
    redirect_uri: Mapped[str | None]
    created_at: Mapped[datetime] = mapped_column(index=True)
    created_by: Mapped[str]

    outcome: Mapped[str | None]
    response_code: Mapped[str | None] = mapped_column(unique=True)
    awaits_code: Mapped[bool] = mapped_column(default=False)  # It is shown to nobody until then.
    presentation: Mapped[str | None]
    days_asked: Mapped[str | None]
    result: Mapped[dict[str, Any] | None]
    result_until: Mapped[datetime | None]  # After that it is read again.
    trust_mark: Mapped[str | None]  # And so it is under another trust list.
