"""The issuer's tables. A change here needs a migration."""

from datetime import date, datetime
from enum import StrEnum
from pathlib import Path
from typing import Any, ClassVar

from sqlalchemy import JSON, BigInteger, ColumnElement, ForeignKey, Index, Integer, Row, text
from sqlalchemy.orm import DeclarativeBase, Mapped, mapped_column, relationship

from portal_kit.storage.database import Moment
from revoc_lib import Attachment, Kind, Restriction
from revoc_lib.status.heads import Head
from revoc_lib.status.records import Order, StatusRecord
from revoc_lib.status.shape import prefix_of

MIGRATIONS = Path(__file__).parent / "migrations"
UNRECORDED = "?"  # In `signed_by`, for the key of a collection from before that was kept.
NOBODY = "nobody"  # In place of a holder's thumbprint. No key has it, so no authority serves it.


class Method(StrEnum):
    """How a credential's status is published."""

    CHECK_TABLE = "check_table"
    COMMITMENT = "commitment"
    STATUS_LIST = "status_list"


class Batched(StrEnum):
    """In place of a method, for a credential that only its copies stand for in public."""

    IN_TABLES = "copies_in_tables"
    IN_LISTS = "copies_in_lists"


class Base(DeclarativeBase):
    type_annotation_map: ClassVar[dict[Any, Any]] = {
        datetime: Moment,
        dict[str, str]: JSON,
        list[str]: JSON,
        list[list[int]]: JSON,
        dict[str, Any]: JSON(none_as_null=True),
    }


class State(Base):
    """One row. Locking it puts every change either before or after each signing."""

    __tablename__ = "state"

    id: Mapped[int] = mapped_column(primary_key=True)
    sequence: Mapped[int] = mapped_column(BigInteger)
    time: Mapped[datetime]
    zone: Mapped[str] = mapped_column("day_zone")
    # After a restore: the sequence numbers whose records are gone, and the first day to publish.
    lost: Mapped[list[list[int]]] = mapped_column(default=list)
    resume_day: Mapped[date | None]
    # After one that lost acts: the lists before this take no more credentials, and may all be held.
    first_list: Mapped[int] = mapped_column(BigInteger, default=0)
    lists_in_doubt: Mapped[bool] = mapped_column(default=False)
    # The last act in the journal, and a digest of each signing-keys.json so far, oldest first.
    journal_number: Mapped[int] = mapped_column(BigInteger, default=0)
    journal_mark: Mapped[str] = mapped_column(default="0")
    key_files: Mapped[list[str]] = mapped_column(default=list)
    # By fingerprint, whether retired or disowned. Each host holds its key file against this.
    ended_keys: Mapped[dict[str, str]] = mapped_column(default=dict)
    # The `seq` of every copy that is collected on that day.
    batch_mark: Mapped[int | None] = mapped_column(BigInteger)
    batch_day: Mapped[date | None]


def _prefix(context: Any) -> int:
    return prefix_of(bytes.fromhex(context.get_current_parameters()["id"]))


class CredentialRow(Base):
    __tablename__ = "credentials"
    __table_args__ = (
        Index("ix_credentials_method", "method", "prefix", "stamp"),
        Index(
            "ix_credentials_restricted",
            *("prefix", "stamp"),
            sqlite_where=text("is_restricted = 1"),
            postgresql_where=text("is_restricted"),
        ),
    )

    number: Mapped[int] = mapped_column(primary_key=True)
    id: Mapped[str] = mapped_column(unique=True)
    prefix: Mapped[int] = mapped_column(default=_prefix)
    type: Mapped[str]
    claims: Mapped[dict[str, str]]
    search_text: Mapped[str]
    seed: Mapped[bytes]
    created_at: Mapped[datetime]
    claims_key: Mapped[str] = mapped_column(index=True)  # The same for the same type and claims.
    import_key: Mapped[str | None] = mapped_column(unique=True)
    # The next unused sequence number at its last change: heads from there on show that change.
    stamp: Mapped[int] = mapped_column(BigInteger, index=True)
    is_restricted: Mapped[bool] = mapped_column(default=False)  # Whether it ever had a restriction.

    offer_code: Mapped[str] = mapped_column(unique=True)
    tx_code: Mapped[str]
    offer_expires_at: Mapped[datetime]
    failed_codes: Mapped[int]
    token_digest: Mapped[str | None] = mapped_column(unique=True)
    token_expires_at: Mapped[datetime | None]

    # Set when a wallet collects it. `valid_until` may be fixed earlier.
    method: Mapped[str | None]
    holder_jwk: Mapped[dict[str, Any] | None]
    holder_thumbprint: Mapped[str | None]
    collected_at: Mapped[datetime | None]
    signed_by: Mapped[str | None]  # The keys' fingerprints, with spaces between. A retry adds one.
    first_sequence: Mapped[int | None] = mapped_column(BigInteger)
    list_place: Mapped[int | None] = mapped_column(BigInteger, unique=True)
    valid_from: Mapped[date | None]
    valid_until: Mapped[date | None]

    restrictions: Mapped[list["RestrictionRow"]] = relationship(
        lazy="selectin", order_by="RestrictionRow.id"
    )
    copies: Mapped[list["CopyRow"]] = relationship(
        order_by="CopyRow.number", cascade="all, delete-orphan"
    )

    @property
    def is_batched(self) -> bool:
        return self.method in tuple(Batched)

    @property
    def orders(self) -> list[Order]:
        return [row.order for row in self.restrictions]

    def status_record(self) -> StatusRecord:
        return record_of(self, self.orders)


class CopyRow(Base):
    """What the tables or a status list take for a credential. Its restrictions are its parent's.

    It is a wallet's (`token_digest`), or in reserve (`ready_at`), or else its parent's witness.
    """

    __tablename__ = "copies"
    __table_args__ = (
        Index("ix_copies_prefix", "prefix", "stamp"),
        Index(
            "ix_copies_restricted",
            *("prefix", "stamp"),
            sqlite_where=text("is_restricted = 1"),
            postgresql_where=text("is_restricted"),
        ),
    )

    number: Mapped[int] = mapped_column(primary_key=True)
    credential_number: Mapped[int] = mapped_column(ForeignKey("credentials.number"), index=True)
    id: Mapped[str] = mapped_column(unique=True)
    prefix: Mapped[int] = mapped_column(default=_prefix)
    seed: Mapped[bytes]
    list_place: Mapped[int | None] = mapped_column(BigInteger, unique=True)
    holder_thumbprint: Mapped[str]
    valid_from: Mapped[date]
    valid_until: Mapped[date]
    first_sequence: Mapped[int] = mapped_column(BigInteger)  # The true one. `mark` is signed.
    stamp: Mapped[int] = mapped_column(BigInteger, index=True)
    is_restricted: Mapped[bool]
    ready_at: Mapped[datetime | None]
    mark: Mapped[int | None] = mapped_column(BigInteger)
    token_digest: Mapped[str | None]
    signed_by: Mapped[str | None]

    @property
    def method(self) -> Method:
        """Never the check table, since a batch's tags would all appear in one head."""
        return Method.COMMITMENT if self.list_place is None else Method.STATUS_LIST


COPY_IS_IN_TABLES: ColumnElement[bool] = CopyRow.list_place.is_(None)


def witness_id(credential_id: str) -> str:
    """It follows from the credential's own row, and is in the same part of the tables."""
    return f"{credential_id[:-2]}{int(credential_id[-2:], 16) ^ 0xFF:02x}"


class RestrictionRow(Base):
    __tablename__ = "restrictions"

    id: Mapped[int] = mapped_column(primary_key=True)
    credential_number: Mapped[int] = mapped_column(ForeignKey("credentials.number"), index=True)
    kind: Mapped[str]
    reason: Mapped[str]
    conditions: Mapped[dict[str, str]]
    note: Mapped[str]
    attachment_name: Mapped[str | None]
    attachment_type: Mapped[str | None]
    attachment: Mapped[bytes | None]
    first_day: Mapped[date]
    last_day: Mapped[date | None]
    show_period: Mapped[bool]
    recorded_at: Mapped[datetime]
    lifted_at: Mapped[datetime | None]
    import_key: Mapped[str | None]

    @classmethod
    def from_order(cls, order: Order) -> "RestrictionRow":
        restriction, file = order.restriction, order.restriction.attachment
        return cls(
            kind=restriction.kind.value,
            reason=restriction.reason,
            conditions=dict(restriction.conditions),
            note=restriction.note,
            attachment_name=file and file.name,
            attachment_type=file and file.media_type,
            attachment=file and file.content,
            first_day=order.first_day,
            last_day=order.last_day,
            show_period=order.show_period,
            recorded_at=order.recorded_at,
        )

    @property
    def order(self) -> Order:
        return order_of(self)


def record_of(row: "CredentialRow | CopyRow | Row[Any]", orders: list[Order]) -> StatusRecord:
    assert row.holder_thumbprint is not None
    assert row.first_sequence is not None
    assert row.valid_from is not None
    assert row.valid_until is not None
    return StatusRecord(
        valid_from=row.valid_from,
        valid_until=row.valid_until,
        credential_id=bytes.fromhex(row.id),
        seed=row.seed,
        holder_thumbprint=row.holder_thumbprint,
        first_sequence=row.first_sequence,
        has_tag=row.method == Method.CHECK_TABLE,
        orders=orders,
    )


def order_of(row: "RestrictionRow | Row[Any]") -> Order:
    file = None
    if row.attachment is not None:
        file = Attachment(row.attachment_name or "", row.attachment_type or "", row.attachment)
    return Order(
        restriction=Restriction(
            kind=Kind(row.kind),
            reason=row.reason,
            conditions=row.conditions,
            note=row.note,
            attachment=file,
        ),
        recorded_at=row.recorded_at,
        first_day=row.first_day,
        last_day=row.last_day,
        show_period=row.show_period,
        lifted_at=row.lifted_at,
    )


class DayRow(Base):
    """A day's newest head. It is stored here before it is written to the public folder."""

    __tablename__ = "days"

    day: Mapped[date] = mapped_column(primary_key=True)
    signed_head: Mapped[bytes] = mapped_column(deferred=True)
    signed_summary_head: Mapped[bytes | None] = mapped_column(deferred=True)
    written: Mapped[bool]
    sequence: Mapped[int] = mapped_column(BigInteger)
    signed_at: Mapped[datetime]
    late: Mapped[bool]
    built_sequence: Mapped[int] = mapped_column(BigInteger)  # 0 asks for new parts.
    built_at: Mapped[datetime]
    table_bytes: Mapped[int] = mapped_column(BigInteger)
    next_files: Mapped[bytes | None] = mapped_column(deferred=True)  # See next_files.py.

    @staticmethod
    def columns_for(head: Head, signed_head: bytes, summary_head: bytes | None) -> dict[str, Any]:
        """What a signing sets, until its heads are public."""
        return {
            "signed_head": signed_head,
            "signed_summary_head": summary_head,
            "written": False,
            "sequence": head.sequence,
            "signed_at": head.signed_at,
            "late": head.late,
        }

    def note(self, head: Head, signed_head: bytes, summary_head: bytes | None) -> None:
        for name, value in self.columns_for(head, signed_head, summary_head).items():
            setattr(self, name, value)


class SegmentRow(Base):
    """One day's tags, marks and documents, for the ids whose leading `bits` bits are `number`."""

    __tablename__ = "segments"

    day: Mapped[date] = mapped_column(primary_key=True)
    bits: Mapped[int] = mapped_column(primary_key=True)
    number: Mapped[int] = mapped_column(primary_key=True)
    sequence: Mapped[int] = mapped_column(BigInteger)  # It shows every change stamped up to this.
    counts: Mapped[dict[str, Any]]
    documents: Mapped[bytes]
    entries: Mapped[bytes]
    marks: Mapped[bytes]
    standings: Mapped[bytes]


class RosterRow(Base):
    """A segment's credentials, with their values for the block of days that ends on `last_day`."""

    __tablename__ = "rosters"

    last_day: Mapped[date] = mapped_column(primary_key=True)
    bits: Mapped[int] = mapped_column(primary_key=True)
    number: Mapped[int] = mapped_column(primary_key=True)
    sequence: Mapped[int] = mapped_column(BigInteger)  # It has all collected up to this stamp.
    entries: Mapped[bytes]


class StagedRow(Base):
    """A part that waits for its build's root."""

    __tablename__ = "staged"

    id: Mapped[int] = mapped_column(BigInteger().with_variant(Integer, "sqlite"), primary_key=True)
    leaf: Mapped[bytes] = mapped_column(index=True)
    content: Mapped[bytes]


class AuditRow(Base):
    __tablename__ = "audit"

    id: Mapped[int] = mapped_column(primary_key=True)
    at: Mapped[datetime]
    actor: Mapped[str]
    action: Mapped[str]
    credential_id: Mapped[str | None] = mapped_column(index=True)
    detail: Mapped[str]
