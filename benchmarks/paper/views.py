"""Section 3.3: do the first two components show the hidden cluster?"""

import numpy as np

from aca_engine.arrays import Flags, Floats
from aca_engine.simulations import SETTINGS, simulate
from benchmarks.paper.methods import METHODS, REGULARIZATIONS, separation
from benchmarks.paper.plots import view_grid
from benchmarks.paper.study import Findings, Options, Table

_PERCENTAGES = (1, 5, 10)
# The paper keeps MV-Sk for the study of cells.
_SETTINGS = [setting for setting in SETTINGS if setting != "MV-Sk"]
# Robust PCA and ICA are only plotted: repeating them would add minutes.
_REPEATED = (*REGULARIZATIONS, "PCA")


def run(options: Options) -> Findings:
    rows = [
        {"Setting": setting}
        | {
            method: " / ".join(
                f"{_mean_separation(setting, percent, method, options.draws):.2f}"
                for percent in _PERCENTAGES
            )
            for method in _REPEATED
        }
        for setting in _SETTINGS
    ]
    caption = (
        "Mean separation along the better of the first two components, at "
        f"{' / '.join(map(str, _PERCENTAGES))}% contamination. {options.draws} draws of 1,000 × 10."
    )
    figures = {
        f"views-{percent}": view_grid(
            {
                setting: {method: _view(setting, percent, method, seed=0) for method in METHODS}
                for setting in _SETTINGS
            },
            f"{percent}% contamination",
        )
        for percent in _PERCENTAGES
    }
    return Findings({"views": Table(caption, rows)}, figures)


def _view(setting: str, percent: int, method: str, seed: int) -> tuple[Floats, Flags]:
    table = simulate(setting, contamination=percent / 100, random_state=seed)
    return table.X @ METHODS[method](table.X, 2, seed).T, table.labels


def _mean_separation(setting: str, percent: int, method: str, draws: int) -> float:
    views = (_view(setting, percent, method, seed) for seed in range(draws))
    best = [max(separation(axis, labels) for axis in view.T) for view, labels in views]
    return float(np.mean(best))
