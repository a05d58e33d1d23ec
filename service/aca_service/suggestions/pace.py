"""A monitor's step, window and offset, from how its series are scraped."""

import math
from dataclasses import dataclass
from typing import Any

from aca_service.prometheus.service import offset_seconds
from aca_service.settings import Settings
from aca_service.suggestions.templates import duration_text

_STEPS = (1, 2, 5, 10, 15, 20, 30, 60, 120, 300, 600)
_USUAL_STEP, _COARSEST_FOR_ROOM = 60, 300
# A history of this many rows is enough to take a longer step, which is steadier and cheaper.
_AMPLE_ROWS = 240
OLD_ENOUGH = _AMPLE_ROWS * _USUAL_STEP
"""The seconds of history past which more makes no difference to the step."""
_WINDOW = 14 * 86_400
# A stream keeps its own history, so a longer window would only be asked for in vain.
_YOUNG_ROWS = 1440
_LEARNING_ROWS = 60
_ENTITIES_A_SECOND = 20
# Entities that have come and gone count towards ACA_MAX_CELLS too, and fleets grow.
_OF_CELLS = 0.5
_LEAST_OFFSET = 5
# Measured intervals are a little off.
_SLACK = 0.95


@dataclass(frozen=True)
class Scraping:
    """All in seconds."""

    interval: float
    lag: float
    """How old the newest sample of a typical series is."""
    age: float
    """How far back the series go, up to `OLD_ENOUGH`."""


@dataclass(frozen=True)
class Pace:
    """All in seconds."""

    step: int
    range: int
    window: int
    offset: int | None

    def fields(self) -> dict[str, Any]:
        return {
            "step": duration_text(self.step),
            "window": duration_text(self.window),
            "learning_rows": _LEARNING_ROWS,
            **({"query_offset": duration_text(self.offset)} if self.offset else {}),
        }


def pace_of(scraping: Scraping, n_entities: int, n_metrics: int, settings: Settings) -> Pace:
    interval = math.ceil(_SLACK * scraping.interval)
    interval = next((step for step in _STEPS if step >= interval), interval)
    room = int(_OF_CELLS * settings.max_cells) // (n_entities * n_metrics)
    is_old = scraping.age >= OLD_ENOUGH
    wanted = _WINDOW // _USUAL_STEP if is_old else _YOUNG_ROWS
    rows = max(min(room, wanted, settings.max_rows - 1), _LEARNING_ROWS)

    by_age = min(scraping.age / _AMPLE_ROWS, _USUAL_STEP)
    history = _WINDOW if is_old else scraping.age
    least = min(max(history / rows, n_entities / _ENTITIES_A_SECOND), _COARSEST_FOR_ROOM)
    step = max(
        interval,
        max((step for step in _STEPS if step <= by_age), default=1),
        next(step for step in _STEPS if step >= least),
    )
    # Four scrapes outlast a failed one, and two steps leave no time between points unseen.
    span = max(4 * interval, 2 * step)
    return Pace(step, span, _rounded(min(_WINDOW, rows * step)), _offset(scraping, step, settings))


def _rounded(seconds: int) -> int:
    unit = next(unit for unit in (86_400, 3600, 60, 1) if seconds >= 3 * unit or unit == 1)
    return seconds // unit * unit


def _offset(scraping: Scraping, step: int, settings: Settings) -> int | None:
    """The default allows for a server that withholds new samples. One that doesn't needs less."""
    is_prompt = scraping.lag <= 1.5 * scraping.interval + 1
    offset = max(round(2 * scraping.interval), _LEAST_OFFSET)
    is_free = settings.prometheus_query_offset_seconds is None
    is_sooner = offset < offset_seconds(settings, None, step)
    return offset if is_prompt and is_free and is_sooner else None
