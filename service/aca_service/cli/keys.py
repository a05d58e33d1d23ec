"""Commands that manage API keys, straight in the database."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

import click

from aca_service.cli.operator import operator_settings
from aca_service.private import make_private
from aca_service.roles import RIGHTS, Role

if TYPE_CHECKING:
    from aca_service.db.connection import Database

_STANDARD_OUTPUT = 1


@contextmanager
def _database() -> Iterator["Database"]:
    with operator_settings() as settings:
        from aca_service.db.connection import Database
        from aca_service.db.migrate import migrate

        db = Database(settings)
        # A PostgreSQL database is there only if somebody made it.
        migrate(db, create=not db.is_sqlite, upgrade=False)
        click.echo(f"Database: {db.name}", err=True)
        yield db


@click.group()
def keys() -> None:
    """Make, list and revoke API keys."""


@keys.command()
@click.argument("name")
@click.option(
    "--role",
    type=click.Choice([role.value for role in Role]),
    default="admin",
    show_default=True,
    help=" ".join(f"A {role} can only {rights}." for role, rights in RIGHTS.items()),
)
def create(name: str, role: str) -> None:
    """Make a key and print it. NAME says who or what it is for."""
    from aca_service.access.service import create_key

    if not (name.strip() and name.isprintable()):
        raise click.BadParameter("it must be printable text", param_hint="NAME")
    with _database() as db:
        key, secret = create_key(db, name, role)
    click.echo(f"Made {role} key {key.id}. Keep it: it can't be shown again.", err=True)
    make_private(_STANDARD_OUTPUT)
    click.echo(secret)


@keys.command("list")
def list_() -> None:
    """List the keys, without their secrets."""
    from aca_service.access.service import list_keys

    with _database() as db:
        for key in list_keys(db):
            state = "revoked" if key.revoked_at else "valid"
            click.echo(f"{key.id}  {key.role:6}  {state:7}  {key.created_at:%Y-%m-%d}  {key.name}")


@keys.command()
@click.argument("key_id")
def revoke(key_id: str) -> None:
    """Revoke a key by its id. No API process accepts it once this returns."""
    from aca_service.access.service import revoke_key

    with _database() as db:
        revoke_key(db, key_id)
    click.echo(f"Revoked {key_id}.")
