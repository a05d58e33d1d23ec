"""`aca incidents`: what monitors have raised."""

from collections.abc import Sequence
from datetime import datetime
from itertools import islice
from typing import TYPE_CHECKING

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
from aca_service.words import NOT_RECOVERED

if TYPE_CHECKING:
    from aca_client import Incident

_MOST_VARIABLES = 5


@click.group()
def incidents() -> None:
    """List and explain the incidents of monitors, and say what they were."""


def show_incidents(found: "Sequence[Incident]") -> None:
    show_table(
        ["Id", "State", "Start", "Where", "What"],
        (
            [each.id, each.state, time_text(each.start), _where(each), each.explanation]
            for each in found
        ),
        empty="There are no such incidents.",
    )


def _where(incident: "Incident") -> str:
    return f"{incident.monitor or ''} {labels_text(incident.labels)}".strip()


@verb(incidents, "list")
@click.option("--monitor", metavar="NAME", help="Only this monitor's.")
@click.option("--state", type=click.Choice(["open", "closed"]), help="Only those in this state.")
@click.option(
    "--since",
    metavar="TIME",
    type=past_moment,
    help="Only those still open at a time, or so long ago, such as 24h.",
)
@limit_flag
def list_(
    monitor: str | None,
    state: str | None,
    since: datetime | None,
    limit: int,
    url: str | None,
    as_json: bool,
) -> None:
    """List incidents, newest first."""
    with connected(url) as client:
        if monitor is not None:
            # Or a misspelt name would read as all being well.
            client.monitors.get(monitor)
        listed = client.incidents.list(monitor=monitor, state=state, since=since)
        found = list(islice(listed, limit + 1))
    (show_records if as_json else show_incidents)(found[:limit])
    if len(found) > limit:
        show("There are older ones. --limit N lists more.", err=True)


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
            ending = (incident.ending or "").replace("_", " ")
            show_fields(
                {
                    "Start": time_text(incident.start),
                    "End": f"{time_text(incident.end)} ({ending})" if ending else "still open",
                    "Note": NOT_RECOVERED if incident.ending == "no_data" else None,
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
        if report:
            client.incidents.save_report(incident, report)
            show(f"Wrote the report to {report}.", err=True)


def _show_variables(incident: "Incident") -> None:
    show_table(
        ["Share", "Value", "Expected", "Variable"],
        (
            [
                f"{each.share:.0%}",
                f"{each.value:.4g}{' (stuck)' if each.stuck else ''}",
                f"{each.expected:.4g}",
                each.variable,
            ]
            for each in incident.variables[:_MOST_VARIABLES]
        ),
    )


@verb(incidents)
@click.argument("incident_id")
@click.argument("verdict", type=click.Choice(["real", "false_alarm", "new_normal", "withdraw"]))
def feedback(incident_id: str, verdict: str, url: str | None, as_json: bool) -> None:
    """Say what an incident was.

    real keeps its rows out of training. false_alarm closes it, and mutes its like in size and
    length for five weeks. new_normal closes it and accepts the present level, or makes a closed one
    a daily routine. Each replaces the last verdict, and withdraw takes that back.
    """
    with connected(url) as client:
        incident = client.incidents.feedback(
            incident_id, None if verdict == "withdraw" else verdict
        )
    if as_json:
        show_records(incident)
    elif incident.verdict:
        show(f"Marked {incident.id} as {verdict}. It is {incident.state}.")
    else:
        show(f"{incident.id} has no verdict now. It is {incident.state}.")
