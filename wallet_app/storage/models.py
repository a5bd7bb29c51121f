"""The wallet service's tables. A change here needs a migration."""

from pathlib import Path

from sqlalchemy import ForeignKey
from sqlalchemy.orm import DeclarativeBase, Mapped, mapped_column

MIGRATIONS = Path(__file__).parent / "migrations"


class Base(DeclarativeBase):
    pass


class WalletRow(Base):
    __tablename__ = "wallets"

    id: Mapped[int] = mapped_column(primary_key=True)
    name: Mapped[str] = mapped_column(unique=True)
    locked_key: Mapped[bytes]


class ItemRow(Base):
    __tablename__ = "items"

    wallet_id: Mapped[int] = mapped_column(ForeignKey("wallets.id"), primary_key=True)
    # A keyed hash, so that the database shows no credential's id.
    key: Mapped[str] = mapped_column(primary_key=True)
    sealed: Mapped[bytes]
