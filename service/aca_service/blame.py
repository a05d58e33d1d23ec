"""Blame added up by label, for variables named like `cpu{service="cart"}`."""

import json
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import lru_cache
from typing import Any

_MOST_VALUES = 10
_PAIR = re.compile(r'[{,]\s*([^{},="]+?)\s*=\s*("(?:[^"\\]|\\.)*")')

_Columns = dict[str, list[int]]


def shares_by_label(shares: Iterable[float], variables: Sequence[str]) -> list[dict[str, Any]]:
    """For each label that tells variables apart, its leading values with their summed shares."""
    labels = _columns_by_label(tuple(variables))
    listed = list(shares) if labels else []
    summed = []
    for label, columns in labels.items():
        totals = {value: float(sum(listed[j] for j in each)) for value, each in columns.items()}
        leading = sorted(totals, key=totals.__getitem__, reverse=True)[:_MOST_VALUES]
        summed += [{"label": label, "value": value, "share": totals[value]} for value in leading]
    return summed


def labels_in(variable: str) -> dict[str, str]:
    labels = {}
    for label, quoted in _PAIR.findall(variable):
        with suppress(ValueError):  # A column's name may only look like a series.
            labels[label] = json.loads(quoted).encode(errors="replace").decode()
    return labels


@lru_cache(maxsize=64)
def _columns_by_label(variables: tuple[str, ...]) -> dict[str, _Columns]:
    found: dict[str, _Columns] = defaultdict(lambda: defaultdict(list))
    for column, variable in enumerate(variables):
        for label, value in labels_in(variable).items():
            found[label][value].append(column)
    return {label: columns for label, columns in found.items() if len(columns) > 1}
