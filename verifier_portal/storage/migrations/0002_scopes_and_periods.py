"""Scopes, key periods and revocation lists on the trust list, and answers that expire."""

import sqlalchemy as sa
from alembic import op

from revoc_lib import PublicKey

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    for table in ("issuers", "anchors"):
        op.add_column(table, sa.Column("scope", sa.JSON(none_as_null=True)))
    op.add_column("cases", sa.Column("issuers", sa.JSON(), nullable=False, server_default="[]"))
    for table in ("deposits", "requests"):
        op.add_column(table, sa.Column("trust_mark", sa.String()))
    op.add_column("deposit_days", sa.Column("expires_at", sa.BigInteger()))
    op.add_column("deposit_days", sa.Column("head_digest", sa.LargeBinary()))
    op.add_column("requests", sa.Column("result_until", sa.BigInteger()))
    op.add_column(
        "requests",
        sa.Column("awaits_code", sa.Boolean(), nullable=False, server_default=sa.false()),
    )
    op.create_table(
        "revocation_lists",
        sa.Column("id", sa.String(), primary_key=True),
        sa.Column("address", sa.String()),
        sa.Column("authority", sa.LargeBinary(), nullable=False),
        sa.Column("data", sa.LargeBinary(), nullable=False),
        sa.Column("dropped", sa.JSON(), nullable=False),
        sa.Column("problem", sa.String()),
    )
    issuer_keys = op.create_table(
        "issuer_keys",
        sa.Column("issuer", sa.String(), primary_key=True),
        sa.Column("key_periods", sa.JSON(), nullable=False),
        sa.Column("time_zone", sa.String()),
        sa.Column("heard_at", sa.BigInteger()),
        sa.Column("problem", sa.String()),
        sa.Column("asks_more", sa.Boolean(), nullable=False),
    )
    op.bulk_insert(issuer_keys, _known_periods())


def _known_periods() -> list[dict[str, object]]:
    """A Daykey issuer lists its current key last, so the others had ended when it was added."""
    query = sa.text("SELECT identifier, authority_fingerprint, added_at, jwks FROM issuers")
    listed = query.columns(jwks=sa.JSON)
    rows: list[dict[str, object]] = []
    for issuer, authority, added_at, jwks in op.get_bind().execute(listed):
        *earlier, current = (PublicKey(jwk).thumbprint for jwk in jwks)
        ended = set(earlier) - {current} if authority else set()
        keys = {name: {"exp": added_at, "retired": True} for name in ended}
        rows.append({"issuer": issuer, "key_periods": {"v": 1, "keys": keys}, "asks_more": False})
    return rows
