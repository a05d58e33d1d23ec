"""Making monitors, from flags or from YAML."""

import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import TYPE_CHECKING, Any

import click

from aca_service.cli import flags
from aca_service.cli.connecting import connected
from aca_service.cli.failures import CommandError, Exit
from aca_service.cli.listing import confirm, pair, show_records, verb, yes_flag
from aca_service.cli.monitors.shared import (
    Pairs,
    about_fields,
    as_fields,
    monitors,
    set_flag,
    tidy,
    upload,
    wait_for,
)
from aca_service.cli.terminal import harmless, show

if TYPE_CHECKING:
    from aca_client import Client, Monitor


@verb(monitors)
@click.argument("name")
@click.option(
    "--query",
    "queries",
    metavar="VARIABLE=PROMQL",
    type=pair,
    multiple=True,
    help="What to watch in Prometheus. Repeatable.",
)
@click.option("--push", is_flag=True, help="Watch pushed points instead.")
@click.option("--history", metavar="FILE", help="A table that a push monitor learns from first.")
@set_flag
@flags.with_flags(flags.READING)
def create(
    name: str,
    queries: Pairs,
    push: bool,
    history: str | None,
    fields: Pairs,
    url: str | None,
    as_json: bool,
    **options: Any,
) -> None:
    """Make a monitor, and wait for its first fit."""
    from aca_service.cli.monitors.definitions import checked

    if bool(queries) == bool(push or history):
        raise click.UsageError("Give --query, or else --push or --history.")
    if len(dict(queries)) < len(queries):
        raise click.UsageError("Two queries have the same name.")
    reading = flags.given(flags.READING, options)
    by = [label.strip() for text in reading.get("by", ()) for label in text.split(",")]
    source = {"queries": dict(queries)} if queries else {"source": "push"}
    definition = checked({"name": name, "by": by, **source, **as_fields(fields)}, name, Exit.USAGE)
    with connected(url) as client:
        with ExitStack() as on_failure:
            if history:
                definition["dataset_id"] = upload(client, history, reading)
                on_failure.callback(tidy, client.datasets.delete, definition["dataset_id"])
            with about_fields():
                monitor = client.monitors.create(**definition)
            on_failure.pop_all()
        show(f"Made monitor {name}.", err=as_json)
        if monitor.last_job:
            wait_for(client, monitor.last_job, "Fitting")
        monitor = client.monitors.get(name)
        if as_json:
            show_records(monitor)
        elif monitor.knowledge:
            show(monitor.knowledge.summary)


@verb(monitors, json=False)
@click.argument("files", metavar="FILE...", nargs=-1)
@click.option("--file", "-f", "more_files", multiple=True, hidden=True)
@click.option("--prune", is_flag=True, help="Delete the monitors that no FILE defines.")
@click.option("--dry-run", is_flag=True, help="Only say what would change.")
@yes_flag
def apply(
    files: tuple[str, ...],
    more_files: tuple[str, ...],
    prune: bool,
    dry_run: bool,
    is_sure: bool,
    url: str | None,
) -> None:
    """Make the service's monitors match YAML files.

    A monitor that already matches is left alone. A field that is left out returns to its default,
    except notify_silence. A change that loses points, learning or open alerts asks first.
    """
    from aca_service.cli.monitors import definitions

    if not files + more_files:
        raise click.UsageError("Name a YAML file. `aca monitors export` writes one.")
    wanted = definitions.read(files + more_files)
    would = "would be " if dry_run else ""
    with connected(url) as client:
        present = {monitor.name: monitor for monitor in client.monitors.list()}
    pruned = sorted(present.keys() - {each["name"] for each in wanted}) if prune else []
    if pruned and not (dry_run or is_sure):
        _ask(f"--prune deletes {', '.join(pruned)}, with all points, learning and incidents.")
    for definition in wanted:
        name = definition["name"]
        with _naming(name), connected(url) as client, about_fields():
            if (monitor := present.get(name)) is None:
                if not dry_run:
                    client.monitors.create(**definition)
                show(f"{name}: {would}created")
            elif changed := definitions.changes(monitor, definition):
                losses = _replace(client, monitor, definition, dry_run, is_sure)
                show(" ".join([f"{name}: {would}changed ({', '.join(changed)})", *losses]))
            else:
                show(f"{name}: unchanged")
    for name in pruned:
        if not dry_run:
            with connected(url) as client:
                client.monitors.delete(name)
        show(f"{name}: {would}deleted")


@contextmanager
def _naming(name: str) -> Iterator[None]:
    try:
        yield
    except CommandError as error:
        raise CommandError(f"Stopped at monitor {name}. {error}", error.code) from None


def _ask(loss: str, lead: str = "") -> None:
    """A file doesn't show what it would lose, so even a script must agree to that."""
    if sys.stdin is None or not sys.stdin.isatty():
        raise CommandError(f"{loss} Give --yes to go ahead.", Exit.USAGE)
    confirm(harmless(f"{lead}{loss} Go ahead?"), is_sure=False)


def _replace(
    client: "Client", monitor: "Monitor", definition: dict[str, Any], dry_run: bool, is_sure: bool
) -> list[str]:
    """Gives what is lost, unless it has asked about that."""
    from aca_client import ConflictError

    fields = {key: value for key, value in definition.items() if key != "name"}
    put = partial(client.monitors.replace, monitor, edition=monitor.edition, **fields)
    try:
        put(dry_run=dry_run)
        return []
    except ConflictError as error:
        if error.code != "would_lose":
            raise
        losses: list[str] = error.fields["losses"]
    if not (dry_run or is_sure):
        _ask(" ".join(losses), lead=f"{monitor.name}: ")
        losses = []
    put(dry_run=dry_run, confirm=True)
    return losses


@verb(monitors, json=False)
@click.argument("names", metavar="[NAME]...", nargs=-1)
def export(names: tuple[str, ...], url: str | None) -> None:
    """Print monitors as the YAML that apply takes."""
    from aca_service.cli.monitors import definitions

    with connected(url) as client:
        found = map(client.monitors.get, names) if names else client.monitors.list()
        portable = [definitions.of(monitor) for monitor in found]
    for definition in portable:
        definition.pop("dataset_id", None)
    click.echo(definitions.as_yaml(portable), nl=False)
