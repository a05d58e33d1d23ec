"""Everything that a fit learns, as plain arrays."""

from dataclasses import dataclass, field
from typing import Any

from aca_engine.arrays import Flags, Floats, Integers


def _array(*shape: str | int, dtype: str = "<f8") -> Any:
    """Declare an array's shape and type, against which a model file is checked."""
    return field(metadata={"shape": shape, "dtype": dtype})


@dataclass(frozen=True)
class State:
    """A fitted model, for d variables, p components, k bank directions and r reference rows.

    Offsets are rows less `origin`, over `spread`. Directions here apply to offsets.
    """

    variables: list[str]
    warnings: list[str]
    named: bool  # Whether the caller named the variables.
    seed: int
    threshold: float
    level: float
    one_sided: bool
    ridge: float

    center: Floats = _array("d")
    spread: Floats = _array("d")
    origin: Floats = _array("d")
    lowest: Floats = _array("d")
    highest: Floats = _array("d")
    ignored: Flags = _array("d", dtype="|b1")
    precision: Floats = _array("d", "d")
    bank: Floats = _array("d", "k")  # The components come first.
    bank_scales: Floats = _array(3, "2d+k")  # Medians, and inverse scales below and above.
    reference: Floats = _array("d", "r")

    components: Floats = _array("p", "d")
    importances: Floats = _array("p", "d")
    component_depths: Floats = _array("p")
    component_rows: Integers = _array("p", dtype="<i8")
    trace_lengths: Integers = _array("p", dtype="<i8")
    traces: Floats = _array("t", 2)
