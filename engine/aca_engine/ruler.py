"""The regularised scale against which deviations are measured."""

from dataclasses import dataclass

import numpy as np

from aca_engine.arrays import Floats
from aca_engine.kernels.depths import Notion
from aca_engine.kernels.directions import measure

_LEAST_RIDGE = 0.02
# Metrics that moved in lockstep through their history drift apart a little afterwards.
_LEAST_RIDGE_FOR_BURSTS = 0.12
# Even the paper's definition needs some floor to stay finite where a MAD is exactly 0.
_LEAST_FLOOR = 1e-12


@dataclass(frozen=True)
class Ruler:
    """scale(u)² = own · (the notion's scale)² + bulk · uᵀΣu + floor · |u|².

    u applies to standardised rows, and Σ is the covariance of their bulk, with a ridge.
    """

    notion: Notion
    own: float
    bulk: float
    floor: float

    def regularize(self, measured: Floats, added: Floats) -> Floats:
        """Give (3, k) medians and scales their (k,) added squares."""
        scales = np.sqrt(self.own * np.square(measured) + added)
        scales[0] = measured[0]
        return scales

    def measure(self, directions: Floats, rows: Floats, covariance: Floats) -> Floats:
        """The (3, k) medians and scales below and above, of (n, d) rows on (k, d) directions."""
        weighted = self.bulk * directions @ covariance + self.floor * directions
        measured = measure(directions @ rows.T, self.notion.code)
        return self.regularize(measured, (weighted * directions).sum(axis=1))


def choose_ruler(
    notion: Notion, regularization: float | str, n_rows: int, width: int
) -> tuple[Ruler, float]:
    """The ruler, and the ridge of Σ as a standard deviation in column spreads."""
    if isinstance(regularization, str):
        # Sampling alone moves a standardised covariance's spectrum by about √(d/n).
        least = _LEAST_RIDGE if notion.robust else _LEAST_RIDGE_FOR_BURSTS
        ridge = float(np.clip((width / n_rows) ** 0.5, least, 1.0))
        return Ruler(notion, 0.5, 0.5 * notion.normal_scale**2, 0.0), ridge
    floor = max(notion.normal_scale * regularization, _LEAST_FLOOR) ** 2
    return Ruler(notion, 1.0, 0.0, floor), max(regularization, 1e-3)
