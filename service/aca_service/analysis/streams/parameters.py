"""The parameters of a stream, as callers give them."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, Literal

from pydantic import Field

from aca_engine import MIN_STREAM_ROWS, StreamingACA
from aca_service.analysis.parameters import Direction, MinChange
from aca_service.documents import Command
from aca_service.errors import InvalidRequestError
from aca_service.words import quote_some

_BY_VARIABLE = ("direction", "min_change", "min_amount")
_NOT_OF_STREAMS = {"learning_rows", "page_for", "units"}
_SIGNS = {"both": 0, "up": 1, "down": -1}

_Unit = Annotated[str, Field(min_length=1, max_length=30, pattern=r"^[^\x00-\x1f]*$")]


class StreamParameters(Command):
    false_alerts_per_week: float = Field(
        default=1.0,
        description="The sensitivity: about how many false incidents an entity has, "
        "or with `page_for` situations, how many false pages the whole monitor sends.",
    )
    page_for: Literal["incidents", "situations"] = Field(
        default="incidents",
        description="What notifies: each entity's incidents, or situations, which gather them.",
    )
    timezone: str = Field(
        default="UTC", max_length=100, description="Days and weeks follow this clock."
    )
    direction: Direction = Field(
        default="both", description="Which way a change matters, or that by variable."
    )
    min_change: MinChange = Field(
        default=0.0, description="The least change that matters, as a share of expected."
    )
    min_amount: MinChange = Field(
        default=0.0, description="The least change that matters, in the variable's own unit."
    )
    history_days: int = Field(default=28, description="How many days a stream learns from.")
    new_normal_hours: float = Field(
        default=24.0,
        description="How long an incident lasts before its level becomes normal. A critical one "
        "waits to recover, or for a verdict.",
    )
    learning_rows: int = Field(
        default=200,
        ge=MIN_STREAM_ROWS,
        le=100_000,
        description="How many rows an entity with no history learns from before it is judged. "
        f"Two weeks of rows are always enough, if they are at least {MIN_STREAM_ROWS}.",
    )
    units: dict[str, _Unit] = Field(
        default={},
        description="By variable, for sentences and charts: `B`, `B/s`, `s`, `ratio` or any other.",
    )

    def units_of(self, variables: Sequence[str], read: Mapping[str, str]) -> dict[str, str]:
        """A unit that was `read` with the values comes first, since they are stored in it."""
        found = {
            name: read.get(name) or self.units.get(name) or self.units.get(name.partition("{")[0])
            for name in variables
        }
        return {name: unit for name, unit in found.items() if unit}

    def stream_arguments(self, variables: Sequence[str]) -> dict[str, Any]:
        """For one entity, which may lack some of the variables that a mapping names."""
        arguments = self._arguments()
        known = _names(variables)
        for name in _BY_VARIABLE:
            if isinstance(given := arguments[name], dict):
                arguments[name] = {key: value for key, value in given.items() if key in known}
        return arguments

    def changes_of(self, variable: str) -> tuple[int, float]:
        """The sign of the changes that matter, or 0 for both, and the least that does."""
        return _SIGNS[_own(self.direction, variable, "both")], _own(self.min_change, variable, 0.0)

    def amount_of(self, variable: str) -> float:
        return float(_own(self.min_amount, variable, 0.0))

    def matters(self, variable: str, value: float, expected: float) -> bool:
        sign, share = self.changes_of(variable)
        least = max(share * abs(expected), self.amount_of(variable))
        return (value - expected) * sign >= 0 and abs(value - expected) >= least

    def check_stream(self, variables: Sequence[str] | None = None) -> None:
        """Refuse what would fail on any data, and a mapping that names none of `variables`."""
        StreamingACA(**self._arguments()).check_parameters()
        if variables is not None:
            self.check_names(variables)

    def check_names(self, variables: Sequence[str]) -> None:
        for name in (*_BY_VARIABLE, "units"):
            if isinstance(given := getattr(self, name), dict):
                known = _names(variables)
                if unknown := [key for key in given if key.partition("{")[0] not in known]:
                    raise InvalidRequestError(
                        f"`{name}` names {quote_some(unknown)}, but the variables are "
                        f"{quote_some(variables)}.",
                        code="invalid_parameter",
                        parameter=name,
                    )

    def _arguments(self) -> dict[str, Any]:
        return self.model_dump(include=set(StreamParameters.model_fields) - _NOT_OF_STREAMS)


def _own(given: Any, variable: str, default: object) -> Any:
    if not isinstance(given, dict):
        return given
    return given.get(variable, given.get(variable.partition("{")[0], default))


def _names(variables: Sequence[str]) -> set[str]:
    """The name `cpu` also stands for `cpu{host="a"}`."""
    return {*variables, *(name.partition("{")[0] for name in variables)}
