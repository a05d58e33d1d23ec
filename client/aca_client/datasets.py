"""`client.datasets`: stored tables."""

from collections.abc import Iterator, Mapping
from typing import Unpack

from aca_client.connection import Connection, path_of
from aca_client.encoding import Data, command_body, table_body
from aca_client.options import ReadOptions, Span
from aca_client.records import Dataset


class Datasets:
    def __init__(self, connection: Connection) -> None:
        self._connection = connection

    def upload(self, data: Data, **options: Unpack[ReadOptions]) -> Dataset:
        """Store a data frame, an array, rows, records, or a file given by its path or bytes."""
        return self._connection.call(Dataset, "POST", "/v1/datasets", table_body(data, options))

    def from_prometheus(self, queries: Mapping[str, str], **span: Unpack[Span]) -> Dataset:
        """Store the results of PromQL queries, each under the name of its variable."""
        body = command_body({"queries": queries, **span})
        return self._connection.call(Dataset, "POST", "/v1/datasets/prometheus", body)

    def get(self, dataset: Dataset | str) -> Dataset:
        return self._connection.get(Dataset, path_of("datasets", dataset))

    def list(self) -> Iterator[Dataset]:
        """Datasets, newest first."""
        return self._connection.items(Dataset, "/v1/datasets")

    def delete(self, dataset: Dataset | str) -> None:
        """Delete a dataset. Models keep their own copy of their rows."""
        self._connection.delete(path_of("datasets", dataset))
