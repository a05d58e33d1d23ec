"""When each field of a definition was edited, forgotten entities, and points of fewer variables."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"

_MONITORS = sa.table(
    "monitors",
    sa.column("name"),
    *(sa.column(name, sa.JSON(none_as_null=True)) for name in ("definition", "active", "reading")),
)
_JOBS = sa.table("jobs", sa.column("id"), sa.column("kind"), sa.column("arguments", sa.JSON()))
_DATASETS = sa.table("datasets", sa.column("id"), sa.column("set_aside", sa.JSON()))
# The default when a definition was stored without this field.
_QUIET = {"notify_silence": False}


def upgrade() -> None:
    op.add_column("monitors", sa.Column("edits", sa.JSON(), nullable=False, server_default="{}"))
    op.add_column("entities", sa.Column("kept_until", sa.DateTime(timezone=True)))
    op.create_index("ix_entities_kept_until", "entities", ["kept_until"])
    op.add_column("point_chunks", sa.Column("width", sa.Integer()))

    connection = op.get_bind()
    for name, definition, active, reading in connection.execute(sa.select(_MONITORS)).all():
        if reading.get("time_column") and "left_out" not in reading:
            # Without this list, no new column could be told from one that the history left out.
            history = _DATASETS.c.id == (active or definition).get("dataset_id")
            aside = connection.scalar(sa.select(_DATASETS.c.set_aside).where(history)) or []
            reading["left_out"] = [each["name"] for each in aside if each["reason"] != "empty"]
        own = _MONITORS.update().filter_by(name=name)
        connection.execute(
            own.values(
                definition=_QUIET | definition, active=active and _QUIET | active, reading=reading
            )
        )
    fits = sa.select(_JOBS.c.id, _JOBS.c.arguments).filter_by(kind="monitor_fit")
    for job_id, arguments in connection.execute(fits).all():
        arguments["definition"] = _QUIET | arguments.get("definition", {})
        connection.execute(_JOBS.update().filter_by(id=job_id).values(arguments=arguments))
