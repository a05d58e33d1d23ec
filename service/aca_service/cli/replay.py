"""`aca replay`: the incidents in a table with times, with no service and no database."""

from typing import Any

import click

from aca_service.cli import flags, printing
from aca_service.cli.failures import Exit, plain_failures
from aca_service.cli.files import check_output, name_of, read_input, write_report
from aca_service.cli.interrupts import ending_at_once_on_interrupt
from aca_service.cli.starting import start_quickly
from aca_service.cli.terminal import ProgressLine, show, show_json


@click.command(cls=flags.SectionedCommand)
@click.argument("file")
@click.option(
    "--history",
    metavar="PART",
    help="The first part, which is only learned from: a duration (14d), rows (2000) or a share "
    "(25%). Default: 14d of three weeks or more, 7d of two, or else a quarter.",
)
@flags.report_flag
@flags.json_flag
@click.option("--fail-on-incident", is_flag=True, help="Exit with 3 if anything would page.")
@flags.with_flags(flags.STREAMING)
@flags.with_flags(flags.READING)
@plain_failures()
def replay(
    file: str,
    history: str | None,
    report: str | None,
    as_json: bool,
    fail_on_incident: bool,
    **options: Any,
) -> None:
    """List the incidents that a monitor would have raised, with no server.

    FILE is any table with times that `aca explain` reads, or - for standard input. Each row is
    judged from earlier rows alone. --by gives each host or other entity its own model.
    """
    start_quickly()
    check_output("--report", report, file)
    body = read_input(file)
    with ProgressLine() as progress, ending_at_once_on_interrupt(progress):
        progress.update("Starting")
        from aca_service.analysis.streams.replay import replay_headline
        from aca_service.cli.replaying import replay_document, replayed
        from aca_service.report.replay_page import render_replay

        result = replayed(body, history, options, progress)
        document = replay_document(result)
        page = render_replay(result, name_of(file)) if report else ""
    if report:
        write_report(report, page)

    situations = document["situations"]
    if as_json:
        show_json(document)
    else:
        title, learned = replay_headline(document)
        show(title, bold=True)
        show(learned)
        if situations is None:
            printing.show_incidents(document["incidents"])
        else:
            printing.show_situations(situations)
        printing.show_silences(document["silences"])
    if report:
        show(f"Wrote the report to {report}.", err=True)
    paging = document["incidents"] if situations is None else situations
    if fail_on_incident and any(each["pages"] for each in paging):
        raise SystemExit(Exit.ANOMALIES)
