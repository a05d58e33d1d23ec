"""The work behind `aca investigate`. Slow to import, so that command loads it only when it runs."""

import csv
import re
from collections.abc import Mapping
from dataclasses import replace
from datetime import UTC, datetime
from typing import Any

import numpy as np

from aca_service.analysis.investigation.finding import find_origins
from aca_service.analysis.investigation.schemas import Annotation, Finding, Question
from aca_service.cli import flags
from aca_service.cli.analysis import read_locally, working_locally
from aca_service.cli.failures import CommandError, Exit
from aca_service.cli.files import read_input
from aca_service.cli.terminal import ProgressLine, show
from aca_service.cli.wording import naming_flags
from aca_service.notices import messages
from aca_service.tables import ReadOptions, Table, TableError, for_watching
from aca_service.tables.grid import text_cells
from aca_service.tables.times import times_from_numbers, times_from_text
from aca_service.words import quote

_LABEL = re.compile(r"(\w+)=([^\s,]+)")
_ROUTINE_NOTICES = ("rates_modelled", "long_table", "columns_set_aside")
_HEADERS = (["caller", "callee"], ["client", "server"], ["from", "to"], ["source", "target"])


def investigated(body: bytes, options: Mapping[str, Any], progress: ProgressLine) -> Finding:
    with working_locally(progress):
        reading = ReadOptions(**flags.given(flags.READING, options))
        times = {
            name: _time(f"--{name}", options[name], reading)
            for name in ("start", "at", "end")
            if options[name] is not None
        }
        if list(times.values()) != sorted(times.values()):
            raise CommandError("--start, --at and --end must be in that order.", Exit.USAGE)
        question = Question(
            start=times.get("start"),
            at=times.get("at"),
            end=times.get("end"),
            by=[name.strip() for entry in reading.by or () for name in entry.split(",")],
            symptom=options["symptom"],
            calls=[*options["call"], *(_calls(options["calls"]) if options["calls"] else ())],
            annotations=[
                Annotation(
                    time=_time("--annotation", time, reading),
                    text=text,
                    labels=dict(_LABEL.findall(text)),
                )
                for time, text in options["annotation"]
            ],
        )
        table = _table(body, reading, progress)
        progress.update("Investigating")
        finding = find_origins(table, question)
    progress.warn(map(naming_flags, finding.warnings))
    concerns = [each for each in table.concerns if each.code not in _ROUTINE_NOTICES]
    notices = [*finding.notices, *concerns]
    finding.notices = [replace(each, message=naming_flags(each.message)) for each in notices]
    finding.warnings = messages(finding.notices)
    return finding


def _table(body: bytes, reading: ReadOptions, progress: ProgressLine) -> Table:
    try:
        return read_locally(body, reading, progress, for_watching)
    except TableError as error:
        if error.code != "missing_columns" or not reading.by:
            raise
    # `by` may name a label in the series' names, and no column.
    return read_locally(body, reading.model_copy(update={"by": None}), progress, for_watching)


def _time(flag: str, text: str, reading: ReadOptions) -> datetime:
    """Read as the table's own times are."""
    zone = reading.assume_timezone
    try:
        if re.fullmatch(r"\d{9,}(\.\d+)?", text):
            times = times_from_numbers(flag, np.array([float(text)]), zone)
        else:
            times, _ = times_from_text(flag, text_cells([text]), reading.date_order, zone)
        time = times[0].item()
    except TableError:
        time = None
    if not isinstance(time, datetime):
        message = f"{flag} takes a date and time, such as 2026-03-09T10:20Z, not {quote(text)}."
        raise CommandError(message, Exit.USAGE)
    return time.replace(tzinfo=UTC)


def _calls(file: str) -> list[tuple[str, str]]:
    calls = []
    lines = read_input(file).decode("utf-8-sig", "replace").splitlines()
    for number, line in enumerate(lines, 1):
        separator = max(",;\t", key=line.count)
        names = [name.strip() for name in next(csv.reader([line[:4096]], delimiter=separator))]
        if not any(names) or [name.lower() for name in names] in _HEADERS:
            continue
        if len(names) != 2 or not all(names):
            message = f"Line {number} of {file} must hold a caller and a callee, such as web,cart."
            raise CommandError(message, Exit.BAD_INPUT)
        calls.append((names[0], names[1]))
    return calls


def show_finding(finding: Finding) -> None:
    show(finding.headline, bold=True)
    show(finding.explanation)
    if finding.suspect:
        show(finding.suspect, lead="Suspect: ")
    for place, origin in enumerate(finding.origins, 1):
        show()
        show(origin.group, lead=f"{place}. ", bold=True)
        for reason in origin.reasons:
            show(reason.text, lead="   ")
        if origin.path[1:]:
            show(" → ".join(origin.path), lead="   Calls: ")
    if finding.components:
        show()
        show("What moved together", bold=True)
        for component in finding.components:
            show(component.sentence, lead="- ")
    show()
    show(finding.basis + (" These are likely origins, not proof." if finding.origins else ""))
