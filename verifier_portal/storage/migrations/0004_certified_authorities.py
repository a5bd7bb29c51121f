"""The key authority of an issuer that only a root certifies."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.add_column("issuer_keys", sa.Column("authority", sa.LargeBinary(), nullable=True))
