"""Where the database stands in its journal, and what a restore leaves of the status lists."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    for name, kind, default in (
        ("journal_number", sa.BigInteger(), "0"),
        ("journal_mark", sa.String(), ""),
        ("key_files", sa.JSON(), "[]"),
        ("first_list", sa.BigInteger(), "0"),
        ("lists_in_doubt", sa.Boolean(), sa.false()),
    ):
        op.add_column("state", sa.Column(name, kind, nullable=False, server_default=default))
    # An older backup gets the same mark, and so joins the journal, only if it missed no act.
    op.execute(
        "UPDATE state SET journal_mark = (SELECT CAST(count(credential_id) AS TEXT) FROM audit)"
    )
