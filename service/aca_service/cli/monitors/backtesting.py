"""Trying a definition on past rows."""

from contextlib import ExitStack
from datetime import datetime, timedelta
from typing import TYPE_CHECKING

import click

from aca_service.cli.connecting import connected
from aca_service.cli.failures import CommandError, Exit
from aca_service.cli.incidents import show_incidents
from aca_service.cli.listing import past_moment, show_records, time_text, verb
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
from aca_service.cli.printing import show_silences
from aca_service.cli.situations import show_situations
from aca_service.cli.terminal import ProgressLine, show
from aca_service.words import counted

if TYPE_CHECKING:
    from aca_client.watching import Backtest

# Less an hour, since a week's last row comes a step before its end.
_SHORTEST_FOR_A_RATE = timedelta(weeks=1, hours=-1)


@verb(monitors)
@click.argument("name")
@click.option("--file", "-f", metavar="YAML", help="Take NAME's definition from this file.")
@click.option("--data", metavar="FILE", help="A table to replay, in place of its own source.")
@click.option(
    "--watched",
    is_flag=True,
    help="Replay the points that it has kept, as it met them. Default for a push monitor.",
)
@click.option(
    "--since",
    metavar="TIME",
    type=past_moment,
    help="Judge from a time, or from so long ago, such as 7d, and learn from what came before.",
)
@set_flag
def backtest(
    name: str,
    file: str | None,
    data: str | None,
    watched: bool,
    since: datetime | None,
    fields: Pairs,
    url: str | None,
    as_json: bool,
) -> None:
    """Show what a monitor would have raised. Nobody is paged."""
    from aca_service.cli.monitors import definitions

    if watched and data:
        raise click.UsageError("Give --watched or --data, not both.")
    with connected(url) as client:
        known = definitions.read([file]) if file else [definitions.of(client.monitors.get(name))]
        if not (named := [each for each in known if each["name"] == name]):
            raise CommandError(f"{file} defines no monitor {name}.", Exit.BAD_INPUT)
        definition = definitions.checked(named[0] | as_fields(fields), name, Exit.USAGE)
        definition.pop("dataset_id", None)
        with ExitStack() as at_end:
            if data:
                definition["dataset_id"] = upload(client, data, {"by": definition.get("by")})
                at_end.callback(tidy, client.datasets.delete, definition["dataset_id"])
            elif watched or "queries" not in definition:
                if definition.pop("queries", None) not in (None, client.monitors.get(name).queries):
                    raise click.UsageError("--watched replays the monitor's own queries only.")
                definition |= {"source": "push", "points_of": name}
            with about_fields():
                job = client.backtests.start(start=since, **definition)
            with ExitStack() as on_failure:
                on_failure.callback(tidy, client.jobs.cancel, job.id)
                wait_for(client, job, "Replaying")
                on_failure.pop_all()
            result = client.backtests.get(job)
    ProgressLine().warn(result.warnings)
    if as_json:
        return show_records(result)
    if result.alerts_per_week is None:
        return show("There were too few rows to judge any.", bold=True)
    paged = [each for each in result.situations or () if each.pages]
    show(_headline(result), bold=True)
    if actual := result.actual:
        did = f"{counted(actual.n_incidents, 'incident')} and {counted(actual.n_pages, 'page')}"
        same = ", the same as these" if actual.agrees else ""
        show(f"The monitor itself had {did} in that time{same}.")
        for reason in actual.reasons:
            show(reason)
    if paged:
        show_situations(paged)
    elif result.incidents:
        show_incidents(result.incidents)
    show_silences([each.model_dump(mode="json") for each in result.silences])


def _headline(result: "Backtest") -> str:
    start = min(each.judged_from for each in result.entities if each.judged_from)
    count = counted(result.n_incidents, "incident")
    if result.situations is not None:
        count = f"{counted(sum(len(each.pages) for each in result.situations), 'page')} for {count}"
    is_long = result.end - start >= _SHORTEST_FOR_A_RATE
    rate = f": {result.alerts_per_week:.1f} a week" if is_long else ""
    return f"{count} between {time_text(start)} and {time_text(result.end)}{rate}."
