"""`aca incidents`: what monitors have raised. `aca situations` shares its parts."""

from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import TYPE_CHECKING, Any, TypeVar

import click

from aca_service.cli import flags
from aca_service.cli.connecting import connected
from aca_service.cli.files import check_output
from aca_service.cli.listing import (
    labels_text,
    limit_flag,
    past_moment,
    show_fields,
    show_records,
    show_table,
    time_text,
    verb,
)
from aca_service.cli.terminal import show
from aca_service.words import NOT_RECOVERED, quantity_texts

if TYPE_CHECKING:
    from aca_client import Client, Incident, Situation

Raised = TypeVar("Raised", "Incident", "Situation")

_MOST_VARIABLES = 5

verdict_argument = click.argument(
    "verdict", type=click.Choice(["real", "false_alarm", "new_normal", "withdraw"])
)


def filter_flags(command: flags.Command) -> flags.Command:
    options = (
        click.option("--monitor", metavar="NAME", help="Only this monitor's."),
        click.option(
            "--state", type=click.Choice(["open", "closed"]), help="Only those in this state."
        ),
        click.option(
            "--since",
            metavar="TIME",
            type=past_moment,
            help="Only those still open at a time, or so long ago, such as 24h.",
        ),
        click.option(
            "--until",
            metavar="TIME",
            type=past_moment,
            help="Only those begun by a time, or so long ago.",
        ),
        click.option(
            "--severity", type=click.Choice(["warning", "critical"]), help="Only those of it."
        ),
        click.option(
            "--search",
            "-q",
            "q",
            metavar="WORDS",
            help="Only those with these in their sentence, monitor or labels.",
        ),
    )
    for option in reversed(options):
        command = option(command)
    return command


def show_newest(
    client: "Client",
    monitor: str | None,
    listed: Iterator[Raised],
    limit: int,
    show_all: Callable[[Sequence[Raised]], None],
) -> None:
    if monitor is not None:
        # Or a misspelt name would read as all being well.
        client.monitors.get(monitor)
    found = list(islice(listed, limit + 1))
    show_all(found[:limit])
    if len(found) > limit:
        show("There are older ones. --limit N lists more.", err=True)


def common_fields(raised: "Incident | Situation") -> dict[str, str | None]:
    ending = f" ({raised.ending.replace('_', ' ')})" if raised.ending else ""
    return {
        "Start": time_text(raised.start),
        "End": time_text(raised.end) + ending if raised.end else "still open",
        "Note": NOT_RECOVERED.get(raised.ending or ""),
    }


def give_verdict(
    give: Callable[[str, str | None], Raised], own_id: str, verdict: str, as_json: bool
) -> None:
    raised = give(own_id, None if verdict == "withdraw" else verdict)
    if as_json:
        show_records(raised)
    elif raised.verdict:
        show(f"Marked {raised.id} as {verdict}. It is {raised.state}.")
    else:
        show(f"{raised.id} has no verdict now. It is {raised.state}.")


@click.group()
def incidents() -> None:
    """List and explain the incidents of monitors, and say what they were."""


def show_incidents(found: "Sequence[Incident]") -> None:
    show_table(
        ["Id", "State", "Severity", "Start", "Where", "What"],
        ([x.id, x.state, x.severity, time_text(x.start), _where(x), x.explanation] for x in found),
        empty="There are no such incidents.",
    )


def _where(incident: "Incident") -> str:
    return f"{incident.monitor or ''} {labels_text(incident.labels)}".strip()


@verb(incidents, "list")
@filter_flags
@limit_flag
def list_(limit: int, url: str | None, as_json: bool, **filters: Any) -> None:
    """List incidents, newest first."""
    with connected(url) as client:
        listed, show_all = (
            client.incidents.list(**filters),
            show_records if as_json else show_incidents,
        )
        show_newest(client, filters["monitor"], listed, limit, show_all)


@verb(incidents, "show")
@click.argument("incident_id")
@flags.report_flag
def show_(incident_id: str, report: str | None, url: str | None, as_json: bool) -> None:
    """Explain one incident."""
    check_output("--report", report, "-")
    with connected(url) as client:
        incident = client.incidents.get(incident_id)
        if as_json:
            show_records(incident)
        else:
            show(f"{_where(incident)}: {incident.explanation}".removeprefix(": "), bold=True)
            show_fields(
                {
                    "Severity": incident.severity,
                    **common_fields(incident),
                    "Paged again": ", ".join(map(time_text, incident.pages[1:])) or None,
                    "Peak": f"score {incident.peak_score:.1f} at {time_text(incident.peak_time)}",
                    "Moved first": incident.first_mover,
                    "Feedback": incident.verdict,
                    "Context": incident.context,
                    "Page": f"{client.url}/#/incidents/{incident.id}",
                }
            )
            show()
            _show_variables(incident)
            for each in incident.queries:
                show()
                show(lead=f"{each.variable}: {each.query}")
                if each.link:
                    show(lead=f"  {each.link}")
        if report:
            client.incidents.save_report(incident, report)
            show(f"Wrote the report to {report}.", err=True)


def _show_variables(incident: "Incident") -> None:
    rows = []
    for each in incident.variables[:_MOST_VARIABLES]:
        value, expected = f"{each.value:.4g}", f"{each.expected:.4g}"
        if each.unit:
            value, expected = quantity_texts(each.value, each.expected, each.unit)
        moved = time_text(each.moved_at) if each.moved else None
        rows.append(
            [f"{each.share:.0%}", value + " (stuck)" * each.stuck, expected, moved, each.variable]
        )
    show_table(["Share", "Value", "Expected", "Moved", "Variable"], rows)


@verb(incidents)
@click.argument("incident_id")
@verdict_argument
def feedback(incident_id: str, verdict: str, url: str | None, as_json: bool) -> None:
    """Say what an incident was.

    real keeps its rows out of training. false_alarm closes it, and mutes its like in size and
    length for five weeks. new_normal closes it and accepts the present level, or makes a closed one
    a daily routine. Each replaces the last verdict, and withdraw takes that back.
    """
    with connected(url) as client:
        give_verdict(client.incidents.feedback, incident_id, verdict, as_json)
