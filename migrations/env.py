"""Alembic's entry point. `aca_service.db.migrate` hands over an open transaction."""

from alembic import context

from aca_service.schema import Base

context.configure(
    connection=context.config.attributes["connection"],
    target_metadata=Base.metadata,
    render_as_batch=True,
)
context.run_migrations()
