"""Anomalies grouped by the direction that they share."""

from dataclasses import dataclass

import numpy as np

from aca_engine.arrays import Floats, Integers, unit
from aca_engine.estimator import ACA
from aca_engine.explanation import Explanation, pooled_shares
from aca_engine.rules import Count


@dataclass(frozen=True, eq=False)
class AnomalyGroup:
    """Anomalies with a common cause.

    Attributes
    ----------
    rows : (k,) Indices into the explanation, rising.
    component : The index of the stored component that shows them, or None.
    shares : (d,) The variables' shares of the blame, summing to 1.
    """

    rows: Integers
    component: int | None
    shares: Floats


def group_anomalies(
    model: ACA, explanation: Explanation, max_groups: int = 5
) -> list[AnomalyGroup]:
    """Put every anomaly in exactly one of at most `max_groups` groups, most important first."""
    max_groups = Count(1, 1000).check("max_groups", max_groups)
    rows = np.flatnonzero(explanation.is_anomaly)
    signs = np.sign(explanation.values[rows] - explanation.expected[rows])
    patterns = unit(signs * np.sqrt(explanation.contributions[rows]))
    weights = np.log(explanation.score[rows]) + 0.05
    left = np.arange(len(rows))
    groups: list[AnomalyGroup] = []
    while len(left):
        members = np.ones(len(left), bool)
        if len(groups) < max_groups - 1:
            seeds = patterns[left[:: max(1, len(left) // 64)]]
            near = patterns[left] @ seeds.T > 0.7
            members = near[:, (weights[left] @ near).argmax()]
        chosen = rows[left[members]]
        along = np.abs(model._fitted().component_outlyingness(explanation.values[chosen]))
        shown = np.median(along / explanation.outlyingness[chosen, None], axis=0)
        shares = pooled_shares(explanation.contributions[chosen], explanation.score[chosen])
        groups.append(
            AnomalyGroup(chosen, int(shown.argmax()) if shown.max() > 0.6 else None, shares)
        )
        left = left[~members]
    return groups
