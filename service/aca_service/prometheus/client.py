"""Evaluating named queries on one grid of times."""

import asyncio
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import httpx
import numpy as np
from numpy.typing import NDArray

from aca_service.errors import InvalidRequestError, TooLargeError, UpstreamError
from aca_service.notices import Notice, notice
from aca_service.prometheus.connection import ask, connect, foreign_answer
from aca_service.prometheus.connection import ensure_configured as ensure_configured
from aca_service.settings import Settings

# Prometheus refuses a range query of more than 11,000 points a series.
_POINTS_PER_REQUEST = 10_000
# For hundreds of series an answer is parsed into a hundred bytes a point.
_POINTS_PER_WIDE_REQUEST = 1_000
# A query over many series may pass Prometheus' limit on samples. It is then asked for in halves.
_TOO_MANY_SAMPLES, _FEWEST_POINTS = "would load too many samples", 10
_QUERIES_AT_ONCE = 4
# Prometheus' remarks on a query, and its count of those past ten. Others are of stores that failed.
_REMARK = re.compile(r"PromQL |\d+ more (warning|info) annotations omitted")

Labels = tuple[tuple[str, str], ...]
Series = dict[Labels, NDArray[np.float64]]
"""One query's values on a grid, by label set, with NaN where there is none."""


@dataclass(frozen=True)
class Grid:
    """Evenly spaced times in milliseconds, which is the resolution that Prometheus has."""

    start: int
    step: int
    size: int

    @property
    def end(self) -> int:
        return self.start + self.step * (self.size - 1)

    def times(self) -> NDArray[np.datetime64]:
        return (self.start + self.step * np.arange(self.size)).astype("datetime64[ms]")

    def pieces(self, size: int) -> list["Grid"]:
        return [
            Grid(self.start + first * self.step, self.step, min(size, self.size - first))
            for first in range(0, self.size, size)
        ]


@dataclass(frozen=True)
class Fetched:
    series: dict[str, Series]
    notices: list[Notice]
    partial: dict[str, str] = field(default_factory=dict)
    """A sentence for each query of which some answer was incomplete, and so was dropped."""

    def partial_error(self, name: str) -> UpstreamError:
        return UpstreamError(self.partial[name], code="partial_answer", query=name)

    def warn(self, code: str, message: str, query: str) -> None:
        if (told := notice(code, message, query=query)) not in self.notices:
            self.notices.append(told)


async def fetch(
    settings: Settings,
    queries: Mapping[str, str],
    grid: Grid,
    *,
    timeout: float | None = None,
    on_answer: Callable[[], None] = lambda: None,
    wide: bool = False,
    keep: Callable[[Mapping[str, str]], bool] = lambda _: True,
) -> Fetched:
    """Evaluate all queries on one grid, which is what aligns them.

    `timeout` is one deadline for them all. `wide` allows the series of many entities, and `keep`
    chooses among them by their labels.
    """
    pieces = grid.pieces(_POINTS_PER_WIDE_REQUEST if wide else _POINTS_PER_REQUEST)
    deadline = timeout or settings.prometheus_timeout_seconds * len(pieces)
    patience = min(deadline, settings.prometheus_timeout_seconds)
    most_series = settings.max_cells // grid.size
    if not wide:
        most_series = min(most_series, settings.max_variables)
    fetched = Fetched({name: {} for name in queries}, [])
    waiting = list(queries)
    turns = asyncio.Semaphore(_QUERIES_AT_ONCE)

    async def fetch_query(http: httpx.AsyncClient, name: str) -> None:
        left = pieces[::-1]
        while left:
            piece = left.pop()
            # Given one instant, VictoriaMetrics looks back only a step for each series' sample.
            start = min(piece.start, piece.end - piece.step)
            form = {
                "query": queries[name],
                "start": f"{start / 1000:.3f}",
                "end": f"{piece.end / 1000:.3f}",
                "step": f"{piece.step / 1000:.3f}",
                "timeout": f"{patience:.3f}",
            }
            try:
                async with turns, asyncio.timeout(patience):
                    answer = await ask(http, "query_range", name, form)
                if _is_whole(fetched, name, answer):
                    results = [each for each in answer["data"]["result"] if keep(each["metric"])]
                    _add(fetched, name, results, grid, piece, most_series)
            except InvalidRequestError as error:
                if _TOO_MANY_SAMPLES not in str(error) or piece.size < 2 * _FEWEST_POINTS:
                    raise
                left += piece.pieces((piece.size + 1) // 2)[::-1]
            except TimeoutError:
                raise _timed_out(name, patience) from None
            except (AttributeError, KeyError, TypeError, ValueError):
                raise foreign_answer() from None
            on_answer()
        waiting.remove(name)

    try:
        async with (
            connect(settings) as http,
            asyncio.timeout(deadline),
            asyncio.TaskGroup() as tasks,
        ):
            for name in queries:
                tasks.create_task(fetch_query(http, name))
    except TimeoutError:
        raise _timed_out([*waiting, *queries][0], deadline) from None
    except ExceptionGroup as group:
        raise group.exceptions[0] from None
    if fetched.partial and not any(fetched.series.values()):
        raise fetched.partial_error(min(fetched.partial))
    return fetched


def _timed_out(name: str, seconds: float) -> UpstreamError:
    return UpstreamError(
        f"Query {name!r} timed out: the queries have {seconds:g} seconds together. Make them "
        "cheaper, or raise ACA_PROMETHEUS_TIMEOUT_SECONDS.",
        code="query_timed_out",
        query=name,
    )


def _is_whole(fetched: Fetched, name: str, answer: dict[str, Any]) -> bool:
    """A sum over half of the stores looks like a drop, so a partial answer counts as none."""
    reasons = ["some storage nodes gave no answer"] if answer.get("isPartial") else []
    for number, warning in enumerate(answer.get("warnings") or []):
        if not _REMARK.match(warning):
            reasons.append(warning[:300])
        if number < 3:
            message = f"Prometheus warned of query {name!r}: {warning[:300]}"
            fetched.warn("prometheus_warning", message, name)
    if reasons:
        message = f"The answer to query {name!r} is partial, and counts as missing: {reasons[0]}"
        fetched.warn("partial_answer", fetched.partial.setdefault(name, message), name)
    return not reasons


def _add(
    fetched: Fetched,
    name: str,
    results: list[dict[str, Any]],
    grid: Grid,
    piece: Grid,
    most_series: int,
) -> None:
    series = fetched.series[name]
    for result in results:
        if "histograms" in result:
            raise InvalidRequestError(
                f"Query {name!r} gives a native histogram. Apply histogram_quantile or the like.",
                code="native_histogram",
                query=name,
            )
        times, values = np.array(result["values"], dtype=np.float64).reshape(-1, 2).T
        places = np.rint((times * 1000 - grid.start) / grid.step).astype(np.intp)
        is_asked = (places >= (piece.start - grid.start) // grid.step) & (places < grid.size)
        if not is_asked.any():
            continue
        labels = tuple(sorted(result["metric"].items()))
        if labels not in series:
            if sum(map(len, fetched.series.values())) >= most_series:
                raise TooLargeError(
                    f"Query {name!r} takes the series past ACA_MAX_VARIABLES or ACA_MAX_CELLS. "
                    "Aggregate it, with sum() for example."
                )
            series[labels] = np.full(grid.size, np.nan)
        usable = np.isfinite(values) & is_asked
        series[labels][places[usable]] = values[usable]
