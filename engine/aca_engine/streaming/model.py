"""What a stream has learned, and how that scores new rows."""

from dataclasses import dataclass
from functools import cached_property, reduce
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from aca_engine.arrays import Flags, Floats, Integers
from aca_engine.changes import ChangeFilter
from aca_engine.kernels.jit import kernel
from aca_engine.model.archive import Declared
from aca_engine.notices import Notice
from aca_engine.streaming.bank import Bank
from aca_engine.streaming.clock import FEWEST_STEPS, MINUTE, Clock, Pace
from aca_engine.streaming.expected import LARGEST_DEPARTURE, Expectation
from aca_engine.streaming.kernels.rows import first_time_away, greatest
from aca_engine.streaming.statistics import BAND
from aca_engine.streaming.views.sudden import RECENT
from aca_engine.streaming.views.view import Rows, View

HOLD = 0.6
"""The score down to which a variable keeps an incident open."""

_CALM = 30 * MINUTE
_NOTHING = 0.05  # Spreads. An expected value under this is 0.
# The blame for being abnormal at all, which a variable's size may not show.
EVIDENCE = 6.0


@dataclass(slots=True)
class Judged:
    """m rows of d variables against a model. `StreamResult` describes what it shares with this.

    Attributes
    ----------
    scores : (m, d) Each variable's greatest in any view.
    far : (m, d) Where a variable has not recovered, whatever its score.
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
    far: Flags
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
    shown_band : (2, d) The same, widened so that whatever stays far outside it alerts.
    floor : (d,) 0 for a variable that has never been negative.
    reference : (r, d) Normal departures in half bands, to set an incident's against.
    away_since : (d,) As in `Judged`, at the last row.
    recent_breadth : (1,) The running average of that view's score.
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

    @cached_property
    def calm(self) -> float:
        """How long an incident's variables must be back before it closes."""
        return self.pace.span(_CALM, min(max(_CALM / self.pace.step, 1), FEWEST_STEPS))

    def memories(self) -> list[Floats]:
        """The arrays that rows change."""
        of_views = (each for view in self.views.values() for each in view.memories)
        return [self.expectation.level, self.away_since, self.recent_breadth, *of_views]

    def continue_from(self, old: "Model", at_fault: Integers) -> None:
        """A fit leaves out the open faults, so their variables keep the old model's memories."""
        is_same_pace = RECENT // self.pace.step == RECENT // old.pace.step
        for name, view in self.views.items():
            view.settle()
            for new, kept in zip(view.memories, old.views.get(name, view).memories, strict=True):
                if new.ndim > 1 and (is_same_pace or name != "sudden"):
                    new[..., at_fault] = kept[..., at_fault]

    def judge(
        self, values: Floats, times: Integers, changes: ChangeFilter, learns: Flags | None
    ) -> Judged:
        """Score the next (m, d) rows, from which the level of some variables `learns`.

        With None, each row is scored alone, which changes nothing.
        """
        expectation, bank, local = self.expectation, self.bank, self.clock.local(times)
        usual, units, spreads = expectation.at(times, local)
        level, alone = expectation.level, learns is None
        if learns is not None:
            residuals = np.where(learns, (values - usual) / units, np.nan)
            level = expectation.follow(residuals, changes.sign, self.pace)
        expected = usual + units * level
        departures = (values - expected) / spreads
        departures = np.minimum(np.maximum(departures, -LARGEST_DEPARTURE), LARGEST_DEPARTURE)
        matters = values == values
        if changes.active:
            matters &= ~changes.ignores(values, expected)
        along, in_job = bank.project(departures), spreads > units
        rows = Rows(
            times,
            values,
            departures,
            expected,
            level,
            units,
            in_job,
            matters,
            along,
            self.band,
            bank,
            self.pace,
        )
        seen, rows.breadth, rows.far = rows.seen, np.zeros(len(times)), np.zeros(values.shape, bool)
        for name, view in self.views.items():
            seen[name] = np.zeros(values.shape) if alone and view.memories else view.scores(rows)
        if learns is not None and not learns.all():
            # A known fault breaks its variable's relations, which says nothing of the others.
            is_known = (~learns & (np.abs(departures) > BAND)).any(axis=1, keepdims=True)
            seen["relation"] *= ~(is_known & learns)
        stuck, sudden = seen.pop("stuck"), seen.pop("sudden")
        # A stuck value is a fault on either side of the expected one.
        own_scores = np.maximum(reduce(np.maximum, seen.values()) * matters, stuck)
        scores = np.maximum(own_scores, sudden)
        recent = np.zeros(1) if alone else self.recent_breadth
        weight = self.pace.weight(RECENT, 1)

        least = changes.min_change, changes.min_amount
        expected, lower, upper = _bands(expected, spreads, self.shown_band, self.floor, *least)
        outside, held = matters & ((values < lower) | (values > upper)), scores > HOLD
        blame = _blame(departures, spreads, matters, self.blame_unit)
        broken, implied = held, expected
        if np.count_nonzero(held):
            unexplained, noise = along[:, : values.shape[1]], bank.noise
            broken = (seen["relation"] > HOLD) & (np.abs(unexplained) > BAND * noise)
            broken &= matters & ~outside & bank.related
            implied = (values - unexplained * spreads).clip(lower, upper)
            blame += EVIDENCE * (broken | (own_scores > 1) | (matters & (seen["shift"] > HOLD)))
        since = self.away_since.copy() if alone else self.away_since
        return Judged(
            times=times,
            values=values,
            expected=expected,
            lower=lower,
            upper=upper,
            score=_row_scores(greatest(scores), rows.breadth, weight, recent),
            depth=bank.depth(departures, along),
            projection=along[:, values.shape[1] :],
            scores=scores,
            far=rows.far,
            blame=blame,
            broken=broken,
            implied=implied,
            stuck=stuck > 1,
            away_since=first_time_away(outside | held, departures, times, since),
        )


@kernel
def _row_scores(highest: Floats, breadth: Floats, weight: float, recent: Floats) -> Floats:
    """Under their thresholds the other views are mostly noise, so recent breadth ranks the rows."""
    result = np.empty(len(highest))
    for i in range(len(highest)):
        recent[0] += weight * (breadth[i] - recent[0])
        result[i] = max(highest[i] * min(highest[i], 1.0) ** 4, min(recent[0], 1.0))
    return result


@kernel
def _bands(
    expected: Floats,
    spreads: Floats,
    band: Floats,
    floor: Floats,
    min_change: Floats,
    min_amount: Floats,
) -> tuple[Floats, Floats, Floats]:
    """The (m, d) expected values as they are shown, and the band's lower and upper edges."""
    middle, lower, upper = np.empty(spreads.shape), np.empty(spreads.shape), np.empty(spreads.shape)
    for i in range(len(spreads)):
        for j in range(len(floor)):
            spread = spreads[i, j]
            value = expected[i, j] if abs(expected[i, j]) > _NOTHING * spread else 0.0
            middle[i, j] = value = max(value, floor[j])
            below, above = band[0, j] * spread, band[1, j] * spread
            least = max(min_change[j] * abs(value), min_amount[j])
            lower[i, j] = max(value - max(below, least), floor[j])
            upper[i, j] = value + max(above, least)
    return middle, lower, upper


@kernel
def _blame(departures: Floats, spreads: Floats, matters: Flags, unit: Floats) -> Floats:
    """(m, d) By size. A variable with a value has a little, so that a gap never has the most."""
    result = np.empty(departures.shape)
    for i in range(len(result)):
        for j in range(len(unit)):
            size = departures[i, j] * spreads[i, j] / unit[j] if matters[i, j] else 0.0
            result[i, j] = size * size + 1e-12 * (departures[i, j] == departures[i, j])
    return result
