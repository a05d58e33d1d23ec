import re
from datetime import UTC, datetime, timedelta
from typing import Annotated, Self

from pydantic import AfterValidator, AwareDatetime, Field, model_validator

from aca_service.db.base import utc_now
from aca_service.documents import Command, or_else
from aca_service.prometheus.selectors import SELECTOR

_DAY = 86_400
_UNIT_SECONDS = {"ms": 0.001, "s": 1, "m": 60, "h": 3600, "d": _DAY, "w": 7 * _DAY, "y": 365 * _DAY}
_MAX_SECONDS = 10 * _UNIT_SECONDS["y"]


def seconds(duration: str | float) -> float:
    """A Prometheus duration such as 1h30m, or a number of seconds."""
    if not isinstance(duration, str):
        return duration
    parts = re.findall(r"([\d.]+)([a-z]*)", duration)
    return sum(float(number) * _UNIT_SECONDS[unit or "s"] for number, unit in parts)


def _in_range(duration: str | float) -> str | float:
    if not 0.001 <= seconds(duration) <= _MAX_SECONDS:
        raise ValueError("A duration must lie between 1ms and 10 years")
    return duration


def _within_a_week(offset: str | float) -> str | float:
    if not 0 <= seconds(offset) <= 7 * _DAY:
        raise ValueError("An offset must lie between 0 and 7 days")
    return offset


_DURATION = r"^(([0-9]{1,12}(ms|[smhdwy])){1,7}|[0-9]{1,9}(\.[0-9]{1,9})?)$"
_AnyDuration = Annotated[
    Annotated[str, Field(pattern=_DURATION)] | float,
    or_else("use a duration such as 30s, 1h30m or 7d, or a number of seconds"),
]
Duration = Annotated[_AnyDuration, AfterValidator(_in_range)]
Offset = Annotated[_AnyDuration, AfterValidator(_within_a_week)]
Time = Annotated[AwareDatetime, Field(strict=False)]


def _is_plausible(time: datetime) -> datetime:
    if not 1980 < time.year < 2200:
        raise ValueError("it must lie between the years 1980 and 2200")
    return time.astimezone(UTC)


def _is_a_selector(text: str) -> str:
    if not text.strip() or not SELECTOR.fullmatch(text.strip()):
        raise ValueError('use a plain selector, such as {job="shop"}. Other PromQL goes in queries')
    return text.strip()


Moment = Annotated[Time, AfterValidator(_is_plausible)]
Selector = Annotated[str, Field(max_length=2000), AfterValidator(_is_a_selector)]


def _distinct(queries: dict[str, str]) -> dict[str, str]:
    if len({name.lower() for name in queries}) < len(queries):
        raise ValueError("Two names differ only in case; rename one")
    return queries


Queries = Annotated[
    dict[
        Annotated[
            str,
            Field(pattern=r"^[A-Za-z_][A-Za-z0-9_:.-]{0,99}$"),
            or_else("name a query with letters, digits and _, as a metric is named"),
        ],
        Annotated[str, Field(min_length=1, max_length=4000)],
    ],
    Field(min_length=1, max_length=100, description="PromQL by the name of its variable."),
    AfterValidator(_distinct),
]
STEP_HELP = "Time between rows. Default: 15s, or what keeps the rows between 120 and 10,000."


class Span(Command):
    """A stretch of time: from `start`, or for `window`, up to `end`."""

    start: Time | None = None
    end: Time | None = Field(default=None, description="Default: now, less the query offset.")
    window: Duration | None = Field(default=None, description="Such as 7d, or seconds.")
    step: Duration | None = Field(default=None, description=STEP_HELP)

    @model_validator(mode="after")
    def _is_a_stretch(self) -> Self:
        if (self.start is None) == (self.window is None):
            raise ValueError("Give either start or window")
        if any(time and not 1980 < time.year < 2200 for time in (self.start, self.end)):
            raise ValueError("start and end must lie between the years 1980 and 2200")
        if self.start and self.start >= (self.end or utc_now()):
            raise ValueError("start must come before end")
        return self

    def bounds(self) -> tuple[datetime, datetime]:
        end = self.end or utc_now()
        return self.start or end - timedelta(seconds=seconds(self.window or 0)), end

    def step_seconds(self) -> float:
        if self.step:
            return seconds(self.step)
        start, end = self.bounds()
        length = (end - start).total_seconds()
        return round(max(1, min(15, length / 120), length / 10_000))


class RangeCommand(Span):
    queries: Queries
