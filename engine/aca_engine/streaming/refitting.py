"""A refit: the one step that reads the history. It needs nothing but a watch and that history."""

import zlib
from dataclasses import replace
from typing import Any

import numpy as np

from aca_engine.runtime import serial_blas
from aca_engine.streaming.clock import DAY, HOUR, WEEK, covered
from aca_engine.streaming.cycles import HISTORY_NEEDED, time_spanned
from aca_engine.streaming.episode import Episode
from aca_engine.streaming.history import MIN_STREAM_ROWS, History, within
from aca_engine.streaming.incidents import CRITICAL_SCORE
from aca_engine.streaming.lasting_change import Change, measure_change
from aca_engine.streaming.learning import learn
from aca_engine.streaming.watch import Watch

# A refit is due when the history has grown by this share, or else after this long.
_GROWTH, _LONGEST_WAIT = 1 / 3, 3.5 * DAY
# Streams that were fitted together, or that share a fault or a silence, must not all refit at one
# row. So the wait varies by this share, and then each takes up to this long more.
_JITTER, _SPARE, _MOST_SPARE_ROWS = 0.3, 2 * HOUR, 60
_AFTER_INCIDENT = 0.25  # Of the usual wait. An incident's end may bring the refit forward to then.


def first_fit(watch: Watch, history: History) -> History:
    """A change that the history ends in is normal, if it has lasted as long as an incident may."""
    history, now = refit(watch, history), watch.last_time + 1
    model = watch.model
    if (moved := model.away_since < now - watch.longest_incident).any():
        start = int(model.away_since[moved].max())
        model.expectation.level[moved] = 0.0  # It has begun to follow the change.
        watch.record.changes.append(Change.unmeasured(start, now, moved))
        last = watch.judge_alone(history.values[-1:], history.times[-1:])
        if last.score[0] < CRITICAL_SCORE:  # Or the way back may be an outage.
            watch.formers[start] = model.expectation
        watch.n_fits = 0
        history = refit(watch, history)
    return history


def refit(watch: Watch, history: History) -> History:
    """Give the watch a model for the rows to come. Returns the history to keep."""
    now, settings, episode = watch.last_time + 1, watch.settings, watch.episode
    if episode:  # However long it lasts, half of the history is from before it.
        half = history.capacity(settings.history_days, watch.model.pace.step) // 2
        history = history.without(
            [(episode.since(episode.at_fault), history.times[-half:].item(0))]
        )
    history = history.without(watch.record.forgotten).trimmed(settings.history_days)
    record = watch.record = watch.record.since(history.times.item(0), now)
    sound = episode.without_faults(history) if episode else history
    for place, change in enumerate(record.changes):
        if not len(change.shift):
            rows = within(history.times, [(change.start, change.end)])
            times, values, model = history.times[rows], sound.values[rows], watch.model
            local = model.clock.local(times)
            record.changes[place] = measure_change(change, times, local, values, model.expectation)
    recent = [each.start for each in record.changes if now < each.end + WEEK]
    watch.formers = {x: watch.formers[x] for x in recent[-2:] if x in watch.formers}

    with serial_blas():
        model = learn(sound, record, watch.names, settings, watch.changes, now)
    if watch.n_fits and hasattr(watch, "model"):
        model.continue_from(watch.model, np.flatnonzero(watch.at_fault))
    watch.model = model
    watch.n_fits, watch.fitted_at = watch.n_fits + 1, now
    fine, step = slice(history.coarse, None), model.pace.step
    # The newest variable needs the most refits.
    first = (history.values[fine] == history.values[fine]).argmax(axis=0).max()
    observed = max(covered(history.times[fine])[first:].sum(), MIN_STREAM_ROWS * step)
    watch.spanned, wait = time_spanned(history.times, step), _wait(observed, step)
    _schedule(watch, history, wait)
    watch.refit_from = now + int(max(_AFTER_INCIDENT * wait, min(wait, MIN_STREAM_ROWS * step)))
    return history


def widen(watch: Watch, history: History, names: list[str]) -> History:
    """Give all but the model more variables, which have had no value. A refit must follow."""
    record, added = watch.record, len(names) - len(watch.names)

    def wider(array: Any, value: float = 0) -> Any:
        return np.pad(array, [(0, 0)] * (array.ndim - 1) + [(0, added)], constant_values=value)

    watch.names, watch.formers = names, {}
    watch.adopt(watch.settings)
    record.incidents = [
        replace(x, components=wider(x.components)) if x.components.size else x
        for x in record.incidents
    ]
    record.verdicts = [replace(x, departures=wider(x.departures)) for x in record.verdicts]
    record.changes = [
        replace(x, moved=wider(x.moved), shift=wider(x.shift), gain=wider(x.gain, 1))
        for x in record.changes
    ]
    if episode := watch.episode:
        blank = Episode.opening(episode.start, episode.last_gap, added)
        tally = np.hstack([episode.tally, blank.tally])
        watch.episode = replace(episode, tally=tally, kept=wider(episode.kept), _components=None)
    return History(history.times, wider(history.values, np.nan), history.coarse)


def cycles_due(watch: Watch) -> dict[str, int]:
    """For each cycle that the history is too short for, by when a refit will have had enough."""
    step, due = watch.model.pace.step, {}
    for name, needed in HISTORY_NEEDED.items():
        is_kept = needed <= watch.settings.history_days * DAY
        if watch.spanned < needed and is_kept and step < needed / 2:
            enough = watch.fitted_at + needed - watch.spanned
            latest = enough + (1 + _JITTER) * _wait(needed, step)
            refit_at = watch.refit_at if watch.refit_at >= enough else int(latest)
            due[name] = refit_at + max(min(_SPARE, _MOST_SPARE_ROWS * step), step)
    return {name: time for name, time in due.items() if name not in watch.model.cycles}


def _wait(observed: float, step: int) -> float:
    return min(_GROWTH * observed, max(_LONGEST_WAIT, 2 * MIN_STREAM_ROWS * step))


def _schedule(watch: Watch, history: History, wait: float) -> None:
    first, second = divmod(zlib.crc32(np.nan_to_num(history.values[-1]).tobytes()), 2**16)
    pace = watch.model.pace
    watch.refit_at = watch.last_time + int(wait * (1 + _JITTER * (first / 2**15 - 1)))
    most = min(pace.span(_SPARE, 1) / pace.step, _MOST_SPARE_ROWS)
    watch.spare_rows = 1 + int(most * second / 2**16)
