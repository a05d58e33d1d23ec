"""Loading the public data and printing tables."""

from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from aca_engine.arrays import Flags, Floats


def load_tabular(data: Path, name: str) -> tuple[Floats, Flags]:
    """A set's (n, d) rows and (n,) anomaly labels."""
    with np.load(data / "tabular" / f"{name}.npz") as arrays:
        return arrays["X"].astype(float), arrays["y"].astype(bool)


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Print a Markdown table under a heading."""
    print(f"### {title}\n")
    for row in (header, ["---"] * len(header), *rows):
        print(f"| {' | '.join(row)} |")
    print(flush=True)
