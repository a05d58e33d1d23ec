"""All that is remembered of a monitor's situations from step to step. It is stored as JSON."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

import numpy as np

from aca_service.analysis.situations.evidence import Calibration
from aca_service.analysis.situations.steps import EXPECTED, SHARE, SIZE, VALUE, Step
from aca_service.analysis.streams.schemas import Labels

Pattern = dict[str, float]
"""What moved: a weight for each variable."""
Reason = Literal["incident", "pooled", "newcomer"]

_CORE = 0.3  # Of the upper quartile's peak. A member under this may be there by chance.
_FAR_OUT = 10.0  # Half bands.
_MOST_MOVED, _STILL_NAMED = 5, 0.1


class Moved(NamedTuple):
    share: float
    value: float
    expected: float


@dataclass
class Member:
    """An entity's part in a situation.

    Attributes
    ----------
    moved, pattern : Its leading variables at its peaks, and all that were out of band at `peak`.
    incident : The start of its open incident, while that holds it.
    apart : Variables that are another situation's, because they had moved before.
    """

    labels: Labels
    reason: Reason
    is_active: bool = True
    score: float = 0.0
    peak: float = 0.0
    moved: dict[str, Moved] = field(default_factory=dict)
    incident: int | None = None
    incident_ids: list[str] = field(default_factory=list)
    apart: list[str] = field(default_factory=list)
    pattern: Pattern = field(default_factory=dict)


@dataclass(eq=False)
class Situation:
    """Times are in milliseconds, and ticks count steps.

    Attributes
    ----------
    grown, paged, calm : The ticks when a member last joined, it last paged, and it became calm.
    told : How many core members it had, and its peak, once its last page had settled.
    returns : How often it came back while it was calm.
    shift : The variable whose common shift holds its pooled members, and half of that shift.
    is_muted : It is closed, and only keeps its members from paging again.
    named : The labels that its core members shared, when they were `n_named`.
    """

    id: str
    start: int
    grown: int
    members: dict[str, Member] = field(default_factory=dict)
    n_fleet: int = 0
    pages: list[int] = field(default_factory=list)
    page_labels: list[Labels] = field(default_factory=list)
    paged: int = 0
    told: tuple[int, float] = (0, 0.0)
    calm: int | None = None
    calm_since: int = 0
    returns: int = 0
    shift: tuple[str, float] | None = None
    is_muted: bool = False
    named: Labels = field(default_factory=dict)
    n_named: int = 0
    noun: str = ""

    @property
    def peak(self) -> float:
        return max(each.peak for each in self.members.values())

    @property
    def core(self) -> dict[str, Member]:
        peaks = sorted(each.peak for each in self.members.values())
        least = min(_CORE * peaks[3 * len(peaks) // 4], 1.5)
        return {key: each for key, each in self.members.items() if each.peak >= least}

    @property
    def pattern(self) -> Pattern:
        return summed(self.core.values())


@dataclass
class Newcomer:
    """An entity that is judged against its peers. `recent` holds its last values."""

    born: int
    seen: int
    recent: list[dict[str, float]] = field(default_factory=list)
    n_unlike: int = 0
    tried: int = 0
    learning_at: int = 0


@dataclass
class Dismissed:
    """A false alarm, whose like doesn't page on pooled evidence alone."""

    situation_id: str
    pattern: Pattern
    entity_ids: list[str]
    until: int


@dataclass
class State:
    """Attributes
    ----------
    abnormal : The rows above 1 of each open incident, by entity id.
    n_recent, n_slight : Counts that wear off: of pages, and of those for what stayed slight.
    """

    scope: str
    tick: int = 0
    number: int | None = None
    time: int = 0
    n_opened: int = 0
    n_recent: float = 0.0
    n_slight: float = 0.0
    calibration: Calibration = field(default_factory=Calibration)
    situations: list[Situation] = field(default_factory=list)
    abnormal: dict[str, int] = field(default_factory=dict)
    newcomers: dict[str, Newcomer] = field(default_factory=dict)
    dismissed: list[Dismissed] = field(default_factory=list)


def observe(member: Member, step: Step, i: int, only: str | None = None) -> None:
    """Take the member's score at this step, and at a new peak, what moved."""
    member.score = float(step.scores[i])
    if member.moved and member.score <= member.peak:
        return
    cells, names = step.cells(i), step.entity(i).variables
    shares = cells[SHARE] if only is None else np.array([name == only for name in names], float)
    if member.apart:
        own, sizes = np.array([name not in member.apart for name in names]), np.abs(cells[SIZE])
        member.score = min(member.score, float((sizes * own).max()))
        shares = shares * own
        if member.moved and member.score <= member.peak:
            return
    total = float(shares.sum()) or 1.0
    moved = {
        names[j]: Moved(float(shares[j]) / total, float(cells[VALUE, j]), float(cells[EXPECTED, j]))
        for rank, j in enumerate(np.argsort(-shares, kind="stable")[:_MOST_MOVED].tolist())
        if shares[j] or not rank
    }
    # What led an earlier peak may be what paged, so it keeps a part by that peak's height.
    for name, earlier in member.moved.items():
        share = earlier.share * member.peak / member.score
        if share > max(_STILL_NAMED, 2 * moved[name].share if name in moved else 0):
            moved[name] = earlier._replace(share=share)
    member.peak, member.moved = member.score, moved
    weights = np.log1p(np.abs(cells[SIZE]).clip(max=_FAR_OUT))
    weights *= (np.abs(cells[SIZE]) > 1) & (shares > 1e-9)
    weights[shares.argmax()] = max(weights[shares.argmax()], 1.0)
    member.pattern = {names[j]: float(weights[j]) for j in np.flatnonzero(weights).tolist()}


def summed(members: Iterable[Member]) -> Pattern:
    total: Counter[str] = Counter()
    for member in members:
        total.update(member.pattern)
    return dict(total)


def likeness(first: Pattern, second: Pattern) -> float:
    """The cosine of their angle."""
    lengths = math.hypot(*first.values()) * math.hypot(*second.values())
    return sum(x * second.get(name, 0.0) for name, x in first.items()) / (lengths or 1.0)
