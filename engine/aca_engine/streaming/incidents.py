"""An incident as callers get it, and its sentence."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from aca_engine.arrays import Floats
from aca_engine.explanation.wording import describe_departure

Ending = Literal["recovered", "new_normal", "false_alarm", "ignored", "no_data"]

MILD = 1.5
"""A score up to this may well be chance."""
CLEAR = 2.5
"""A fault with a higher score is never learned as normal, unless it lasts or keeps a schedule."""
CRITICAL_SCORE = 10.0
"""From this score on, only a verdict makes a lasting fault normal."""

_MOST_NAMED = 3
WORTH_NAMING = 0.25  # Of the first variable's share.


@dataclass(frozen=True)
class IncidentVariable:
    """A variable's part in an incident.

    Attributes
    ----------
    share : Its share of the blame.
    value, expected : At its most telling row: the highest score, at a value that lasted.
    moved_at : When it left its usual range, which may be before the incident opened. If it never
        did, the incident's start.
    broken_relation : Whether it was within its own band, and `expected` is what the others imply.
    stuck : Whether it has stopped changing.
    moved : Whether it left its band, stopped or broke its relation by more than noise does.
    """

    variable: str
    share: float
    value: float
    expected: float
    moved_at: np.datetime64
    broken_relation: bool
    stuck: bool = False
    moved: bool = True


@dataclass(frozen=True)
class Incident:
    """Rows are alerting from `start` until just before `end`, which is None while it is open.

    Attributes
    ----------
    variables : At most 20, the greatest share first.
    first_mover : Of the variables that `moved`, the one that left its usual range first.
    ending : Why it closed, or None.
    pages : When it paged: at its start, and whenever a new fault joined it.
    components : (k, d) ACA's basis for its rows against normal ones. A row's place on it is
        `components @ ((values - expected) / (upper - expected))`.
    """

    start: np.datetime64
    end: np.datetime64 | None
    peak_time: np.datetime64
    peak_score: float
    variables: tuple[IncidentVariable, ...]
    first_mover: str
    explanation: str
    ending: Ending | None = None
    pages: tuple[np.datetime64, ...] = ()
    components: Floats = field(default_factory=lambda: np.empty((0, 0)), compare=False, repr=False)


def sentence(
    first: Sequence[IncidentVariable],
    joined: Sequence[IncidentVariable],
    only_stuck: set[str],
    cyclic: bool,
) -> str:
    """About the variables that moved `first`, by share, and the last that `joined` them.

    `only_stuck` names those that have stopped changing inside their bands.
    """
    named = [each for each in first if each.share >= WORTH_NAMING * first[0].share]
    late = joined[1 - _MOST_NAMED :]
    shown = [*named[: _MOST_NAMED - len(late)], *late]
    clauses: list[str] = []
    for each in shown:
        clause = describe_departure(each.variable, each.value, each.expected)
        if each.variable in only_stuck:
            clause = f"{each.variable} has stopped changing"
        elif each.stuck:
            clause += ", and has stopped changing"
        elif each.broken_relation:
            clause += " given the other variables"
        elif cyclic and not clauses:
            clause += " at this time of day"
        clauses.append(clause)
    if len(named) + len(joined) > len(shown):
        clauses.append("others stopped too" if named[-1].stuck else "others moved too")
    return "; ".join(clauses)
