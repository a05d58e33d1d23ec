import gzip
import subprocess
import sys
import zipfile
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from aca_service.tables import is_packed
from tests.service.tables.reading import (
    as_npy,
    as_parquet,
    as_xlsx,
    assert_values,
    read,
    reasons,
    refusal,
    saved,
    warns,
)

NOON = datetime(2026, 3, 9, 12)
BODIES = {
    "gzip": gzip.compress(b"a,b\n1,2\n3,4\n"),
    "xlsx": as_xlsx(data=[["a", "b"], [1, 2], [3, 4]]),
    "Parquet": as_parquet({"a": [1, 3], "b": [2, 4]}),
    "npy": as_npy(np.array([[1, 2], [3, 4]])),
}


def test_is_packed():
    assert [kind for kind in BODIES if not is_packed(BODIES[kind][:4])] == ["npy"]
    assert not is_packed(b"a,b\n")


@pytest.mark.parametrize("kind", BODIES)
def test_a_file_that_is_cut_short(kind):
    refusal(BODIES[kind][:-9], f"not a readable {kind} file")


def test_gzip_of_several_members_and_of_a_high_ratio():
    assert len(read(gzip.compress(b"a\n1\n") + gzip.compress(b"2\n")).values) == 2
    assert len(read(gzip.compress(b"a,b\n" + b"1.5,2.5\n" * 300_000)).values) == 300_000


def test_formats_that_are_not_read_say_what_is():
    def write_archive(file):
        with zipfile.ZipFile(file, "w") as archive:
            archive.writestr("data.csv", "a\n1\n")

    refusal(saved(write_archive), "zip archive but not an xlsx")
    refusal(b"\xd0\xcf\x11\xe0" + bytes(99), "old xls")
    refusal(b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "binary data")


def test_parquet_types():
    columns = {
        "at": pa.array([NOON.replace(tzinfo=UTC), None], pa.timestamp("ns", "Europe/Paris")),
        "day": [date(2026, 3, 9), None],
        "host": pa.array(["web", None]).dictionary_encode(),
        "count": [1, None],
        "ok": [None, True],
        "price": [Decimal("0.1"), Decimal("1.234")],
        "wait": [timedelta(milliseconds=1500), None],
        "spare": [None, None],
        "tags": [[1], [2]],
    }
    table = read(as_parquet(columns))
    assert_values(table, [[1, np.nan, 0.1, 1.5], [np.nan, 1, 1.234, np.nan]])
    assert (table.ids, table.times.tolist()) == (["2026-03-09T12:00:00Z", ""], [NOON, None])
    assert reasons(table) == {
        "at": "timestamp",
        "day": "timestamp",
        "host": "text",
        "spare": "empty",
    }
    assert warns(table, "'tags'")


@pytest.mark.parametrize("encoding", ["PLAIN", "DELTA_BYTE_ARRAY", "DELTA_LENGTH_BYTE_ARRAY"])
def test_parquet_string_encodings(encoding):
    columns = {"host": ["web", "db", "dc"], "a": [1, 2, 3]}
    body = as_parquet(
        columns, use_dictionary=False, column_encoding={"host": encoding}, row_group_size=2
    )
    assert read(body).ids == columns["host"]


@pytest.mark.parametrize("method", ["to_parquet", "to_excel"])
def test_the_index_that_pandas_writes(method):
    frame = pd.DataFrame({"a": [1.5, 2, 3], "b": [4, 5, 6]}, index=[7, 9, 4])
    table = read(saved(getattr(frame, method)))
    assert (table.variables, table.ids) == (["a", "b"], ["7", "9", "4"])


def test_a_sheet_as_people_lay_it_out():
    rows = [
        ["Load report"],
        [],
        [None, "at", "cpu", "ok"],
        [None, NOON, 1.234, True],
        [],
        [None, NOON, "2,5", False],
        [None, NOON, "#DIV/0!", False],
        [None, "Total", 3.734],
    ]
    table = read(as_xlsx(data=rows))
    assert (table.variables, table.times.tolist()) == (["cpu", "ok"], [NOON] * 3)
    assert_values(table, [[1.234, 1], [2.5, 0], [np.nan, 0]])


def test_a_sheet_with_a_margin_and_no_header():
    assert read(as_xlsx(data=[[None, 1, 2], [None, 3, 4]])).variables == ["x1", "x2"]


def test_choosing_a_sheet():
    body = as_xlsx(Notes=[["Read me"]], March=[["a"], [1]], April=[["a"], [2]])
    assert_values(read(body), [[1]])
    assert warns(read(body), "`sheet`")
    assert_values(read(body, sheet="april"), [[2]])
    assert_values(read(body, sheet="3"), [[2]])
    refusal(body, "no sheet 'May'.*'March'", sheet="May")
    refusal(as_xlsx(data=[]), "empty")


@pytest.mark.parametrize("dtype", ["<f4", ">f8", "u1", ">i4"])
@pytest.mark.parametrize("order", "CF")
def test_npy_layouts(dtype, order):
    rows = [[1, 2, 3], [4, 5, 6]]
    assert_values(read(as_npy(np.array(rows, dtype, order=order))), rows)


def test_a_vector_is_a_column_unless_a_model_needs_a_row():
    assert_values(read(as_npy(np.array([1, 2]))), [[1], [2]])
    assert_values(read(as_npy(np.array([1, 2])), expected=["a", "b"]), [[1, 2]])


def test_a_structured_array_has_names():
    table = read(
        as_npy(np.array([(NOON, "web", 1.5)], [("at", "M8[s]"), ("h", "U3"), ("a", "f8")]))
    )
    assert (table.variables, table.times.tolist()) == (["a"], [NOON])


@pytest.mark.parametrize(
    ("array", "cause"),
    [(np.array([[{}]]), "objects"), (np.ones((2, 2, 2)), "shape"), (np.array([[1j]]), "complex")],
)
def test_arrays_that_are_no_table(array, cause):
    refusal(as_npy(array), cause)


def test_no_format_needs_pandas(tmp_path):
    bodies = [*BODIES.values(), b'[{"at": "2026-03-09", "a": 1}, {"a": "2,5"}]']
    bodies.append(as_parquet({"at": [NOON, None], "host": ["web", "db"], "a": [1, None]}))
    for number, body in enumerate(bodies):
        (tmp_path / str(number)).write_bytes(body)
    script = """
import pathlib, sys

class NoPandas:
    def find_spec(self, name, *_):
        if name == "pandas":
            raise ModuleNotFoundError(name)

sys.meta_path.insert(0, NoPandas())
from aca_service.tables import read_table
print(sum(len(read_table(path.read_bytes()).values) for path in pathlib.Path().iterdir()))
"""
    assert subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path).strip() == b"11"
