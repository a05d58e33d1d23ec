import numpy as np
import pytest

from tests.service.tables.reading import assert_values, read, reasons, refusal, warns


def column(*cells):
    return "a\tb\n" + "".join(f"{cell}\t0\n" for cell in cells)


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("+1.5E3", 1500),
        (".5", 0.5),
        ("1,5", 1.5),
        ("0,125", 0.125),
        ("-1,5e-2", -0.015),
        ("1,234.5", 1234.5),
        ("1.234,5", 1234.5),
        ("1,234,567", 1234567),
        ("1.234.567", 1234567),
        ("12,34,567.5", 1234567.5),
        ("1\u202f234,5", 1234.5),
        ("1'234.5", 1234.5),
        ("−2.5", -2.5),
        ("(2.5)", -2.5),
        ("2.5-", -2.5),
        ("-$1,200.50", -1200.5),
        ("3,5 €", 3.5),
        ("12.5%", 12.5),
        ("TRUE", 1),
        ("false", 0),
        ("yes", 1),
    ],
)
def test_spellings_of_a_number(cell, value):
    assert_values(read(column(cell)), [[value, 0]])


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1,234", "2,5"], [1.234, 2.5]),
        (["1,234", "2.5"], [1234, 2.5]),
        (["1.234", "2,5"], [1234, 2.5]),
        (["1.234", "1.234.567"], [1234, 1234567]),
        (["1.234", "2"], [1.234, 2]),
    ],
)
def test_the_other_cells_settle_a_doubtful_mark(cells, values):
    assert read(column(*cells)).values[:, 0].tolist() == values


def test_the_other_columns_settle_a_doubtful_mark_with_a_warning():
    table = read("a;b\n1.234;2,5\n")
    assert_values(table, [[1234, 2.5]])
    assert warns(table, "decimal comma")


def test_an_ambiguous_number_needs_the_option():
    body = column("7", "1,234")
    error = refusal(body, "could be 1.234 or 1234. Set the `decimal` option")
    assert (error.row, error.column) == (2, "a")
    assert read(body, decimal="comma").values[1, 0] == 1.234
    assert read(body, decimal=".").values[1, 0] == 1234
    assert read(column("1.234"), decimal=",").values[0, 0] == 1234
    refusal(column("1.5", "2,5", "1.234"), "ambiguous")


def test_a_typed_number_is_never_read_as_thousands():
    assert_values(read([[1.234], ["2,5"]], decimal=","), [[1.234], [2.5]])


@pytest.mark.parametrize(
    ("cells", "row"),
    [
        (["1", "oops", "3"], 2),
        (["oops", "1"], 1),
        (["offline", "offline", "2.5", "offline"], 1),
        (["1.5", "true"], 2),
        (["true", "false", "maybe"], 3),
        (["1.5", "2.5", "2026-03-01"], 3),
        (["$5", "$6", "7 €"], 3),
        (["1", "2", "1_000"], 3),
    ],
)
def test_a_stray_word_is_named_and_its_column_does_not_vanish(cells, row):
    error = refusal(column(*cells), f"Row {row}, column 'a': .* is not a number")
    assert (error.row, error.column) == (row, "a")


@pytest.mark.parametrize(
    "cells", [["192.168.100.200", "10.0.0.1"], ["1.2.10", "1.3.0"], ["yes", "no", "maybe"]]
)
def test_text_that_resembles_numbers(cells):
    assert reasons(read(column(*cells))) == {"a": "text"}


def test_codes_of_which_some_are_digits_are_text_with_a_warning():
    table = read(column("a1f", "123", "9bc", "0de"))
    assert table.ids == ["a1f", "123", "9bc", "0de"]
    assert warns(table, "most are words")


@pytest.mark.parametrize("gap", ["", "NA", "n/a", "null", "NaN", "Inf", "-inf", "#N/A", "1e999"])
def test_gaps_stay_as_nan_and_are_counted(gap):
    table = read(column("1", gap))
    assert_values(table, [[1, 0], [np.nan, 0]])
    assert warns(table, "'a' (1 cell)")


def test_dropping_rows_with_gaps_keeps_labels_in_line():
    body = "t,a,b\n2026-01-01,1,2\n2026-01-02,,3\n2026-01-03,4,5\n"
    table = read(body, gaps="drop")
    assert_values(table, [[1, 2], [4, 5]])
    assert table.positions.tolist() == [0, 2]
    assert table.ids == table.times.astype("M8[D]").astype(str).tolist()
    assert table.ids == ["2026-01-01", "2026-01-03"]
    assert warns(table, "Left out 1 row")
    refusal("a,b\n1,\n,2\n", "No row is left", gaps="drop")


def test_rejecting_gaps_names_the_first():
    error = refusal("a,b\n1,2\n3,inf\n,4\n", "`gaps` option", gaps="reject")
    assert (error.row, error.column) == (2, "b")


def test_a_row_with_no_value_cannot_be_imputed():
    table = read("host,a,b\nx,1,2\ny,,\nz,3,\n")
    assert (table.ids, table.positions.tolist()) == (["x", "z"], [0, 2])
    assert warns(table, "no value in any variable")
    refusal("host,a,b\ny,,\n", "No row is left", expected=["a", "b"])


def test_warnings_stay_short_however_many_columns_have_gaps():
    table = read([[1] * 1000, [1] + [None] * 999])
    assert warns(table, "991 more")
    assert sum(map(len, table.warnings)) < 1000
