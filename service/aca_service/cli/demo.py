"""`aca demo`: a monitor to look at, with no Prometheus."""

from datetime import UTC, datetime
from typing import TYPE_CHECKING

import click

from aca_service.cli.connecting import connected, following, url_flag
from aca_service.cli.failures import CommandError, Exit, plain_failures
from aca_service.cli.terminal import ProgressLine, show
from aca_service.words import counted

if TYPE_CHECKING:
    from aca_client import Client


@click.command()
@url_flag
@click.option("--replace", is_flag=True, help="First delete the demo that is there.")
@plain_failures()
def demo(url: str | None, replace: bool) -> None:
    """Fill a monitor with made-up weeks and a live incident.

    It makes the push monitor `demo` on a running service: three hosts, whose points end now. It
    sends no alerts. `aca monitors delete demo` removes it.
    """
    with connected(url) as client:
        exists = [each for each in client.monitors.list() if each.name == "demo"]
        if exists and exists[0].model_dump().get("notify", True):
            raise CommandError(
                "A monitor named demo is there already. It sends alerts, so it may be a real one. "
                "`aca monitors delete demo` removes it.",
                Exit.USAGE,
            )
        if exists and not replace:
            show("A monitor named demo is there already. --replace makes it afresh.", err=True)
        else:
            if exists:
                client.monitors.delete("demo")
            _make(client)
        incidents = list(client.incidents.list(monitor="demo"))
        show(f"The monitor demo has {counted(len(incidents), 'incident')}.", bold=True)
        show(lead=f"  {client.url}/")
        for situation in client.situations.list(monitor="demo", state="open", paged=True):
            show(f"Paged: {situation.explanation}")
            show(lead=f"  {client.url}/#/situations/{situation.id}")
        for incident in incidents:
            if incident.state == "open":
                show(f"Open on {', '.join(incident.labels.values())}: {incident.explanation}")
                show(lead=f"  {client.url}/#/incidents/{incident.id}")


def _make(client: "Client") -> None:
    from aca_service.examples import hosts

    parts = hosts.demo(datetime.now(UTC))
    with ProgressLine() as progress:
        dataset = client.datasets.upload(parts["history"].encode())
        monitor = client.monitors.create(**parts["monitor"], dataset_id=dataset.id)
        if monitor.last_job:
            client.jobs.wait(monitor.last_job, progress=following(progress, "Learning"))
        progress.update("Judging the last days")
        client.monitors.push(monitor, parts["points"].encode(), top=1)
