"""From a history to a model: expected values and spreads, then the bank, then each view."""

import numpy as np

from aca_engine.arrays import Flags, Floats, Integers
from aca_engine.changes import ChangeFilter
from aca_engine.notices import Notice
from aca_engine.streaming.bank import Bank
from aca_engine.streaming.clock import HOUR, WEEK, Clock, Pace, covered, to_datetime
from aca_engine.streaming.expected import learn_expectation
from aca_engine.streaming.history import MIN_STREAM_ROWS, History, within
from aca_engine.streaming.kernels.rows import first_time_away
from aca_engine.streaming.model import MILD, Model
from aca_engine.streaming.record import Record, span_of
from aca_engine.streaming.settings import Settings
from aca_engine.streaming.spread import deviation_of
from aca_engine.streaming.statistics import quantile, sample
from aca_engine.streaming.threshold import STORM, Calibration
from aca_engine.streaming.views import VIEWS
from aca_engine.streaming.views.shift import Shift, running_medians
from aca_engine.streaming.views.view import Rows

# One normal value in a thousand lies outside the band. Bursts may widen it to twice that.
_BAND, _OUTSIDE = 3.3, 0.001
_FAR_OUTSIDE = 4.0  # Half bands. A variable that stays so far out always alerts.
_LASTING_A_WEEK, _BRIEF_A_WEEK = 3, 1  # How many incidents a history may hold, in budgets.
# Blame is measured in the departures' deviation, plus shares of the variable's own and its range.
_OF_DEVIATION, _OF_RANGE = 0.1, 0.03
_REFERENCE_ROWS = 128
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
    history, clock = history.without(record.real_spans()), Clock(settings.timezone)
    times, coarse, values = history.times, history.coarse, history.values.copy()
    local, pace = clock.local(times), Pace.of(times[coarse:])
    normal = record.as_of_now(times, local, values, names, clock)
    if np.count_nonzero(normal[coarse:]) < MIN_STREAM_ROWS:
        normal[:] = True
    notices = _drop_absurd(values, times, names)
    whole_range = np.fmax.reduce(values) - np.fmin.reduce(values)
    moves = [(each.start, each.moved) for each in record.changes if not each.undone]
    expectation, cycles, departures, units = learn_expectation(
        History(times, values, coarse), local, normal, moves, changes, now
    )
    times, values, normal = times[coarse:], values[coarse:], normal[coarse:]
    matters = values == values
    if changes.active:
        matters &= ~changes.ignores(values, values - departures * units)

    some = sample(np.flatnonzero(normal))
    usual = departures[some]
    tails = np.nan_to_num(quantile(usual, np.array([_OUTSIDE, 1 - _OUTSIDE]))) * [[-1], [1]]
    band, bank = tails.clip(_BAND, 2 * _BAND), Bank.learn(departures)
    in_job = expectation.widths_at(local[coarse:]) > 1
    along = bank.project(departures)
    rows = Rows(times, values, departures, units, in_job, matters, along, band, bank, pace)
    medians, _ = rows.medians = running_medians(rows)
    budget = settings.false_alerts_per_week
    calibration = Calibration.of(times, budget)
    if record.count_surprises(now - WEEK, MILD, clock) < STORM * max(budget, 1):
        calibration = _without_incidents(calibration, rows, medians, record, normal, budget)
    margins = calibration.margins(departures)
    views = {name: view.learn(rows, calibration, margins) for name, view in VIEWS.items()}

    shift = views["shift"]
    assert isinstance(shift, Shift)
    # A shift that alerts lies outside the band, and one far outside it alerts.
    bars = shift.scales[1:]
    shown_band = np.maximum(np.minimum(band, bars), np.maximum(bars / _FAR_OUTSIDE, _BAND))
    away_since = np.full(len(names), np.inf)
    first_time_away(np.abs(medians) > bars.max(axis=0), departures, times, away_since)
    blame_unit = deviation_of(usual * units[some]) + _OF_DEVIATION * deviation_of(values[some])
    blame_unit += _OF_RANGE * np.nan_to_num(whole_range)
    reference = np.nan_to_num(usual[:: 1 + len(usual) // _REFERENCE_ROWS] / shown_band[1])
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


def _without_incidents(
    calibration: Calibration,
    rows: Rows,
    medians: Floats,
    record: Record,
    normal: Flags,
    budget: float,
) -> Calibration:
    """Or each would raise the threshold that its like must pass."""
    weeks = max(budget, 1) * covered(rows.times).sum() / WEEK
    clear = [span_of(each) for each in record.incidents if each.peak_score > MILD]
    brief = [(start, end) for start, end in clear if end - start <= 2 * max(HOUR, rows.pace.step)]
    return (
        calibration.without_pages(within(rows.times, brief) & ~normal, rows.departures)
        .without_incidents(medians, _LASTING_A_WEEK * weeks)
        .without_incidents(rows.departures, _BRIEF_A_WEEK * weeks)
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
