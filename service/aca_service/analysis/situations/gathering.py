"""The state machine that gathers incidents into situations, and decides which of them page.

Live monitors, backtests and replays all give it the same steps, and so get the same situations.
"""

import math
from collections.abc import Collection, Iterable

import numpy as np

from aca_service.analysis.situations import evidence
from aca_service.analysis.situations.describing import noun_of, shared_labels, view_of
from aca_service.analysis.situations.evidence import RANKS, SHIFT, Floats, at_ranks
from aca_service.analysis.situations.newcomers import Ticks, judge_newcomers
from aca_service.analysis.situations.schemas import SituationView
from aca_service.analysis.situations.state import (
    Dismissed,
    Member,
    Pattern,
    Situation,
    State,
    likeness,
    observe,
    summed,
)
from aca_service.analysis.situations.steps import (
    Step,
)
from aca_service.analysis.streams.incidents import derived_id, incident_id
from aca_service.analysis.streams.parameters import StreamParameters
from aca_service.analysis.streams.points import NO_INCIDENT
from aca_service.analysis.streams.schemas import SEVERITY_LABEL, severity_of

_MINUTE = 60_000
_SETTLING, _JOINING, _LINGERING, _STRETCH = 15, 60, 45, 120  # Minutes.
_MOST_DOUBLINGS = 3  # Of the lingering, one for each time that a situation came back.
_ALIKE, _SAME = 0.25, 0.6
_LASTING = 0.2  # A lone score counts as if multiplied by its abnormal rows to this power.
_HOLD = 0.7  # Of the bars, for pooled evidence to keep a situation open.
_SPREAD, _WORSE = 3, 3.0  # Factors, for another page.
_SLIGHT = 1.5
# Each recent page raises the bars by a share, as does each slight one beyond the budget.
_WARY, _WARY_OF_SLIGHT, _MOST_WARY = 0.2, 0.3, 1.5
_DISMISSED_FOR = 35 * 1440 * _MINUTE


class Gatherer:
    """Changes `state`, and collects what there is to store."""

    def __init__(
        self, state: State, parameters: StreamParameters, step: int, monitor: str | None
    ) -> None:
        self.state, self._parameters, self._monitor = state, parameters, monitor
        self.closed: list[SituationView] = []
        self.absorbed: list[str] = []
        """The ids of those that never paged, and became part of another."""

        def ticks(minutes: float, least: int) -> int:
            return max(least, math.ceil(minutes * _MINUTE / max(step, _MINUTE)))

        self._settling, self._joining = ticks(_SETTLING, 3), ticks(_JOINING, 3)
        self._lingering, self._stretch = ticks(_LINGERING, 2), ticks(_STRETCH, 6)
        self._longest = max(3, math.ceil(parameters.new_normal_hours * 60 * _MINUTE / step))
        # A daily row has lasted all day, and waiting for more would cost days.
        self._row_weight = max(step / (60 * _MINUTE), 1.0)
        self._wanted: tuple[list[str], Floats] | None = None

    def views(self) -> list[SituationView]:
        """Those that have closed, and the open ones."""
        shown = [each for each in self.state.situations if not each.is_muted]
        return [*self.closed, *map(self._view, shown)]

    def _view(
        self, situation: Situation, end: int | None = None, ending: str | None = None
    ) -> SituationView:
        return view_of(situation, self._monitor, self._parameters, end, ending)

    def take(self, step: Step) -> None:
        state = self.state
        state.tick += (passed := max(1, step.number - (state.number or step.number)))
        state.number, state.time = step.number, step.time
        bars = self._bars(int(np.count_nonzero(step.scores >= 0)), passed)
        alerting = np.flatnonzero(step.incidents != NO_INCIDENT).tolist()
        self._count_abnormal(step, alerting)
        for situation in state.situations:
            self._follow(situation, step, bars)
        for i in alerting:
            self._place_incident(step, i)
        ticks = Ticks(self._settling, self._lingering, self._longest)
        for key, member in judge_newcomers(state, step, self._parameters, ticks):
            self._place(key, member, step.time)
        for situation in list(state.situations):
            if not situation.pages and self._is_strong(situation, bars):
                self._page(situation, step)
        self._pool(step, bars)
        for situation in list(state.situations):
            self._review(situation, step, bars)

    def release(self, entity_ids: Collection[str], ending: str) -> None:
        """For entities that are gone, or whose incidents were closed between steps."""
        for situation in list(self.state.situations):
            own = [each for key, each in situation.members.items() if key in entity_ids]
            was_held = any(each.is_active for each in own)
            for member in own:
                member.is_active, member.incident, member.score = False, None, 0.0
            if was_held and not any(each.is_active for each in situation.members.values()):
                if ending == "false_alarm" and not situation.is_muted:
                    self.remember(self._view(situation).model_copy(update={"verdict": ending}))
                self.dismiss(situation.id, ending)

    def dismiss(self, situation_id: str, ending: str) -> None:
        """Close it. What is left of its fault pages no more, though new incidents may."""
        for situation in self.state.situations:
            if situation.id == situation_id and not situation.is_muted:
                self.closed.append(self._view(situation, self.state.time + 1, ending))
                situation.is_muted = True

    def remember(self, view: SituationView) -> None:
        """Take note of the situation's verdict, in place of any earlier one."""
        state = self.state
        state.dismissed = [
            each
            for each in state.dismissed
            if each.situation_id != view.id and each.until > state.time
        ]
        if view.verdict == "false_alarm":
            pattern = {each.variable: each.share for each in view.variables}
            ids = [each.id for each in view.entities]
            state.dismissed.append(Dismissed(view.id, pattern, ids, state.time + _DISMISSED_FOR))

    def _bars(self, n_judged: int, passed: int) -> Floats:
        state, budget = self.state, self._parameters.false_alerts_per_week
        days = passed / (12 * self._stretch)
        state.n_recent = max(state.n_recent - days * max(budget, 1), 0.0)
        state.n_slight = max(state.n_slight - days * budget / 7, 0.0)
        bars = state.calibration.bars(n_judged, budget)
        if n_judged > 1:  # A stream is wary enough for itself.
            bars *= min(1 + _WARY * state.n_recent, _MOST_WARY)
            bars[1:] *= 1 + _WARY_OF_SLIGHT * max(state.n_slight - 1, 0)
        return bars

    def _count_abnormal(self, step: Step, alerting: list[int]) -> None:
        before = self.state.abnormal
        silent = {k: n for k, n in before.items() if k not in step.rows and k in step.fleet.places}
        self.state.abnormal = silent | {
            step.entity(i).id: before.get(step.entity(i).id, 0) + int(step.scores[i] > 1)
            for i in alerting
        }

    def _follow(self, situation: Situation, step: Step, bars: Floats) -> None:
        """Bring its members up to date. A silent one's incident still holds it."""
        pooled = {}
        for key, member in situation.members.items():
            i, member.score = step.rows.get(key), 0.0
            if i is None:
                member.is_active &= member.reason != "pooled" and key in step.fleet.places
            elif member.reason == "incident":
                member.is_active = member.incident == step.incidents[i]
                if member.is_active:
                    observe(member, step, i)
            elif member.reason == "pooled":
                member.is_active = False
                if step.scores[i] >= 0:
                    pooled[key] = i
        if pooled and self.state.tick - situation.grown < self._longest:
            rows = list(pooled.values())
            holds = (at_ranks(step.scores[rows])[1:] > _HOLD * bars[1:SHIFT]).any()
            if situation.shift and situation.shift[0] in step.fleet.shared:
                sizes = step.sizes[rows, step.fleet.shared.index(situation.shift[0])]
                holds |= np.nan_to_num(sizes).clip(-1, 1).mean() / situation.shift[1] > 1
            for key in pooled if holds else ():
                situation.members[key].is_active = True

    def _place_incident(self, step: Step, i: int) -> None:
        """A new incident, or a new fault in an open one, joins its like or opens a situation."""
        entity, start = step.entity(i), int(step.incidents[i])
        known = [
            member
            for each in self.state.situations
            if (member := each.members.get(entity.id)) and member.incident == start
            if member.is_active and not (each.is_muted and step.paged[i])
        ]
        if known and not step.paged[i]:
            return
        member = Member(entity.labels, "incident", incident=start)
        member.incident_ids = [incident_id(entity.stream, start)]
        member.apart = sorted({v for m in known for v, x in m.moved.items() if x.share > 0.2})
        observe(member, step, i)
        if member.peak > 1 or not known:
            self._place(entity.id, member, step.time_of(i) if known else start)

    def _place(self, key: str, member: Member, start: int) -> None:
        home = self._most_alike(member.pattern, [key], self.state.situations)
        self._add(home or self._open(start), {key: member})

    def _most_alike(
        self, pattern: Pattern, keys: Iterable[str], among: Iterable[Situation]
    ) -> Situation | None:
        """Of those that have just grown, or that these entities are mostly in already."""
        keys = set(keys)
        rated = [
            (likeness(pattern, each.pattern), each)
            for each in among
            if not each.is_muted
            if self.state.tick - each.grown <= self._joining
            or 2 * len(keys & each.members.keys()) > len(keys)
        ]
        alike = [pair for pair in rated if pair[0] >= _ALIKE]
        return max(alike, key=lambda pair: (bool(pair[1].pages), pair[0]))[1] if alike else None

    def _open(self, start: int) -> Situation:
        state = self.state
        state.n_opened += 1
        own_id = derived_id("sit", state.scope, state.n_opened)
        state.situations.append(situation := Situation(own_id, start, state.tick))
        return situation

    def _add(self, situation: Situation, members: dict[str, Member]) -> None:
        new = members.keys() - situation.members.keys()
        for key, member in members.items():
            if old := situation.members.get(key):
                if old.is_active and old.reason != "pooled" and member.reason == "pooled":
                    continue
                member.incident_ids = list(dict.fromkeys(old.incident_ids + member.incident_ids))
                if old.peak > member.peak:
                    member.peak, member.moved, member.pattern = old.peak, old.moved, old.pattern
            situation.members[key] = member
        # Chance incidents must not keep it taking in others for ever.
        if new and not new.isdisjoint(situation.core):
            situation.grown = self.state.tick

    def _absorb(self, situation: Situation, other: Situation) -> None:
        self._add(situation, other.members)
        situation.start = min(situation.start, other.start)
        situation.shift = situation.shift or other.shift
        self.state.situations.remove(other)
        self.absorbed.append(other.id)

    def _is_strong(self, situation: Situation, bars: Floats) -> bool:
        own = {k: m for k, m in situation.members.items() if m.is_active and m.reason != "pooled"}
        if situation.is_muted or not own:
            return False
        if any(each.reason == "newcomer" for each in own.values()):
            return True
        figures = at_ranks(np.array([each.score for each in own.values()]))
        figures[0] = max(self._lasting(key, each) for key, each in own.items())
        return bool((figures > bars[:SHIFT]).any())

    def _lasting(self, key: str, member: Member) -> float:
        rows = self.state.abnormal.get(key, 1) if member.score > 1 and not member.apart else 1
        return float(member.score * (rows * self._row_weight) ** _LASTING)

    def _page(self, situation: Situation, step: Step) -> None:
        """Unless it turns out to be part of one that has paged."""
        paged = [each for each in self.state.situations if each.pages]
        if home := self._most_alike(situation.pattern, situation.core, paged):
            self._absorb(home, situation)
        else:
            situation.pages, situation.paged = [step.time], self.state.tick
            self.state.n_recent = min(self.state.n_recent + 1, (_MOST_WARY - 1) / _WARY)

    def _pool(self, step: Step, bars: Floats) -> None:
        """Page for what the entities show together, less those that have been paged for."""
        state, fleet = self.state, step.fleet
        is_free = step.scores >= 0
        for each in state.situations:
            if each.pages or each.is_muted:
                is_free[[step.rows[key] for key in each.members if key in step.rows]] = False
        if not len(free := np.flatnonzero(is_free)):
            return
        scores, groups = step.scores[free], fleet.groups[:, step.places[free]]
        shift = evidence.common_shift(step.sizes[free], groups, self._wanted_of(fleet.shared))
        figures = np.append(at_ranks(scores), shift.size)
        ratios = figures / bars
        state.calibration.learn(figures, self._stretch)
        if ratios[1:].max() <= 1:
            return
        if ratios[SHIFT] > 1:
            rows = free[groups[shift.group] > 0]
            sizes = np.nan_to_num(step.sizes[rows, shift.variable]).clip(-1, 1)
            held_by = fleet.shared[shift.variable], float(sizes.mean()) / 2
            rows = rows[sizes * held_by[1] > 0]
        else:
            rank = int(np.flatnonzero(ratios[:SHIFT] > 1)[-1])
            rows, held_by = free[np.argsort(-scores, kind="stable")[: RANKS[rank]]], None
            rows = np.union1d(rows, free[scores > bars[rank]])
        self._gather_pooled(step, rows.tolist(), held_by)

    def _gather_pooled(self, step: Step, rows: list[int], shift: tuple[str, float] | None) -> None:
        state, members = self.state, {}
        for i in rows:
            members[step.entity(i).id] = member = Member(step.entity(i).labels, "pooled")
            observe(member, step, i, shift[0] if shift else None)
            member.peak = min(max(member.peak, 0.5), 1.0)
        pattern = summed(members.values())
        if any(
            likeness(pattern, each.pattern) >= _SAME
            and 2 * len(members.keys() & each.entity_ids) > len(members)
            for each in state.dismissed
            if each.until > step.time
        ):
            return
        parts = [
            each
            for each in state.situations
            if not (each.pages or each.is_muted)
            if any(each.members[key].is_active for key in each.members.keys() & members.keys())
        ]
        situation = parts[0] if parts else self._open(step.time)
        for other in parts[1:]:
            self._absorb(situation, other)
        self._add(situation, members)
        situation.shift, situation.grown = shift, state.tick
        self._page(situation, step)

    def _wanted_of(self, names: list[str]) -> Floats:
        """Bands are as wide as the least change, so a shift inside them is under it."""
        if self._wanted is None or self._wanted[0] is not names:
            ways = [(*self._parameters.changes_of(x), self._parameters.amount_of(x)) for x in names]
            self._wanted = names, np.array([np.nan if any(least) else way for way, *least in ways])
        return self._wanted[1]

    def _review(self, situation: Situation, step: Step, bars: Floats) -> None:
        """Name its labels, page again if it has become much worse, and close it once it is over."""
        tick = self.state.tick
        if not any(each.is_active for each in situation.members.values()):
            if situation.calm is None:
                situation.calm, situation.calm_since = tick, step.time
            lingering = self._lingering * 2 ** min(situation.returns, _MOST_DOUBLINGS)
            rows = [step.rows[key] for key in situation.members if key in step.rows]
            if rows and (step.scores[rows] == -1).all():
                self._close(situation, situation.calm_since, "ignored")
            elif tick - situation.calm >= (lingering if situation.pages else 0):
                self._close(situation, situation.calm_since, "recovered")
            return
        if situation.calm is not None:
            situation.calm, situation.returns = None, situation.returns + 1
        core = situation.core
        if len(core) != situation.n_named or situation.grown == tick:
            present = [step.fleet.entities[k].labels for k in step.places.tolist()]
            situation.n_named, situation.n_fleet = len(core), max(situation.n_fleet, len(present))
            situation.named = shared_labels([each.labels for each in core.values()], present)
            situation.noun = noun_of(present)
        if not situation.pages or situation.is_muted:
            return
        count = sum(each.reason != "pooled" or each.is_active for each in core.values())
        peak, (told_count, told_peak) = situation.peak, situation.told
        # A fault takes a while to reach its height, and a third page is worth less than a second.
        if tick - situation.paged < 2 * self._settling * 4 ** (len(situation.pages) - 1):
            situation.told = max(told_count, count), peak
        elif count > _SPREAD * told_count or peak > max(_WORSE * told_peak, _WORSE, bars[0]):
            situation.pages.append(step.time)
            situation.paged, situation.told = tick, (count, peak)
        if unlabelled := len(situation.pages) - len(situation.page_labels):
            size = {SEVERITY_LABEL: severity_of(situation.peak)}
            situation.page_labels += [situation.named | size] * unlabelled

    def _close(self, situation: Situation, end: int, ending: str) -> None:
        self.state.situations.remove(situation)
        self.state.n_slight += bool(situation.pages) and situation.peak < _SLIGHT
        if not situation.is_muted:
            self.closed.append(self._view(situation, end, ending))
