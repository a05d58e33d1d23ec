"""`aca watch`: ready-made monitors for what Prometheus holds."""

import time
from typing import TYPE_CHECKING

import click

from aca_service.cli import flags
from aca_service.cli.connecting import connected, url_flag
from aca_service.cli.failures import CommandError, Exit, plain_failures
from aca_service.cli.listing import confirm, yes_flag
from aca_service.cli.monitors.shared import about_fields
from aca_service.cli.terminal import ProgressLine, show, show_json
from aca_service.words import counted, join_some

if TYPE_CHECKING:
    from aca_client import Client, Suggestion, Suggestions

_LONGEST_WAIT, _PAUSE = 240, 3


@click.command()
@click.argument("templates", metavar="[TEMPLATE]...", nargs=-1)
@click.option("--dry-run", is_flag=True, help="Only list what was found.")
@yes_flag
@flags.json_flag
@url_flag
@plain_failures()
def watch(
    templates: tuple[str, ...], dry_run: bool, is_sure: bool, as_json: bool, url: str | None
) -> None:
    """Find hosts, services and databases in Prometheus, and watch them.

    It makes a monitor for each template that fits, or for those that you name, such as node. What
    is watched already is left alone. The service needs ACA_PROMETHEUS_URL.
    """
    with connected(url) as client:
        found = _look(client, templates)
        chosen = [each for each in found.items if each.template in (templates or [each.template])]
        told = [
            each
            for each in found.notices
            if not templates or each.fields.get("template") in (None, *templates)
        ]
        ProgressLine().warn([each.message for each in told])
        _check(found, templates)
        for each in chosen:
            show(_described(each), lead=f"{each.template}: ", err=as_json)
        new = [] if dry_run else [each for each in chosen if not each.watched_by]
        if new:
            confirm(f"Make {counted(len(new), 'monitor')}?", is_sure)
        made = {}
        for each in new:
            with about_fields():
                name = made[each.template] = client.monitors.create(**each.definition).name
            show(f"Made monitor {name}: {client.url}/#/monitors/{name}", err=as_json)
    if as_json:
        show_json(
            [
                each.model_dump(mode="json")
                | {"watched_by": each.watched_by or made.get(each.template)}
                for each in chosen
            ]
        )
    if any(each.code != "metrics_unread" for each in told):
        raise CommandError("Some templates could not be used; see the notes.", Exit.FAILED)


def _look(client: "Client", templates: tuple[str, ...]) -> "Suggestions":
    """An exporter that has just been started is waited for."""
    deadline = time.monotonic() + _LONGEST_WAIT
    with ProgressLine() as progress:
        progress.update("Looking in Prometheus")
        while True:
            found = client.monitors.suggestions()
            for each in found.notices:
                if each.code == "no_prometheus":
                    raise CommandError(each.message, Exit.FAILED)
            young = {each.fields["template"] for each in found.notices if each.code == "too_new"}
            if not young.intersection(templates or young) or time.monotonic() > deadline:
                return found
            progress.update("Waiting for a few more scrapes")
            time.sleep(_PAUSE)


def _check(found: "Suggestions", templates: tuple[str, ...]) -> None:
    offered = [each.template for each in found.items]
    if not offered:
        raise CommandError(
            "Prometheus holds nothing that a template can watch. `aca monitors create` takes "
            "queries of your own.",
            Exit.BAD_INPUT,
        )
    if absent := [name for name in templates if name not in offered]:
        raise CommandError(
            f"Nothing was found for {join_some(absent)}. These were: {join_some(offered)}.",
            Exit.BAD_INPUT,
        )


def _described(suggestion: "Suggestion") -> str:
    if suggestion.watched_by:
        rest = f" It lacks the offered {', '.join(suggestion.unwatched)}." * bool(
            suggestion.unwatched
        )
        return f"Found {suggestion.title}, which monitor {suggestion.watched_by} watches.{rest}"
    lacking = f" Prometheus has no {', '.join(suggestion.left_out)}." * bool(suggestion.left_out)
    metrics = counted(len(suggestion.definition["queries"]), "metric")
    return f"Found {suggestion.title}: {metrics}, every {suggestion.definition['step']}.{lacking}"
