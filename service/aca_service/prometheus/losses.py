"""One series through an outage of its targets: which of its values still mean something."""

from collections.abc import Iterable, Mapping, Sequence
from copy import copy
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel

from aca_service.prometheus import terms
from aca_service.prometheus.alignment import Column
from aca_service.prometheus.client import Grid, Labels, Series
from aca_service.prometheus.terms import Query
from aca_service.words import join_some

# An aggregate that loses over this share with a target is held back, for so many milliseconds.
_SLIGHT, _LONGEST_HOLD = 0.05, 3_600_000
# No loss explains a value that is this many times further out than the other targets' part.
_FAR = 4
_CLEARLY = 1.25
_MOST_SUSPECTS, _MOST_NAMED = 20, 3
_STEPS_AT_ONCE = 500
_ROUNDING = 1e-9
_NAMING = ("job", "instance")
_WORDS = {"down": "is down", "gone": "is down or no longer scraped", "starting": "has just started"}

Flags = NDArray[np.bool_]
Target = dict[str, str]


class Outage(BaseModel):
    """Of one series of one query. Times are milliseconds since 1970."""

    query: str
    labels: dict[str, str]
    since: int
    suspects: list[Target]
    """The troubled targets that may be behind it."""
    before: float | None
    """The series' last sound value."""
    kept: float
    """The share of that which the other targets gave."""
    has_died: bool
    """False for targets that only come and go, as when pods are replaced."""
    state: Literal["down", "gone", "starting"] = "starting"


def describe(outages: Sequence[Outage]) -> str:
    """The worst of an entity's outages, in words."""
    state = min((each.state for each in outages), key=list(_WORDS).index)
    worst = [each for each in outages if each.state == state]
    # Of several suspects, some may be innocent.
    known = [each.suspects[0] for each in worst if len(each.suspects) == 1]
    names = sorted(
        {name for x in known if (name := " at ".join(filter(None, map(x.get, _NAMING))))}
    )
    where, queries = f" ({join_some(names)})" if names else "", sorted({x.query for x in worst})
    what = ", ".join(queries) if len(queries) <= _MOST_NAMED else f"{len(queries)} of its metrics"
    if all(each.kept for each in worst):
        effect = "is incomplete" if len(queries) == 1 else "are incomplete"
        return f"One of its exporters {_WORDS[state]}{where}, so {what} {effect}."
    return f"Its exporter {_WORDS[state]}{where}, so {what} can't be judged."


def key_of(labels: Mapping[str, str]) -> Labels:
    return tuple(sorted(labels.items()))


class States:
    """The troubled targets, with their state at each step."""

    def __init__(self, series: Series, size: int) -> None:
        self._series = series
        self._feeders: list[tuple[Target, Labels]] = []
        self._with: dict[tuple[str, str], list[tuple[Target, Labels]]] = {}
        self.troubled, self.dying = np.zeros(size, bool), np.zeros(size, bool)
        for column in series.values():
            self.troubled |= column > terms.DOWN_FOR_LONG
            self.dying[1:] |= (column[1:] == terms.DOWN) & (column[:-1] != terms.DOWN)

    def among(self, feeders: Iterable[Labels]) -> "States":
        """For one query, given the labels of its series on those targets."""
        own = copy(self)
        own._feeders, own._with = [], {}
        for labels in sorted(feeders):
            target = tuple(pair for pair in labels if pair[0] in _NAMING)
            for key in {target, labels} & self._series.keys():
                own._feeders.append(feeder := (dict(labels), key))
                for pair in labels:
                    own._with.setdefault(pair, []).append(feeder)
        return own

    def suspects(self, labels: Mapping[str, str], step: int) -> list[Target]:
        """Those that a series' labels point to. Of several, those whose state has just changed."""
        pointed = [self._with[pair] for pair in labels.items() if pair in self._with]
        found = [
            key
            for own, key in min(pointed, key=len, default=self._feeders)
            if self._series[key][step] > terms.DOWN_FOR_LONG
            and (not pointed or all(labels.get(name, x) == x for name, x in own.items()))
        ]
        new = [key for key in found if self._series[key][step] != self._series[key][step - 1]]
        return [dict(key) for key in dict.fromkeys(new or found)][:_MOST_SUSPECTS]

    def any_in(self, suspects: Sequence[Target], steps: slice, *states: int) -> Flags:
        found = np.zeros(steps.stop - steps.start, bool)
        for each in suspects:
            if (column := self._series.get(key_of(each))) is not None:
                found |= (column[steps, None] == states).any(axis=1)
        return found


class Course:
    """A series over a grid whose first step has been judged already.

    `rest` is the series without the targets that are troubled at each step, and `rest_before` is
    its value one step earlier without those same targets.
    """

    def __init__(
        self,
        query: Query,
        grid: Grid,
        states: States,
        values: Column,
        rest: Column,
        rest_before: Column,
    ) -> None:
        self.sound = values.copy()
        self._query, self._grid, self._states = query, grid, states
        self._values, self._rest, self._rest_before = values, rest, rest_before
        self._distorted = differ(values, rest)
        self._begins = self._distorted | differ(np.append(np.nan, values[:-1]), rest_before)
        self._worsens = states.dying & differ(np.append(np.nan, rest[:-1]), rest_before)

    def follow(self, name: str, labels: dict[str, str], outage: Outage | None) -> Outage | None:
        """Mend `sound`, and give the outage that is open at the end."""
        step, outage = 1, outage and outage.model_copy()
        while step < self._grid.size:
            if outage is None:
                step += int(self._begins[step:].argmax())
                if not self._begins[step]:
                    return None
                outage = self._begin(name, labels, step)
            elif self._worsens[step]:
                more = self._begin(name, labels, step)
                more.suspects += [each for each in outage.suspects if each not in more.suspects]
                more.suspects, more.has_died = more.suspects[:_MOST_SUSPECTS], True
                if outage.before and more.kept:
                    more.before, more.kept = outage.before, self._rest_before[step] / outage.before
                outage = more
            ahead = np.append(self._worsens[step + 1 : step + _STEPS_AT_ONCE], True)
            steps = slice(step, step + 1 + int(ahead.argmax()))
            length = self._mend(outage, steps)
            if step + length < steps.stop:
                # One that was carried here may end just where another begins.
                length, outage = length or int(outage.since == self._time(step)), None
            step += length
        return outage

    def _begin(self, name: str, labels: dict[str, str], step: int) -> Outage:
        before, left = self._values.item(step - 1), self._rest_before.item(step)
        suspects, now = self._states.suspects(labels, step), slice(step, step + 1)
        return Outage(
            query=name,
            labels=labels,
            since=self._time(step),
            suspects=suspects,
            before=None if np.isnan(before) else before,
            kept=0 if np.isnan(left + before) else left / before if before else 1,
            has_died=self._states.any_in(suspects, now, terms.DOWN, terms.RESTARTED).item(),
        )

    def _mend(self, outage: Outage, steps: slice) -> int:
        """Gives the number of these steps for which the outage goes on."""
        values, rest, distorted = self._values[steps], self._rest[steps], self._distorted[steps]
        down, gone, unrated = (
            self._states.any_in(outage.suspects, steps, *states)
            for states in ((terms.DOWN, terms.DOWN_FOR_LONG), (terms.GONE,), (terms.FIRST_SAMPLE,))
        )
        absent = down | (unrated & bool(self._query.reach))
        is_recent = self._time(np.arange(steps.start, steps.stop)) < outage.since + _LONGEST_HOLD
        before = np.nan if outage.before is None else outage.before
        fair = rest if self._query.averages else values

        # `or vector(0)` makes a zero of having no target left.
        alone = np.isnan(rest) | ((rest == 0) & (outage.kept == 0) & (distorted | absent))
        was_alone = np.logical_or.accumulate(alone) | (outage.kept == 0)
        # Once all were lost, some may come back before the others.
        short = was_alone & is_recent & (distorted | absent) & ~(_CLEARLY * fair >= before)
        lost = np.logical_or.accumulate(gone) | (outage.state == "gone")
        # Of several suspects, an innocent one may stay down for ever.
        is_part = ~was_alone & (is_recent | (len(outage.suspects) == 1))
        goes_on = distorted | short | (absent & (alone | is_part))
        goes_on |= np.isnan(values) & lost & is_recent
        length = int(np.append(goes_on, False).argmin())

        with np.errstate(all="ignore"):
            share = fair / before
        low, high = (outage.kept / _FAR, 1) if outage.kept < 1 else (1, outage.kept * _FAR)
        is_held = outage.has_died and abs(outage.kept - 1) > _SLIGHT
        explained = is_held & is_recent & (low <= share) & (share <= high) & ~was_alone
        # A ramp only lowers a value, so one that is high all the same is a fault.
        is_high = (share > _CLEARLY) & is_recent & ~(down | gone) & self._query.only_falls
        hidden = np.where(alone, ~is_high, short | explained)
        self.sound[steps][:length] = np.where(hidden, np.nan, fair)[:length]

        if was_alone[-1]:
            outage.kept = 0
        if down[-1] or gone[-1] or distorted[-1] or unrated[-1]:
            outage.state = "down" if down[-1] else "gone" if gone[-1] else "starting"
        return length

    def _time(self, step: Any) -> Any:
        return self._grid.start + step * self._grid.step


def differ(usual: Column, other: Column) -> Flags:
    return np.asarray(np.isfinite(usual) & ~np.isclose(usual, other, rtol=_ROUNDING, atol=0))
