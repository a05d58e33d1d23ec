"""From a history to a model: expected values and spreads, then the bank, then each view."""

import numpy as np

from aca_engine.arrays import Floats, Integers
from aca_engine.changes import ChangeFilter
from aca_engine.notices import Notice
from aca_engine.streaming.bank import REFERENCE_ROWS, Bank
from aca_engine.streaming.clock import Clock, Pace, to_datetime
from aca_engine.streaming.expected import learn_expectation
from aca_engine.streaming.history import FEWEST_VALUES, History
from aca_engine.streaming.kernels.rows import first_time_away
from aca_engine.streaming.model import Model
from aca_engine.streaming.record import Record
from aca_engine.streaming.settings import Settings
from aca_engine.streaming.spread import deviation_of
from aca_engine.streaming.statistics import BAND, quantile, sample
from aca_engine.streaming.threshold import Calibration
from aca_engine.streaming.views import VIEWS
from aca_engine.streaming.views.shift import Shift, running_medians
from aca_engine.streaming.views.view import Rows

# Blame is measured in the departures' deviation, plus shares of the variable's own and its range.
_OF_DEVIATION, _OF_RANGE = 0.1, 0.03
_ABSURD, _ABSURD_RANK = 1000.0, 10  # A value is absurd at this many times the tenth largest.


def learn(
    history: History,
    record: Record,
    names: list[str],
    settings: Settings,
    changes: ChangeFilter,
    now: int,
) -> Model:
    """The model for the rows from `now` on."""
    times, coarse, values = history.times, history.coarse, history.values.copy()
    clock, pace = Clock(settings.timezone), Pace.of(times[coarse:])
    local = clock.local(times)
    normal = record.as_of_now(times, local, values, clock)
    notices = _drop_absurd(values, times, names)
    normal &= values == values
    # A variable with only a few values is not judged yet, unless all are like that.
    counts = np.count_nonzero(normal[coarse:], axis=0)
    normal[:, counts < min(FEWEST_VALUES, counts.max())] = False
    whole_range = np.fmax.reduce(values) - np.fmin.reduce(values)
    moves = [(each.start, each.moved) for each in record.changes]
    expectation, cycles, expected, departures, levels, units = learn_expectation(
        History(times, values, coarse), local, normal, moves, changes, now
    )
    times, values, normal = (
        times[coarse:],
        np.where(normal, values, np.nan)[coarse:],
        normal[coarse:],
    )
    matters = values == values
    if changes.active:
        matters &= ~changes.ignores(values, expected)

    usual = sample(departures)
    calibration = Calibration.of(times, departures, settings.false_alerts_per_week)
    band, bank = calibration.peaks(departures).clip(BAND, 2 * BAND), Bank.learn(departures)
    in_job = expectation.widths_at(local[coarse:]) > 1
    along = bank.project(departures)
    rows = Rows(
        times, values, departures, expected, levels, units, in_job, matters, along, band, bank, pace
    )
    views = {name: view.learn(rows, calibration) for name, view in VIEWS.items()}

    shift = views["shift"]
    assert isinstance(shift, Shift)
    medians, bars = running_medians(rows)[0], shift.scales[1:]
    shown_band = np.maximum(band, bars / 4)
    away_since = np.full(len(names), np.inf)
    first_time_away(np.abs(medians) > bars.max(axis=0), departures, times, away_since)
    blame_unit = deviation_of(usual * sample(units)) + _OF_DEVIATION * deviation_of(sample(values))
    blame_unit += _OF_RANGE * np.nan_to_num(whole_range)
    reference = np.nan_to_num(usual[:: 1 + len(usual) // REFERENCE_ROWS] / shown_band[1])
    return Model(
        clock=clock,
        pace=pace,
        cycles=cycles,
        notices=notices,
        expectation=expectation,
        bank=bank,
        views=views,
        band=band,
        shown_band=shown_band,
        floor=np.where(np.fmin.reduce(history.values) >= 0, 0.0, -1e299),
        blame_unit=np.maximum(blame_unit, expectation.unit),
        reference=reference.clip(-1, 1).astype(np.float32),
        away_since=away_since,
        recent_breadth=np.zeros(1),
    )


def _drop_absurd(values: Floats, times: Integers, names: list[str]) -> list[Notice]:
    """Make gaps of the few (n, d) values that are nothing like the rest, such as 2⁶⁴."""
    largest = np.fmax(np.fmax.reduce(values), -np.fmin.reduce(values))
    notices = []
    for j in np.flatnonzero(largest > _ABSURD * quantile(np.abs(sample(values)), 0.9)):
        sizes = np.nan_to_num(np.abs(values[:, j]))
        # A long run of them must be more absurd still.
        tenth, common = np.sort(sizes)[[-_ABSURD_RANK, -max(len(sizes) // 100, _ABSURD_RANK)]]
        usual = min(tenth, _ABSURD * common or np.inf) or _ABSURD
        if len(absurd := np.flatnonzero(sizes > _ABSURD * usual)):
            time = f"{to_datetime(times[absurd[-1]]).astype('datetime64[s]')}Z"
            message = (
                f"{names[j]!r} was {values[absurd[-1], j]:.3g} at {time}, which is absurd beside "
                "its other values. Such values are not learned from."
            )
            fields = {"variable": names[j], "n_values": len(absurd), "time": time}
            notices.append(Notice("absurd_values", message, fields))
            values[absurd, j] = np.nan
    return notices
