"""Which gaps in a replay are silences."""

import numpy as np
import pytest

from aca_service.analysis.streams.points import as_milliseconds
from aca_service.analysis.streams.silences import silences_of
from aca_service.tables import Table

MINUTE, HOUR = 60_000, 3_600_000
N_ROWS = 5000


def silences(times, **present):
    """In hours. Each variable has a value where its flags say."""
    times = np.asarray(times, np.int64)
    flags = np.column_stack([np.broadcast_to(each, len(times)) for each in present.values()])
    values, rows = np.where(flags, 1.0, np.nan), np.arange(len(times))
    table = Table(list(present), values, rows, times=times.view("datetime64[ms]"))
    return [
        (*(x and as_milliseconds(x) / HOUR for x in (each.start, each.end)), each.variables)
        for each in silences_of({}, table, times[0], times[-1])
    ]


def sampled(kind, seed):
    rng = np.random.default_rng(seed)
    steps = {
        "even": np.full(N_ROWS, 5.0),
        "at random": rng.exponential(5, N_ROWS),
        "heavy-tailed": rng.lognormal(0.5, 1, N_ROWS),
        "scattered gaps": 5.0 * rng.geometric(0.8, N_ROWS),
        "in bursts": np.tile([0.01, 0.01, 20], N_ROWS // 3),
        "slower": np.repeat([1 / 6, 60], [N_ROWS, 100]),
        "faster": np.repeat([60, 1], [20, N_ROWS]),
    }[kind]
    return np.ceil(steps * MINUTE).cumsum()


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "kind", ["even", "at random", "heavy-tailed", "scattered gaps", "in bursts", "slower", "faster"]
)
def test_no_way_of_sampling_is_a_silence_or_hides_one(kind, seed):
    times = sampled(kind, seed)
    assert silences(times, cpu=True) == []
    times[2000:] += 8 * HOUR
    ((start, end, _),) = silences(times, cpu=True)
    assert end == times[2000] / HOUR and end - start == pytest.approx(8, abs=0.5)


def test_a_slowly_scraped_column_is_silent_only_with_the_rest():
    times = np.arange(N_ROWS) * 5 * MINUTE
    assert silences(times, cpu=True, disk=times % HOUR == 0) == []
    times = times[(times < 100.5 * HOUR) | (times >= 110.5 * HOUR)]
    assert silences(times, disk=times % HOUR == 0, cpu=True) == [(100.5, 110.5, ["disk", "cpu"])]


def test_variables_go_and_come_by_themselves():
    hours = np.arange(500)
    away = (hours < 100) | (hours >= 108)
    found = silences(hours * HOUR, a=True, b=away, c=away, gone=hours < 300, late=hours > 200)
    assert found == [(100, 108, ["b", "c"]), (300, None, ["gone"])]
