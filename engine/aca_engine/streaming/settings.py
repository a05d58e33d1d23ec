"""A stream's parameters, checked."""

from dataclasses import dataclass
from typing import Any

from aca_engine.changes import (
    Direction,
    MinChange,
    check_direction,
    check_min_amount,
    check_min_change,
)
from aca_engine.checks import Count, Real
from aca_engine.streaming.clock import Clock


@dataclass(frozen=True)
class Settings:
    """The constructor's arguments as values that JSON can hold. `StreamingACA` describes them."""

    false_alerts_per_week: float
    timezone: str
    direction: Direction
    min_change: MinChange
    history_days: int
    new_normal_hours: float
    min_amount: MinChange = 0.0


def check_settings(given: dict[str, Any]) -> Settings:
    Clock(given["timezone"])
    budget, hours = given["false_alerts_per_week"], given["new_normal_hours"]
    return Settings(
        false_alerts_per_week=Real(0, 1000).check("false_alerts_per_week", budget),
        timezone=str(given["timezone"]),
        direction=check_direction(given["direction"]),
        min_change=check_min_change(given["min_change"]),
        history_days=Count(1, 366).check("history_days", given["history_days"]),
        new_normal_hours=Real(0, 10_000).check("new_normal_hours", hours),
        min_amount=check_min_amount(given.get("min_amount", 0.0)),  # Older files have none.
    )
