"""Which keys have ended, and which signed each credential."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.add_column("state", sa.Column("ended_keys", sa.JSON(), nullable=False, server_default="{}"))
    op.add_column("credentials", sa.Column("signed_by", sa.String()))
