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
    _add_situations()


def _add_situations() -> None:
    op.add_column("monitors", sa.Column("round", sa.JSON()))
    op.add_column("monitors", sa.Column("round_due_at", sa.DateTime(timezone=True)))
    op.create_table(
        "gatherings",
        sa.Column("monitor", sa.Text(), nullable=False),
        sa.Column("state", sa.LargeBinary(), nullable=False),
        sa.Column("taken", sa.JSON(), nullable=False),
        sa.PrimaryKeyConstraint("monitor", name="pk_gatherings"),
        sa.ForeignKeyConstraint(
            ["monitor"], ["monitors.name"], name="fk_gatherings_monitor", ondelete="CASCADE"
        ),
    )
    op.create_table(
        "situations",
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("monitor", sa.Text(), nullable=False),
        sa.Column("start", sa.DateTime(timezone=True), nullable=False),
        sa.Column("end", sa.DateTime(timezone=True)),
        sa.Column("paged_at", sa.DateTime(timezone=True)),
        sa.Column("document", sa.JSON(), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_situations"),
    )
    for columns in (["monitor", "start"], ["end"], ["created_at"]):
        op.create_index(f"ix_situations_{'_'.join(columns)}", "situations", columns)
