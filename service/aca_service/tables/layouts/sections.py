"""Text that is several tables in turn: sysstat's reports, and InfluxDB's annotated CSV."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import islice

import numpy as np

from aca_service.notices import notice
from aca_service.tables.dates import date_readings, looks_like_time, split_clock
from aca_service.tables.errors import TableError, incomplete_answer_error
from aca_service.tables.formats.json_rows import RowCollector
from aca_service.tables.grid import Grid
from aca_service.tables.layouts.points import Points
from aca_service.tables.limits import TableLimits
from aca_service.tables.numerals import looks_like_number
from aca_service.words import counted, quote

_HEAD_BYTES = 4096
_SADF = re.compile(rb'# ?hostname"?([;,\t]) ?"?interval"?\1 ?"?timestamp')
_SYSSTAT = re.compile(rb"\A\s*Linux \d\S* \(|^(?:avg-cpu:|Device:? +(?:tps|r/s|rrqm/s) )", re.M)
_INFLUX = re.compile(rb"\A\s*(?:#group,|#datatype,|,result,table,)")
_BANNER = re.compile(r"Linux \S+ \(.*?\)\s+(\S+)")
_CLOCK = re.compile(r"\d\d[:.]\d\d[:.]\d\d(?: [AP]M)?(?=\s)")
_SUMMARY = re.compile(r"[^\W\d]+ ?:\s")
_DEVICES = {
    *("CPU", "DEV", "IFACE", "Device", "FILESYSTEM", "MOUNTPOINT", "INTR", "TTY", "Command"),
    *("FAN", "TEMP", "IN", "DEVICE", "FCHOST"),
}
_USB = "idvendor"  # That section lists what is plugged in, and measures nothing.
_IGNORED = {"interval", "UID", "PID"}
_INFLUX_OWN = {"", "result", "table", "_start", "_stop"}
_INFLUX_ERROR = ["", "error", "reference"]
_YIELD = "yield"
PLAIN_COLUMNS = {"CPU", "table", *_IGNORED}
_BATCH = 10_000
_DSTAT = re.compile(rb"\A(?:You did not.*\n)?(-.*)\n(.*\|.*)\n")

Record = tuple[str, dict[str, str]]
"""A time, and a line's cells by name."""


def is_sectioned(text: bytes) -> bool:
    head = text[:_HEAD_BYTES]
    is_likely = any(word in head for word in (b"#", b"Linux", b"avg-cpu", b"Device", b",result"))
    return is_likely and any(pattern.search(head) for pattern in (_INFLUX, _SADF, _SYSSTAT))


def read_sections(text: bytes, limits: TableLimits) -> Grid:
    head = text[:_HEAD_BYTES]
    if _INFLUX.match(head):
        return _read_influx(text_lines(text, limits), limits)
    return _read_sysstat(text, limits, by_cpu=True)


def _read_sysstat(text: bytes, limits: TableLimits, *, by_cpu: bool) -> Grid:
    """Each interrupt on each processor is a series, unless that makes too many."""
    sadf = _SADF.search(text[:_HEAD_BYTES])
    points = Points(limits)
    n_restarts = text.count(b"LINUX-RESTART") + text.count(b"LINUX RESTART")
    lines = (line for line in text_lines(text, limits) if "RESTART" not in line)
    has_nfs, has_interrupts = b"getatt/s" in text, b"INTR" in text
    kinds = set()
    for time, cells in _sadf_records(lines, sadf[1].decode()) if sadf else _sysstat_records(lines):
        labels = {key: cells.pop(key) for key in list(cells) if key in _DEVICES | {"hostname"}}
        kinds.add(frozenset(labels))
        if has_nfs and "atmptf/s" in cells and "retrans/s" in cells:
            cells["tcp retrans/s"] = cells.pop("retrans/s")  # NFS has a column of that name too.
        if "INTR" in labels and "all" in cells and not by_cpu:
            cells = {"all": cells["all"]}
        if by_cpu and points.n_series > limits.max_variables and has_interrupts:
            return _read_sysstat(text, limits, by_cpu=False)
        for name, cell in cells.items():
            if name not in _IGNORED:
                points.add(name, labels, [time], [cell])
    grid = points.to_grid()
    grid.parts = {key for kind in kinds for key in kind if not all(key in each for each in kinds)}
    if not by_cpu:
        message = (
            "Left out each processor's share of the interrupts, which made too many variables."
        )
        grid.notices.append(notice("interrupts_summed", message))
    if n_restarts:
        message = f"Skipped {counted(n_restarts, 'line')} saying that the host restarted."
        grid.notices.append(notice("restarts_skipped", message, n_lines=n_restarts))
    return grid


def text_lines(text: bytes, limits: TableLimits) -> Iterator[str]:
    for line in io.BytesIO(text.replace(b"\r", b"\n")):
        if len(line) > limits.max_row_bytes:
            raise limits.long_row_error()
        yield line.decode().strip()


def named_cells(names: list[str], cells: list[str], line: str) -> dict[str, str]:
    if len(names) != len(cells):
        raise TableError(
            f"The line {quote(line)} has {counted(len(cells), 'value')}, but its header has "
            f"{counted(len(names), 'column')}. Correct it, or remove it.",
            code="ragged_row",
        )
    return dict(zip(names, cells, strict=True))


def _sadf_records(lines: Iterator[str], separator: str) -> Iterator[Record]:
    names: list[str] = []
    for line in lines:
        cells = [cell.strip('" ') for cell in line.lstrip('"#').rstrip(separator).split(separator)]
        if line.startswith(("#", '"#')):
            names = cells
        elif "timestamp" in names and len(cells) > 3 and not cells[3].startswith("COM "):
            if len(cells) != len(names) and any(name.endswith("[...]") for name in names):
                raise TableError(
                    "The header of `sadf -h` doesn't name all its columns. Leave out -h.",
                    code="ragged_row",
                )
            if _USB not in names:
                record = named_cells(_with_each_cpu(names, len(cells)), cells, line)
                yield record.pop("timestamp"), record


def _with_each_cpu(names: list[str], width: int) -> list[str]:
    """For interrupts, sadf's CPU* stands for the columns that sar calls all, CPU0, CPU1, ..."""
    if names[-1] != "CPU*":
        return names
    return [*names[:-1], "all", *(f"CPU{number}" for number in range(width - len(names)))]


def _sysstat_records(lines: Iterator[str]) -> Iterator[Record]:
    """sar and mpstat start each line with a clock. iostat may put a time above each report."""
    names: list[str] = []
    first_names: list[str] = []
    date = stamp = ""
    n_reports = 0
    # sar may go through the days again for each section, so each keeps its own count of them.
    reached: dict[tuple[str, ...], tuple[int, int]] = {}
    for line in filter(None, lines):
        clock = _CLOCK.match(line)
        cells = line[clock.end() if clock else 0 :].removeprefix("avg-cpu:").split()
        if banner := _BANNER.match(line):
            date, reached = banner[1], {}
        elif not clock and looks_like_time(line):
            stamp = line
        elif _SUMMARY.match(line) and not line.startswith(("avg-cpu:", "Device:")):
            continue  # The averages at the end.
        elif not any(map(looks_like_number, cells)):
            names = [name.removesuffix(":") for name in cells]
            first_names = first_names or names
            n_reports += names == first_names
        elif _USB in names:
            continue
        elif clock:
            now = split_clock(f" 1-1 {clock[0]}")[1]
            n_days, last_clock = reached.get(section := tuple(names[:2]), (0, now))
            n_days += now < last_clock
            reached[section] = n_days, now
            yield _later(date, n_days, clock[0]), named_cells(names, cells, line)
        else:
            yield stamp or f"report {n_reports}", named_cells(names, cells, line)


def _later(date: str, n_days: int, clock: str) -> str:
    days = next(iter(date_readings(date).values()), None)
    return clock if days is None else f"{np.datetime64(days + n_days, 'D')} {clock}"


def csv_rows(lines: Iterator[str], separator: str = ",") -> Iterator[list[str]]:
    try:
        yield from csv.reader(lines, delimiter=separator)
    except csv.Error as error:
        raise TableError(f"The input can't be read as CSV ({quote(str(error))}).") from error


def _read_influx(lines: Iterator[str], limits: TableLimits) -> Grid:
    collector, records, n_rows = RowCollector(None, 0, limits), _influx_records(lines), 0
    yields: set[str] = set()
    while batch := list(islice(records, _BATCH)):
        limits.check_shape(n_rows := n_rows + len(batch), len(batch[-1]))
        yields.update(record[_YIELD] for record in batch)
        collector.add(batch)
    grid = collector.to_grid()
    if grid.names and len(yields) == 1:
        place = grid.names.index(_YIELD)
        del grid.names[place], grid.columns[place]
    return grid


def _influx_records(lines: Iterator[str]) -> Iterator[dict[str, str]]:
    """Each table of an answer has its own header, and may have other tags."""
    names: list[str] = []
    is_header, usual_yield = True, ""
    for cells in filter(any, csv_rows(lines)):
        if cells[0].startswith("#"):
            is_header = True
            usual_yield = "".join(cells[1:2]) if cells[0] == "#default" else usual_yield
        elif is_header or cells[:3] in (["", "result", "table"], _INFLUX_ERROR):
            names, is_header = cells, False
        elif names[:3] == _INFLUX_ERROR:
            raise incomplete_answer_error("InfluxDB", "".join(cells[1:2]))
        else:
            record = named_cells(names, cells, ",".join(cells))
            own = {key: record[key] for key in names if key not in _INFLUX_OWN}
            yield own | {_YIELD: record.get("result") or usual_yield}


def flatten_dstat(text: bytes) -> bytes:
    """dstat's screen output, with each group's name above the first of its columns, as CSV."""
    found = _DSTAT.match(text[:_HEAD_BYTES])
    if found is None:
        return text
    groups = [word.strip(b"-") for word in found[1].split()]
    widths = [len(part.split()) for part in found[2].split(b"|")]
    if len(groups) != len(widths):
        return text
    above = b",".join(g + b"," * (width - 1) for g, width in zip(groups, widths, strict=True))
    text = text[found.start(1) :].replace(found[1], above).replace(b"\r", b"")
    text = re.sub(rb"(?m)^ +| +$| missed \d+ ticks", b"", text)
    return re.sub(rb" *\| *| +(?! |\d\d:\d\d:)", b",", text)
