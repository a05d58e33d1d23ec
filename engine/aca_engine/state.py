"""Everything that a fit learns, as plain arrays."""

from dataclasses import dataclass, field
from typing import Any

from aca_engine.arrays import Flags, Floats, Integers


def _array(*shape: str | int, dtype: str = "<f8") -> dict[str, Any]:
    """Declare an array's shape and type, against which a model file is checked."""
    return {"shape": shape, "dtype": dtype}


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

    scale_weights: Floats = field(metadata=_array(3))  # The ruler's own, bulk and floor.
    center: Floats = field(metadata=_array("d"))
    spread: Floats = field(metadata=_array("d"))
    origin: Floats = field(metadata=_array("d"))
    lowest: Floats = field(metadata=_array("d"))
    highest: Floats = field(metadata=_array("d"))
    constant: Flags = field(metadata=_array("d", dtype="|b1"))
    ignored: Flags = field(metadata=_array("d", dtype="|b1"))
    precision: Floats = field(metadata=_array("d", "d"))
    bank: Floats = field(metadata=_array("d", "k"))
    bank_scales: Floats = field(
        metadata=_array(3, "2d+k")
    )  # Medians, and inverse scales below and above.
    reference: Floats = field(metadata=_array("d", "r"))

    components: Floats = field(metadata=_array("p", "d"))
    component_directions: Floats = field(metadata=_array("p", "d"))  # Unit vectors, for offsets.
    component_scales: Floats = field(metadata=_array(3, "p"))  # Like `bank_scales`.
    component_depths: Floats = field(metadata=_array("p"))
    component_rows: Integers = field(metadata=_array("p", dtype="<i8"))
    trace_lengths: Integers = field(metadata=_array("p", dtype="<i8"))
    traces: Floats = field(metadata=_array("t", 2))
