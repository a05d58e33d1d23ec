"""Depth notions (paper, Section 2.1).

Along a direction, each one measures a point's distance from the median in units of a scale.
To add a notion, add an entry here: fitting, scoring, storage and every solver read this table.
"""

from dataclasses import dataclass
from statistics import NormalDist

_LEAST_ROWS_BEYOND = 5


@dataclass(frozen=True)
class Notion:
    """A scale: a quantile of the deviations from the median.

    A one-sided notion has one scale for the deviations above the median and one for those below.
    """

    quantile: float
    one_sided: bool = False

    def level(self, n_rows: int) -> float:
        """The quantile, lowered where too few rows would lie beyond it to estimate it."""
        return min(self.quantile, max(0.5, 1 - _LEAST_ROWS_BEYOND / n_rows))

    def normal_scale(self, n_rows: int) -> float:
        """The scale of a standard normal variable: 0.6745 for the MAD."""
        return NormalDist().inv_cdf((1 + self.level(n_rows)) / 2)


NOTIONS = {
    "projection": Notion(quantile=0.5),
    "asymmetric": Notion(quantile=0.5, one_sided=True),
    "tail": Notion(quantile=0.995),
}
DEPTHS = tuple(NOTIONS)
