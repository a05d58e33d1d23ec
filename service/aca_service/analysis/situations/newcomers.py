"""An entity with no history is judged against those that have one, or that came well before."""

import math
from collections.abc import Iterator
from statistics import median
from typing import NamedTuple

import numpy as np

from aca_service.analysis.situations import peers
from aca_service.analysis.situations.evidence import Floats
from aca_service.analysis.situations.state import Member, Newcomer, State
from aca_service.analysis.situations.steps import Step
from aca_service.analysis.streams.parameters import StreamParameters

_HOLD = 0.7  # Of the gap that made it unlike its peers, for it to stay so.
_RECENT_ROWS = 3


class Ticks(NamedTuple):
    """Steps: for which one must be unlike its peers, may be silent, and may stay unlike them."""

    settling: int
    lingering: int
    longest: int


def judge_newcomers(
    state: State, step: Step, parameters: StreamParameters, ticks: Ticks
) -> Iterator[tuple[str, Member]]:
    """Brings `state` up to date, and gives those that have just proved unlike their peers."""
    names = step.fleet.shared
    for i in np.flatnonzero(np.isnan(step.scores)).tolist():
        new = state.newcomers.setdefault(step.entity(i).id, Newcomer(state.tick, state.tick))
        new.learning_at = state.tick
    if not state.newcomers:
        return
    flagged = {
        key: member
        for each in state.situations
        for key, member in each.members.items()
        if member.reason == "newcomer" and member.is_active
    }
    born = np.where(step.scores >= 0, -np.inf, np.inf)
    for key, new in state.newcomers.items():
        if (at := step.rows.get(key)) is not None and step.scores[at] != -1:
            born[at] = np.inf if key in flagged or new.n_unlike else min(born[at], new.born)
    doubted: dict[bytes, list[tuple[str, Floats]]] = {}
    for key, new in list(state.newcomers.items()):
        is_peer, at = born <= new.born - ticks.settling, step.rows.get(key)
        is_over = state.tick - new.learning_at > (ticks.longest if key in flagged else 0)
        if at is None:
            is_over = state.tick - new.seen > ticks.lingering
        elif step.scores[at] == -1 or np.count_nonzero(is_peer) < peers.FEWEST_PEERS:
            new.seen, new.n_unlike = state.tick, 0
        else:
            row = _recent_median(new, names, step.values[at].tolist())
            gap = peers.gaps_to_nearest(row, step.values[is_peer].astype(float))[0]
            is_unlike = gap.max(initial=0) > (_HOLD if key in flagged else 1)
            new.seen, new.n_unlike = state.tick, (new.n_unlike + 1) * int(is_unlike)
            is_due = min(new.n_unlike, state.tick - new.tried) >= ticks.settling
            if is_due and not is_over and key not in flagged:
                new.tried = state.tick
                doubted.setdefault(is_peer.tobytes(), []).append((key, row))
        if key in flagged:
            flagged[key].is_active = bool(new.n_unlike) and not is_over
        if is_over:
            del state.newcomers[key]
    for mask, own in doubted.items():
        others = step.values[np.frombuffer(mask, bool)].astype(float)
        rows = np.array([row for _, row in own])
        verdicts = peers.unlike_peers(rows, others, names, parameters)
        for (key, _), (score, moved) in zip(own, verdicts, strict=True):
            if moved:
                labels = step.entity(step.rows[key]).labels
                member = Member(labels, "newcomer", peak=score, moved=moved)
                member.pattern = {name: each.share for name, each in moved.items()}
                yield key, member


def _recent_median(new: Newcomer, names: list[str], values: list[float]) -> Floats:
    row = {name: x for name, x in zip(names, values, strict=True) if not math.isnan(x)}
    new.recent = [*new.recent[1 - _RECENT_ROWS :], row]
    return np.array(
        [median([r[name] for r in new.recent if name in r] or [np.nan]) for name in names]
    )
