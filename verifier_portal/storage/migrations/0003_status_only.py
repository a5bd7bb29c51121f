"""Cases and deposits that are read for the status only. All earlier ones have their reasons."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    for table in ("cases", "deposits"):
        op.add_column(
            table, sa.Column("reasons", sa.Boolean(), nullable=False, server_default=sa.true())
        )
