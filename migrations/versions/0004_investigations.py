"""Investigations, the alerts that start them, annotations, and jobs that wait for a time."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"

_TIME = sa.DateTime(timezone=True)


def upgrade() -> None:
    op.add_column("jobs", sa.Column("not_before", _TIME))
    op.create_table(
        "annotations",
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("time", _TIME, nullable=False),
        sa.Column("text", sa.Text(), nullable=False),
        sa.Column("labels", sa.JSON(), nullable=False),
        sa.Column("created_at", _TIME, nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_annotations"),
    )
    op.create_table(
        "investigations",
        sa.Column("id", sa.Text(), nullable=False),
        sa.Column("created_at", _TIME, nullable=False),
        sa.Column("at", _TIME),
        sa.Column("alert_name", sa.Text()),
        sa.Column("owes_webhook", sa.Boolean(), nullable=False),
        sa.Column("headline", sa.Text()),
        sa.Column("explanation", sa.Text()),
        sa.Column("examined_until", _TIME),
        sa.Column("calm_groups", sa.JSON(), nullable=False),
        sa.Column("finding", sa.JSON()),
        sa.PrimaryKeyConstraint("id", name="pk_investigations"),
        sa.ForeignKeyConstraint(
            ["id"], ["jobs.id"], name="fk_investigations_id", ondelete="CASCADE"
        ),
    )
    op.create_table(
        "alerts",
        sa.Column("fingerprint", sa.Text(), nullable=False),
        sa.Column("started_at", _TIME, nullable=False),
        sa.Column("investigation_id", sa.Text(), nullable=False),
        sa.Column("labels", sa.JSON(), nullable=False),
        sa.Column("expression", sa.Text(), nullable=False),
        sa.Column("resolved_at", _TIME),
        sa.PrimaryKeyConstraint("fingerprint", "started_at", name="pk_alerts"),
        sa.ForeignKeyConstraint(
            ["investigation_id"],
            ["investigations.id"],
            name="fk_alerts_investigation_id",
            ondelete="CASCADE",
        ),
    )
    for table, columns in (
        ("annotations", ("time", "created_at")),
        ("investigations", ("created_at", "at", "owes_webhook")),
        ("alerts", ("investigation_id",)),
    ):
        for column in columns:
            op.create_index(f"ix_{table}_{column}", table, [column])
