"""The look that the studies' plots share."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from aca_engine.arrays import Flags, Floats

# Okabe and Ito's colours, which colour-blind readers can tell apart.
_BLUE, _VERMILION = "#0072B2", "#D55E00"
_SERIES_COLORS = (_BLUE, "#56B4E9", "#E69F00", "#009E73", "#CC79A7")


def view_grid(views: Mapping[str, Mapping[str, tuple[Floats, Flags]]], title: str) -> Figure:
    """Scatter plots of two-column projections, keyed by the grid's row and then its column."""
    n_rows, n_columns = len(views), len(next(iter(views.values())))
    figure = Figure(figsize=(1.9 * n_columns + 0.4, 1.5 * n_rows + 0.9), layout="constrained")
    grid = figure.subplots(n_rows, n_columns, squeeze=False)
    for panels, (row_name, row) in zip(grid, views.items(), strict=True):
        panels[0].set_ylabel(row_name)
        for panel, (projection, labels) in zip(panels, row.values(), strict=True):
            _scatter(panel, projection, labels)
    for panel, column_name in zip(grid[0], next(iter(views.values())), strict=True):
        panel.set_title(column_name, fontsize="medium")
    figure.suptitle(f"{title}: first component across, second up")
    _add_legend(figure, grid[-1, -1], markerscale=2)
    return figure


def _scatter(panel: Axes, projection: Floats, labels: Flags) -> None:
    x, y = projection.T
    panel.scatter(x[~labels], y[~labels], s=4, color=_BLUE, linewidths=0, label="normal")
    panel.scatter(
        x[labels], y[labels], s=14, color=_VERMILION, marker="^", linewidths=0, label="anomaly"
    )
    panel.set(xticks=[], yticks=[])


def box_panels(
    panels: Mapping[str, Mapping[str, Mapping[str, Sequence[float]]]], x_label: str = ""
) -> Figure:
    """Box plots, keyed by panel, then by position along its x axis, then by method."""
    figure = Figure(figsize=(10, 3.8), layout="constrained")
    grid = figure.subplots(1, len(panels), squeeze=False)[0]
    for panel, (title, groups) in zip(grid, panels.items(), strict=True):
        methods = list(next(iter(groups.values())))
        width = 0.8 / len(methods)
        for index, method in enumerate(methods):
            color = _SERIES_COLORS[index]
            panel.boxplot(
                [group[method] for group in groups.values()],
                positions=np.arange(len(groups)) + (index + 0.5) * width - 0.4,
                widths=0.8 * width,
                patch_artist=True,
                boxprops={"facecolor": color, "linewidth": 0.5},
                # A box of no height would otherwise lose its colour.
                capprops={"color": color, "linewidth": 2.5},
                capwidths=0.8 * width,
                medianprops={"color": "black", "linewidth": 0.8},
                flierprops={"marker": ".", "markerfacecolor": color, "markeredgewidth": 0},
                label=method,
            )
        panel.set_xticks(range(len(groups)), list(groups))
        panel.set_title(title, fontsize="medium")
        panel.set_xlabel(x_label)
        panel.set_xlim(-0.5, len(groups) - 0.5)
        panel.grid(axis="y", color="0.9")
        for divider in np.arange(1, len(groups)) - 0.5:
            panel.axvline(divider, color="0.7", linewidth=0.8)
    _add_legend(figure, grid[0])
    return figure


def _add_legend(figure: Figure, panel: Axes, markerscale: float = 1) -> None:
    handles, names = panel.get_legend_handles_labels()
    figure.legend(
        handles,
        names,
        loc="outside lower center",
        ncols=len(names),
        frameon=False,
        markerscale=markerscale,
    )
