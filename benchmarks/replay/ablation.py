"""The stream with one mechanism taken out at a time."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
from threadpoolctl import threadpool_limits

from aca_engine.streaming.bank import Bank
from aca_engine.streaming.threshold import Calibration
from aca_engine.streaming.views import VIEWS
from benchmarks.replay import detectors
from benchmarks.replay.kinds import KINDS, replay_kind
from benchmarks.replay.measures import Figures, among, judge, load_series

Removal = Callable[[], AbstractContextManager[Any]]


def _set(name: str, value: object) -> Removal:
    return lambda: patch(f"aca_engine.streaming.{name}", value)


def _without_view(name: str) -> Removal:
    return lambda: patch.object(VIEWS[name], "scores", lambda _, rows: np.zeros(rows.values.shape))


def _without_components() -> AbstractContextManager[Any]:
    project = Bank.project

    def zeroed(bank: Bank, departures: Any) -> Any:
        along = project(bank, departures)
        along[:, departures.shape[1] :] = 0.0
        return along

    return patch.object(Bank, "project", zeroed)


ABLATIONS: dict[str, Removal] = {
    "Nothing": nullcontext,
    **{f"The {name} view": _without_view(name) for name in VIEWS},
    "The bank's abnormal components": _without_components,
    "The trend": _set("expected._AGREEMENT", 2.0),
    "The level": _set("expected._LEVEL_REACH", 0.0),
    "The spread by level": _set("spread._UNEVEN", np.inf),
    "The spread by time of day": _set("spread._IRREGULAR", np.inf),
    "The noise after a change": _set("expected._NOISIER", np.inf),
    "Routines": _set("record._NIGHTS", np.inf),
    "Leaving incidents out of thresholds": lambda: patch.object(
        Calibration, "_without", lambda self, *_: self
    ),
    "Following a storm": _set("learning.STORM", np.inf),
    "Wariness after an incident": _set("watch._WARINESS", 1e-6),
    "Forgetting an incident in breadth": _set(
        "views.breadth.Breadth.forget_episode", lambda _: None
    ),
    "The bulk in breadth's threshold": _set("views.breadth._OF_BULK", 0.0),
    "The margin for wild variables": _set("threshold._WIDEST_MARGIN", 1.0),
    "The refit after an incident": _set("refitting._AFTER_INCIDENT", np.inf),
}


def without(data: Path, name: str) -> tuple[Figures, Figures, list[str]]:
    """The figures of all series and of those set aside, and the kinds that go wrong."""
    series = load_series(data)
    with threadpool_limits(1), ABLATIONS[name]():
        replays = [detectors.streaming(each) for each in series]
        wrong = [kind.__name__.replace("_", " ") for kind in KINDS if replay_kind(kind, 0)[1]]
    return judge(series, replays), among(series, replays, lambda each: each.set_aside), wrong
