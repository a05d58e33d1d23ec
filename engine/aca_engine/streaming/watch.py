"""All that judging needs: a model, the open episode and the record. It holds no history."""

from dataclasses import dataclass, field, replace

import numpy as np

from aca_engine.arrays import Flags, Floats, Integers
from aca_engine.changes import ChangeFilter, change_filter
from aca_engine.streaming.clock import DAY, HOUR, as_time, to_datetime
from aca_engine.streaming.episode import EXPECTED, VALUE, Episode
from aca_engine.streaming.expected import SILENT_GROWTH, Expectation
from aca_engine.streaming.incidents import Ending, Incident
from aca_engine.streaming.lasting_change import Change
from aca_engine.streaming.model import MILD, Judged, Model
from aca_engine.streaming.record import LONGEST_ROUTINE, Record, Verdict, departures_of, span_of
from aca_engine.streaming.settings import Settings

_LEAST_STEPS = 3  # One row is no new normal, however long the step.
_WAY_BACK = 2  # Calms, after which an incident that fits an earlier level is the way back to it.
_MUTED_SCORE = 0.9
# Each incident raises the score that opens the next, up to MILD. That wears off in this long, for
# a budget of one alert a week.
_WARINESS, _WEARS_OFF = 0.25, DAY


@dataclass
class Watch:
    """A stream's place, which every row moves.

    Attributes
    ----------
    formers : What was expected before each change of the last week, by the change's start.
    refit_at, spare_rows : A refit is due once so many rows from this time on have been taken,
        outside episodes. So it is known a step ahead, and no silence makes it due.
    refit_from : The earliest that the end of an episode may bring the refit forward to.
    wary_until : Until when recent incidents make a mild score too little to open another.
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
        return max(self.settings.new_normal_hours * HOUR, _LEAST_STEPS * self.model.pace.step)

    @property
    def _wears_off(self) -> float:
        return self.model.pace.span(_WEARS_OFF, 1) / max(self.settings.false_alerts_per_week, 1)

    @property
    def _takes_refits(self) -> bool:
        """A real incident may last for ever, so its rows must be pruned as it goes."""
        return self.episode is None or self._is_real(self.episode)

    def open_incident(self) -> Incident:
        assert self.episode is not None
        return self.episode.describe(self.names, self.model)

    def refit_soon(self) -> None:
        self.spare_rows = 0

    @property
    def needs_refit(self) -> bool:
        return not self.spare_rows and self._takes_refits

    def judge_alone(self, values: Floats, times: Integers) -> Judged:
        return self.model.judge(values, times, self.changes, alone=True, learns=False)

    def take(self, values: Floats, times: Integers) -> tuple[Judged, Flags, Flags]:
        """Judge new rows, up to one at which an episode opens or closes, or something falls due.

        Gives their results, and whether each of those that were taken is alerting and has paged.
        """
        model, learns = self.model, self.episode is None
        model.expectation.origin[0] += max(times.item(0) - self.last_time - SILENT_GROWTH, 0)
        if len(times) > 1 and (silent := np.diff(times) > SILENT_GROWTH).any():
            values, times = values[: silent.argmax() + 1], times[: silent.argmax() + 1]
        early = len(times)
        if self._takes_refits and times.item(-1) >= self.refit_at:
            early = int(np.searchsorted(times, self.refit_at))
            values, times = values[: early + self.spare_rows], times[: early + self.spare_rows]
        before = [each.copy() for each in model.memories()] if len(times) > 1 else []
        judged = model.judge(values, times, self.changes, alone=False, learns=learns)
        alerting, paged = np.zeros(len(times), bool), np.zeros(len(times), bool)
        count = (
            self._wait(judged, alerting, paged) if learns else self._follow(judged, alerting, paged)
        )
        if count < len(times):  # The model must remember just the rows that were taken.
            for memory, saved in zip(model.memories(), before, strict=True):
                memory[:] = saved
            model.judge(values[:count], times[:count], self.changes, alone=False, learns=learns)
        if not learns and self.episode is None:
            for view in model.views.values():
                view.forget_episode()
        self.spare_rows = max(self.spare_rows - max(count - early, 0), 0)
        if count:
            self.last_time = times.item(count - 1)
        return judged, alerting[:count], paged[:count]

    def accept(self, time: int) -> None:
        """Take the episode's level for normal. The next refit measures it."""
        episode = self.episode
        assert episode is not None
        self.record.changes.append(Change.unmeasured(episode.start, time, episode.moved))
        self.formers[episode.start] = self.model.expectation
        self.close(time, "new_normal")

    def close(self, time: int, ending: Ending) -> None:
        episode = self.episode
        assert episode is not None
        if not episode.muted:
            self.record.add(replace(self.open_incident(), end=to_datetime(time), ending=ending))
        self.record.lengthen_verdict(episode.start, time)
        self.episode = None
        if ending == "recovered" and not episode.muted:
            longest = time + self._wears_off * (MILD - 1) / _WARINESS
            self.wary_until = int(min(max(self.wary_until, time) + self._wears_off, longest))
        recent = [each for each in self.record.incidents[-2:] if span_of(each)[1] > time - DAY]
        if episode.peak_score > MILD or len(recent) > 1:
            self.refit_at = min(self.refit_at, self.refit_from)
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
        goes_on = self.episode is not None and self.episode.start == start
        end = now if incident.end is None else span_of(incident)[1]
        record.verdicts.append(Verdict(kind, start, end, departures_of(incident, self.names)))
        if goes_on and kind == "new_normal":
            self.accept(now)
        elif self.episode and incident.end is None and kind == "false_alarm":
            record.add(replace(incident, end=to_datetime(now), ending="false_alarm"))
            self.episode.muted = True

    def _wait(self, judged: Judged, alerting: Flags, paged: Flags) -> int:
        """Take rows up to the first abnormal one, which opens an episode."""
        if judged.times.item(0) < self.wary_until:
            least = 1 + _WARINESS * (self.wary_until - judged.times) / self._wears_off
            judged.score[(judged.score > 1) & (judged.score <= least)] = 1.0
        abnormal = judged.score > 1
        if not abnormal[first := int(abnormal.argmax())]:
            return len(abnormal)
        episode = self._open(judged, first)
        episode.muted = self._is_covered(episode)
        self._mark(judged, first, alerting, paged)
        return first + 1

    def _follow(self, judged: Judged, alerting: Flags, paged: Flags) -> int:
        """Take rows while the episode lasts, and the one that ends it.

        That row needs no new model, so the refit that follows is known a step ahead.
        """
        calm = self.model.calm
        for i, time in enumerate(judged.times.tolist()):
            episode = self.episode
            assert episode is not None
            if (ending := self._due(episode, time)) and not episode.is_news(judged, i, calm):
                self._expire(episode, time, ending)
                judged.score[i] = min(judged.score[i], _MUTED_SCORE)
                return i + 1
            if not episode.take(judged, i, calm):
                self.close(time, "recovered")
                return i + 1
            if episode.muted and judged.score[i] > 1 and not self._is_covered(episode):
                self._open(judged, i)
            self._mark(judged, i, alerting, paged)
        return len(judged.times)

    def _expire(self, episode: Episode, time: int, ending: Ending) -> None:
        """End an episode that has become normal, or can't be seen."""
        self.record.forgotten.append((time, time + 1))  # Its closing row was not truly judged.
        if ending == "no_data":
            self.close(time, ending)
        elif (start := self._way_back(episode)) is None:
            self.accept(time)
        else:
            self._undo(start, episode.start)
            self.close(time, ending)

    def _open(self, judged: Judged, i: int) -> Episode:
        self.episode = Episode.opening(judged.times.item(i), self.model.pace.step, len(self.names))
        self.episode.take(judged, i, self.model.calm)
        return self.episode

    def _mark(self, judged: Judged, i: int, alerting: Flags, paged: Flags) -> None:
        assert self.episode is not None
        if self.episode.muted:
            judged.score[i] = min(judged.score[i], _MUTED_SCORE)
        else:
            alerting[i], paged[i] = True, self.episode.pages[-1] == judged.times[i]

    def _is_covered(self, episode: Episode) -> bool:
        """By a false alarm, or as the end of a job that was taken for a level while it ran."""
        record, departures = self.record, episode.tally[VALUE] - episode.tally[EXPECTED]
        facts = departures, episode.involved, episode.start, episode.lasted
        if any(verdict.covers(*facts) for verdict in record.verdicts):
            return True
        start = self._way_back(episode)
        is_recent = start is not None and episode.start < start + LONGEST_ROUTINE
        return is_recent and record.verdict_on(start) == "new_normal"

    def _is_real(self, episode: Episode) -> bool:
        return self.record.verdict_on(episode.start) == "real"

    def _due(self, episode: Episode, time: int) -> Ending | None:
        """How the episode ends at a row of this time, unless that row brings news."""
        if episode.last_abnormal < episode.last_time:  # It may be about to recover.
            return None
        length, calm = episode.length_at(time), self.model.calm
        if (unseen := episode.unseen) >= calm:
            return "no_data" if unseen >= self.longest_incident else None
        if self._is_real(episode):
            return None
        # The answer changes only when a row is kept.
        is_news = episode.lasted < _WAY_BACK * calm or episode.kept_times[-1] == episode.last_time
        is_back = length >= _WAY_BACK * calm and is_news and self._way_back(episode) is not None
        return "new_normal" if is_back or length >= self.longest_incident else None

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

    def _undo(self, start: int, time: int) -> None:
        """Cancel the changes since `start`, so that a weekend or a holiday stays one."""
        self.record.changes = [
            replace(each, undone=time) if each.start >= start and not each.undone else each
            for each in self.record.changes
        ]
        self.formers = {key: each for key, each in self.formers.items() if key < start}
