"""Each day's summary head, and what prepared days hold for their summaries."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    op.add_column("days", sa.Column("signed_summary_head", sa.LargeBinary()))
    op.execute("DELETE FROM segments")  # They are a cache, and are prepared again.
    op.add_column("segments", sa.Column("marks", sa.LargeBinary()))
    op.add_column("segments", sa.Column("standings", sa.LargeBinary()))
