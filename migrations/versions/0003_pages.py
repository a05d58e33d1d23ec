"""An incident's pages and components, the pages that a receiver has, and an entity's warnings."""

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
