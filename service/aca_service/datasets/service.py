"""Storing, loading and deleting datasets."""

from collections.abc import Sequence
from dataclasses import asdict, replace

import numpy as np
from sqlalchemy import select
from sqlalchemy.orm import Session

from aca_service.datasets.records import Dataset, DatasetChunk
from aca_service.datasets.rows import Rows, store_rows
from aca_service.db.base import get_or_raise, new_id
from aca_service.db.chunks import read_chunks
from aca_service.errors import InvalidRequestError, NotFoundError
from aca_service.jobs.records import Job
from aca_service.jobs.service import ensure_unused
from aca_service.tables import Table, fold
from aca_service.words import quote_some

_EMPTY_COLUMN = -1


def create_dataset(session: Session, table: Table) -> Dataset:
    dataset = Dataset(
        id=new_id("ds"),
        n_rows=len(table.values),
        variables=table.variables,
        id_column=table.id_column,
        time_column=table.time_column,
        set_aside=[asdict(column) for column in table.set_aside],
        warnings=table.warnings,
    )
    session.add(dataset)
    session.flush()
    store_rows(session, DatasetChunk, dataset.id, Rows.of(table))
    return dataset


def hold_dataset(session: Session, dataset_id: str) -> Dataset:
    """The dataset, safe from deletion until the transaction ends.

    A stronger lock would deadlock with a worker that is storing a model fitted on it.
    """
    get_or_raise(session, Dataset, dataset_id)
    held = select(Dataset).filter_by(id=dataset_id).with_for_update(read=True, key_share=True)
    if (dataset := session.scalar(held)) is None:
        raise NotFoundError(f"Dataset {dataset_id} has been deleted.")
    return dataset


def load_rows(session: Session, dataset_id: str) -> Rows:
    return Rows.from_arrow(read_chunks(session, DatasetChunk, dataset_id))


def delete_dataset(session: Session, dataset_id: str) -> None:
    dataset = get_or_raise(session, Dataset, dataset_id, lock=True)
    ensure_unused(session, f"Dataset {dataset.id}", Job.dataset_id == dataset.id)
    session.delete(dataset)


def find_columns(
    dataset: Dataset, variables: Sequence[str], *, or_empty: bool = False
) -> list[int]:
    """Where the named variables stand in the dataset, despite case and padding.

    With `or_empty`, a column that was set aside for having no values is found too: a dead sensor.
    """
    places = {fold(name): place for place, name in enumerate(dataset.variables)}
    if or_empty:
        empty = (column["name"] for column in dataset.set_aside if column["reason"] == "empty")
        places = dict.fromkeys(map(fold, empty), _EMPTY_COLUMN) | places
    if missing := [name for name in variables if fold(name) not in places]:
        raise InvalidRequestError(
            f"Dataset {dataset.id} has no variable {quote_some(missing)}. "
            f"It has {quote_some(dataset.variables)}."
        )
    if len(set(map(fold, variables))) < len(variables):
        raise InvalidRequestError("A variable is named twice. Name each one once.")
    return [places[fold(name)] for name in variables]


def select_columns(rows: Rows, columns: list[int]) -> Rows:
    """Those columns, without the rows that have no value in any of them."""
    if columns == list(range(rows.values.shape[1])):
        return rows
    chosen = replace(rows, values=rows.values.take(columns, axis=1))
    chosen.values[:, np.equal(columns, _EMPTY_COLUMN)] = np.nan
    has_value = ~np.isnan(chosen.values).all(axis=1)
    return chosen if has_value.all() else chosen.take(np.flatnonzero(has_value))
