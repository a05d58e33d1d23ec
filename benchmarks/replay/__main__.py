"""python -m benchmarks.replay DATA [--part PART ...]"""

import argparse
import time
import timeit
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from aca_engine import ACA, StreamingACA, warm_up
from benchmarks.common import print_table
from benchmarks.replay import detectors
from benchmarks.replay.ablation import ABLATIONS, without
from benchmarks.replay.measures import (
    FAMILIES,
    Figures,
    Replayed,
    Series,
    among,
    judge,
    load_series,
)

_STREAM, _RIVER = "`StreamingACA`", "River's HalfSpaceTrees"
_DETECTORS: dict[str, Callable[[Series], Replayed]] = {
    _STREAM: detectors.streaming,
    "The local-change baseline": detectors.local_change,
    _RIVER: detectors.half_space_trees,
}
_BUDGETS = (0.25, 4.0)
_FORMATS = {
    "F1": ".3f",
    "Recall": ".2f",
    "False pages a week": ".2f",
    "Their ninth decile": ".1f",
    "Normal time alerting": ".1%",
    "AP": ".3f",
    "Cause": ".3f",
    "NAB": ".1f",
}


def cells(figures: Figures) -> list[str]:
    pairs = zip(figures, _FORMATS.values(), strict=True)
    return ["" if np.isnan(value) else format(value, form) for value, form in pairs]


def compare(data: Path) -> None:
    series, replays, seconds = load_series(data), {}, {}
    for name, detector in _DETECTORS.items():
        start = time.process_time()
        replays[name] = [detector(each) for each in series]
        seconds[name] = time.process_time() - start
    for title, chosen in (
        ("The series set aside", lambda each: each.set_aside),
        ("All series", lambda each: True),
    ):
        rows = [[name, *cells(among(series, found, chosen))] for name, found in replays.items()]
        print_table(title, ["Detector", *_FORMATS], rows)
    rows = [
        [family, *cells(among(series, replays[_STREAM], partial(_is_of, family)))]
        for family in FAMILIES
    ]
    print_table("By family", ["Family", *_FORMATS], rows)
    ours, theirs = seconds[_STREAM], seconds[_RIVER]
    whole = ["The replay with its fits: ours, River's", f"{ours:.1f} s", f"{theirs:.1f} s"]
    rows = [
        [*whole, f"{ours / theirs:.2f}×"],
        one_row(next(x for x in series if x.family == "omi")),
    ]
    print_table("Speed, on one thread", ["Measure", "Stream", "Beside", "Ratio"], rows)


def _is_of(family: str, series: Series) -> bool:
    return series.family == family


def dial(data: Path) -> None:
    series = load_series(data)
    rows = [
        [f"{budget:g}", *cells(judge(series, [detectors.streaming(x, budget) for x in series]))]
        for budget in _BUDGETS
    ]
    print_table("By budget", ["`false_alerts_per_week`", *_FORMATS], rows)


def ablate(data: Path) -> None:
    with ProcessPoolExecutor(mp_context=get_context("spawn")) as pool:
        results = list(pool.map(partial(without, data), ABLATIONS))
    rows = []
    for name, (whole, aside, wrong) in zip(ABLATIONS, results, strict=True):
        f1, _, false, _, alerting, precision, _, nab = cells(whole)
        rows.append([name, f1, cells(aside)[0], false, alerting, precision, nab, ", ".join(wrong)])
    header = ["Without", "F1", "F1, set aside", "False pages a week", "Normal time alerting"]
    print_table("Ablation", [*header, "AP", "NAB", "Kinds that go wrong"], rows)


def one_row(series: Series) -> list[str]:
    """`update` of one row between refits, beside `ACA.explain` of the same row."""
    rows, times, split = series.rows, series.times, series.split
    model, count = ACA().fit(rows[:split]), 200
    stored = StreamingACA().fit(rows[:split], times[:split]).to_bytes()
    points = [(rows[k : k + 1], times[k : k + 1]) for k in range(split, split + count)]

    def update() -> float:
        stream = StreamingACA.from_bytes(stored)
        return timeit.timeit(lambda: [stream.update(*point) for point in points], number=1)

    def explain() -> float:
        return timeit.timeit(lambda: [model.explain(row) for row, _ in points], number=1)

    ours, theirs = np.min([(update(), explain()) for _ in range(20)], axis=0) / count * 1e6
    title = f"One row of {rows.shape[1]}: `update`, `ACA.explain`"
    return [title, f"{ours:.0f} µs", f"{theirs:.0f} µs", f"{ours / theirs:.2f}×"]


def main() -> None:
    parts = {"compare": compare, "dial": dial, "ablate": ablate}
    parser = argparse.ArgumentParser(description="Replay real metrics through each detector.")
    parser.add_argument(
        "data", type=Path, help="a folder with servers/, services/, cloud/, kpi/ and nab/"
    )
    parser.add_argument("--part", choices=parts, nargs="+", default=["compare", "ablate"])
    arguments = parser.parse_args()
    warm_up()
    for name in arguments.part:
        parts[name](arguments.data)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
