"""`direction`, `min_change` and `min_amount`: which departures from an expected value matter.

Each is one value for all variables, or a mapping by variable. In a mapping, the key `cpu` also
covers `cpu{host="a"}`, unless that has an entry of its own.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np

from aca_engine.arrays import Flags, Floats
from aca_engine.checks import Choice, Real
from aca_engine.errors import invalid_parameter
from aca_engine.notices import list_names

Value = TypeVar("Value")
Direction = str | dict[str, str]
MinChange = float | dict[str, float]

_SIGNS = {"both": 0.0, "up": 1.0, "down": -1.0}
_LARGEST_CHANGE, _LARGEST_AMOUNT = 1_000_000, 1e100


@dataclass(frozen=True)
class ChangeFilter:
    """The parameters, by column.

    Attributes
    ----------
    sign : (d,) 1 where only a rise matters, −1 where only a fall does, and 0 where both do.
    min_change : (d,) The least departure that matters, as a share of the expected value.
    min_amount : (d,) The same, in the variable's own unit. A departure must reach both.
    """

    sign: Floats
    min_change: Floats
    min_amount: Floats

    @cached_property
    def active(self) -> bool:
        """Whether any departure is ignored."""
        return bool(self.sign.any() or self.min_change.any() or self.min_amount.any())

    def ignores(self, values: Floats, expected: Floats) -> Flags:
        """Which of (..., d) values depart in a harmless direction, or by too little."""
        change = values - expected
        with np.errstate(over="ignore"):
            least = np.maximum(self.min_change * np.abs(expected), self.min_amount)
            return (change * self.sign < 0) | (np.abs(change) < least)


def check_direction(direction: object) -> Direction:
    """`direction` as plain values. It needs no data."""
    return _check("direction", direction, Choice(tuple(_SIGNS)).check)


def check_min_change(min_change: object) -> MinChange:
    """`min_change` as plain values. It needs no data."""
    return _check("min_change", min_change, Real(0, _LARGEST_CHANGE, closed=True).check)


def check_min_amount(min_amount: object) -> MinChange:
    """`min_amount` as plain values. It needs no data."""
    return _check("min_amount", min_amount, Real(0, _LARGEST_AMOUNT, closed=True).check)


def change_filter(
    direction: object, min_change: object, variables: Sequence[str], min_amount: object = 0.0
) -> ChangeFilter:
    """Check the parameters, and spread them over the d variables."""
    directions = _by_column("direction", check_direction(direction), "both", variables)
    changes = _by_column("min_change", check_min_change(min_change), 0.0, variables)
    amounts = _by_column("min_amount", check_min_amount(min_amount), 0.0, variables)
    signs = np.array([_SIGNS[each] for each in directions])
    return ChangeFilter(signs, np.array(changes), np.array(amounts))


def _check(
    parameter: str, given: object, check: Callable[[str, object], Value]
) -> Value | dict[str, Value]:
    if not isinstance(given, Mapping):
        return check(parameter, given)
    if not all(isinstance(key, str) for key in given):
        raise invalid_parameter(parameter, "must have variables' names, as text, for its keys.")
    return {str(key): check(f"{parameter}[{key!r}]", value) for key, value in given.items()}


def _by_column(
    parameter: str, given: Value | dict[str, Value], default: Value, variables: Sequence[str]
) -> list[Value]:
    if not isinstance(given, dict):
        return [given] * len(variables)
    metrics = [name.partition("{")[0] for name in variables]
    if unknown := sorted(given.keys() - {*variables, *metrics}):
        raise invalid_parameter(parameter, f"names {list_names(unknown)}, which the data lacks.")
    return [
        given[name] if name in given else given.get(metric, default)
        for name, metric in zip(variables, metrics, strict=True)
    ]
