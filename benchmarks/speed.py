"""The engine's speed and memory, beside its peers in one run.

    pip install --no-deps data-depth==1.2.1.1
    python -m benchmarks.speed DATA_DIR [--only fit kernel explain regimes scaling cold wide small]

It runs all but `wide` and `small`, and the peer takes most of its six minutes or so. Our timings
are warm, and the best of several.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
import timeit
import tracemalloc
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import numpy as np
from sklearn.ensemble import IsolationForest

from aca_engine import ACA, warm_up
from aca_engine.arrays import Floats
from aca_engine.kernels.directions import measure
from aca_engine.runtime import thread_count
from benchmarks.common import load_tabular, print_table
from benchmarks.peer import INSTALL, peer_components, peer_installed

_THREADS = (1, thread_count(None))
_THREAD_HEADER = ["1 thread", f"{_THREADS[1]} threads"]
_TABLE_HEADER = [
    "Table",
    *(f"Fit, {threads}" for threads in _THREAD_HEADER),
    "Peak memory, data included",
    "Longest wait for progress",
    "Scoring every row",
]
_DEFAULT_PARTS = ["fit", "kernel", "explain", "regimes", "scaling", "cold"]
_TIME_FITS = """
import sys, time, numpy
from aca_engine import ACA
for line in sys.stdin:
    X = numpy.random.default_rng(0).standard_normal(tuple(map(int, line.split())))
    X[: len(X) // 50] += 4
    start = time.process_time()
    ACA(n_jobs=1).fit(X)
    print(time.process_time() - start)
"""


def best_seconds(function: Callable[[], object], repeat: int) -> float:
    return min(timeit.repeat(function, number=1, repeat=repeat))


def fit(data: Path) -> None:
    if not peer_installed():
        print(f"The peer is missing, so its columns are empty: {INSTALL}\n")
    rows = []
    for name in ("thyroid", "satimage-2"):
        X, _ = load_tabular(data, name)
        ours = [best_seconds(partial(ACA(n_jobs=n).fit, X), 7) for n in _THREADS]
        theirs = ["", "", ""]
        if peer_installed():
            seconds = best_seconds(partial(peer_components, X, 2), 1)
            theirs = [f"{seconds:.0f} s", *(f"{seconds / each:.0f}×" for each in ours)]
        rows.append([name, *(f"{1000 * each:.0f} ms" for each in ours), *theirs])
    header = ["Set", *_THREAD_HEADER, "`data-depth`", *(f"Ratio, {h}" for h in _THREAD_HEADER)]
    print_table("Whole default fit, 2 components", header, rows)


def by_partition(projections: Floats) -> None:
    """The least work that NumPy needs for the medians and MADs of rows of odd length."""
    middle = projections.shape[1] // 2
    values = np.partition(projections, middle, axis=1)
    values -= values[:, middle, None].copy()
    np.abs(values, out=values).partition(middle, axis=1)


def kernel() -> None:
    rng = np.random.default_rng(0)
    draws: dict[str, Callable[[tuple[int, int]], Floats]] = {
        "Gaussian": rng.standard_normal,
        "Log-normal": lambda shape: np.exp(rng.standard_normal(shape)),
        "Sorted": lambda shape: np.sort(rng.standard_normal(shape)),
        "Tied (Poisson)": lambda shape: rng.poisson(3, shape).astype(float),
    }
    rows = []
    for name, draw in draws.items():
        for size in (1001, 4001, 10_001):
            # Small batches, which both sides keep in the cache; many, so no branch is learned.
            batches = [draw((16_000 // size, size)) for _ in range(40)]
            ours, theirs = np.min([time_both(batches) for _ in range(40)], axis=0)
            rows.append([name, str(size), f"{ours:.2f}", f"{theirs:.2f}", f"{theirs / ours:.1f}×"])
    header = ["Values", "n", "Kernel, ns a value", "`partition`, ns a value", "Ratio"]
    print_table("Median and MAD", header, rows)


def time_both(batches: list[Floats]) -> list[float]:
    """Nanoseconds a value for the kernel and for NumPy, back to back to share any disturbance."""
    stamps = [time.perf_counter()]
    for function in (measure, by_partition):
        for batch in batches:
            function(batch)
        stamps.append(time.perf_counter())
    return list(1e9 * np.diff(stamps) / sum(batch.size for batch in batches))


def explain() -> None:
    X = np.random.default_rng(0).standard_normal((10_000, 20))
    singles = [row[None] for row in X[:50]]

    def microseconds(call: Callable[[Floats], object], repeat: int) -> float:
        return 1e6 * best_seconds(lambda: [call(row) for row in singles], repeat) / len(singles)

    theirs = microseconds(IsolationForest(random_state=0).fit(X).score_samples, 3)
    rows = []
    for depth in ("projection", "tail"):
        model = ACA(depth=depth).fit(X)
        ours, precise = (
            microseconds(model.explain, 100),
            microseconds(partial(model.explain, precise=True), 1),
        )
        timings = [f"{ours:.0f} µs", f"{theirs:.0f} µs", f"{theirs / ours:.0f}×"]
        rows.append([f"`{depth}`", *timings, f"{precise / 1000:.0f} ms"])
    header = ["Depth", "`explain`", "IsolationForest", "Ratio", "`precise=True`"]
    print_table("One row of 20 variables", header, rows)


def regimes() -> None:
    rng = np.random.default_rng(0)
    centres = 10 * rng.standard_normal((8, 20))
    X = rng.standard_normal((16_000, 20)) + centres[rng.integers(8, size=16_000)]
    singles = [row[None] for row in X[:50]]

    def microseconds(model: ACA) -> float:
        return 1e6 * best_seconds(lambda: [model.explain(row) for row in singles], 100) / 50

    one, eight = (microseconds(ACA(n_regimes=count).fit(X)) for count in (1, 8))
    row = [f"{one:.0f} µs", f"{eight:.0f} µs", f"{eight / one:.1f}×"]
    print_table("One row's `explain`, by regimes", ["One", "Eight", "Ratio"], [row])


def scaling() -> None:
    (small, small_row), (large, large_row) = (time_table(n, 20, 3) for n in (100_000, 1_000_000))
    growth = ["Ten times the rows", *(f"{each:.1f}×" for each in large / small), "", "", ""]
    title = "Long tables"
    print_table(title, _TABLE_HEADER, [small_row, large_row, growth])


def wide() -> None:
    print_table("A wide table", _TABLE_HEADER, [time_table(10_000, 1000, 1)[1]])


def time_table(n_rows: int, width: int, repeat: int) -> tuple[Floats, list[str]]:
    """The seconds that a fit takes on each thread count, and the table's row of results."""
    X = np.random.default_rng(0).standard_normal((n_rows, width))
    seconds = np.array([best_seconds(partial(ACA(n_jobs=n).fit, X), repeat) for n in _THREADS])
    stamps = [time.perf_counter()]
    tracemalloc.start()  # It sees NumPy's arrays, and the kernels allocate none of their own.
    model = ACA().fit(X, progress=lambda _: stamps.append(time.perf_counter()))
    peak = X.nbytes + tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, [
        f"{n_rows:,} × {width:,}",
        *(f"{each:.2f} s" for each in seconds),
        f"{peak / X.nbytes:.1f}×",
        f"{np.diff(stamps).max():.2f} s",
        f"{best_seconds(partial(model.outlyingness, X), 1):.1f} s",
    ]


def small(earlier: str) -> None:
    """Each engine has a process, and they take turns, so that both meet the same noise."""
    rows = []
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        archive = subprocess.check_output(["git", "archive", earlier, "engine"])
        subprocess.run(["tar", "x", "-C", folder], input=archive, check=True)
        engines = [
            stack.enter_context(
                subprocess.Popen(
                    [sys.executable, "-uc", _TIME_FITS],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    env=os.environ | {"PYTHONPATH": path},
                    bufsize=0,
                )
            )
            for path in (f"{folder}/engine", "engine")
        ]

        def seconds(engine: subprocess.Popen[bytes], shape: tuple[int, int]) -> float:
            assert engine.stdin and engine.stdout
            engine.stdin.write(b"%d %d\n" % shape)
            return float(engine.stdout.readline())

        for shape in ((100, 5), (200, 10), (1000, 5), (1000, 10), (1000, 50), (5000, 10)):
            then, now = np.min([[seconds(e, shape) for e in engines] for _ in range(15)], axis=0)
            times = (f"{1000 * each:.0f} ms" for each in (then, now))
            rows.append([f"{shape[0]:,} × {shape[1]}", *times, f"{now / then:.2f}"])
    print_table("Default fits of small tables", ["Table", earlier, "Now", "Ratio"], rows)


def cold() -> None:
    program = (
        "import time; a = time.perf_counter(); import aca_engine; b = time.perf_counter(); "
        "aca_engine.warm_up(); print(b - a, time.perf_counter() - b)"
    )
    rows = []
    with tempfile.TemporaryDirectory() as cache:
        for name in ("First ever: compiles", "Later: loads the cache"):
            environment = os.environ | {"NUMBA_CACHE_DIR": cache}
            output = subprocess.check_output([sys.executable, "-c", program], env=environment)
            rows.append([name, *(f"{float(each):.1f} s" for each in output.split())])
    print_table("Cold start", ["Process", "Import", "`warm_up()`"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--only", nargs="+", choices=[*_DEFAULT_PARTS, "wide", "small"])
    parser.add_argument("--earlier", default="3dd8970", help="The commit that `small` is beside.")
    arguments = parser.parse_args()
    parts: dict[str, Callable[[], None]] = {
        "fit": partial(fit, arguments.data),
        "kernel": kernel,
        "explain": explain,
        "regimes": regimes,
        "scaling": scaling,
        "cold": cold,
        "wide": wide,
        "small": partial(small, arguments.earlier),
    }
    warm_up()
    for name in arguments.only or _DEFAULT_PARTS:
        parts[name]()


if __name__ == "__main__":
    main()
