"""One reader for tables as people save them: bytes in, named numeric columns out."""

from aca_service.tables.batches import Watched
from aca_service.tables.entities import for_watching, split_entities
from aca_service.tables.errors import TableError, TableTooLargeError
from aca_service.tables.limits import TableLimits
from aca_service.tables.measurements import spare_names
from aca_service.tables.names import fold
from aca_service.tables.options import ReadOptions
from aca_service.tables.reader import is_packed, read_quickly, read_table
from aca_service.tables.table import SetAside, Table

__all__ = [
    "ReadOptions",
    "SetAside",
    "Table",
    "TableError",
    "TableLimits",
    "TableTooLargeError",
    "Watched",
    "fold",
    "for_watching",
    "is_packed",
    "read_quickly",
    "read_table",
    "spare_names",
    "split_entities",
]
