"""What a stream has learned, and how that scores new rows."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from aca_engine.arrays import Flags, Floats, Integers
from aca_engine.changes import ChangeFilter
from aca_engine.model.archive import Declared
from aca_engine.notices import Notice
from aca_engine.streaming.bank import Bank
from aca_engine.streaming.clock import MINUTE, Clock, Pace
from aca_engine.streaming.expected import LARGEST_DEPARTURE, Expectation
from aca_engine.streaming.kernels.rows import first_time_away, less_recent_mean
from aca_engine.streaming.views.view import Rows, View

HOLD = 0.6
"""The score down to which a variable keeps an incident open."""
MILD = 1.5
"""A score up to this may well be chance."""

_CALM, _CALM_STEPS = 30 * MINUTE, 3
_NOTHING = 0.05  # Spreads. An expected value under this is 0.
_BROKEN = 3.0  # Standard deviations from what the other variables imply.
_RELATED = 0.75  # Spreads. A variable has a relation if the others imply it more closely.
# The blame for being abnormal at all, which a variable's size may not show.
_EVIDENCE = 6.0
_LINGERING, _OF_RECENT = 15 * MINUTE, 0.9  # The half-life and weight of recent breadth in a score.


@dataclass(slots=True)
class Judged:
    """m rows of d variables against a model. `StreamResult` describes what it shares with this.

    Attributes
    ----------
    scores, own_scores : (m, d) Each variable's greatest in any view, and in any but breadth.
    broken, implied : (m, d) Where a relation is broken, and what the other variables imply.
    away_since : (m, d) When each variable left its usual range, or infinity.
    """

    times: Integers
    values: Floats
    expected: Floats
    lower: Floats
    upper: Floats
    score: Floats
    depth: Floats
    projection: Floats
    scores: Floats
    own_scores: Floats
    blame: Floats
    broken: Flags
    implied: Floats
    stuck: Flags
    away_since: Floats

    def in_half_bands(self, i: int) -> Floats:
        """(d,) One row's departures, in the unit of an incident's components."""
        half = np.maximum(self.upper[i] - self.expected[i], 1e-200)
        departures: Floats = (self.values[i] - self.expected[i]) / half
        return departures.clip(-LARGEST_DEPARTURE, LARGEST_DEPARTURE)


@dataclass(frozen=True)
class Model:
    """For d variables.

    Attributes
    ----------
    band : (2, d) How many spreads below and above normal values reach.
    shown_band : (2, d) The same, made to agree with the threshold for shifts. It is shown unless
        many variables move together.
    floor : (d,) 0 for a variable that has never been negative.
    reference : (r, d) Normal departures in half bands, to set an incident's against.
    away_since : (d,) As in `Judged`, at the last row.
    """

    clock: Clock
    pace: Pace
    cycles: tuple[str, ...]
    notices: list[Notice]
    expectation: Expectation
    bank: Bank
    views: dict[str, View]
    band: Floats
    shown_band: Floats
    floor: Floats
    blame_unit: Floats
    reference: NDArray[np.float32]
    away_since: Floats
    recent_breadth: Floats

    ARRAYS: ClassVar = {
        **dict.fromkeys(["band", "shown_band"], Declared((2, "d"))),
        **dict.fromkeys(["floor", "blame_unit", "away_since"], Declared(("d",))),
        "recent_breadth": Declared((1,)),
        "reference": Declared(("r", "d"), "<f4", 1.0),
    }

    @property
    def calm(self) -> float:
        """How long an incident's variables must be back before it closes."""
        return self.pace.span(_CALM, min(max(_CALM / self.pace.step, 1), _CALM_STEPS))

    def memories(self) -> list[Floats]:
        """The arrays that rows change."""
        of_views = (each for view in self.views.values() for each in view.memories)
        return [self.expectation.level, self.away_since, self.recent_breadth, *of_views]

    def judge(
        self, values: Floats, times: Integers, changes: ChangeFilter, *, alone: bool, learns: bool
    ) -> Judged:
        """Score the next (m, d) rows, or else each `alone`, which changes nothing."""
        bank, width, local = self.bank, values.shape[1], self.clock.local(times)
        usual, units, spreads = self.expectation.at(times, local)
        level = self.expectation.level
        if learns:
            level = self.expectation.follow((values - usual) / units, changes.sign, self.pace)
        expected = usual + units * level
        departures = ((values - expected) / spreads).clip(-LARGEST_DEPARTURE, LARGEST_DEPARTURE)
        present = matters = values == values
        if changes.active:
            matters = present & ~changes.ignores(values, expected)
        along = bank.project(departures)
        rows = Rows(
            times,
            values,
            departures,
            units,
            spreads > units,
            matters,
            along,
            self.band,
            bank,
            self.pace,
        )
        seen = {
            name: np.zeros(values.shape) if alone and view.memories else view.scores(rows)
            for name, view in self.views.items()
        }
        broad = seen.pop("breadth")
        rank = broad.max(axis=1, keepdims=True)
        if not alone:
            weight = self.pace.weight(_LINGERING, 1)
            rank -= _OF_RECENT * less_recent_mean(rank, weight, self.recent_breadth) * (1 - weight)
        broad *= rows.outside()  # An incident must have something to show.
        # A stuck value is a fault on either side of the expected one.
        own_scores = np.maximum(np.max(list(seen.values()), axis=0) * matters, seen["stuck"])
        scores = np.maximum(own_scores, broad)
        # Under their thresholds the other views are mostly noise, so recent breadth ranks the rows.
        score = scores.max(axis=1)
        score = np.maximum(score * np.square(np.square(np.minimum(score, 1))), rank[:, 0].clip(0, 1))

        expected = np.maximum(expected * (np.abs(expected) > _NOTHING * spreads), self.floor)
        half = np.where(broad > 1, self.band[:, None], self.shown_band[:, None]) * spreads
        half = np.maximum(half, changes.min_change * np.abs(expected))
        lower, upper = np.maximum(expected - half[0], self.floor), expected + half[1]
        outside = matters & ((values < lower) | (values > upper))
        unexplained, stuck = along[:, :width], seen["stuck"] > 1
        broken = (seen["relation"] > HOLD) & (np.abs(unexplained) > _BROKEN * bank.noise[:width])
        broken &= matters & ~outside & (bank.noise[:width] < _RELATED)
        blame = np.square(np.where(matters, departures, 0.0) * spreads / self.blame_unit)
        blame += (
            _EVIDENCE * (broken | (own_scores > 1) | (matters & (seen["shift"] > HOLD)))
            + 1e-12 * present
        )
        since = self.away_since.copy() if alone else self.away_since
        return Judged(
            times=times,
            values=values,
            expected=expected,
            lower=lower,
            upper=upper,
            score=score,
            depth=bank.depth(departures, along),
            projection=along[:, width:],
            scores=scores,
            own_scores=own_scores,
            blame=blame,
            broken=broken,
            implied=(values - unexplained * spreads).clip(lower, upper),
            stuck=stuck,
            away_since=first_time_away(outside | (scores > HOLD), departures, times, since),
        )
