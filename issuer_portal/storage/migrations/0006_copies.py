"""The copies of batched credentials, and the day's mark."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    op.add_column("state", sa.Column("batch_mark", sa.BigInteger()))
    op.add_column("state", sa.Column("batch_day", sa.Date()))
    # An older issuer that still ran would publish no copy's restriction. Now it cannot sign.
    op.alter_column("state", "zone", new_column_name="day_zone")
    parent = sa.ForeignKey("credentials.number")
    op.create_table(
        "copies",
        sa.Column("number", sa.Integer(), primary_key=True),
        sa.Column("credential_number", sa.Integer(), parent, nullable=False),
        sa.Column("id", sa.String(), nullable=False, unique=True),
        sa.Column("prefix", sa.Integer(), nullable=False),
        sa.Column("seed", sa.LargeBinary(), nullable=False),
        sa.Column("list_place", sa.BigInteger(), unique=True),
        sa.Column("holder_thumbprint", sa.String(), nullable=False),
        sa.Column("valid_from", sa.Date(), nullable=False),
        sa.Column("valid_until", sa.Date(), nullable=False),
        sa.Column("first_sequence", sa.BigInteger(), nullable=False),
        sa.Column("stamp", sa.BigInteger(), nullable=False),
        sa.Column("is_restricted", sa.Boolean(), nullable=False),
        sa.Column("ready_at", sa.BigInteger()),
        sa.Column("mark", sa.BigInteger()),
        sa.Column("token_digest", sa.String()),
        sa.Column("signed_by", sa.String()),
    )
    op.create_index("ix_copies_credential_number", "copies", ["credential_number"])
    op.create_index("ix_copies_stamp", "copies", ["stamp"])
    op.create_index("ix_copies_prefix", "copies", ["prefix", "stamp"])
    op.create_index(
        "ix_copies_restricted",
        "copies",
        ["prefix", "stamp"],
        sqlite_where=sa.text("is_restricted = 1"),
        postgresql_where=sa.text("is_restricted"),
    )
