"""Commands that run the service."""

import click

from aca_service.cli.operator import operator_settings


@click.command()
@click.option("--host", default="127.0.0.1", show_default=True, help="The address to listen on.")
@click.option("--port", default=8000, show_default=True, type=click.IntRange(1, 65535))
@click.option(
    "--workers",
    default=1,
    show_default=True,
    type=click.IntRange(1),
    help="API processes. Each uses one core.",
)
def serve(host: str, port: int, workers: int) -> None:
    """Run the API and the web interface.

    With no settings it keeps its data in ./aca-data and runs jobs itself. With ACA_DATABASE_URL
    and ACA_BROKER_URL it uses PostgreSQL, and leaves jobs to `aca worker`.
    """
    with operator_settings() as settings:
        from aca_service import server

        if workers == 1:
            server.serve(settings, host, port)
        else:
            server.serve_in_processes(settings, host, port, workers)


@click.command()
@click.option(
    "--concurrency",
    default=1,
    show_default=True,
    type=click.IntRange(1),
    help="Jobs at once. One fit can use all cores.",
)
def worker(concurrency: int) -> None:
    """Run jobs from the queue at ACA_BROKER_URL."""
    with operator_settings() as settings:
        from aca_service.workers.distributed import run_worker

        raise SystemExit(run_worker(settings, concurrency))


@click.command()
def migrate() -> None:
    """Create or upgrade the database's tables."""
    with operator_settings() as settings:
        from aca_service.db import migrate as migration
        from aca_service.db.connection import Database

        db = Database(settings)
        # The default is relative, so a missing one most likely means the wrong folder.
        is_named = bool({"data_dir", "database_url"} & settings.model_fields_set)
        is_new = migration.migrate(db, create=is_named)
    click.echo(
        f"Created the database {db.name}." if is_new else f"The database {db.name} is up to date."
    )
