"""`aca explain`: a table's anomalies, with no service and no database."""

import os
import signal
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NoReturn

import click

from aca_service.cli import flags, printing
from aca_service.cli.failures import Exit, plain_failures
from aca_service.cli.files import check_output, read_input
from aca_service.cli.terminal import ProgressLine, show, show_json


@click.command(cls=flags.SectionedCommand)
@click.argument("file")
@flags.report_flag
@flags.rows_flag
@flags.json_flag
@flags.top_flag
@flags.fail_flag
@flags.with_flags(flags.FITTING)
@flags.with_flags(flags.READING)
@plain_failures()
def explain(
    file: str,
    report: str | None,
    rows: int,
    as_json: bool,
    top: int,
    fail_on_anomaly: bool,
    **options: Any,
) -> None:
    """Find and explain a table's anomalies, with no server.

    FILE is CSV, TSV, JSON, JSON Lines, Parquet, xlsx or npy, gzipped or not, or - for standard
    input. `aca example` writes one to try.
    """
    check_output("--report", report, file)
    body = read_input(file)
    with ProgressLine() as progress:
        with _ending_at_once_on_interrupt(progress):
            progress.update("Starting")
            from aca_service.cli.analysis import Analysis

            analysis = Analysis.of(body, options, progress)
            progress.update("Explaining")
            findings = analysis.findings(None if as_json else rows, top)
            title = "Standard input" if file == "-" else click.format_filename(Path(file).name)
            page = analysis.report(title) if report else ""
        if report:
            from aca_client.files import write_whole

            write_whole(report, [page.encode()])

    if as_json:
        show_json(findings)
    else:
        printing.show_findings(findings)
    if report:
        show(f"Wrote the report to {report}.", err=True)
    if fail_on_anomaly and findings["n_anomalies"]:
        raise SystemExit(Exit.ANOMALIES)


@contextmanager
def _ending_at_once_on_interrupt(progress: ProgressLine) -> Iterator[None]:
    """Imports and Numba's compiler can swallow a KeyboardInterrupt, or print its traceback."""

    def end(*_: object) -> NoReturn:
        try:
            progress.erase()
            show("Interrupted.", err=True)
        finally:
            os._exit(Exit.INTERRUPTED)

    earlier = signal.getsignal(signal.SIGINT)
    # A shell starts background commands with the signal ignored, and means it.
    signal.signal(signal.SIGINT, earlier if earlier == signal.SIG_IGN else end)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, earlier)
