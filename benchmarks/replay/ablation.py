"""The stream with one mechanism taken out at a time."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
from threadpoolctl import threadpool_limits

from aca_engine.streaming.views import VIEWS
from benchmarks.replay import detectors
from benchmarks.replay.kinds import KINDS, replay_kind
from benchmarks.replay.measures import Figures, among, judge, load_series

Removal = Callable[[], AbstractContextManager[Any]]


def _set(name: str, value: object) -> Removal:
    return lambda: patch(f"aca_engine.streaming.{name}", value)


def _without_view(name: str) -> Removal:
    view = VIEWS[name]
    scores = view.scores
    # It still runs, since later views read what it leaves. A subclass keeps its scores.
    return lambda: patch.object(
        view, "scores", lambda self, rows: scores(self, rows) * (type(self) is not view)
    )


ABLATIONS: dict[str, Removal] = {
    "Nothing": nullcontext,
    **{f"The {name.replace('_', '-')} view": _without_view(name) for name in VIEWS},
    "The trend": _set("expected._AGREEMENT", 2.0),
    "The level": _set("expected._LEVEL_REACH", 0.0),
    "The spread by level": _set("spread._UNEVEN", np.inf),
    "The margin for wild variables": _set("threshold._WIDEST_MARGIN", 1.0),
    "Wariness after a page": _set("watch._WARINESS", 1e-6),
    "Leaving clear faults out of learning": _set("record.CLEAR", np.inf),
    "Critical incidents waiting for a verdict": _set("episode.CRITICAL_SCORE", np.inf),
}


def without(data: Path, name: str) -> tuple[Figures, Figures, list[str]]:
    """The figures of all series and of those set aside, and the kinds that go wrong."""
    series = load_series(data)
    with threadpool_limits(1), ABLATIONS[name]():
        replays = [detectors.streaming(each) for each in series]
        wrong = [kind.__name__.replace("_", " ") for kind in KINDS if replay_kind(kind, 0)[1]]
    return judge(series, replays), among(series, replays, lambda each: each.set_aside), wrong
