"""What each entity has learned, the silences that notify, and the severity of each page."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    op.add_column("entities", sa.Column("learned", sa.JSON()))
    op.add_column("notifications", sa.Column("severities", sa.JSON()))
    op.create_table(
        "silence_watches",
        sa.Column("monitor", sa.Text(), nullable=False),
        sa.Column("due_at", sa.DateTime(timezone=True)),
        sa.Column("state", sa.JSON(), nullable=False),
        sa.Column("documents", sa.JSON(), nullable=False),
        sa.PrimaryKeyConstraint("monitor", name="pk_silence_watches"),
    )
