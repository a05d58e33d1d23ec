import gzip
import io
import json
import tracemalloc
import zipfile

import numpy as np
import openpyxl
import pyarrow as pa
import pytest

from aca_service.tables import TableLimits, TableTooLargeError
from tests.service.tables.reading import as_npy, as_parquet, as_xlsx, read, refusal, saved

NAMES = ["a", "b", "c"]
ROWS = [[1, 2, 3]] * 4
BODIES = {
    "csv": "a,b,c\n" + "1,2,3\n\n,,\n" * 4,
    "rows": {"columns": NAMES, "rows": ROWS},
    "records": [dict(zip(NAMES, row, strict=True)) for row in ROWS],
    "lines": "[1, 2, 3]\n" * 4,
    "npy": as_npy(np.array(ROWS)),
    "parquet": as_parquet(dict(zip(NAMES, np.array(ROWS).T, strict=True))),
    "xlsx": as_xlsx(data=[NAMES, *ROWS]),
}


@pytest.mark.parametrize("kind", BODIES)
@pytest.mark.parametrize(
    ("name", "size"), [("max_rows", 4), ("max_variables", 3), ("max_cells", 12)]
)
def test_a_limit_admits_its_size_and_no_more(kind, name, size):
    assert read(BODIES[kind], limits=TableLimits(**{name: size})).values.shape == (4, 3)
    refusal(
        BODIES[kind], name.upper(), error=TableTooLargeError, limits=TableLimits(**{name: size - 1})
    )


def test_the_limit_on_bytes():
    refusal(
        "a\n1\n", "ACA_MAX_BODY_BYTES", error=TableTooLargeError, limits=TableLimits(max_bytes=3)
    )


def test_choosing_variables_brings_a_wide_table_within_the_limit():
    table = read(BODIES["csv"], variables=["b"], limits=TableLimits(max_variables=1))
    assert table.variables == ["b"]


def npy_header(shape):
    header = {"descr": "<f8", "fortran_order": False, "shape": shape}
    return saved(lambda file: np.lib.format.write_array_header_1_0(file, header))


def rewritten_sheet(old, new):
    def write(file):
        with (
            zipfile.ZipFile(io.BytesIO(BODIES["xlsx"])) as source,
            zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as target,
        ):
            for name in source.namelist():
                target.writestr(name, source.read(name).replace(old, new))

    return saved(write)


def sheet_with_far_cell(address):
    workbook = openpyxl.load_workbook(io.BytesIO(BODIES["xlsx"]))
    workbook.active[address] = 1
    return saved(workbook.save)


def repeated_string():
    text = pa.DictionaryArray.from_arrays(np.zeros(10_000, np.int32), ["x" * 100_000])
    return as_parquet({"note": text, "a": np.ones(10_000)}, store_schema=False)


COSTLY_BODIES = {
    "gzip bomb": lambda: gzip.compress(bytes(1 << 20)) * 1000,
    "xlsx bomb": lambda: rewritten_sheet(b"</row>", b"<c/>" * 500_000 + b"</row>"),
    "far-off cell": lambda: sheet_with_far_cell("XFD20000"),
    "npy of many rows": lambda: npy_header((10**12, 20)),
    "npy of many columns": lambda: npy_header((0, 10**12)),
    "parquet of nulls": lambda: as_parquet({"a": pa.nulls(3_000_000, pa.int8())}),
    "parquet of one long string": repeated_string,
    "ever-new keys": lambda: json.dumps([{f"k{n}": 1} for n in range(30_000)]).encode(),
    "empty rows": lambda: b"[" + b"[]," * 3_000_000 + b"[]]",
    "one long row": lambda: b"[[" + b"0," * 10_000_000 + b"0]]",
    "long list of numbers": lambda: b"[" + b"0," * 10_000_000 + b"0]",
    "deep nesting": lambda: b"[" * 100_000,
    "separators in the first line": lambda: b"," * 20_000_000,
    "many columns": lambda: b"1," * 500_000,
    "separators in a late line": lambda: b"a,b\n" + b"1,2\n" * 300 + b"1," * 10_000_000,
    "many lines": lambda: b"1\n" * 10_000_000,
}


@pytest.mark.parametrize("kind", COSTLY_BODIES)
def test_a_costly_body_is_refused_in_little_memory(kind):
    body = COSTLY_BODIES[kind]()
    limits = TableLimits(max_bytes=100 << 20, max_rows=100_000)
    read(BODIES["xlsx"])  # Imports are no part of the cost.
    tracemalloc.start()
    try:
        refusal(body, "limit", error=TableTooLargeError, limits=limits)
        assert tracemalloc.get_traced_memory()[1] < 64 << 20
    finally:
        tracemalloc.stop()


def test_a_row_past_the_end_of_any_sheet():
    body = rewritten_sheet(b'<row r="5"', b'<row r="99999999999"')
    refusal(body, "used range", error=TableTooLargeError)


def test_a_wrong_declared_size_loses_no_rows():
    assert len(read(rewritten_sheet(b'ref="A1:C5"', b'ref="A1:A1"')).values) == 4
