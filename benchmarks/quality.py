"""How well the engine finds and explains anomalies, with one set of defaults for all data.

    python -m benchmarks.quality DATA_DIR

DATA_DIR holds tabular/*.npz (X, y) and servers/*.npz (train, test, label, incidents, culprits).
"""

import argparse
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.ensemble import IsolationForest
from sklearn.metrics import average_precision_score, roc_auc_score

from aca_engine import ACA
from aca_engine.arrays import Flags, Floats
from aca_engine.simulations import simulate
from benchmarks.common import load_tabular, print_table

_DRAWS = range(20)


def separation(labels: Flags, projection: Floats) -> float:
    """ROC AUC of the distance from the median along one component."""
    return float(roc_auc_score(labels, np.abs(projection - np.median(projection))))


def tabular(data: Path) -> None:
    results = {}
    for path in sorted((data / "tabular").glob("*.npz")):
        X, y = load_tabular(data, path.stem)
        model = ACA().fit(X)
        forests = [IsolationForest(random_state=seed).fit(X) for seed in range(3)]
        results[path.stem] = [
            roc_auc_score(y, model.outlyingness(X)),
            np.mean([roc_auc_score(y, -forest.score_samples(X)) for forest in forests]),
            separation(y, model.transform(X)[:, 0]),
        ]
    print_results("Tabular sets", ["AUC", "IsolationForest AUC", "AC1 separation"], results)


def servers(data: Path) -> None:
    paths = sorted((data / "servers").glob("*.npz"))
    results = {path.stem: judge_server(dict(np.load(path))) for path in paths}
    header = ["Average precision", "Mahalanobis", "Root-cause hit rate", "z-scores"]
    print_results('Servers, `depth="tail"`', header, results)


def judge_server(server: dict[str, Any]) -> list[float]:
    train, test = server["train"].astype(float), server["test"].astype(float)
    model = ACA(depth="tail").fit(train)
    deviation = np.where(np.ptp(train, axis=0) > 0, train.std(axis=0), 0.01)
    z_train, z = ((rows - train.mean(axis=0)) / deviation for rows in (train, test))
    precision = np.linalg.inv(np.cov(z_train.T) + 0.001 * np.eye(z.shape[1]))

    def hit_rate(summarize: Callable[[slice], Floats]) -> float:
        hits = [
            culprits[np.argsort(-summarize(slice(*rows)))[: culprits.sum()]].mean()
            for rows, culprits in zip(server["incidents"], server["culprits"], strict=True)
        ]
        return float(np.mean(hits))

    return [
        average_precision_score(server["label"], model.outlyingness(test)),
        average_precision_score(server["label"], (z @ precision * z).sum(axis=1)),
        hit_rate(lambda rows: model.explain(test[rows]).summary()),
        hit_rate(lambda rows: np.square(z[rows]).sum(axis=0)),
    ]


def print_results(title: str, header: list[str], results: dict[str, list[float]]) -> None:
    results = results | {"**Mean**": np.mean(list(results.values()), axis=0).tolist()}
    rows = [[name, *(f"{value:.3f}" for value in values)] for name, values in results.items()]
    print_table(title, ["Set", *header], rows)


def angle(seed: int) -> float:
    """Degrees between AC1 and the ideal direction."""
    simulation = simulate("MVN(A09)", random_state=seed)
    assert simulation.ideal_direction is not None
    cosine = ACA().fit(simulation.X).components_[0] @ simulation.ideal_direction
    return float(np.degrees(np.arccos(abs(cosine))))


def two_groups(seed: int, mixed: bool = False) -> float:
    """The worse of the two separations, when AC1 takes one planted group and AC2 the other."""
    rng = np.random.default_rng(seed)
    group = np.repeat([0, 1, 2], [940, 30, 30])
    shifts = np.vstack([np.zeros(10), np.linalg.qr(rng.standard_normal((10, 2)))[0].T])
    X = rng.standard_normal((1000, 10)) + (shifts * [[0], [10], [8]])[group]
    if mixed:
        X = X @ rng.standard_normal((10, 10)) * 10 ** rng.uniform(-2, 2, 10)
    first, second = ACA().fit(X).transform(X).T
    return max(
        min(separation(group == a, first), separation(group == b, second))
        for a, b in ((1, 2), (2, 1))
    )


def broken_relation(seed: int) -> float:
    """How often the top variable is the one of 12 that was mirrored within its own range."""
    rng = np.random.default_rng(seed)
    correlation = 0.9 ** np.abs(np.arange(12)[:, None] - np.arange(12))
    train, rows = rng.multivariate_normal(np.zeros(12), correlation, (2, 2000))
    culprit = rng.integers(12, size=len(rows))
    cell = (np.arange(len(rows)), culprit)
    rows[cell] *= -1
    moved = (np.abs(rows[cell]) > 1) & (np.abs(rows[cell]) < 2.5)
    top = ACA().fit(train).explain(rows[moved]).contributions.argmax(axis=1)
    return float(np.mean(top == culprit[moved]))


def false_alarms(seed: int, degrees: float | None, depth: str = "projection") -> float:
    """The percentage of fresh rows flagged: Gaussian, or multivariate t of these degrees."""
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((12_000, 10)) @ rng.standard_normal((10, 10))
    if degrees is not None:
        X /= np.sqrt(rng.chisquare(degrees, (len(X), 1)) / degrees)
    return float(100 * np.mean(ACA(depth=depth).fit(X[:2000]).predict(X[2000:]) == -1))


def contamination(seed: int) -> float:
    """The share of the planted 10% that lies above the threshold."""
    simulation = simulate("MVN(A09)", contamination=0.1, random_state=seed)
    return float(np.mean(ACA().fit(simulation.X).predict(simulation.X[simulation.labels]) == -1))


def simulated() -> None:
    alarms = "% false alarms at a rate of 1%"
    measures: dict[str, Callable[[int], float]] = {
        "A09: degrees from AC1 to the ideal direction": angle,
        "Two planted groups: the worse separation": two_groups,
        "The same, with correlated columns in unequal units": partial(two_groups, mixed=True),
        "Broken relation: top 1": broken_relation,
        f"{alarms}, Gaussian": partial(false_alarms, degrees=None),
        f"{alarms}, t(3)": partial(false_alarms, degrees=3),
        f"{alarms}, Gaussian, `tail`": partial(false_alarms, degrees=None, depth="tail"),
        f"{alarms}, t(3), `tail`": partial(false_alarms, degrees=3, depth="tail"),
        "A09 with 10% planted: share of them flagged": contamination,
    }
    rows = [
        [name, *(f"{q:.3f}" for q in np.quantile([measure(s) for s in _DRAWS], [0.5, 0, 1]))]
        for name, measure in measures.items()
    ]
    print_table(f"Simulations, {len(_DRAWS)} draws", ["Measure", "Median", "Least", "Most"], rows)


def precise(data: Path) -> None:
    tables = {"A09": simulate("MVN(A09)").X}
    tables |= {name: load_tabular(data, name)[0] for name in ("thyroid", "satimage-2")}
    rows = []
    for name, X in tables.items():
        some = X[np.random.default_rng(0).choice(len(X), 100, replace=False)]
        for regularization in ("auto", 0):
            model = ACA(regularization=regularization).fit(X)
            ratio = model.explain(some, precise=True).outlyingness / model.outlyingness(some)
            quantiles = (f"{q:.2f}" for q in np.quantile(ratio, [0.5, 0.95]))
            rows.append([name, f"`{regularization!r}`", *quantiles])
    header = ["Set", "`regularization`", "Median", "95th percentile"]
    print_table("Precise over fast outlyingness, 100 rows", header, rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    data = parser.parse_args().data
    tabular(data)
    servers(data)
    simulated()
    precise(data)


if __name__ == "__main__":
    main()
