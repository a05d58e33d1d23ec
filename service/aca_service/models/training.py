"""A fitted estimator together with its training rows, ranked."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from aca_engine import ACA
from aca_service.datasets.rows import Rows
from aca_service.models.parameters import Parameters

_SHARE_OF_FITTING = 0.9
_CELLS_PER_BLOCK = 2_000_000


@dataclass(frozen=True, eq=False)
class Trained:
    estimator: ACA
    rows: Rows
    ranking: NDArray[np.intp]
    """Indices of the rows, most abnormal first."""
    n_anomalies: int


def train(
    parameters: Parameters,
    rows: Rows,
    variables: Sequence[str],
    progress: Callable[[float], None],
    threads: int | None = None,
) -> Trained:
    estimator = parameters.fit(
        rows.values, variables, lambda done: progress(done * _SHARE_OF_FITTING), threads
    )
    outlyingness = np.empty(len(rows))
    size = max(1, _CELLS_PER_BLOCK // len(variables))
    for start in range(0, len(rows), size):
        progress(_SHARE_OF_FITTING + (1 - _SHARE_OF_FITTING) * start / len(rows))
        block = slice(start, start + size)
        outlyingness[block] = estimator.outlyingness(rows.values[block])
    n_anomalies = int(np.count_nonzero(outlyingness > estimator.threshold_))
    return Trained(estimator, rows, np.argsort(-outlyingness, kind="stable"), n_anomalies)
