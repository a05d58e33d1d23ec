"""Having the kernels ready before they are needed."""

import numpy as np

from aca_engine.plain import PlainACA
from aca_engine.streaming.detector import StreamingACA


def warm_up() -> None:
    """Compile every kernel, or load it from the cache, so that no later call has to."""
    table = np.random.default_rng(0).standard_normal((80, 3))
    table[0, 0] = np.nan
    PlainACA(missing="impute", n_directions=300, n_jobs=1, n_regimes=2).fit(table[:20]).explain(
        table
    )
    hours = np.arange(len(table)).astype("datetime64[h]")
    StreamingACA().fit(table[:-1], hours[:-1]).update(table[-1:] + 1000, hours[-1:])
