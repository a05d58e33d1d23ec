"""Each column's centre and spread, and warnings about awkward columns."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from aca_engine.arrays import Flags, Floats
from aca_engine.errors import ACAError
from aca_engine.kernels.directions import measure
from aca_engine.kernels.scoring import LARGEST_OFFSET, LARGEST_VALUE
from aca_engine.runtime import Work

# Differences under this share of a value are rounding, not variation.
_ROUNDING = 16 * np.finfo(float).eps
# A constant column's spread, as a share of its value, or of 1 if that is 0.
_CONSTANT_SPREAD = 0.1
_SMALLEST_SPREAD = 1e-300
_CAP = 6.0
_BURST_QUANTILE = 0.995
_MOST_NAMES = 20


@dataclass(frozen=True)
class Columns:
    """Facts about the training columns, each (d,)."""

    center: Floats
    spread: Floats
    lowest: Floats
    highest: Floats
    tied_share: Floats  # Of values at the centre, in columns that vary.
    constant: Flags
    empty: Flags


def describe_columns(table: Floats, names: Sequence[str], robust: bool, work: Work) -> Columns:
    """Describe the (n, d) table's columns, ignoring gaps. Unless `robust`, bursts count in full."""
    facts = work.map(lambda j: _describe(table[:, j], names[j], robust), range(len(names)))
    center, spread, lowest, highest, tied_share = np.array(facts).T.copy()
    empty = np.isnan(tied_share)
    constant = tied_share == 1
    tied_share[constant | empty] = 0.0
    return Columns(center, spread, lowest, highest, tied_share, constant, empty)


def _describe(column: Floats, name: str, robust: bool) -> tuple[float, ...]:
    """The centre, spread, least value, greatest value, and share of values at the centre."""
    values = np.array(column)
    values = values[np.isfinite(values)]
    if len(values) == 0:
        return 0.0, 1.0, 0.0, 0.0, np.nan
    lowest, highest = float(values.min()), float(values.max())
    if max(-lowest, highest) > LARGEST_VALUE:
        raise out_of_range(name)
    center = float(measure(values[None])[0, 0])
    deviations = np.abs(values - center)
    moved = deviations[deviations > _ROUNDING * abs(center)]
    if len(moved) == 0:
        spread = max(_CONSTANT_SPREAD * (abs(center) or 1.0), _SMALLEST_SPREAD)
        return center, spread, lowest, highest, 1.0
    # A standard deviation with wild values capped, so that they can't blind their own column.
    cap = _CAP * float(measure(moved[None])[0, 0])
    if not robust:
        cap = max(cap, float(np.quantile(deviations, _BURST_QUANTILE, method="lower")))
    spread = cap * float(np.sqrt(np.square(np.minimum(moved, cap) / cap).sum() / len(values)))
    if spread < _SMALLEST_SPREAD or (highest - lowest) / LARGEST_OFFSET > spread:
        raise out_of_range(name)
    return center, spread, lowest, highest, 1 - len(moved) / len(values)


def direction_units(spread: Floats, standardize: bool) -> Floats:
    """(d,) factors that take a standardised direction to the units of the components."""
    return np.ones(len(spread)) if standardize else np.maximum(spread.min() / spread, 1e-290)


def out_of_range(name: str) -> ACAError:
    """The error for a column whose numbers would overflow."""
    return ACAError(
        f"A value of {name!r} is out of range: values must be under {LARGEST_VALUE:g} in size and "
        f"within {LARGEST_OFFSET:g} spreads of their column's centre. Rescale or remove it."
    )


def column_warnings(columns: Columns, names: Sequence[str]) -> list[str]:
    """One sentence for each kind of awkward column that is present."""
    kinds = [
        (columns.empty, "No value at all in {}: ignored in fitting and scoring."),
        (columns.constant, "Constant in {}: any later change there counts as an anomaly."),
        (
            columns.tied_share > 0.5,
            "More than half of the values are identical in {}: the MAD is 0 there, "
            "so the scale comes from the other values.",
        ),
    ]
    return [
        sentence.format(list_names([names[j] for j in np.flatnonzero(flags).tolist()]))
        for flags, sentence in kinds
        if flags.any()
    ]


def list_names(names: Sequence[str]) -> str:
    """Column names for a message, such as "columns 'a', 'b'"."""
    listed = ", ".join(repr(name) for name in names[:_MOST_NAMES])
    rest = f" and {len(names) - _MOST_NAMES} more" if len(names) > _MOST_NAMES else ""
    return f"{'column' if len(names) == 1 else 'columns'} {listed}{rest}"
