"""Incidents' pages and components, entities' warnings, refits by workers, and shared polling."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    for table, name in (
        ("incidents", "pages"),
        ("incidents", "components"),
        ("entities", "warnings"),
    ):
        op.add_column(table, sa.Column(name, sa.JSON(), nullable=False, server_default="[]"))
    op.add_column(
        "notifications", sa.Column("last_page", sa.Integer(), nullable=False, server_default="1")
    )

    op.drop_column("entities", "snapshot")
    for column in (
        sa.Column("snapshot_orders", sa.Integer(), nullable=False, server_default="0"),
        sa.Column("due_since", sa.DateTime(timezone=True)),
        sa.Column("retune_at", sa.BigInteger()),
    ):
        op.add_column("entities", column)
    op.create_index("ix_entities_due_since", "entities", ["due_since"])
    op.add_column("snapshots", sa.Column("small_file", sa.LargeBinary()))
    # Workers then write the small files, most of them before the next point needs one.
    op.execute("UPDATE entities SET due_since = seen_at WHERE generation IS NOT NULL")
    if op.get_bind().dialect.name == "postgresql":
        # Trying to compress these takes longer than writing them.
        for name in ("file", "small_file"):
            op.execute(f"ALTER TABLE snapshots ALTER COLUMN {name} SET STORAGE EXTERNAL")

    op.create_table(
        "pollers",
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("seen_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("monitors", sa.JSON(), nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_pollers"),
    )
