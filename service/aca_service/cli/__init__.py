"""The `aca` command. Each command imports what it needs itself, so that --help is instant."""

import click

from aca_service.cli import (
    demo,
    example,
    explain,
    fit,
    incidents,
    investigate,
    keys,
    models,
    monitors,
    replay,
    running,
    score,
    situations,
    watch,
)

_COMMANDS = (
    example.example,
    explain.explain,
    replay.replay,
    investigate.investigate,
    running.serve,
    watch.watch,
    demo.demo,
    fit.fit,
    score.score,
    monitors.monitors,
    situations.situations,
    incidents.incidents,
    models.models,
    running.worker,
    running.migrate,
    keys.keys,
)


class _InOrderOfUse(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)


@click.group(
    cls=_InOrderOfUse,
    commands=_COMMANDS,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    epilog="To try it: aca example && aca explain history.csv",
)
@click.version_option(package_name="aca-service")
def main() -> None:
    """Find abnormal observations, and the variables that make them so."""
