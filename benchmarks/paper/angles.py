"""Section 4.1: which component comes closest to the ideal direction, and how close?"""

import numpy as np

from aca_engine.simulations import simulate
from benchmarks.paper.methods import METHODS
from benchmarks.paper.plots import box_panels
from benchmarks.paper.study import Findings, Options, Table

_SETTINGS = ("MVN(A09)", "MVN(hCN)", "ELL(t(5))")


def run(options: Options) -> Findings:
    indices, angles = {}, {}
    for setting in _SETTINGS:
        indices[setting], angles[setting] = _closest_components(setting, options.draws)
    rows = [
        {"Method": method}
        | {
            setting: _describe(indices[setting][method], angles[setting][method])
            for setting in _SETTINGS
        }
        for method in METHODS
    ]
    caption = (
        "Of all 10 components, the one closest to the ideal direction: its median angle, and "
        f"how often it is the first. {options.draws} draws of 1,000 × 10 at 5% contamination."
    )
    figure = box_panels(
        {"Index of the closest component": indices, "Its angle to the ideal, in degrees": angles}
    )
    return Findings({"angles": Table(caption, rows)}, {"angles": figure})


def _closest_components(
    setting: str, draws: int
) -> tuple[dict[str, list[float]], dict[str, list[float]]]:
    indices: dict[str, list[float]] = {method: [] for method in METHODS}
    angles: dict[str, list[float]] = {method: [] for method in METHODS}
    for seed in range(draws):
        table = simulate(setting, random_state=seed)
        assert table.ideal_direction is not None
        for method, fit in METHODS.items():
            # Signs are ignored, because only ACA's have a meaning.
            cosines = np.abs(fit(table.X, table.X.shape[1], seed) @ table.ideal_direction)
            indices[method].append(float(cosines.argmax() + 1))
            angles[method].append(float(np.degrees(np.arccos(min(cosines.max(), 1)))))
    return indices, angles


def _describe(indices: list[float], angles: list[float]) -> str:
    return f"{np.median(angles):.1f}°, first in {indices.count(1) / len(indices):.0%}"
