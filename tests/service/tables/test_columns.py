import pickle

import numpy as np
import pytest
from pydantic import ValidationError

from aca_service.tables import ReadOptions, TableTooLargeError
from tests.service.tables.reading import (
    assert_same_table,
    assert_values,
    read,
    reasons,
    refusal,
    warns,
)

MIXED = "host,at,serial,cpu,spare,ok\nweb,2026-03-09,007,0.5,,true\ndb,2026-03-10,008,1.5,,false\n"


def test_columns_that_are_not_numbers_are_set_aside_and_reported():
    table = read(MIXED)
    assert table.variables == ["serial", "cpu", "ok"]
    assert reasons(table) == {"host": "text", "at": "timestamp", "spare": "empty"}
    assert (table.id_column, table.ids) == ("at", ["2026-03-09", "2026-03-10"])
    assert warns(table, "'host' (text), 'at' (timestamp), 'spare' (empty)")


def test_the_id_column_keeps_its_text():
    table = read(MIXED, id_column="serial")
    assert (table.ids, table.variables, table.time_column) == (["007", "008"], ["cpu", "ok"], "at")
    assert reasons(table)["serial"] == "id"
    refusal(MIXED, "missing 'srial', named by the `id_column`.*'serial'", id_column="srial")


@pytest.mark.parametrize("variables", [["ok", "cpu"], ["ok,cpu"], [" OK, Cpu", "ok"]])
def test_choosing_variables(variables):
    table = read(MIXED, variables=variables)
    assert table.variables == ["ok", "cpu"]
    assert_values(table, [[1, 0.5], [0, 1.5]])
    assert reasons(table)["serial"] == "not_chosen"


def test_an_exact_name_with_a_comma_wins():
    assert_values(read('a,b,"a,b"\n1,2,3\n', variables=["a,b"]), [[3]])


def test_a_chosen_column_must_hold_numbers_and_others_need_not():
    assert refusal(MIXED, "'web' is not a number", variables=["host"]).row == 1
    refusal(MIXED, "'spare' is empty", variables=["spare"])
    assert_values(read("a,b\n1,2\n3,oops\n", variables=["a"]), [[1], [3]])


def test_a_table_with_nothing_to_model():
    refusal("host,role\nweb,front\n", "no numeric column.*'host' \\(text\\)")


def test_a_row_number_that_is_modelled_is_pointed_out():
    assert warns(read("id,a\n1,5\n2,3\n3,4\n"), "`id_column`")


def test_scoring_matches_names_despite_order_case_and_padding():
    table = read({"extra": 9, " LATENCY ": 2, "host": "web", "cpu": 1}, expected=["Cpu", "latency"])
    assert (table.variables, table.ids) == (["Cpu", "latency"], ["web"])
    assert_values(table, [[1, 2]])
    assert table.warnings == ["Ignored extra columns that the model doesn't use: 'extra'."]


def test_a_missing_variable_is_named_with_near_matches():
    error = refusal("cpu,latncy\n1,2\n", "'latency'.*mean 'latncy'", expected=["cpu", "latency"])
    assert error.column == "latency"


@pytest.mark.parametrize("body", ["a,b\n1,\n", "a;b\n1;NA", {"a": 1, "b": None}, [[1, None]], "1,"])
def test_a_dead_sensor_in_a_single_row(body):
    table = read(body, expected=["a", "b"])
    assert_values(table, [[1, np.nan]])
    assert warns(table, "'b' (1 cell)")


def test_a_dead_last_sensor_in_rows_without_a_header():
    assert_values(read("1,\n2,\n", expected=["a", "b"]), [[1, np.nan], [2, np.nan]])


@pytest.mark.parametrize("body", ["a,b\n1,oops\n", {"a": 1, "b": "oops"}, {"a": 1, "b": [2]}])
def test_a_word_in_a_single_row(body):
    error = refusal(body, "is not a number", expected=["a", "b"])
    assert (error.row, error.column) == (1, "b")


def test_a_variable_named_like_a_time_or_a_number_stays_a_variable():
    assert_values(read("time,a\n1773929100,1", expected=["a", "time"]), [[1, 1773929100]])
    assert_values(read("1,0\n5,6\n", expected=["0", "1"]), [[6, 5]])


@pytest.mark.parametrize("body", ["1,2", "2026-03-09,1,2", [[1, 2]], {"rows": [["web", 1, 2]]}])
def test_columns_without_names_match_by_position(body):
    table = read(body, expected=["a", "b"])
    assert_values(table, [[1, 2]])
    assert warns(table, "matched by position")


def test_columns_without_names_must_fit_the_model():
    assert read("1,2", expected=["x1", "x2"]).warnings == []
    assert_values(read("1,2,3", expected=["x3", "x1"]), [[3, 1]])
    for expected in (["a", "b"], ["x1", "x2"]):
        refusal("1,2,3", "3 numeric columns, but the model has 2", expected=expected)


@pytest.mark.parametrize(
    "body",
    [
        "a,b,a\n1,2,3\n",
        "a,b, A \n1,2,3\n",
        '{"columns": ["a", "a"], "rows": [[1, 2]]}',
        '{"a": 1, "a": 2}',
        '{"a": NaN, "a": 2}',
        '[{"a": 1, "\\u0061": 2, "b": "\\u0022\\u0022"}]',
        '{"a": 1}\n{"A": 2}',
    ],
)
@pytest.mark.parametrize("expected", [None, ["a"]])
def test_duplicate_names(body, expected):
    refusal(body, "duplicate name '[aA]'", expected=expected)


@pytest.mark.parametrize(
    ("record", "cause"),
    [
        ({"a\0": 1}, "NUL"),
        ({"a" * 300: 1}, "longer than 256"),
        ({"a": 1, "id": "x\0"}, "NUL"),
        ({"a": 1, "id": "x" * 2000}, "longer than 1024"),
        ({"a": 1, "id": "\ud800"}, "surrogate"),
    ],
)
def test_names_and_ids_that_could_not_be_stored(record, cause):
    refusal(record, cause)


def test_tables_and_errors_cross_a_process_boundary():
    table = read(MIXED)
    assert_same_table(pickle.loads(pickle.dumps(table)), table)
    for error in refusal("a\n1\nx\n2", "Row 2"), TableTooLargeError("too large"):
        copy = pickle.loads(pickle.dumps(error))
        assert (type(copy), str(copy), vars(copy)) == (type(error), str(error), vars(error))


def test_options_are_described_and_closed():
    assert all(field.description for field in ReadOptions.model_fields.values())
    with pytest.raises(ValidationError):
        ReadOptions(seperator=";")
