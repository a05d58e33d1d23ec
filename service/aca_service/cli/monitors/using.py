"""Looking at monitors, feeding and silencing them."""

from datetime import datetime
from itertools import islice
from typing import TYPE_CHECKING, Any

import click

from aca_service.cli import flags
from aca_service.cli.connecting import connected
from aca_service.cli.files import read_input
from aca_service.cli.incidents import show_incidents
from aca_service.cli.listing import (
    confirm,
    labels_text,
    limit_flag,
    moment,
    pair,
    show_fields,
    show_records,
    show_table,
    time_text,
    verb,
    yes_flag,
)
from aca_service.cli.monitors.shared import Pairs, monitors, wait_for
from aca_service.cli.terminal import ProgressLine, show
from aca_service.cli.wording import naming_flags
from aca_service.words import counted

if TYPE_CHECKING:
    from aca_client import Entity, Knowledge, Maintenance, Monitor


def _state(monitor: "Monitor") -> str:
    return f"{monitor.state}{',silenced' if monitor.in_maintenance else ''}"


def _counts(monitor: "Monitor") -> str:
    return ", ".join(f"{n:,} {state}" for state, n in monitor.entities.items() if n)


def _learned(known: "Knowledge | None") -> str:
    if known is None:
        return ""
    if known.judging_at:
        return f"judging from {time_text(known.judging_at)}"
    if known.is_young and not known.history_seconds:
        return "nothing yet"
    return f"{' and '.join(known.cycles) or 'no cycle'}{', still young' if known.is_young else ''}"


def _knowledge_fields(known: "Knowledge | None") -> dict[str, Any]:
    if known is None:
        return {}
    times = {"Judging from": known.judging_at, "Day by": known.day_at, "Week by": known.week_at}
    return {"Learned": known.summary} | {name: time_text(at) for name, at in times.items() if at}


def _window(window: "Maintenance") -> str:
    span = f"from {time_text(window.start)} until {time_text(window.end)}"
    return " ".join(filter(None, [labels_text(window.labels), span, window.reason]))


@verb(monitors)
@click.argument("name")
def peers(name: str, url: str | None, as_json: bool) -> None:
    """List the entities that are unlike the rest now."""
    with connected(url) as client:
        found = client.monitors.peers(name)
    if as_json:
        return show_records(found)
    show_table(
        ["Score", "Entity", "Differs in"],
        ([f"{x.score:.1f}", labels_text(x.labels), x.explanation or ""] for x in found.items),
        empty=found.note or f"None of {found.n_entities:,} entities is unlike its peers.",
    )


@verb(monitors, "list")
def list_(url: str | None, as_json: bool) -> None:
    """List the monitors, each with its state."""
    with connected(url) as client:
        found = list(client.monitors.list())
    if as_json:
        return show_records(found)
    rows = (
        [
            each.name,
            _state(each),
            each.source,
            time_text(each.last_time),
            each.error or _counts(each),
            _learned(each.knowledge),
        ]
        for each in found
    )
    header = ["Name", "State", "Source", "Newest point", "Entities", "Learned"]
    show_table(header, rows, empty="There are no monitors. `aca monitors create` makes one.")


@verb(monitors, "show")
@click.argument("name")
@limit_flag
def show_(name: str, limit: int, url: str | None, as_json: bool) -> None:
    """Describe a monitor, and list its entities, worst first."""
    with connected(url) as client:
        monitor = client.monitors.get(name)
        if as_json:
            return show_records(monitor)
        windows = list(client.monitors.maintenance(name))
        entities = list(islice(client.monitors.entities(name), limit))
    show(f"{name}: {_state(monitor)}", bold=True)
    show_fields(
        {"Error": monitor.error, "Source": monitor.source, "Entities": _counts(monitor)}
        | _knowledge_fields(monitor.knowledge)
        | {f"No data {each.id}": each.explanation for each in monitor.silences}
        | {f"Query {variable}": query for variable, query in (monitor.queries or {}).items()}
        | {f"Silence {window.id}": _window(window) for window in windows}
    )
    show()
    header = ["Id", "State", "Score", "Newest point", "Labels", "Learned"]
    show_table(header, map(_entity_row, entities))
    told = ((each.id, text) for each in entities for text in (each.outage, *each.warnings))
    ProgressLine().warn(f"{entity_id}: {text}" for entity_id, text in told if text)


def _entity_row(entity: "Entity") -> list[str]:
    score = "" if entity.score is None else f"{entity.score:.2f}"
    newest, labels = time_text(entity.last_time), labels_text(entity.labels)
    return [entity.id, entity.state, score, newest, labels, _learned(entity.knowledge)]


@verb(monitors)
@click.argument("name")
@click.argument("file")
@flags.with_flags(flags.READING, without="by")
def push(name: str, file: str, url: str | None, as_json: bool, **options: Any) -> None:
    """Send a table of points, or - for standard input."""
    body = read_input(file)
    with connected(url) as client:
        pushed = client.monitors.push(name, body, **flags.given(flags.READING, options))
    ProgressLine().warn(map(naming_flags, pushed.warnings))
    if as_json:
        return show_records(pushed)
    repeats = f", and had {pushed.n_repeated:,} already" if pushed.n_repeated else ""
    show(f"Stored {counted(pushed.n_stored, 'point')}{repeats}. State: {pushed.state}.")
    if pushed.incidents:
        show_incidents(sorted(pushed.incidents, key=lambda incident: incident.start))


@verb(monitors)
@click.argument("name")
@click.option("--for", "duration", metavar="DURATION", help="Such as 2h.")
@click.option("--from", "start", metavar="TIME", type=moment, help="Default: now.")
@click.option("--until", "end", metavar="TIME", type=moment, help="In UTC, unless it has a zone.")
@click.option(
    "--label", "labels", metavar="NAME=VALUE", type=pair, multiple=True, help="Only these entities."
)
@click.option("--reason", metavar="TEXT", help="Shown with it.")
def silence(
    name: str,
    duration: str | None,
    start: datetime | None,
    end: datetime | None,
    labels: Pairs,
    reason: str | None,
    url: str | None,
    as_json: bool,
) -> None:
    """Add a maintenance window: no alerts, and no learning."""
    if (duration is None) == (end is None):
        raise click.UsageError("Give either --for or --until.")
    with connected(url) as client:
        window = client.monitors.add_maintenance(
            name, duration=duration, start=start, end=end, labels=dict(labels), reason=reason
        )
    if as_json:
        return show_records(window)
    show(f"Silenced {name} as {window.id}: {_window(window)}")


@verb(monitors, json=False)
@click.argument("name")
@click.argument("window_id")
def unsilence(name: str, window_id: str, url: str | None) -> None:
    """Withdraw a maintenance window."""
    with connected(url) as client:
        client.monitors.delete_maintenance(name, window_id)
    show(f"Withdrew {window_id}.")


@verb(monitors, json=False)
@click.argument("name")
def refit(name: str, url: str | None) -> None:
    """Fit on the latest window now."""
    with connected(url) as client:
        wait_for(client, client.monitors.start_refit(name), "Fitting")
    show(f"Refitted {name}.")


@verb(monitors, json=False)
@click.argument("name")
@click.argument("entity_id")
@yes_flag
def forget(name: str, entity_id: str, is_sure: bool, url: str | None) -> None:
    """Delete an entity that is gone for good."""
    confirm(f"Delete {entity_id}, with its points and learning?", is_sure)
    with connected(url) as client:
        client.monitors.forget(name, entity_id)
    show(f"Deleted {entity_id}.")


@verb(monitors, json=False)
@click.argument("name")
@yes_flag
def delete(name: str, is_sure: bool, url: str | None) -> None:
    """Delete a monitor, with its points and incidents."""
    with connected(url) as client:
        monitor = client.monitors.get(name)
        confirm(f"Delete monitor {name}, with its points and incidents?", is_sure)
        client.monitors.delete(monitor)
    show(f"Deleted monitor {name}.")
