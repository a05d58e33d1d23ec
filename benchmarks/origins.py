"""How often `investigate` names the faulty service first, or names one where there is no fault.

    python -m benchmarks.origins DATA_DIR [--only named simulated false alerts speed]

A third of each set's incidents, drawn once, was set aside while the method was chosen.
"""

import argparse
import time
import timeit
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.ensemble import IsolationForest

from aca_engine import ACA, Investigation, investigate
from aca_engine.arrays import Flags, Floats
from aca_service.analysis.investigation.finding import find_origins
from aca_service.analysis.investigation.schemas import Finding, Question
from aca_service.tables import Table
from benchmarks.common import print_table
from benchmarks.microservices import FAULTS, simulate

_BOUTIQUE, _TICKETS = ("boutique-1", "boutique-2"), ("tickets-1", "tickets-2")
# A title, its files, and whether the symptom and the calls are given.
_TASKS = (
    ("PetShop, with symptom and calls", ("petshop",), True, True),
    ("PetShop, with the symptom alone", ("petshop",), True, False),
    ("PetShop, with neither", ("petshop",), False, False),
    ("Boutique, with calls", _BOUTIQUE, False, True),
    ("Boutique, without", _BOUTIQUE, False, False),
    ("Tickets", _TICKETS, False, False),
)
_SPANS = 40
# The method was chosen on lower seeds.
_SEEDS = range(10_000, 10_210)


@dataclass(frozen=True, eq=False)
class System:
    """One file of causes/."""

    arrays: dict[str, Any]

    @classmethod
    @cache
    def load(cls, data: Path, name: str) -> "System":
        with np.load(data / "causes" / f"{name}.npz") as arrays:
            return cls(dict(arrays))

    @property
    def spans(self) -> list[Floats]:
        return [self.arrays["rows"][start:end] for start, end in self.arrays["incidents"]]

    @property
    def set_aside(self) -> Flags:
        count = len(self.arrays["incidents"])
        chosen = np.random.default_rng(0).permutation(count)[: round(count / 3)]
        return np.isin(np.arange(count), chosen)

    def investigate(
        self, normal: Floats, span: Floats, incident: int | None, has_calls: bool
    ) -> Investigation:
        """With the symptom of `incident`, unless that is None."""
        return investigate(
            normal,
            span,
            groups=self.arrays["services"],
            kinds=[column.split("|")[1] for column in self.arrays["columns"]],
            symptom=None if incident is None else self.arrays["symptom"][incident],
            calls=self.arrays.get("calls") if has_calls else None,
        )


def _z_scores(normal: Floats, span: Floats, share_of_level: float) -> Floats:
    with warnings.catch_warnings(action="ignore"):  # Of columns with no values.
        mean, deviation = np.nanmean(normal, axis=0), np.nanstd(normal, axis=0)
    spread = np.hypot(deviation, share_of_level * mean) + 1e-9
    return np.asarray(np.nan_to_num((span - mean) / spread))


def by_z_score(normal: Floats, span: Floats, groups: Any) -> Any:
    return groups[np.abs(_z_scores(normal, span, 0.0)).max(axis=0).argmax()]


def by_running_median(normal: Floats, span: Floats, groups: Any) -> Any:
    """The group whose top three metrics have the greatest running medians of their z-scores."""
    z = _z_scores(normal, span, 0.02)
    z, length = np.maximum(z, -0.3 * z), max(len(z) // 3, 1)
    medians = [np.median(z[row : row + length], axis=0) for row in range(len(z) - length + 1)]
    sizes = np.log1p(np.max(medians, axis=0))

    def score(group: Any) -> float:
        top = np.sort(sizes[np.asarray(groups) == group])[::-1][:3]
        return float(top @ 0.5 ** np.arange(len(top)))

    return max(dict.fromkeys(groups), key=score)


_BASELINES = (by_z_score, by_running_median)


@cache
def by_aca(system: System) -> list[int]:
    model = ACA(depth="tail", direction="up", missing="impute").fit(system.arrays["normal"])
    return [int(model.explain(span).summary().argmax()) for span in system.spans]


def named(data: Path) -> None:
    rows = []
    for title, names, has_symptom, has_calls in _TASKS:
        hits, aside = [], []
        for system in map(partial(System.load, data), names):
            services, normal = system.arrays["services"], system.arrays["normal"]
            for k, (span, column) in enumerate(zip(system.spans, by_aca(system), strict=True)):
                theirs = [*(rule(normal, span, services) for rule in _BASELINES), services[column]]
                found = system.investigate(normal, span, k if has_symptom else None, has_calls)
                cause = system.arrays["root_cause"][k]
                ours = [found.groups[:1] == [cause], found.origins[0].group == cause]
                among = [cause in found.groups[:3], found.stands_out]
                hits.append([*(each == cause for each in theirs), *ours, *among])
            aside += system.set_aside.tolist()
        table, is_aside = np.array(hits), np.array(aside)
        parts = (f"{table[part, 3].sum()} of {part.sum()}" for part in (~is_aside, is_aside))
        figures = [f"{each:.2f}" for each in table.mean(axis=0)]
        rows.append([title, *figures[:4], *parts, *figures[4:]])
    header = ["Task", "z-score", "Median", "`ACA`", "`investigate`", "In view", "Set aside"]
    header += ["If it must name one", "In the top three", "Stands out"]
    print_table("Service named first", header, rows)


def simulated(_: Path) -> None:
    hits: dict[str, list[list[bool]]] = {fault: [] for fault in FAULTS}
    for seed in _SEEDS:
        fault = FAULTS[seed % len(FAULTS)]
        case = simulate(seed, fault)
        given = (case.normal, case.during, case.groups)
        found = investigate(*given, case.kinds)
        helped = investigate(*given, case.kinds, case.symptom, case.calls)
        firsts = [*(rule(*given) for rule in _BASELINES), found.origins[0].group]
        hits[fault].append([each == case.cause for each in firsts])
        hits[fault][-1] += [each.groups[:1] == [case.cause] for each in (found, helped)]
    hits["All"] = [row for each in hits.values() for row in each]
    rows = [[name, *(f"{x:.2f}" for x in np.mean(each, axis=0))] for name, each in hits.items()]
    header = ["Fault", "z-score", "Median", "If it must name one", "`investigate`"]
    print_table("Simulated service named first", [*header, "With symptom and calls"], rows)
    quiet = (simulate(seed, None) for seed in _SEEDS)
    named_ones = [investigate(c.normal, c.during, c.groups, c.kinds).stands_out for c in quiet]
    print(f"With no fault, an origin is named in {np.mean(named_ones):.2f}.\n")


def quiet_spans(
    rows: Floats, n_normal: int | None, length: int, labels: Flags | None = None
) -> Iterator[tuple[Floats, Floats]]:
    """Spans from the second half of the rows, with the `n_normal` before each or the first half."""
    half = len(rows) // 2
    for start in np.linspace(max(half, n_normal or 0), len(rows) - length, _SPANS).astype(int):
        before = slice(0, half) if n_normal is None else slice(start - n_normal, start)
        if labels is None or not labels[before.start : start + length].any():
            yield rows[before], rows[start : start + length]


def false(data: Path) -> None:
    rows = []
    sizes = (None, 120, 15)
    for title, names, has_symptom, has_calls in (_TASKS[0], *_TASKS[2:4], _TASKS[5]):
        systems = [System.load(data, name) for name in names]
        named_ones = [
            [
                system.investigate(*pair, k % 26 if has_symptom else None, has_calls).stands_out
                for system in systems
                for k, pair in enumerate(
                    quiet_spans(system.arrays["normal"], size, len(system.spans[0]))
                )
            ]
            for size in sizes
        ]
        rows.append([title, *(f"{np.mean(each):.2f}" for each in named_ones)])
    for title, names in (("PetShop", ("petshop",)), ("Boutique", _BOUTIQUE), ("Tickets", _TICKETS)):
        longer = [
            system.investigate(*pair, None, False).stands_out
            for system in map(partial(System.load, data), names)
            for pair in quiet_spans(system.arrays["normal"], 15, 10)
        ]
        rows.append([f"{title}, 10 rows", "", "", f"{np.mean(longer):.2f}"])
    servers = []
    for path in sorted((data / "servers").glob("*.npz")):
        with np.load(path) as arrays:
            servers.append((arrays["test"], arrays["label"].astype(bool)))
    for length in (5, 30, 120):
        named_ones = [
            [
                investigate(*pair).stands_out
                for test, labels in servers
                for pair in quiet_spans(test, size, length, labels)
            ]
            for size in sizes[1:]
        ]
        rows.append([f"Servers, {length} rows", "", *(f"{np.mean(e):.2f}" for e in named_ones)])
    header = ["Spans with no fault", "From the first half", "From 120 rows", "From 15 rows"]
    print_table("An origin is named", header, rows)


def alerts(data: Path) -> None:
    """All of `aca investigate`, which must also find the start, on the servers' own incidents."""
    quiet, caught, errors = [], [], []
    for path in sorted((data / "servers").glob("*.npz")):
        with np.load(path) as arrays:
            rows, labels = np.vstack([arrays["train"], arrays["test"]]), arrays["label"] > 0
            first, incidents = len(arrays["train"]), arrays["incidents"]
        step = np.timedelta64(1 if path.name.startswith("machine") else 5, "m")
        times = np.datetime64("2026-01-05", "ms") + step * np.arange(len(rows))
        names = [f"x{j}" for j in range(rows.shape[1])]
        table = Table(names, rows.astype(float), np.arange(len(rows)), times=times)
        for row in np.linspace(400, len(labels) - 1, 12).astype(int):
            if not labels[row - 400 : row + 1].any():
                quiet.append(_finding_at(table, first + row).stands_out)
        for start, end in incidents:
            finding = _finding_at(table, first + min(start + 10, end - 1))
            caught.append(finding.stands_out)
            if finding.stands_out:
                began = np.datetime64(finding.start.replace(tzinfo=None))
                errors.append(abs(began - times[first + start]) / step)
    figures = [
        f"{np.mean(quiet):.2f} of {len(quiet)}",
        f"{np.mean(caught):.2f} of {len(caught)}",
        f"{np.mean(np.array(errors) <= 3):.2f}",
    ]
    header = ["Stands out with no fault", "Stands out in an incident", "Start within 3 rows"]
    print_table("Alerts on the servers, up to 10 rows late", header, [figures])


def _finding_at(table: Table, row: int) -> Finding:
    return find_origins(table.take(slice(max(row - 2500, 0), row + 1)), Question())


def speed(_: Path) -> None:
    def best(function: Callable[[], object]) -> float:
        return min(timeit.repeat(function, timer=time.process_time, number=1, repeat=7))

    rng, columns = np.random.default_rng(0), np.arange(1000)
    rows = []
    for length in (10, 100, 300):
        table = 100 + 5 * rng.standard_normal((600, 1000))
        table[-length:, :30] += 100
        table[-length // 2 :, 30:60] += 60
        calls = [(g // 2, g) for g in range(1, 100)]
        about = (columns // 10, columns % 10, 0, calls)
        ours = best(partial(investigate, table[:-length], table[-length:], *about))
        forest = IsolationForest(random_state=0)
        theirs = best(partial(lambda f, X: f.fit(X).score_samples(X), forest, table))
        times = (f"{1000 * each:.0f} ms" for each in (ours, theirs))
        rows.append([str(length), *times, f"{ours / theirs:.2f}"])
    header = ["Rows in the span", "`investigate`", "IsolationForest", "Ratio"]
    print_table("1,000 metrics × 600 rows, in processor time", header, rows)


def main() -> None:
    parts = {part.__name__: part for part in (named, simulated, false, alerts, speed)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    arguments = parser.parse_args()
    for name in arguments.only:
        parts[name](arguments.data)


if __name__ == "__main__":
    main()
