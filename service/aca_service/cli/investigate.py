"""`aca investigate`: where the change behind an alert began, with no service and no database."""

from typing import Any

import click

from aca_service.cli import flags
from aca_service.cli.failures import plain_failures
from aca_service.cli.files import check_output, name_of, read_input, write_report
from aca_service.cli.interrupts import ending_at_once_on_interrupt
from aca_service.cli.starting import start_quickly
from aca_service.cli.terminal import ProgressLine, show, show_json


@click.command(cls=flags.SectionedCommand)
@click.argument("file")
@click.option(
    "--at",
    metavar="TIME",
    help="When the alert fired, such as 2026-03-09T10:20Z. Default: the last row.",
)
@click.option("--start", metavar="TIME", help="When the change began. Default: found.")
@click.option("--end", metavar="TIME", help="The last time to look at. Default: 5m after --at.")
@click.option(
    "--symptom", metavar="SERIES", help="What alerted, such as 'latency{service=\"web\"}'."
)
@click.option(
    "--call", nargs=2, multiple=True, metavar="CALLER CALLEE", help="Who calls whom. Repeatable."
)
@click.option("--calls", metavar="FILE", help="The same, as CSV: a caller and a callee a line.")
@click.option(
    "--annotation",
    nargs=2,
    multiple=True,
    metavar="TIME TEXT",
    help="A deploy or other change. Words like service=cart are its labels. Repeatable.",
)
@flags.report_flag
@flags.json_flag
@flags.with_flags(flags.READING)
@plain_failures()
def investigate(file: str, report: str | None, as_json: bool, **options: Any) -> None:
    """Name the service in which the change behind an alert likely began, with no server.

    FILE is any table with times that `aca explain` reads, or - for standard input. Services are
    told by a column or label (--by service), or by names like cart|latency.
    """
    start_quickly()
    check_output("--report", report, file)
    body = read_input(file)
    with ProgressLine() as progress, ending_at_once_on_interrupt(progress):
        progress.update("Starting")
        from aca_service.cli.investigating import investigated, show_finding
        from aca_service.report.investigation_page import render_investigation

        finding = investigated(body, options, progress)
    if report:
        write_report(report, render_investigation(finding, name_of(file)))
    if as_json:
        show_json(finding.model_dump(mode="json"))
    else:
        show_finding(finding)
    if report:
        show(f"Wrote the report to {report}.", err=True)
