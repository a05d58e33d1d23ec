"""JSON as APIs and pandas return it, where that is no plain list of rows."""

from collections.abc import Sequence
from itertools import chain
from typing import Any

import numpy as np

from aca_service.tables.dates import looks_like_time
from aca_service.tables.errors import TableError, incomplete_answer_error
from aca_service.tables.formats.json_rows import collect_rows
from aca_service.tables.grid import Cells, Grid, cells_from_objects, spell
from aca_service.tables.layouts.points import Points
from aca_service.tables.limits import TableLimits
from aca_service.tables.names import fold
from aca_service.tables.times import holds_numeric_times, is_time_name
from aca_service.words import quote

_WRAPPERS = (
    *("data", "result", "results", "series", "metrics"),
    *("MetricDataResults", "Datapoints", "hits", "value"),
)
_SURELY_ROWS = 2
_DATADOG_V2 = "timeseries_response"
# A key that marks a series, and the key of its list of points.
_SERIES_KEYS = {
    "Id": "Values",
    "Label": "Values",
    "target": "datapoints",
    "columns": "values",
    "statement_id": "series",
    "metric": "pointlist",
    "name": "timeseries",
}


def is_series(item: Any) -> bool:
    """Whether an item of a list holds many rows, or is a sample of Prometheus."""
    if isinstance(item, list):
        return bool(item) and isinstance(item[0], dict) and "entity_id" in item[0]
    if not isinstance(item, dict):
        return False
    if item.get("type") == _DATADOG_V2 or ("metric" in item and isinstance(item.get("dps"), dict)):
        return True
    if isinstance(item.get("metric"), dict):
        return isinstance(item.get("values", item.get("value")), list)
    return any(key in item and type(item.get(p)) is list for key, p in _SERIES_KEYS.items())


def read_series(items: list[Any], limits: TableLimits) -> Grid:
    points = Points(limits)
    try:
        if isinstance(items[0], list):
            return _home_assistant(items, limits)
        for item in items:
            _add_series(points, item)
    except TableError:
        raise
    except (AttributeError, LookupError, TypeError, ValueError):
        raise TableError(
            "The JSON holds series, but not all have labels, times and values as the first has."
        ) from None
    return points.to_grid()


def _add_series(points: Points, item: dict[str, Any]) -> None:
    if "dps" in item:  # OpenTSDB
        points.add(item["metric"], item.get("tags", {}), [*item["dps"]], [*item["dps"].values()])
    elif "pointlist" in item:  # Datadog
        labels = {key: item.get(key) for key in ("scope", "aggr")}
        points.add_pairs(item["metric"], labels, item["pointlist"])
    elif item.get("type") == _DATADOG_V2:  # It names no metric, only the query's place.
        found = item["attributes"]
        for series, values in zip(found["series"], found["values"], strict=True):
            tags = (tag.partition(":") for tag in series.get("group_tags") or ())
            labels = {key: text or key for key, _, text in tags}
            points.add(f"query{series['query_index']}", labels, found["times"], values)
    elif "timeseries" in item:  # Azure Monitor, whose points hold a time and then statistics
        for series in item["timeseries"]:
            labels = {m["name"]["value"]: m["value"] for m in series.get("metadatavalues", ())}
            for point in series["data"]:
                for key in (key for key in point if key != "timeStamp"):
                    pair = point["timeStamp"], point[key]
                    points.add_pairs(item["name"]["value"], labels | {"statistic": key}, [pair])
    elif "metric" in item:  # Prometheus, and the export of VictoriaMetrics
        labels = dict(item["metric"])
        samples = item["values"] if "values" in item else [item["value"]]
        times = item.get("timestamps") or [time for time, _ in samples]
        values = samples if "timestamps" in item else [value for _, value in samples]
        points.add(labels.pop("__name__", ""), labels, times, values)
    elif "Timestamps" in item:  # CloudWatch
        labels = {"query": item.get("Id")}
        points.add(item.get("Label") or item["Id"], labels, item["Timestamps"], item["Values"])
    elif "datapoints" in item:  # Graphite
        points.add_pairs(item["target"], {}, [pair[::-1] for pair in item["datapoints"]])
    elif "columns" in item:  # InfluxQL
        times, *columns = zip(*item["values"], strict=True)
        labels = {"measurement": item.get("name")} | item.get("tags", {})
        for name, column in zip(item["columns"][1:], columns, strict=True):
            points.add(name, labels, times, column)
    elif "error" in item:  # One of InfluxQL's statements
        raise incomplete_answer_error("InfluxDB", spell(item["error"]))
    else:
        for series in item.get("series", ()):
            _add_series(points, series)


def _home_assistant(histories: list[list[Any]], limits: TableLimits) -> Grid:
    """Only the first state of an entity need say whose it is."""
    records = [
        {
            "entity_id": states[0]["entity_id"],
            "state": state["state"],
            "last_changed": state["last_changed"],
            "unit": states[0].get("attributes", {}).get("unit_of_measurement", ""),
        }
        for states in histories
        for state in states
    ]
    return collect_rows(records, None, limits)


def read_document(document: Any, limits: TableLimits, expected: Sequence[str]) -> Grid | None:
    """The table in a JSON object, or None if the object is one record."""
    if isinstance(document, list):
        if document and is_series(document[0]):
            return read_series(document, limits)
        is_rows = all(isinstance(item, dict) for item in document)
        if not is_rows:
            return None
        return collect_rows([item.get("_source", item) for item in document], None, limits)
    if not isinstance(document, dict) or not document:
        return None
    numbers = {fold(key) for key, value in document.items() if type(value) in (int, float)}
    if not numbers.isdisjoint(map(fold, expected)):
        return None
    if (
        len(document) > 1
        and _claim_to_be_rows(list(document), expected) == _SURELY_ROWS
        and numbers
    ):
        return with_index(Grid([cells_from_objects([*document.values()])], ["value"]), [*document])
    if document.get("status") == "error" and not numbers:
        raise TableError(f"The JSON is an error, not data: {quote(spell(document.get('error')))}.")
    if document.get("errors") and is_series(document.get("data")):
        raise incomplete_answer_error("Datadog", spell(document["errors"]))
    if is_series(document):
        return read_series([document], limits)
    if isinstance(names := document.get("labels"), list) and type(document.get("data")) is list:
        # Netdata's second API follows each value with two remarks.
        rows = [_first_items(row) for row in document["data"]]
        return collect_rows(rows, list(map(spell, names)), limits)
    for key in _WRAPPERS:
        inner = document.get(key)
        may_wrap = isinstance(inner, list) or (
            isinstance(inner, dict) and key not in ("metrics", "value")
        )
        if may_wrap and (grid := read_document(inner, limits, expected)):
            return grid if grid.n_rows or not numbers else None
    if inner := list(filter(_holds_columns, document.values())):
        return _mapping_of_lists(inner[0], limits) if len(inner) == 1 else None
    if all(isinstance(value, dict) and value for value in document.values()):
        return _mapping_of_mappings(document, limits, expected)
    return None if numbers else _mapping_of_lists(document, limits)


def _holds_columns(item: Any) -> bool:
    """Whether it is a mapping of lists, one of which holds times."""
    is_lists = isinstance(item, dict) and all(isinstance(value, list) for value in item.values())
    return is_lists and any(map(is_time_name, item))


def _first_items(row: Any) -> Any:
    if not isinstance(row, list):
        return row
    return [cell[0] if isinstance(cell, list) and cell else cell for cell in row]


def _as_pair(point: Any) -> Any:
    """A record such as {"ts": 1773878400, "value": 5}, with its time first."""
    if isinstance(point, dict):
        return [point[key] for key in sorted(point, key=is_time_name, reverse=True)]
    return point


def _is_point(item: Any) -> bool:
    pair = _as_pair(item)
    if not isinstance(pair, list) or len(pair) != 2:
        return False
    return pair[0] > 1e9 if type(pair[0]) in (int, float) else looks_like_time(spell(pair[0]))


def _mapping_of_lists(document: dict[str, Any], limits: TableLimits) -> Grid | None:
    lists = {name: value for name, value in document.items() if isinstance(value, list)}
    if not lists or any(isinstance(value, dict) for value in document.values()):
        return None
    if all(_is_point(point) for value in lists.values() for point in value) and any(lists.values()):
        points = Points(limits)
        for name, value in lists.items():
            points.add_pairs(name, {}, [_as_pair(point) for point in value])
        return points.to_grid()
    first, n_rows = next((name, len(value)) for name, value in lists.items())
    if uneven := [name for name, value in lists.items() if len(value) != n_rows]:
        raise TableError(
            f"The JSON's lists {quote(first)} and {quote(uneven[0])} differ in length. Give every "
            "list one value per row, with null for a gap.",
            code="ragged_row",
        )
    limits.check_shape(n_rows, len(document))
    columns = [lists.get(name, [value] * n_rows) for name, value in document.items()]
    return Grid(list(map(cells_from_objects, columns)), list(document))


def _mapping_of_mappings(
    document: dict[str, dict[str, Any]], limits: TableLimits, expected: Sequence[str]
) -> Grid | None:
    """pandas writes {column: {row: value}}, or {row: {column: value}}."""
    outer, inner = list(document), list(dict.fromkeys(chain.from_iterable(document.values())))
    claims = [_claim_to_be_rows(keys, expected) for keys in (outer, inner)]
    is_nested_record = any(value.keys() != set(inner) for value in document.values()) or any(
        fold(f"{key}.{inner[0]}") in map(fold, expected) for key in outer[:100]
    )
    if max(claims) <= 0 and is_nested_record:
        return None
    if (claims[0], len(outer)) > (claims[1], len(inner)):
        return with_index(collect_rows(list(document.values()), None, limits), outer)
    limits.check_shape(len(inner), len(outer))
    columns = [cells_from_objects(list(map(column.get, inner))) for column in document.values()]
    return with_index(Grid(columns, outer), inner)


def _claim_to_be_rows(keys: list[str], expected: Sequence[str]) -> int:
    if expected and set(map(fold, expected)) <= set(map(fold, keys)):
        return -1
    if all(looks_like_time(key) or (key.isdecimal() and len(key) > 9) for key in keys[:20]):
        return _SURELY_ROWS
    return all(key.isdecimal() for key in keys[:20])


def with_index(grid: Grid, index: list[Any]) -> Grid:
    """Put pandas' index first. It has no name, even where it holds the times."""
    if grid.names is None or len(index) != grid.n_rows:
        return grid
    if all(type(key) is str and key.isdecimal() and len(key) < 20 for key in index):
        index = list(map(int, index))
    cells: Cells = cells_from_objects(index)
    is_time = isinstance(cells, np.ndarray) and holds_numeric_times("time", cells.astype(float))
    grid.columns.insert(0, cells)
    grid.names = ["time" if is_time and "time" not in map(fold, grid.names) else "", *grid.names]
    return grid
