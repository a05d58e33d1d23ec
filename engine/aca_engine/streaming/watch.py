"""All that judging needs: a model, the open episode and the record. It holds no history."""

from dataclasses import dataclass, field, replace

import numpy as np

from aca_engine.arrays import Flags, Floats, Integers
from aca_engine.changes import ChangeFilter, change_filter
from aca_engine.streaming.clock import DAY, FEWEST_STEPS, HOUR, as_time, to_datetime
from aca_engine.streaming.episode import Episode
from aca_engine.streaming.expected import SILENT_GROWTH, Expectation
from aca_engine.streaming.history import FEWEST_VALUES
from aca_engine.streaming.incidents import CRITICAL_SCORE, MILD, Ending, Incident
from aca_engine.streaming.lasting_change import Change
from aca_engine.streaming.model import EVIDENCE, Judged, Model
from aca_engine.streaming.record import (
    LONGEST_ROUTINE,
    Fault,
    Record,
    Verdict,
    departures_of,
    span_of,
)
from aca_engine.streaming.settings import Settings
from aca_engine.streaming.statistics import BAND
from aca_engine.streaming.threshold import BEYOND

_WAY_BACK = 2  # Calms, after which an incident that fits an earlier level is the way back to it.
# Each page raises the score that the next needs, up to MILD. That wears off in a day, for a budget
# of one alert a week.
_WARINESS = 0.25


@dataclass
class Watch:
    """The detector's state, apart from its history.

    Attributes
    ----------
    formers : What was expected before each change of the last week, by the change's start.
    refit_at, spare_rows : A refit is due once so many rows from this time on have been taken. So
        it is known a step ahead, and no silence makes it due.
    refit_from : The earliest that the end of an episode may bring the refit forward to.
    wary_until : Until when recent pages make a mild score too little for another.
    fitted_at, spanned : When the model was learned, and from how long a history.
    """

    settings: Settings
    names: list[str]
    named: bool
    last_time: int
    record: Record
    model: Model = field(init=False)
    episode: Episode | None = None
    formers: dict[int, Expectation] = field(default_factory=dict)
    refit_at: int = 0
    spare_rows: int = 0
    refit_from: int = 0
    wary_until: int = -(2**60)
    n_fits: int = 0
    fitted_at: int = 0
    spanned: int = 0
    changes: ChangeFilter = field(init=False)

    def __post_init__(self) -> None:
        self.adopt(self.settings)

    def adopt(self, settings: Settings) -> None:
        self.changes = change_filter(
            settings.direction, settings.min_change, self.names, settings.min_amount
        )
        self.settings = settings

    @property
    def is_alerting(self) -> bool:
        return self.episode is not None and not self.episode.muted

    @property
    def longest_incident(self) -> float:
        return max(self.settings.new_normal_hours * HOUR, FEWEST_STEPS * self.model.pace.step)

    @property
    def at_fault(self) -> Flags:
        """(d,) The variables that are not learned from for now."""
        return self.episode.at_fault if self.episode else np.zeros(len(self.names), bool)

    @property
    def needs_refit(self) -> bool:
        return not self.spare_rows

    def refit_soon(self) -> None:
        self.spare_rows = 0

    def open_incident(self) -> Incident:
        assert self.episode is not None
        return self.episode.describe(self.names, self.model)

    def judge_alone(self, values: Floats, times: Integers) -> Judged:
        return self.model.judge(values, times, self.changes, None)

    def take(self, values: Floats, times: Integers) -> tuple[Judged, Flags, Flags]:
        """Judge new rows, up to one at which a fault begins or ends, or something falls due.

        Gives their results, and whether each of those that were taken is alerting and has paged.
        """
        model, learns = self.model, ~self.at_fault
        model.expectation.origin[0] += max(times.item(0) - self.last_time - SILENT_GROWTH, 0)
        early = int(np.searchsorted(times, self.refit_at))
        count = min(len(times), early + self.spare_rows)
        if count > 1 and (silent := np.diff(times[:count]) > SILENT_GROWTH).any():
            count = int(silent.argmax()) + 1
        newcomer = self._first_of_a_new_variable(values[:count], times[:count])
        values, times = values[: min(count, newcomer + 1)], times[: min(count, newcomer + 1)]

        before = [each.copy() for each in model.memories()] if len(times) > 1 else []
        judged = model.judge(values, times, self.changes, learns)
        alerting, paged = np.zeros(len(times), bool), np.zeros(len(times), bool)
        count = (self._follow if self.episode else self._wait)(judged, alerting, paged)
        if count < len(times):  # The model must remember just the rows that were taken.
            for memory, saved in zip(model.memories(), before, strict=True):
                memory[:] = saved
            model.judge(values[:count], times[:count], self.changes, learns)
        self.spare_rows = max(self.spare_rows - max(count - early, 0), 0)
        self.last_time = times.item(count - 1)
        if newcomer < count:
            self.refit_at = self.last_time + (FEWEST_VALUES - 1) * model.pace.step
            self.spare_rows = min(self.spare_rows, 1)
        return judged, alerting[:count], paged[:count]

    def close(self, time: int, ending: Ending) -> None:
        episode = self.episode
        assert episode is not None
        self.record.faults += episode.release(episode.at_fault, time)
        if not episode.muted:
            self.record.add(replace(self.open_incident(), end=to_datetime(time), ending=ending))
        self.record.lengthen_verdict(episode.start, episode.start + self._length(episode))
        self.episode, self.refit_at = None, min(self.refit_at, self.refit_from)
        if ending == "ignored":  # Or the views would remember it when the rows resume.
            self.record.forgotten.append((episode.start, time))
        if ending != "recovered":
            self.refit_soon()

    def give(self, incident: Incident, kind: str | None) -> None:
        """A verdict replaces any earlier one on its incident, and None only withdraws that."""
        record, start, now = self.record, as_time(incident.start), self.last_time + 1
        if (earlier := record.verdict_on(start)) == kind:
            return
        if earlier == "new_normal":
            record.changes = [each for each in record.changes if each.start != start]
            self.formers.pop(start, None)
        record.verdicts = [each for each in record.verdicts if each.start != start]
        self.refit_soon()
        if kind is None:
            return
        episode = self.episode if self.episode and self.episode.start == start else None
        length = self._length(episode) if episode else self.abnormal_time(incident)
        record.verdicts.append(
            Verdict(kind, start, start + length, departures_of(incident, self.names))
        )
        if episode and kind == "new_normal":
            self._accept(episode, episode.at_fault, start, now)
            self.close(now, "new_normal")
        elif episode and not episode.muted and kind == "false_alarm":
            record.add(replace(incident, end=to_datetime(now), ending="false_alarm"))
            episode.muted = True

    def abnormal_time(self, incident: Incident) -> int:
        """The length of one that is over, less the calm that it took to close."""
        (start, end), step = span_of(incident), self.model.pace.step
        calm = self.model.calm - step if incident.ending == "recovered" else 0
        return int(max(end - start - calm, step))

    def _length(self, episode: Episode) -> int:
        return episode.held_for + self.model.pace.step

    def _first_of_a_new_variable(self, values: Floats, times: Integers) -> int:
        """The first row with a value that the model can't judge, unless a refit comes soon."""
        if not len(unknown := self.model.expectation.unknown):
            return len(times)
        seen = ~np.isnan(values[:, unknown]).all(axis=1)
        seen &= times + FEWEST_VALUES * self.model.pace.step < self.refit_at
        return int(np.append(seen, True).argmax())

    @property
    def _wears_off(self) -> float:
        return self.model.pace.span(DAY, 1) / max(self.settings.false_alerts_per_week, 1)

    def _bars(self, times: Integers) -> Floats:
        """(m,) The score that a page needs at each time."""
        return np.asarray(1 + _WARINESS * np.maximum(self.wary_until - times, 0) / self._wears_off)

    def _wait(self, judged: Judged, alerting: Flags, paged: Flags) -> int:
        """Take rows up to the first abnormal one, which opens an episode."""
        if judged.times.item(0) < self.wary_until:
            judged.score[(judged.score > 1) & (judged.score <= self._bars(judged.times))] = 1.0
        abnormal = judged.score > 1
        if not abnormal[i := int(abnormal.argmax())]:
            return len(abnormal)
        episode = Episode.opening(judged.times.item(i), self.model.pace.step, len(self.names))
        episode.take(judged, i, self.model.calm, 1.0)
        self.episode, episode.muted = episode, self._is_covered(episode)
        self._mark(judged, i, alerting, paged)
        return i + 1

    def _follow(self, judged: Judged, alerting: Flags, paged: Flags) -> int:
        """Take rows while the same variables are at fault, and the one that changes that.

        That row needs no new model, so any refit that follows is known a step ahead.
        """
        episode, calm, longest = self.episode, self.model.calm, self.longest_incident
        assert episode is not None
        before, bars = episode.at_fault.tobytes(), self._bars(judged.times)
        for i, time in enumerate(judged.times.tolist()):
            self.record.faults += map(self._to_record, episode.take(judged, i, calm, bars.item(i)))
            if episode.muted and judged.score[i] > 1 and not self._is_covered(episode):
                episode.unmute(time, judged.score.item(i))
            if episode.pages[-1] != time:
                self._settle(episode, time)
            if not episode.at_fault.any():
                self.close(time, episode.ending)
                judged.score[i] = min(judged.score[i], 1.0)
                return i + 1
            if (
                episode.lasted > longest
            ):  # A fault that has long been known must not hide a new one.
                known = episode.at_fault & (episode.ages > longest)
                judged.blame[i, known] = np.minimum(judged.blame[i, known], EVIDENCE)
            self._mark(judged, i, alerting, paged)
            if paged[i] or self.needs_refit or episode.at_fault.tobytes() != before:
                return i + 1
        return len(judged.times)

    def _to_record(self, fault: Fault) -> Fault:
        """Where nothing bursts, more than chance is a clear fault. A burster's brief one is not."""
        is_bursty = self.model.band.max(axis=0) > BEYOND**2 * BAND
        if is_bursty[fault.variable] and fault.end - fault.start <= 4 * self.model.calm:
            return fault._replace(peak=MILD)
        is_clear = fault.peak > MILD and not is_bursty.any()
        return fault._replace(peak=CRITICAL_SCORE) if is_clear else fault

    def _mark(self, judged: Judged, i: int, alerting: Flags, paged: Flags) -> None:
        assert self.episode is not None
        if self.episode.muted:
            judged.score[i] = min(judged.score[i], 1.0)
            return
        alerting[i], time = True, judged.times.item(i)
        if self.episode.pages[-1] == time:
            longest = time + self._wears_off * (MILD - 1) / _WARINESS
            self.wary_until = int(min(max(self.wary_until, time) + self._wears_off, longest))
            paged[i] = True

    def _settle(self, episode: Episode, time: int) -> None:
        """End the faults that can't be seen, and those that have become normal."""
        longest, calm = self.longest_incident, self.model.calm
        may_be_normal = self.record.verdict_on(episode.start) != "real"
        if may_be_normal and self.formers and self._has_come_back(episode, time):
            episode.release(episode.at_fault, time)
        if episode.lasted < longest:
            return
        if (lost := episode.holding & (episode.unseen > longest)).any():
            self.record.faults += episode.release(lost, time)
            episode.ending = "no_data"
        ages = episode.ages * (episode.holding & ~episode.critical & (episode.unseen < calm))
        if may_be_normal and ages.max() >= longest:
            settled = ages >= longest / 2
            start = episode.since(settled & (ages >= longest))
            self._accept(episode, settled, max(start, episode.start), time)
            if not episode.holding.any():
                self.record.faults += episode.release(episode.at_fault, time)
            if episode.peak_score < CRITICAL_SCORE:
                episode.ending = "new_normal"

    def _accept(self, episode: Episode, variables: Flags, start: int, time: int) -> None:
        """Take some variables' level for normal. The next refit measures it."""
        self.record.changes.append(Change.unmeasured(start, time, variables & episode.moved))
        self.formers[start] = self.model.expectation
        self.record.faults += [x for x in episode.release(variables, start) if x.start < start]
        self.refit_soon()

    def _is_covered(self, episode: Episode) -> bool:
        """By a false alarm, or as the end of a job that was taken for a level while it ran."""
        record, length = self.record, episode.lasted + self.model.pace.step
        for verdict in record.verdicts:
            # Whoever dismisses an incident at once has not seen its end, which a calm allows for.
            allowed = self.model.calm * (verdict.start == episode.start)
            if verdict.covers(
                episode.departures, episode.involved, episode.start, length - allowed
            ):
                return True
        start = self._way_back(episode)
        is_recent = start is not None and episode.start < start + LONGEST_ROUTINE
        return is_recent and record.verdict_on(start) == "new_normal"

    def _has_come_back(self, episode: Episode, time: int) -> bool:
        """If so, it cancels the changes since, so that a weekend or a holiday stays one."""
        waited = episode.lasted - _WAY_BACK * self.model.calm
        # After that wait, the answer changes only when a row is kept.
        if waited < 0 or (waited >= episode.last_gap and episode.kept_times[-1] != time):
            return False
        if not episode.holding.any() or (start := self._way_back(episode)) is None:
            return False
        is_critical = episode.peak_score >= CRITICAL_SCORE and not episode.muted
        if is_critical and self.record.verdict_on(start) == "new_normal":
            return False  # Only a verdict takes back a verdict.
        for change in self.record.changes:
            if change.start >= start:
                self.record.undo(change, episode.start)
        self.formers = {key: each for key, each in self.formers.items() if key < start}
        self.refit_soon()
        return True

    def _way_back(self, episode: Episode) -> int | None:
        """The start of the change that the episode undoes, if it does little else."""
        if not self.formers:
            return None
        times = episode.kept_times
        local = self.model.clock.local(times)

        def distance(expectation: Expectation) -> float:
            expected, spreads = expectation.peek(times, local)
            departures = np.arcsinh(np.nan_to_num((episode.kept[0] - expected) / spreads))
            return float(np.linalg.norm(departures.mean(axis=0)))

        least, start = min((distance(former), start) for start, former in self.formers.items())
        return start if least < distance(self.model.expectation) / 2 else None
