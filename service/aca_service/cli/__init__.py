"""The `aca` command. Each command imports what it needs itself, so that --help is instant."""

import click

from aca_service.cli import keys, running


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="aca-service")
def main() -> None:
    """Find abnormal observations, and the variables that make them so."""


for command in (running.serve, running.worker, running.migrate, keys.keys):
    main.add_command(command)
