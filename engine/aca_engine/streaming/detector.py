"""The detector that knows the time."""

import sys
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict, fields
from os import PathLike
from pathlib import Path
from typing import Any, Self

import numpy as np

from aca_engine.arrays import Floats, Integers
from aca_engine.checks import Choice
from aca_engine.errors import ACAError, invalid_parameter
from aca_engine.inputs import as_table, check_names, frame_names, rows_for
from aca_engine.model.archive import DEFAULT_MAX_BYTES
from aca_engine.notices import Notice
from aca_engine.streaming.clock import TIME, as_time, as_times, to_datetime
from aca_engine.streaming.history import MIN_STREAM_ROWS, History
from aca_engine.streaming.incidents import Incident
from aca_engine.streaming.record import VERDICTS, Record
from aca_engine.streaming.refitting import cycles_due, first_fit, refit, widen
from aca_engine.streaming.result import StreamResult
from aca_engine.streaming.settings import Settings, check_settings
from aca_engine.streaming.storage import pickled_as_format_1, read_stream, write_stream
from aca_engine.streaming.updating import Stream
from aca_engine.streaming.watch import Watch

_PARAMETER_NAMES = [field.name for field in fields(Settings)]
_VERDICTS = Choice(VERDICTS)
_LARGEST_VALUE = 1e100  # Squares of departures must stay finite.


class StreamingACA:
    """ACA on each row's departure from what was expected at its time.

    It learns daily and weekly cycles, and turns abnormal rows into incidents. NaN and infinity
    are gaps. It is not safe to share between threads.

    Parameters
    ----------
    false_alerts_per_week : How many incidents a week may be false, about. Raise it to see more.
    timezone : The zone whose days and weeks the cycles follow. Times with no zone are in UTC.
    direction : "up" or "down" if only that way matters, or a mapping by variable.
    min_change : The least departure that matters, as a share of the expected value, or a mapping.
    history_days : How many days of rows to learn from.
    new_normal_hours : How long an incident lasts before its level becomes normal.
    min_amount : The least departure that matters, in the variable's own unit, or a mapping.
    """

    def __init__(
        self,
        false_alerts_per_week: float = 1.0,
        timezone: str = "UTC",
        direction: str | Mapping[str, str] = "both",
        min_change: float | Mapping[str, float] = 0.0,
        *,
        history_days: int = 28,
        new_normal_hours: float = 24.0,
        min_amount: float | Mapping[str, float] = 0.0,
    ) -> None:
        self.false_alerts_per_week = false_alerts_per_week
        self.timezone = timezone
        self.direction = direction
        self.min_change = min_change
        self.history_days = history_days
        self.new_normal_hours = new_normal_hours
        self.min_amount = min_amount

    def get_params(self) -> dict[str, Any]:
        """The constructor's arguments."""
        return {name: getattr(self, name) for name in _PARAMETER_NAMES}

    def set_params(self, **params: Any) -> Self:
        """Set parameters. A fitted stream keeps its history, and refits before its next row."""
        if unknown := sorted(params.keys() - _PARAMETER_NAMES):
            raise invalid_parameter(unknown[0], "is not a parameter of StreamingACA.")
        settings = check_settings(self.get_params() | params)
        if hasattr(self, "_stream") and settings != self._watch.settings:
            self._watch.adopt(settings)
            self._watch.refit_soon()
        vars(self).update(params)
        return self

    def check_parameters(self) -> None:
        """Raise `ACAError` if a parameter is wrong, without needing data."""
        check_settings(self.get_params())

    def fit(
        self,
        history: Any,
        times: Any = None,
        *,
        variables: Sequence[str] | None = None,
        ignore: Iterable[tuple[Any, Any]] = (),
    ) -> Self:
        """Learn from (n, d) rows and their (n,) times, or a data frame indexed by time.

        The rows may be in any order and may hold incidents. Of rows with one time, the first
        counts. `ignore` holds spans as for `ignore`.
        """
        settings = check_settings(self.get_params())
        table = as_table(history)
        given = frame_names(history) if variables is None else variables
        width = table.shape[1]
        names = [f"x{j}" for j in range(width)] if given is None else check_names(given, width)
        table, moments = _sound(table, names), _times_of(history, times, len(table))
        spans = sorted({_span(*span) for span in ignore})
        usable = ~np.isnan(table).all(axis=1)
        for start, end in spans:
            usable &= (moments < start) | (moments >= end)
        moments, firsts = np.unique(moments[usable], return_index=True)
        if len(moments) < MIN_STREAM_ROWS:
            raise ACAError(
                f"Too few rows: {len(moments)} have a value and a time of their own, and a "
                f"stream needs {MIN_STREAM_ROWS}.",
                code="too_few_rows",
                n_rows=len(moments),
                needed=MIN_STREAM_ROWS,
            )
        watch = Watch(settings, names, given is not None, moments.item(-1), Record(ignored=spans))
        self._stream = Stream(watch, first_fit(watch, History(moments, table[usable][firsts])))
        return self

    def update(
        self, rows: Any, times: Any = None, *, progress: Callable[[float], None] | None = None
    ) -> StreamResult:
        """Judge each of (m, d) rows from the past alone, then learn from it, refitting when due.

        The results are the same however the rows are batched. `progress` is called with the share
        of the rows that is done; if it raises, the stream has taken just those.
        """
        stream, watch = self._fitted(), self._watch
        if getattr(rows, "shape", ())[:1] == (0,):
            return stream.advance(np.empty((0, len(watch.names))), np.empty(0, np.int64), None)
        table = _sound(rows_for(watch, rows), watch.names)
        return stream.advance(table, _times_of(rows, times, len(table)), progress)

    def refit(self) -> None:
        """Make now the refit that is due, if one is. The results are as if `update` had."""
        self._fitted().refit_if_due()

    def add_variables(self, names: Sequence[str]) -> None:
        """Append columns, which it learns and judges once they have had a few values."""
        stream = self._fitted()
        every = check_names([*self._watch.names, *names], len(self._watch.names) + len(names))
        stream.refit_if_due()
        stream.history = refit(stream.watch, widen(stream.watch, stream.whole_history(), every))

    def without_history(self) -> Self:
        """A small copy that judges rows just as this stream does, until one needs a refit.

        Its `update` then raises `ACAError` with the code "needs_history", and the copy is spent.
        It takes no `feedback`, and keeps only the last two incidents.
        """
        copy = type(self)(**self.get_params())
        copy._stream = self._fitted().without_history()
        return copy

    def ignore(self, start: Any, end: Any) -> None:
        """Neither alert nor learn from `start` until just before `end`, in the past or to come."""
        watch, span = self._watch, _span(start, end)
        watch.record.ignored = sorted({*watch.record.ignored, span})
        if span[0] <= watch.last_time:
            watch.record.forgotten.append((span[0], min(span[1], watch.last_time + 1)))
            watch.refit_soon()

    def unignore(self, start: Any, end: Any) -> None:
        """Withdraw a span that `ignore` was given, for the rows still to come."""
        record, span = self._watch.record, _span(start, end)
        record.ignored = [each for each in record.ignored if each != span]

    def feedback(self, start: Any, verdict: str | None) -> None:
        """Act on a verdict about the incident that opened at `start`. None withdraws the last.

        "real" keeps its rows from being learned, and keeps it open until it recovers.
        "false_alarm" closes it, and for five weeks its like in size and length doesn't alert.
        "new_normal" closes it and accepts the present level. If it is over, it is a daily routine.
        """
        watch, opened = self._watch, to_datetime(as_time(start))
        verdict = None if verdict is None else _VERDICTS.check("verdict", verdict)
        self._stream.whole_history()
        found = [each for each in self.incidents_ if each.start == opened]
        if not found:
            raise ACAError(f"No incident opened at {opened}.", code="unknown_incident")
        watch.give(found[0], verdict)

    @property
    def incidents_(self) -> list[Incident]:
        """The newest 1,000 incidents that are over, in order of time, and then any open one."""
        watch = self._watch
        return [*watch.record.incidents, *([watch.open_incident()] if watch.is_alerting else [])]

    @property
    def variables_(self) -> list[str]:
        """The d columns' names."""
        return list(self._watch.names)

    @property
    def history_(self) -> tuple[np.ndarray[Any, Any], Floats]:
        """The (n,) times and (n, d) rows that it learns from, less old ones that it averaged."""
        history = self._fitted().whole_history()
        fine = slice(history.coarse, None)
        return history.times[fine].view(TIME).copy(), history.values[fine].copy()

    @property
    def components_(self) -> Floats:
        """(p, d) The abnormal components of the departures, each in units of its spread."""
        return self._watch.model.bank.components.copy()

    @property
    def cycles_(self) -> tuple[str, ...]:
        """Which of "day" and "week" the history supports."""
        return self._watch.model.cycles

    @property
    def cycles_due_(self) -> dict[str, np.datetime64]:
        """The cycles that need more history, each with the time by which it will be looked for."""
        return {name: to_datetime(time) for name, time in cycles_due(self._watch).items()}

    @property
    def history_span_(self) -> np.timedelta64:
        """How long a history it last learned from, without its silences."""
        return np.timedelta64(self._watch.spanned, "us")

    @property
    def notices_(self) -> list[Notice]:
        """Warnings about the history, as of the last refit."""
        return list(self._watch.model.notices)

    @property
    def last_time_(self) -> np.datetime64:
        """The newest row's time."""
        return to_datetime(self._watch.last_time)

    @property
    def step_(self) -> np.timedelta64:
        """The usual time between rows."""
        return np.timedelta64(self._watch.model.pace.step, "us")

    @property
    def n_fits_(self) -> int:
        """How often it has learned from its history."""
        return self._watch.n_fits

    @property
    def refit_due_(self) -> bool:
        """Whether a refit will be made before the next row, whatever its time."""
        return self._watch.needs_refit

    def to_bytes(self) -> bytes:
        """The stream, with any history, as one file of plain arrays and JSON."""
        return write_stream(self._fitted())

    @classmethod
    def from_bytes(cls, data: bytes, max_bytes: int = DEFAULT_MAX_BYTES) -> Self:
        """Read what `to_bytes` wrote, if it is sound and unpacks to at most `max_bytes`."""
        stream = read_stream(data, max_bytes)
        detector = cls(**asdict(stream.watch.settings))
        detector._stream = stream
        return detector

    def save(self, path: str | PathLike[str]) -> None:
        """Write the stream to a file."""
        Path(path).write_bytes(self.to_bytes())

    @classmethod
    def load(cls, path: str | PathLike[str], max_bytes: int = DEFAULT_MAX_BYTES) -> Self:
        """Read a stream's file. Raises `ModelFileError` if it is not sound."""
        return cls.from_bytes(Path(path).read_bytes(), max_bytes)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | ({"_stream": self.to_bytes()} if hasattr(self, "_stream") else {})

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        vars(self).update({"min_amount": 0.0} | attributes)  # Older pickles have none.
        if (stream := attributes.get("_stream")) is not None:
            file = stream if isinstance(stream, bytes) else pickled_as_format_1(stream)
            self._stream = read_stream(file, sys.maxsize)

    @property
    def _watch(self) -> Watch:
        return self._fitted().watch

    def _fitted(self) -> Stream:
        try:
            return self._stream
        except AttributeError:
            from sklearn.exceptions import NotFittedError

            raise NotFittedError("This StreamingACA is not fitted yet: call fit first.") from None


def _times_of(rows: Any, times: Any, count: int) -> Integers:
    if times is None and not hasattr(rows, "columns"):
        raise ACAError("Rows need their times: pass `times`.", code="invalid_times")
    return as_times(rows.index if times is None else times, count)


def _sound(table: Floats, names: Sequence[str]) -> Floats:
    """A copy in which every gap is NaN."""
    table = table.copy()
    ordinary = np.abs(table) <= _LARGEST_VALUE
    if np.count_nonzero(ordinary) < table.size:
        if (huge := ~ordinary & np.isfinite(table)).any():
            name = names[int(huge.any(axis=0).argmax())]
            raise ACAError(
                f"A value of {name!r} is over {_LARGEST_VALUE:g} in size. Rescale or remove it.",
                code="value_out_of_range",
                variable=name,
            )
        table[~ordinary] = np.nan
    return table


def _span(start: Any, end: Any) -> tuple[int, int]:
    span = as_time(start), as_time(end)
    if span[1] <= span[0]:
        raise ACAError(f"A span must end after it starts: {start} to {end}.", code="invalid_times")
    return span
