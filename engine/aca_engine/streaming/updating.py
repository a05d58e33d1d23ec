"""New rows through a watch, with the refits and closings that fall between them."""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass, replace

import numpy as np

from aca_engine.arrays import Flags, Floats, Integers
from aca_engine.errors import ACAError
from aca_engine.kernels.jit import kernel
from aca_engine.streaming.clock import TIME
from aca_engine.streaming.history import History
from aca_engine.streaming.incidents import Incident
from aca_engine.streaming.model import Judged
from aca_engine.streaming.refitting import refit
from aca_engine.streaming.result import StreamResult
from aca_engine.streaming.watch import Watch

# Rows judged at once. Those after an episode's start or end are judged again.
_WHILE_CALM, _IN_AN_EPISODE = 512, 64
_COPIED = ("score", "depth", "projection", "expected", "lower", "upper", "blame")


@dataclass
class Stream:
    watch: Watch
    history: History | None

    def whole_history(self) -> History:
        if self.history is None:
            raise ACAError(
                "This copy of the stream has no history, which a refit or a verdict needs. Go on "
                "with the whole stream.",
                code="needs_history",
            )
        return self.history

    def refit_if_due(self) -> None:
        if self.watch.needs_refit:
            self.history = refit(self.watch, self.whole_history())

    def without_history(self) -> "Stream":
        record = replace(self.watch.record, incidents=self.watch.record.incidents[-2:], faults=[])
        return Stream(deepcopy(self.watch, {id(self.watch.record): deepcopy(record)}), None)

    def advance(
        self, values: Floats, times: Integers, report: Callable[[float], None] | None
    ) -> StreamResult:
        """Judge and learn (m, d) rows that are known to be sound."""
        watch, count = self.watch, len(values)
        late = times <= watch.last_time
        if count > 1:
            late[1:] |= times[1:] <= np.maximum.accumulate(times[:-1])
        ignored, alerting, paged = (np.zeros(count, bool) for _ in range(3))
        for start, end in watch.record.ignored:
            ignored |= (start <= times) & (times < end)
        counts = ~(late | ignored) & np.logical_or.reduce(values == values, axis=1)
        parts: list[tuple[Judged, int]] = []
        closed: list[Incident] = []
        done = 0
        while done < count:
            newest = watch.record.incidents[-1:]
            self.refit_if_due()
            if counts[done]:
                most = _IN_AN_EPISODE if watch.episode else _WHILE_CALM
                part = slice(done, done + _run(counts[done : done + most]))
                judged, alerts, pages = watch.take(values[part], times[part])
                part = slice(done, done + len(alerts))
                alerting[part], paged[part] = alerts, pages
                if self.history:
                    self.history.append(times[part], values[part])
            else:
                closes, most = ignored & ~late, _WHILE_CALM
                if watch.episode and closes[done]:
                    watch.close(times.item(done), "ignored")
                    most = 1  # The refit comes next, however the rows are batched.
                ahead = slice(done, done + most)
                part = slice(done, done + min(_run(counts[ahead]), _run(closes[ahead])))
                judged = watch.judge_alone(values[part], times[part])
                alerting[part] = watch.is_alerting
                watch.last_time = max(watch.last_time, int(times[part].max()))
            closed += [
                each
                for each in watch.record.incidents[-2:]
                if not newest or each.start > newest[0].start
            ]
            parts.append((judged, part.stop - done))
            done = part.stop
            if report is not None:
                report(done / count)
        if not parts:
            parts.append((watch.judge_alone(values, times), 0))
        columns = {name: _joined(parts, name) for name in _COPIED}
        contributions, weight = _shares(columns.pop("blame"))
        return StreamResult(
            times=times.view(TIME),
            values=values,
            alerting=alerting,
            late=late,
            ignored=ignored,
            contributions=contributions,
            weight=weight,
            incidents=[*closed, watch.open_incident()] if watch.is_alerting else closed,
            paged=paged,
            **columns,
        )


def _joined(parts: list[tuple[Judged, int]], name: str) -> Floats:
    taken = [getattr(judged, name)[:count] for judged, count in parts]
    return np.concatenate(taken) if len(taken) > 1 else np.asarray(taken[0])


@kernel
def _shares(blame: Floats) -> tuple[Floats, Floats]:
    """(m, d) shares of the blame, and (m,) weights by which an incident's worst rows tell most."""
    shares, weights = np.empty(blame.shape), np.empty(len(blame))
    for i in range(len(blame)):
        total = 0.0
        for value in blame[i]:
            total += value
        for j in range(blame.shape[1]):
            shares[i, j] = blame[i, j] / total if total else 1 / blame.shape[1]
        weights[i] = total * np.sqrt(total) + 1e-100
    return shares, weights


def _run(flags: Flags) -> int:
    """How many flags equal the first, before one differs."""
    return 1 if len(flags) == 1 else int((flags != flags[0]).argmax()) or len(flags)
