"""The flags that commands share. Each is named after the API's option of the same meaning.

They are spelled out here, and their values checked later by the service's own schemas, because
importing those schemas would make --help slow.
"""

import json
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple, TypeVar

import click

Command = TypeVar("Command", bound=Callable[..., Any])


class Flag(NamedTuple):
    metavar: str
    help: str
    type: Any = str
    multiple: bool = False


def _typed(text: str) -> Any:
    """A number, true or false where the text is one."""
    with suppress(ValueError):
        if isinstance(value := json.loads(re.sub(r"^\.", "0.", text)), bool | int | float):
            return value
    return text


def _setting(text: str) -> tuple[str, Any]:
    name, equals, value = text.partition("=")
    if not equals:
        raise ValueError("write it as NAME=VALUE, such as restarts=8.")
    return name, _typed(value)


def _by_variable(text: str) -> tuple[str, Any]:
    """VALUE or VARIABLE=VALUE. A series' name holds equals signs of its own."""
    variable, _, value = text.rpartition("=")
    return variable, _typed(value)


def _unit(text: str) -> tuple[str, str]:
    variable, _, unit = text.rpartition("=")
    if not (variable and unit):
        raise ValueError("write it as VARIABLE=UNIT, such as disk_writes=B/s.")
    return variable, unit


CHANGES = {
    "direction": Flag(
        "[VARIABLE=]WAY", "Count only changes up, or down. Repeatable.", _by_variable, True
    ),
    "min_change": Flag(
        "[VARIABLE=]SHARE",
        "Ignore changes under this share of the expected value. Repeatable.",
        _by_variable,
        True,
    ),
}
FITTING = {
    "n_components": Flag("N", "How many components to find. Default: 2.", int),
    "depth": Flag("NAME", "projection (the default), asymmetric, or tail for bursty metrics."),
    "false_alarm_rate": Flag("RATE", "The share of normal rows to flag. Default: 0.01.", float),
    "n_regimes": Flag("N", "How many kinds of normal there are. Default: auto.", _typed),
    "contamination": Flag("SHARE", "0 if all rows are normal, or the share to flag.", _typed),
    **CHANGES,
    "standardize": Flag("", "Make components orthogonal in standardised units.", bool),
    "n_directions": Flag("N", "The search budget. Default: chosen for the data.", int),
    "solver": Flag("NAME", "auto (the default), nelder_mead, coordinate_descent, refined_random."),
    "solver_options": Flag("NAME=VALUE", "A solver's own setting. Repeatable.", _setting, True),
    "regularization": Flag("X", "auto (the default), or a number; 0 is the paper's.", _typed),
    "random_state": Flag("SEED", "The seed. Default: 0.", int),
}
STREAMING = {
    "false_alerts_per_week": Flag(
        "N", "The sensitivity: for each entity, or with situations for all. Default: 1.", float
    ),
    "page_for": Flag("WHAT", "incidents (the default), or situations, which gather them."),
    "timezone": Flag("ZONE", "Days and weeks follow this clock. Default: UTC."),
    **CHANGES,
    "min_amount": Flag(
        "[VARIABLE=]AMOUNT",
        "Ignore changes under this amount, in the variable's own unit. Repeatable.",
        _by_variable,
        True,
    ),
    "history_days": Flag("N", "How many days are kept to learn from. Default: 28.", int),
    "new_normal_hours": Flag(
        "N", "When a change becomes normal, unless critical. Default: 24.", float
    ),
    "units": Flag("VARIABLE=UNIT", "B, B/s, s, ms, ratio or any other. Repeatable.", _unit, True),
}
READING = {
    "variables": Flag("A,B", "The columns to model. Default: all numeric ones.", str, True),
    "id_column": Flag("NAME", "The column that labels the rows."),
    "time_column": Flag("NAME", "The column that holds each row's time."),
    "by": Flag("A,B", "The columns that tell hosts or other entities apart.", str, True),
    "gaps": Flag("POLICY", "For empty cells: impute (the default), drop or reject."),
    "gap_values": Flag("A,B", "Further words and codes for a gap, such as -9999.", str, True),
    "rates": Flag("A,B", "Counters to model by their rise per second.", str, True),
    "layout": Flag("NAME", "wide, or long: each row holds one value of a named series."),
    "series_column": Flag("NAME", "The column of a long table that names the series."),
    "value_column": Flag("NAME", "The column of a long table that holds the values."),
    "format": Flag("NAME", "csv, json, parquet, xlsx or npy."),
    "delimiter": Flag("NAME", "comma, semicolon, pipe, tab or space."),
    "decimal": Flag("MARK", "point or comma."),
    "encoding": Flag("NAME", "Such as cp1250 or shift_jis."),
    "header": Flag("true|false", "Whether there is a row of column names.", bool),
    "skip_rows": Flag("N", "How many lines stand above the table.", int),
    "sheet": Flag("NAME", "A workbook's sheet, by name or by number from 1."),
    "date_order": Flag("ORDER", "dmy, mdy or ymd."),
    "assume_timezone": Flag("ZONE", "For times without a zone, such as Europe/Paris or -05:00."),
}
_SECTIONS = {
    "Fitting": FITTING | STREAMING,
    "Reading the file (what you leave out is detected)": READING,
}


def spelled(name: str) -> str:
    return "--" + name.replace("_", "-")


def with_flags(flags: Mapping[str, Flag], *, without: str = "") -> Callable[[Command], Command]:
    def add(command: Command) -> Command:
        for name, flag in reversed(list(flags.items())):
            if name != without:
                command = click.option(
                    spelled(name),
                    metavar=flag.metavar or None,
                    help=flag.help,
                    type=flag.type,
                    multiple=flag.multiple,
                    is_flag=None if flag.metavar else True,
                )(command)
        return command

    return add


def given(flags: Mapping[str, Flag], values: Mapping[str, Any]) -> dict[str, Any]:
    """The values of those flags that the user set."""
    chosen = {name: values[name] for name in flags if values.get(name) not in (None, ())}
    for name in {"solver_options", "units"} & chosen.keys():
        chosen[name] = dict(chosen[name])
    for name in {*CHANGES, "min_amount"} & chosen.keys():
        by_variable = dict(chosen[name])
        if "" in by_variable and len(by_variable) > 1:
            raise click.UsageError(f"Give {spelled(name)} for all variables, or by name: not both.")
        chosen[name] = by_variable.get("", by_variable)
    return chosen


json_flag = click.option("--json", "as_json", is_flag=True, help="Print JSON instead of text.")
report_flag = click.option(
    "--report", metavar="PAGE.html", help="Also write the report: plots that work offline."
)
fail_flag = click.option(
    "--fail-on-anomaly", is_flag=True, help="Exit with 3 if any row is an anomaly."
)
rows_flag = click.option(
    "--rows",
    metavar="N",
    type=click.IntRange(0),
    default=10,
    help="How many anomalies the text lists, worst first. Default: 10.",
)
top_flag = click.option(
    "--top",
    metavar="N",
    type=click.IntRange(0),
    default=5,
    help="Variables to name for each row in JSON or a file. Default: 5.",
)


class SectionedCommand(click.Command):
    """Lists the shared flags under their own headings, below the few that most users need."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        sections: dict[str, list[tuple[str, str]]] = {"Options": []}
        for parameter in self.get_params(ctx):
            if isinstance(parameter, click.Option):
                titles = (title for title, flags in _SECTIONS.items() if parameter.name in flags)
                record = parameter.get_help_record(ctx)
                sections.setdefault(next(titles, "Options"), []).extend([record] if record else [])
        for title, records in sections.items():
            with formatter.section(title):
                formatter.write_dl(records)
