"""Each day's summary head and next files, prepared days' marks, and rosters."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    op.add_column("days", sa.Column("signed_summary_head", sa.LargeBinary()))
    op.add_column("days", sa.Column("next_files", sa.LargeBinary()))
    # An older issuer that still ran would sign with no summary. Without this name, it cannot.
    op.alter_column("state", "time_zone", new_column_name="zone")
    op.drop_table("segments")  # They are a cache, and are prepared again.
    contents = ("documents", "entries", "marks", "standings")
    op.create_table(
        "segments",
        sa.Column("day", sa.Date(), primary_key=True),
        sa.Column("bits", sa.Integer(), primary_key=True),
        sa.Column("number", sa.Integer(), primary_key=True),
        sa.Column("sequence", sa.BigInteger(), nullable=False),
        sa.Column("counts", sa.JSON(none_as_null=True), nullable=False),
        *(sa.Column(name, sa.LargeBinary(), nullable=False) for name in contents),
    )
    op.create_table(
        "rosters",
        sa.Column("last_day", sa.Date(), primary_key=True),
        sa.Column("bits", sa.Integer(), primary_key=True),
        sa.Column("number", sa.Integer(), primary_key=True),
        sa.Column("sequence", sa.BigInteger(), nullable=False),
        sa.Column("entries", sa.LargeBinary(), nullable=False),
    )
