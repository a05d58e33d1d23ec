"""The series of named queries, parted by the labels that tell entities apart."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from aca_service.errors import InvalidRequestError
from aca_service.notices import notice
from aca_service.prometheus.alignment import (
    follow,
    new_variables,
    no_data,
    scoring_values,
    training_table,
    with_values,
)
from aca_service.prometheus.client import Fetched, Grid, Labels, Series
from aca_service.tables import Table
from aca_service.words import join_some

Key = tuple[str, ...]
"""An entity's label values, in the order of `by`."""
Followed = dict[str, dict[str, str]]
"""By query, the labels of the series that stands for it where several are present."""


def key_of(labels: Mapping[str, str], by: Sequence[str]) -> Key:
    return tuple(labels.get(name, "") for name in by)


def query_behind(variable: str) -> str:
    """As `cpu` is that of `cpu{core="0"}`."""
    return variable.partition("{")[0]


class Entities:
    """Within an entity, variables are named as if its series had no `by` labels."""

    def __init__(self, fetched: Fetched, by: Sequence[str], grid: Grid) -> None:
        self.grid = grid
        self.notices = list(fetched.notices)
        self._fetched = fetched
        self._series: dict[Key, dict[str, Series]] = {} if by else {(): {}}
        self._unlabelled: dict[str, str] = {}
        for name, series in fetched.series.items():
            for labels, column in with_values(series).items():
                key = key_of(dict(labels), by)
                if all(key):
                    rest = tuple(pair for pair in labels if pair[0] not in by)
                    self._series.setdefault(key, {}).setdefault(name, {})[rest] = column
                else:
                    self._unlabelled[name] = by[key.index("")]
        for name, label in self._unlabelled.items():
            message = f"Series of query {name!r} that have no label {label!r} were left out."
            self.notices.append(notice("label_missing", message, query=name, label=label))
        self.keys = sorted(self._series)
        self.n_series = sum(map(len, fetched.series.values()))

    def require_data(self) -> None:
        """Refuse a query that gives nothing to any entity."""
        for name in self._fetched.series:
            if any(name in queries for queries in self._series.values()):
                continue
            if label := self._unlabelled.get(name):
                raise InvalidRequestError(
                    f"No series of query {name!r} has the label {label!r}, which `by` names. An "
                    f"aggregation must keep it, as sum by ({label}) (…) does.",
                    code="label_missing",
                    query=name,
                    label=label,
                )
            raise no_data(self._fetched, name)

    def training_table(self, key: Key) -> Table:
        """An entity goes without the queries that it lacks, as a host may have no swap."""
        own = self._series.get(key, {})
        lacking = [name for name in self._fetched.series if name not in own]
        # What a partial answer hid is not known to be absent.
        if unknown := [name for name in lacking if name in self._fetched.partial]:
            raise self._fetched.partial_error(unknown[0])
        if lacking and not (key and own):
            raise no_data(self._fetched, lacking[0])
        notices = list(self.notices)
        if lacking:
            message = f"These queries have no data here, and were left out: {join_some(lacking)}."
            notices.append(notice("queries_left_out", message, queries=lacking))
        return training_table(Fetched(own, notices), self.grid, takes_gaps=bool(key))

    def values(
        self, key: Key, variables: Sequence[str], followed: Followed | None = None
    ) -> NDArray[np.float64]:
        """(steps, variables), with NaN wherever the series behind a variable is absent."""
        own = Fetched(self._series.get(key, {}), [])
        return scoring_values(own, self.grid, variables, _as_labels(followed))

    def new_variables(self, key: Key, known: Sequence[str]) -> list[str]:
        """A query that is one variable stays so: its second series may be the first's successor."""
        own = self._series.get(key, {}).items()
        return [
            x for name, each in own if name not in known for x in new_variables(name, each, known)
        ]

    def followed(self, key: Key, before: Followed | None = None) -> Followed:
        """What to pass with the next grid, given what was passed with this one."""
        after = _as_labels(before)
        for name, series in self._series.get(key, {}).items():
            if (current := follow(series, after.get(name))[1]) is not None:
                after[name] = current
        return {name: dict(labels) for name, labels in after.items()}


def _as_labels(followed: Followed | None) -> dict[str, Labels]:
    return {name: tuple(sorted(labels.items())) for name, labels in (followed or {}).items()}
