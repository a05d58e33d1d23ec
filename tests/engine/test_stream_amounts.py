"""`min_amount`: a least change in the variable's own unit."""

import numpy as np

from aca_engine import StreamingACA

TIMES = np.datetime64("2026-03-02") + np.arange(700) * np.timedelta64(1, "m")


def idle_disk():
    """Bytes a second, and a share of time that has always been 0."""
    return np.column_stack([np.random.default_rng(0).gamma(4, 1000, 700), np.zeros(700)])


def judged(rows, **parameters):
    stream = StreamingACA(**parameters).fit(rows[:500], TIMES[:500], variables=["writes", "wait"])
    return StreamingACA.from_bytes(stream.to_bytes()).update(rows[500:], TIMES[500:])


def test_a_change_must_reach_the_amount_however_many_times_the_usual_it_is():
    rows = idle_disk()
    rows[520:530, 0], rows[650:660, 0] = 8e5, 3e6
    assert judged(rows, min_change=1).paged[20]

    result = judged(rows, min_change=1, min_amount={"writes": 1e6})
    assert np.flatnonzero(result.paged).tolist() == [150]
    assert 2 < result.incidents[0].peak_score < 10
    assert result.expected[:150, 0].max() < 1e5 and result.upper[:, 0].min() >= 1e6


def test_the_amount_gives_a_scale_to_a_variable_that_has_never_moved():
    rows = idle_disk()
    rows[520:523, 1], rows[650:653, 1] = 0.01, 0.1
    result = judged(rows, min_amount={"writes": 1e6, "wait": 0.05})
    assert np.flatnonzero(result.paged).tolist() == [150]
