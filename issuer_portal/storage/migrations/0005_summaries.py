"""Each day's summary head and next files, prepared days' marks, and rosters."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    op.add_column("days", sa.Column("signed_summary_head", sa.LargeBinary()))
    op.add_column("days", sa.Column("next_files", sa.LargeBinary()))
    op.execute("DELETE FROM segments")  # They are a cache, and are prepared again.
    op.add_column("segments", sa.Column("marks", sa.LargeBinary()))
    op.add_column("segments", sa.Column("standings", sa.LargeBinary()))
    op.create_table(
        "rosters",
        sa.Column("last_day", sa.Date(), primary_key=True),
        sa.Column("bits", sa.Integer(), primary_key=True),
        sa.Column("number", sa.Integer(), primary_key=True),
        sa.Column("sequence", sa.BigInteger(), nullable=False),
        sa.Column("entries", sa.LargeBinary(), nullable=False),
    )
