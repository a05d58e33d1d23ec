"""Grafana's CSV of several frames, each under its own header, one below the other."""

import re
from collections.abc import Iterable, Iterator

from aca_service.notices import notice
from aca_service.tables.columns import cell_kind
from aca_service.tables.grid import Grid
from aca_service.tables.layouts.points import Points
from aca_service.tables.layouts.sections import csv_rows, named_cells, text_lines
from aca_service.tables.limits import TableLimits
from aca_service.tables.names import fold
from aca_service.tables.times import is_time_name

_START = re.compile(rb'\s*(?:sep=.\s+)?(("?)([^",;\t\r\n]{1,40})\2([,;\t]))(.*)\n(.*)')


def read_frames(text: bytes, limits: TableLimits) -> Grid | None:
    """None unless the headers stand for different series. One that is only repeated doesn't."""
    found = _START.match(text, 0, limits.max_row_bytes)
    if not found or not is_time_name(time := found[3].decode()) or not _differ(text, found):
        return None
    separator, points, n_cells, n_frames = found[4].decode(), Points(limits), 0, 0
    rows = csv_rows(text_lines(text[found.start(1) :], limits), separator)
    for names, frame in _frames(rows, time, limits):
        limits.check_cells(n_cells := n_cells + len(names) * len(frame))
        _add_frame(points, names, frame)
        n_frames += 1
    grid = points.to_grid()
    assert grid.names
    grid.names[0], grid.separator = time, separator
    message = f"The file holds {n_frames:,} tables below each other, which were joined by time."
    grid.notices.append(notice("tables_joined", message, n_tables=n_frames))
    return grid


def _differ(text: bytes, first: re.Match[bytes]) -> bool:
    separator = first[4]

    def names(header: bytes) -> set[str]:
        return {fold(name.decode().strip().strip('"')) for name in header.split(separator)} - {""}

    start = first[6].partition(separator)[0]
    if cell_kind(start.decode(errors="ignore").strip('"')) not in ("time", "number"):
        return False  # The first line is a title, or the first of two header rows.
    own = names(first[5])
    # Grafana calls each unnamed series "Value", and then only the times show a new one.
    is_lone = first[1] == b'"Time"' + separator and len(own) == 1
    later = re.compile(rb"\n%s(.*)\n(?=(.*))" % re.escape(first[1])).finditer(text, first.end(5))
    return any(
        names(each[1]) != own or (is_lone and each[2].startswith(start + separator))
        for each in later
    )


def _frames(
    rows: Iterable[list[str]], time: str, limits: TableLimits
) -> Iterator[tuple[list[str], list[list[str]]]]:
    names: list[str] = []
    frame: list[list[str]] = []
    for cells in filter(any, rows):
        if cells[0] == time:
            if frame:
                yield names, frame
            names, frame = cells, []
        else:
            named_cells(names, cells, ",".join(cells))
            frame.append(cells)
            limits.check_shape(len(frame), len(names))
    if frame:
        yield names, frame


def _add_frame(points: Points, names: list[str], frame: list[list[str]]) -> None:
    places = [place for place in range(1, len(names)) if names[place].strip()]
    labels = [p for p in places if all(cell_kind(row[p]) == "word" for row in frame)]
    series: dict[tuple[str, ...], list[list[str]]] = {}
    for row in frame:
        series.setdefault(tuple(row[place] for place in labels), []).append(row)
    for texts, rows in series.items():
        tags = {names[place]: text for place, text in zip(labels, texts, strict=True)}
        columns = list(zip(*rows, strict=True))
        for place in (place for place in places if place not in labels):
            points.add(names[place], tags, columns[0], columns[place])
