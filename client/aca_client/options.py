"""Keyword arguments, typed. The service checks them, so a later server's own work too."""

from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from typing import TypedDict

Duration = str | float | timedelta
"""As in Prometheus, such as "1h30m", or seconds."""


class ReadOptions(TypedDict, total=False):
    """How to read a table."""

    variables: Sequence[str] | None
    id_column: str | None
    time_column: str | None
    by: Sequence[str] | None
    gaps: str | None
    gap_values: Sequence[str | float] | None
    rates: Sequence[str] | None
    layout: str | None
    series_column: str | None
    value_column: str | None
    format: str | None
    delimiter: str | None
    decimal: str | None
    encoding: str | None
    header: bool | None
    skip_rows: int | None
    sheet: str | int | None
    date_order: str | None
    assume_timezone: str | None


class Parameters(TypedDict, total=False):
    """How to fit."""

    n_components: int | None
    depth: str | None
    solver: str | None
    solver_options: Mapping[str, bool | int | float | str] | None
    n_directions: int | None
    regularization: str | float | None
    standardize: bool | None
    false_alarm_rate: float | None
    random_state: int | None
    n_regimes: int | str | None
    contamination: float | str | None
    direction: str | Mapping[str, str] | None
    min_change: float | Mapping[str, float] | None


class FitOptions(ReadOptions, Parameters, total=False):
    """How to read a table and fit it."""


class MonitorOptions(Parameters, total=False):
    """What a monitor watches and learns from, and how readily it alerts."""

    source: str | None
    by: Sequence[str] | None
    dataset_id: str | None
    page_for: str | None
    false_alerts_per_week: float | None
    timezone: str | None
    min_amount: float | Mapping[str, float] | None
    history_days: int | None
    new_normal_hours: float | None
    learning_rows: int | None
    units: Mapping[str, str] | None
    notify: bool | None
    notify_silence: bool | None
    query_offset: Duration | None
    stale_after: Duration | None
    forget_after: Duration | None
    window: Duration | None
    step: Duration | None
    refit_interval: Duration | None
    keep_versions: int | None


class BacktestOptions(MonitorOptions, total=False):
    """A monitor's definition, and the rows to try it on."""

    name: str | None
    points_of: str | None
    history_dataset_id: str | None
    start: datetime | str | None
    end: datetime | str | None


class SeriesOptions(TypedDict, total=False):
    """Which part of a series. `window` counts back from its newest point, and `points` thins it."""

    start: datetime | str | None
    end: datetime | str | None
    window: Duration | None
    points: int | None
    variables: Sequence[str] | None


class Span(TypedDict, total=False):
    """A stretch of time: from `start`, or for `window`, up to `end`. Times need a zone."""

    start: datetime | str | None
    end: datetime | str | None
    window: Duration | None
    step: Duration | None
