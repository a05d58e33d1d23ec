"""The arguments of `investigate`, checked and turned into arrays."""

import re
import reprlib
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np

from aca_engine.arrays import Flags, Floats, Integers
from aca_engine.errors import ACAError, invalid_parameter
from aca_engine.inputs import as_table, check_names, frame_names
from aca_engine.notices import Notice, list_names

MIN_NORMAL_ROWS = 15
_LARGEST = 1e150  # Its square is finite.
_BETTER_HIGH = re.compile(r"(?<!un)(avail|success|health)|(?<![a-z])(up|ready|idle|free)(?![a-z])")
_OF_CALLS_MADE = re.compile("client|upstream|outbound|outgoing")


@dataclass(frozen=True)
class Case:
    """What is to be investigated.

    Attributes
    ----------
    normal, during, routine : (n, d), (m, d) and (r, d), with NaN for every gap.
    rows : (m,) The place of each row of `during` among those given. Empty rows are left out.
    group, kind : (d,) Each column's index into `group_names` and `kind_names`.
    calls : (c, 2) Callers and callees, as indices into `group_names`.
    """

    normal: Floats
    during: Floats
    routine: Floats | None
    rows: Integers
    names: list[str]
    group: Integers
    group_names: list[Any]
    kind: Integers
    kind_names: list[Any]
    symptom: int | None
    calls: Integers
    notices: list[Notice]

    @cached_property
    def better_high(self) -> Flags:
        """(d,) The columns, such as availability, in which a fall is the harm."""
        return self._kinds_like(_BETTER_HIGH)

    @cached_property
    def of_calls_made(self) -> Flags:
        """(d,) The columns, such as client latency, that measure the groups that one calls."""
        return self._kinds_like(_OF_CALLS_MADE)

    @cached_property
    def family(self) -> Integers:
        """(d,) The same number for the columns of one group and kind, such as its pods' CPU."""
        return np.unique(self.group * len(self.kind_names) + self.kind, return_inverse=True)[1]

    def _kinds_like(self, words: re.Pattern[str]) -> Flags:
        found = np.array([bool(words.search(str(name).lower())) for name in self.kind_names])
        return found[self.kind]


def check_case(
    normal: Any,
    during: Any,
    groups: Any,
    kinds: Any,
    symptom: Any,
    calls: Any,
    routine: Any,
    variables: Any,
) -> Case:
    given_names = frame_names(normal)
    before = _table("normal", normal, None, None)
    width = before.shape[1]
    names = given_names or frame_names(during) or [f"x{j}" for j in range(width)]
    span = _table("during", during, given_names, width)
    names = check_names(names if variables is None else variables, width)
    before = before[~np.isnan(before).all(axis=1)]
    if len(before) < MIN_NORMAL_ROWS:
        raise ACAError(
            f"There are {len(before)} normal rows with values, and {MIN_NORMAL_ROWS} are needed.",
            code="too_few_rows",
            n_rows=len(before),
            needed=MIN_NORMAL_ROWS,
        )
    rows = np.flatnonzero(~np.isnan(span).all(axis=1))
    if not len(rows):
        raise ACAError("The span has no values: every cell is a gap.", code="no_rows")
    group, group_names = _coded("groups", names if groups is None else groups, names)
    kind, kind_names = _coded("kinds", range(width) if kinds is None else kinds, names)
    edges, notices = _edges(() if calls is None else calls, group_names)
    return Case(
        normal=before,
        during=span[rows],
        routine=None if routine is None else _table("routine", routine, given_names, width),
        rows=rows,
        names=names,
        group=group,
        group_names=group_names,
        kind=kind,
        kind_names=kind_names,
        symptom=None if symptom is None else _column(symptom, names),
        calls=edges,
        notices=notices,
    )


def _table(parameter: str, data: Any, names: list[str] | None, width: int | None) -> Floats:
    """A data frame is matched to `names`, and anything else by position."""
    own = frame_names(data)
    if names and own and own != names:
        check_names(own, len(own))
        if unlike := sorted(set(names) ^ set(own)):
            problem = f"and normal differ in {list_names(unlike)}. Add each to both, with NaN."
            raise invalid_parameter(parameter, problem)
        data = data[names]
    try:
        table = as_table(data)
    except (ACAError, TypeError) as error:
        problem = f"must be a table of numbers, with a row for each time: {error}"
        raise invalid_parameter(parameter, problem) from None
    if width not in (None, table.shape[1]):
        raise invalid_parameter(parameter, f"has {table.shape[1]} columns, and normal has {width}.")
    return np.where(np.isfinite(table), np.clip(table, -_LARGEST, _LARGEST), np.nan)


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value


def _coded(parameter: str, given: Any, names: list[str]) -> tuple[Integers, list[Any]]:
    """Each column's index into the distinct values, and those."""
    if isinstance(given, dict):
        given = [given.get(name) for name in names]
    is_list = isinstance(given, Iterable) and not isinstance(given, str)
    values = [_plain(each) for each in given] if is_list else []
    is_name = (isinstance(each, Hashable) and each is not None and each == each for each in values)
    if len(values) != len(names) or not all(is_name):
        raise invalid_parameter(parameter, f"must hold a name for each of {len(names)} columns.")
    places = {value: place for place, value in enumerate(dict.fromkeys(values))}
    return np.array([places[value] for value in values]), list(places)


def _column(symptom: Any, names: list[str]) -> int:
    symptom = _plain(symptom)
    if isinstance(symptom, str) and symptom in names:
        return names.index(symptom)
    is_index = isinstance(symptom, Integral) and not isinstance(symptom, bool)
    if is_index and 0 <= int(symptom) < len(names):
        return int(symptom)
    raise invalid_parameter(
        "symptom",
        f"must be a column's name, or an index from 0 to {len(names) - 1}, "
        f"not {reprlib.repr(symptom)}.",
    )


def _edges(calls: Any, group_names: list[Any]) -> tuple[Integers, list[Notice]]:
    """A name that has no columns, such as a proxy's, passes its callers on to its callees."""
    callees: dict[Any, set[Any]] = {}
    try:
        for pair in calls.to_numpy() if hasattr(calls, "to_numpy") else calls:
            caller, callee = map(_plain, [] if isinstance(pair, str) else pair)
            callees.setdefault(caller, set()).add(callee)
    except (TypeError, ValueError):
        raise invalid_parameter("calls", "must hold (caller, callee) pairs of groups.") from None
    places = {name: place for place, name in enumerate(group_names)}
    edges = []
    for caller in callees.keys() & places.keys():
        seen, waiting = {caller}, [caller]
        while waiting:
            for callee in callees.get(waiting.pop(), set()) - seen:
                seen.add(callee)
                if callee in places:
                    edges.append((places[caller], places[callee]))
                else:
                    waiting.append(callee)
    notices = []
    if unknown := sorted(map(str, set(callees).union(*callees.values()) - places.keys())):
        listed = ", ".join(map(repr, unknown[:5])) + " and more" * (len(unknown) > 5)
        message = f"The calls name groups that have no metrics: {listed}."
        notices.append(Notice("unknown_groups", message, {"groups": unknown}))
    return np.array(sorted(edges), np.int64).reshape(-1, 2), notices
