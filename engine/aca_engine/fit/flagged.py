"""How many of its own rows a fit flags: to meet a stated share, or to warn of a large one."""

from dataclasses import replace

import numpy as np

from aca_engine.arrays import Floats, blocks, largest
from aca_engine.depth.scatter import squared_distances
from aca_engine.depth.wide import is_wide
from aca_engine.fit.threshold import HIGHEST_THRESHOLD, LOWEST_THRESHOLD
from aca_engine.fit.training import Training
from aca_engine.model.state import State
from aca_engine.notices import Notice
from aca_engine.parameters import Parameters
from aca_engine.runtime import Work
from aca_engine.scoring.scorer import Scorer

_SAMPLE_ROWS = 1000  # At a rate of 1%, enough to tell 3% from 6%.
_SAMPLE_ROWS_IF_WIDE = 400
# "Far more" is this many times the rows that the rate allows, and a few besides for chance.
_TIMES_THE_RATE, _MARGIN = 4, 2


def threshold_for_share(table: Floats, state: State, parameters: Parameters, work: Work) -> float:
    """The threshold that a share `contamination` of the (n, d) training rows exceeds."""
    scorer = Scorer(state, replace(parameters, n_jobs=1))
    parts = work.map(lambda block: scorer.outlyingness(table[block]), blocks(*table.shape))
    threshold = np.quantile(np.concatenate(parts), 1 - float(parameters.contamination))
    return float(np.clip(threshold, LOWEST_THRESHOLD, HIGHEST_THRESHOLD))


def flagged_notices(
    table: Floats, whole: Training, state: State, parameters: Parameters, rng: np.random.Generator
) -> list[Notice]:
    """A warning, if far more of the (n, d) training rows are flagged than the rate asks."""
    size = _SAMPLE_ROWS_IF_WIDE if is_wide(table) else _SAMPLE_ROWS
    chosen = rng.choice(len(table), min(len(table), size), replace=False)
    scorer, rate = Scorer(state, parameters), parameters.false_alarm_rate
    allowed = _TIMES_THE_RATE * rate * len(chosen) + _MARGIN
    is_plain = parameters.direction == "both" and not parameters.min_change
    if is_plain and len(state.regions) == 1 and parameters.depth == "projection":
        # Then the flagged rows are the farthest ones, and scoring those alone nearly always tells.
        distances = squared_distances(whole.offsets[chosen], whole.precision, Work())
        farthest = chosen[largest(distances, 3 * int(allowed))]
        flagged = scorer.outlyingness(table[farthest]) > state.threshold
        if flagged.sum() <= allowed and not flagged[2 * int(allowed) :].any():
            return []
    flagged = scorer.outlyingness(table[chosen]) > state.threshold
    share = float(flagged.mean())
    if flagged.sum() <= allowed:
        return []
    advice = "set `contamination` to 0"
    if parameters.n_regimes == 1:
        advice += " and `n_regimes` to 'auto'"
    message = (
        f"The fit flags about {100 * share:.2g}% of its own rows, though false_alarm_rate is "
        f"{100 * rate:.2g}%. That is right if so many are abnormal. If they are normal, {advice}; "
        "for metrics that burst, set `depth` to 'tail'."
    )
    return [Notice("many_flagged", message, {"share": share, "false_alarm_rate": rate})]
