"""`aca situations`: incidents that belong together."""

from collections.abc import Sequence
from datetime import timedelta
from typing import TYPE_CHECKING, Any

import click

from aca_service.cli.connecting import connected
from aca_service.cli.incidents import (
    common_fields,
    filter_flags,
    give_verdict,
    show_newest,
    verdict_argument,
)
from aca_service.cli.listing import (
    labels_text,
    length_of_time,
    limit_flag,
    show_fields,
    show_records,
    show_table,
    time_text,
    verb,
)
from aca_service.cli.terminal import show
from aca_service.words import counted

if TYPE_CHECKING:
    from aca_client import Situation

_MOST_ENTITIES = 10


@click.group()
def situations() -> None:
    """List and explain situations, which gather a monitor's incidents."""


def show_situations(found: "Sequence[Situation]") -> None:
    show_table(
        ["Id", "State", "Severity", "Start", "Monitor", "What"],
        (
            [x.id, x.state, _severity(x), time_text(x.start), x.monitor or "", x.explanation]
            for x in found
        ),
        empty="There are no such situations. A monitor whose page_for is incidents never has any.",
    )


def _severity(found: "Situation") -> str:
    """Once it has paged, the higher of its two."""
    return found.incident_severity if found.severity == "warning" else found.severity


@verb(situations, "list")
@filter_flags
@click.option("--all", "unpaged", is_flag=True, help="Also those that were too slight to page.")
@limit_flag
def list_(unpaged: bool, limit: int, url: str | None, as_json: bool, **filters: Any) -> None:
    """List the situations that paged, newest first."""
    with connected(url) as client:
        listed = client.situations.list(**filters, paged=None if unpaged else True)
        show_all = show_records if as_json else show_situations
        show_newest(client, filters["monitor"], listed, limit, show_all)


@verb(situations, "show")
@click.argument("situation_id")
def show_(situation_id: str, url: str | None, as_json: bool) -> None:
    """Explain one situation, and list its worst entities."""
    with connected(url) as client:
        found = client.situations.get(situation_id)
    if as_json:
        return show_records(found)
    show(f"{found.monitor}: {found.explanation}", bold=True)
    show_fields(
        {
            "Severity": _severity(found),
            **common_fields(found),
            "Paged": ", ".join(map(time_text, found.pages)) or "never",
            "Feedback": found.verdict,
            "Page": f"{client.url}/#/situations/{found.id}",
        }
    )
    show()
    show_table(
        ["Peak", "Incident", "Entity"],
        (
            [f"{each.peak_score:.1f}", each.incident_id or each.reason, labels_text(each.labels)]
            for each in found.entities[:_MOST_ENTITIES]
        ),
    )
    if (rest := len(found.entities) - _MOST_ENTITIES) > 0:
        show(f"And {rest:,} more. --json lists them all.")


@verb(situations)
@click.argument("situation_id")
@verdict_argument
def feedback(situation_id: str, verdict: str, url: str | None, as_json: bool) -> None:
    """Give a situation and all its incidents a verdict, as `aca incidents feedback` does."""
    with connected(url) as client:
        give_verdict(client.situations.feedback, situation_id, verdict, as_json)


@verb(situations)
@click.argument("situation_id")
@click.option(
    "--for",
    "duration",
    metavar="DURATION",
    type=length_of_time,
    required=True,
    help="Such as 30m or 2h.",
)
@click.option("--reason", metavar="TEXT", help="Shown with each window.")
def silence(
    situation_id: str, duration: timedelta, reason: str | None, url: str | None, as_json: bool
) -> None:
    """Put a situation's entities in maintenance, from now."""
    with connected(url) as client:
        windows = client.situations.add_maintenance(situation_id, duration, reason=reason)
    if as_json:
        return show_records(windows)
    show(
        f"Silenced {counted(len(windows), 'entity', 'entities')} until {time_text(windows[0].end)}."
    )
