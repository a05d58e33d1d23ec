"""An incident's life, row by row: what holds it open, when it pages again, and what it has seen."""

import math
from dataclasses import dataclass, field
from typing import ClassVar, Self

import numpy as np

from aca_engine.arrays import Flags, Floats, Integers, largest
from aca_engine.kernels.jit import kernel
from aca_engine.model.archive import Declared
from aca_engine.streaming.bank import N_COMPONENTS, REFERENCE_ROWS, abnormal_components
from aca_engine.streaming.clock import LONGEST_GAP, to_datetime
from aca_engine.streaming.history import History
from aca_engine.streaming.incidents import (
    CRITICAL_SCORE,
    MILD,
    WORTH_NAMING,
    Ending,
    Incident,
    IncidentVariable,
    sentence,
)
from aca_engine.streaming.model import HOLD, Judged, Model
from aca_engine.streaming.record import Fault

# The rows of `Episode.tally`. VALUE and EXPECTED are from the most TELLING row.
BLAME, TELLING, VALUE, EXPECTED, BROKEN, STUCK, MOVED_AT, PEAK, LATEST, SEEN, JOINED_AT = range(11)
LAST_BLAME, FAULT_PEAK, FAULT_START, AGED_FROM, HELD_AT, TALLY_SIZE = range(11, 17)

_MOST_VARIABLES = 20
_WORTH_TIMING = 0.02  # Of the first variable's share. The first to move may have moved much less.
_PLOTTED_VARIABLES = 8
_THINNING = 1.3  # The rows that are kept grow this much further apart, each time.
_BACK = 0.2  # A variable that is under 1 and under this share of its peak is back, even above HOLD.
_NEW_FAULT = 3.0  # Times the highest score that a variable's fault has had.
_FLAPPING = 12  # Calms. A fault that returns so soon, in an episode that goes on, is no news.


@dataclass
class Episode:
    """A run of abnormal rows of d variables. It is an incident unless a verdict has `muted` it.

    Attributes
    ----------
    lasted, held_for : The time that its rows cover, without silences; and up to its last abnormal.
    tally : (16, d) What each variable has done. When it last had a value, its score was LATEST and
        the episode had lasted SEEN. STUCK is 1, or 2 if it was also outside its band. FAULT_PEAK
        is 0 unless it is at fault, which it stays until a calm after HELD_AT.
    ending : How it ends once no variable is at fault.
    kept_times, kept : (r,) and (2, r, d) A few of its rows: their values, and their departures in
        half bands.
    """

    start: int
    last_time: int
    last_gap: int
    tally: Floats
    kept_times: Integers
    kept: Floats
    pages: list[int]
    muted: bool = False
    ending: Ending = "recovered"
    lasted: int = 0
    held_for: int = 0
    n_rows: int = 0
    peak_time: int = 0
    peak_score: float = 0.0
    _components: tuple[list[int], Floats] | None = field(default=None, repr=False)

    ARRAYS: ClassVar = {
        "tally": Declared(("t", "d")),
        "kept_times": Declared(("r",), "<i8", 1e16),
        "kept": Declared((2, "r", "d")),
    }

    @classmethod
    def opening(cls, time: int, step: int, width: int) -> Self:
        tally = np.zeros((TALLY_SIZE, width))
        tally[TELLING], tally[MOVED_AT] = -1.0, np.inf
        return cls(time, time, step, tally, np.empty(0, np.int64), np.empty((2, 0, width)), [time])

    @property
    def at_fault(self) -> Flags:
        """(d,) The variables that are abnormal, or nearly were at a page, until they recover."""
        return np.asarray(self.tally[FAULT_PEAK] > 0)

    @property
    def involved(self) -> Flags:
        """(d,) Those of them that have been abnormal."""
        return np.asarray(self.tally[FAULT_PEAK] > 1)

    @property
    def critical(self) -> Flags:
        return np.asarray(self.tally[FAULT_PEAK] >= CRITICAL_SCORE)

    @property
    def holding(self) -> Flags:
        """(d,) Those at fault that were not back when last seen."""
        return _holding(self.tally, self.peak_score)

    @property
    def moved(self) -> Flags:
        """(d,) Those that hold it by their level or their noise, not just by standing still."""
        return np.asarray(self.holding & (self.tally[STUCK] != 1))

    @property
    def departures(self) -> Floats:
        return np.asarray(self.tally[VALUE] - self.tally[EXPECTED])

    @property
    def unseen(self) -> Floats:
        """(d,) For how long each variable has had no value."""
        return np.asarray(self.lasted - self.tally[SEEN])

    @property
    def ages(self) -> Floats:
        """(d,) How long each fault has lasted, since it began or last paged."""
        return np.asarray(self.lasted - self.tally[AGED_FROM])

    def since(self, variables: Flags) -> int:
        """When the first of these variables' faults began."""
        return int(self.tally[FAULT_START, variables].min())

    def without_faults(self, history: History) -> History:
        """With gaps where its faults are, which are not yet known to be anything."""
        starts = np.where(self.at_fault, self.tally[FAULT_START], np.inf)
        values = np.where(history.times[:, None] >= starts, np.nan, history.values)
        return History(history.times, values, history.coarse)

    def take(self, judged: Judged, i: int, calm: float, bar: float) -> list[Fault]:
        """Add a row, at which a score over `bar` may page. Gives the faults that have ended."""
        time, tally, score = judged.times.item(i), self.tally, judged.score.item(i)
        # Two long gaps in a row are a longer step.
        self.lasted += min(time - self.last_time, LONGEST_GAP * self.last_gap)
        self.last_gap, self.last_time = time - self.last_time or self.last_gap, time
        row = judged.values[i], judged.scores[i], judged.far[i], judged.away_since[i]
        is_fresh = time < self.pages[-1] + calm
        joining, is_held, is_calm = _take_scores(
            tally, *row, time, self.lasted, self.peak_score, is_fresh, bar, calm
        )
        if joining >= 0 and time > self.pages[-1]:
            self.pages.append(time)
            tally[JOINED_AT, joining] = time
        if not self.n_rows:  # What pages is named, whatever its share of the blame.
            tally[JOINED_AT, judged.scores[i].argmax()] = time
        if is_held:
            self.held_for = self.lasted
        if is_calm:
            ended = self.release(self.at_fault & (time >= tally[HELD_AT] + calm), time)
            if not self.at_fault.any():
                return ended
        self._note(judged, i)
        self.n_rows += 1
        if self.pages[-1] == time or score > _THINNING * self.peak_score or self._is_kept():
            self._keep(judged, i)
        if score > self.peak_score:
            self.peak_time, self.peak_score = time, score
        return ended if is_calm else []

    def release(self, variables: Flags, time: int) -> list[Fault]:
        """End some variables' faults, so that their next are news."""
        starts, peaks = self.tally[FAULT_START].tolist(), self.tally[FAULT_PEAK].tolist()
        self.tally[FAULT_PEAK, variables] = 0.0
        return [
            Fault(j, int(starts[j]), time, peaks[j]) for j in np.flatnonzero(variables).tolist()
        ]

    def unmute(self, time: int, score: float) -> None:
        """It becomes a new incident. Its length still counts, should that be dismissed too."""
        self.start, self.pages, self.muted = time, [time], False
        self.peak_time, self.peak_score, self.tally[JOINED_AT] = time, score, 0.0

    def describe(self, names: list[str], model: Model) -> Incident:
        tally = self.tally
        shares = tally[BLAME] / (tally[BLAME].sum() or 1.0)
        moved = np.where(np.isinf(tally[MOVED_AT]), self.start, tally[MOVED_AT])
        count = max(1, min(_MOST_VARIABLES, int(np.count_nonzero(shares))))
        ranked = sorted(
            largest(shares + (tally[JOINED_AT] > 0), count).tolist(), key=lambda j: -shares[j]
        )
        has_moved = self._have_moved(shares / (shares[ranked[0]] or 1.0))
        has_moved[ranked[0]] = True
        variables = {
            j: IncidentVariable(
                names[j],
                shares.item(j),
                tally.item(VALUE, j),
                tally.item(EXPECTED, j),
                to_datetime(moved[j]),
                bool(tally[BROKEN, j]),
                bool(tally[STUCK, j]),
                bool(has_moved[j]),
            )
            for j in ranked
        }
        timed = [j for j in ranked if shares[j] >= _WORTH_TIMING * shares[ranked[0]]]
        # Over a long incident, noise too gathers some blame.
        left = [j for j in timed if j == ranked[0] or tally[MOVED_AT, j] < np.inf]
        joined = [j for j in np.argsort(tally[JOINED_AT]).tolist() if tally[JOINED_AT, j]]
        joined = [j for j in joined if j != ranked[0] and j in variables]
        explanation = sentence(
            [variables[j] for j in left if j not in joined],
            [variables[j] for j in joined],
            {names[j] for j in ranked if tally[STUCK, j] == 1},
            "day" in model.cycles,
        )
        return Incident(
            start=to_datetime(self.start),
            end=None,
            peak_time=to_datetime(self.peak_time),
            peak_score=self.peak_score,
            variables=tuple(variables.values()),
            first_mover=names[min(filter(has_moved.item, ranked), key=tally[MOVED_AT].item)],
            explanation=explanation,
            pages=tuple(map(to_datetime, self.pages)),
            components=self._find_components(model, [*left, *joined]),
        )

    def _have_moved(self, parts: Floats) -> Flags:
        """(d,) Noise too leaves its band now and then, so a small part takes a higher score."""
        tally = self.tally
        is_abnormal = tally[PEAK] > np.where(parts >= _WORTH_TIMING, 1.0, MILD)
        is_large = (parts >= WORTH_NAMING / 2) & (tally[MOVED_AT] < np.inf)
        return np.asarray(is_abnormal | is_large | (tally[STUCK] > 0) | (tally[JOINED_AT] > 0))

    def _note(self, judged: Judged, i: int) -> None:
        tally, values, blame = self.tally, judged.values[i], judged.blame[i]
        np.minimum(tally[MOVED_AT], judged.away_since[i], out=tally[MOVED_AT])
        if np.count_nonzero(stuck := judged.stuck[i]):
            outside = (values < judged.lower[i]) | (values > judged.upper[i])
            np.maximum(tally[STUCK], 1.0 + outside, out=tally[STUCK], where=stuck)
        expected = np.where(judged.broken[i], judged.implied[i], judged.expected[i])
        _take_blame(tally, values, expected, judged.broken[i], judged.scores[i], blame)

    def _is_kept(self) -> bool:
        return int(math.log(self.n_rows + 1, _THINNING)) > int(math.log(self.n_rows, _THINNING))

    def _keep(self, judged: Judged, i: int) -> None:
        row = np.array([judged.values[i], judged.in_half_bands(i)])[:, None]
        self.kept_times = np.append(self.kept_times, judged.times[i])[-REFERENCE_ROWS:]
        self.kept = np.concatenate([self.kept, row], axis=1)[:, -REFERENCE_ROWS:]
        self._components = None

    def _find_components(self, model: Model, moved: list[int]) -> Floats:
        """Among the variables that moved, since the others would only add their noise."""
        others = largest(self.tally[BLAME], N_COMPONENTS).tolist()
        ranked = list(dict.fromkeys([*moved, *others]))
        chosen = sorted(ranked[:_PLOTTED_VARIABLES])
        if self._components is None or self._components[0] != chosen:
            rows, normal = np.nan_to_num(self.kept[1][:, chosen]), model.reference[:, chosen]
            found = abnormal_components(rows, normal.astype(float))
            components = np.zeros((len(found), self.tally.shape[1]))
            components[:, chosen] = found
            self._components = chosen, components
        return self._components[1]


@kernel
def _holding(tally: Floats, peak_score: float) -> Flags:
    result = np.empty(tally.shape[1], np.bool_)
    for j in range(len(result)):
        own = tally[FAULT_PEAK, j]
        least = min(max(_BACK * (own if own > 1 else peak_score), HOLD), 1.0)
        result[j] = own > 0 and tally[LATEST, j] > least
    return result


@kernel
def _take_scores(
    tally: Floats,
    values: Floats,
    scores: Floats,
    far: Flags,
    away_since: Floats,
    time: int,
    lasted: int,
    peak_score: float,
    is_fresh: bool,
    bar: float,
    calm: float,
) -> tuple[int, bool, bool]:
    """The variable that pages, or -1; whether any holds; and whether any has been back for a calm.

    A page `is_fresh` for a calm, in which only turning critical is news.
    """
    joining = -1
    for j in range(len(values)):
        if values[j] == values[j]:
            tally[LATEST, j], tally[SEEN, j] = max(scores[j], MILD * far[j]), lasted
        is_flapping = time < tally[HELD_AT, j] + _FLAPPING * calm
        known = tally[PEAK, j] if is_flapping and not tally[FAULT_PEAK, j] else tally[FAULT_PEAK, j]
        is_new = not is_fresh and scores[j] > max(_NEW_FAULT * known, bar)
        if is_new or tally[FAULT_PEAK, j] == 0:
            tally[AGED_FROM, j] = lasted
        is_news = is_new or peak_score < CRITICAL_SCORE <= scores[j]
        if is_news and (joining < 0 or scores[j] > scores[joining]):
            joining = j
    for j in range(len(values)):
        least = 1.0 if tally[FAULT_PEAK, j] > 1 else bar
        if scores[j] > (HOLD if is_fresh or joining >= 0 else least):
            if tally[FAULT_PEAK, j] == 0:
                tally[FAULT_START, j], tally[HELD_AT, j] = (
                    max(min(away_since[j], time), time - 2 * calm),
                    time,
                )
            tally[FAULT_PEAK, j] = max(tally[FAULT_PEAK, j], scores[j])
            tally[PEAK, j] = max(tally[PEAK, j], scores[j])
    holding, is_held, is_calm = _holding(tally, peak_score), False, False
    for j in range(len(values)):
        tally[HELD_AT, j] = time if holding[j] else tally[HELD_AT, j]
        is_held |= holding[j]
        is_calm |= tally[FAULT_PEAK, j] > 0 and time >= tally[HELD_AT, j] + calm
    return joining, is_held, is_calm


@kernel
def _take_blame(
    tally: Floats, values: Floats, expected: Floats, broken: Flags, scores: Floats, blame: Floats
) -> None:
    for j in range(len(values)):
        # A value that is like the one before it tells more than a stray burst.
        last = tally[LAST_BLAME, j]
        steady = 1 + np.sqrt(min(blame[j], last) / (max(blame[j], last) + 1e-300))
        telling = scores[j] ** 2 * steady + 1e-9 * np.log1p(blame[j])
        tally[BLAME, j] += blame[j]
        tally[LAST_BLAME, j] = blame[j]
        if values[j] == values[j] and telling > tally[TELLING, j]:
            tally[TELLING, j], tally[VALUE, j] = telling, values[j]
            tally[EXPECTED, j], tally[BROKEN, j] = expected[j], broken[j]
