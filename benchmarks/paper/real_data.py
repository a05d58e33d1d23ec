"""Section 5: the first two components of musk, satimage-2 and thyroid, and their variables."""

import numpy as np

from aca_engine.arrays import Flags, Floats
from benchmarks.common import load_tabular
from benchmarks.paper.methods import METHODS, separation
from benchmarks.paper.plots import view_grid
from benchmarks.paper.study import Findings, Options, Table

_SETS = ("musk", "satimage-2", "thyroid")


def run(options: Options) -> Findings:
    if options.data_dir is None:
        return Findings(skipped=["The real sets need a data folder, and none was given."])
    rows, views, skipped = [], {}, []
    for name in _SETS:
        try:
            X, labels = load_tabular(options.data_dir, name)
        except FileNotFoundError:
            skipped.append(f"The data folder has no tabular/{name}.npz.")
            continue
        components = {method: fit(X, 2, 0) for method, fit in METHODS.items()}
        views[name] = {method: (X @ axes.T, labels) for method, axes in components.items()}
        rows += [
            {"Set": name, "Method": method} | _describe(axes, X, labels)
            for method, axes in components.items()
        ]
    if not rows:
        return Findings(skipped=skipped)
    caption = (
        "Separation along each of the first two components, and the first one's three largest "
        "variables, numbered from 1, with their shares of its absolute loadings. One fit each."
    )
    return Findings(
        {"real-data": Table(caption, rows)}, {"real-data": view_grid(views, "Real sets")}, skipped
    )


def _describe(components: Floats, X: Floats, labels: Flags) -> dict[str, str]:
    first, second = (f"{separation(X @ axis, labels):.3f}" for axis in components)
    shares = np.abs(components[0]) / np.abs(components[0]).sum()
    largest = ", ".join(f"{j + 1} ({shares[j]:.0%})" for j in np.argsort(-shares)[:3])
    return {"First": first, "Second": second, "Variables": largest}
