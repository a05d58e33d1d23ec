import numpy as np
import pandas as pd
import pytest

from aca_service.tables import spare_names
from tests.service.tables.exports import Series
from tests.service.tables.reading import codes, read, reasons, warns

RNG = np.random.default_rng(0)
ROWS = np.arange(100)
STEPS = RNG.integers(500, 700, 100)
COUNTER = np.concatenate([STEPS[:60].cumsum() + 10**6, STEPS[60:].cumsum()])


def frame(**columns):
    return Series.drawn(100, ["cpu"]).frame.assign(**columns).rename_axis("time")


@pytest.mark.parametrize(
    ("name", "values", "reason"),
    [
        ("is_anomaly", ROWS > 90, "label"),
        ("Label", ROWS % 3, "label"),
        ("changepoint", ROWS * 0.0, "label"),
        ("RECORD", ROWS * 2, "row_number"),
        ("k", ROWS + 7, "row_number"),
        ("machine_id", ROWS % 3, "identifier"),
        ("Elapsed (s)", ROWS * 0.1 + RNG.uniform(0, 0.01, 100), "elapsed"),
        ("sent", COUNTER, "counter"),
        ("latency_seconds_sum", COUNTER, "counter"),
        ("errors_total", ROWS // 30, "counter"),
    ],
)
@pytest.mark.parametrize("order", [ROWS, ROWS[::-1], RNG.permutation(100)])
def test_columns_that_measure_nothing_are_set_aside(name, values, reason, order):
    body = frame(**{name: values}).iloc[order].to_csv()
    table = read(body)
    assert (table.variables, reasons(table)[name]) == (["cpu"], reason)
    assert warns(table, f"Set aside {name!r}")
    assert list(table.spare) == spare_names(table.set_aside)
    assert read(body, variables=[name]).variables == read(body, expected=[name]).variables == [name]


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("anomaly", RNG.normal(size=100)),
        ("id", RNG.integers(80, 100, 100)),
        ("error_count", RNG.poisson(0.3, 100)),
        ("mode", ROWS // 50),
        *((name, STEPS.cumsum() / 1000) for name in ("Oven Temp (C)", "disk_used_pct", "heap_mb")),
        ("inlet", [f"{20 + n / 10} °C" for n in ROWS]),
        ("disk", ROWS + RNG.normal(0, 2, 100)),
        ("level", np.where(ROWS == 50, 950, 100 + STEPS.cumsum() / 1000)),
    ],
)
def test_measurements_that_resemble_them_stay(name, values):
    assert read(frame(**{name: values}).to_csv()).variables == ["cpu", name]


def test_a_table_sorted_by_a_measurement_keeps_it():
    assert (
        read(frame().assign(x=STEPS).sort_values("cpu").to_csv(index=False)).variables[0] == "cpu"
    )
    assert read(frame(age=18 + ROWS // 2).to_csv(index=False)).variables == ["cpu", "age"]


@pytest.mark.parametrize(
    "how",
    [{"rates": ["sent"]}, {"variables": ["cpu,rate(sent)"]}, {"expected": ["cpu", "rate(sent)"]}],
)
def test_a_counter_gives_its_rate_for_each_host_through_a_reset(how):
    hosts = pd.concat([frame(sent=COUNTER, host="a"), frame(sent=COUNTER * 2, host="b")])
    body = hosts.sort_index(kind="stable").to_csv()
    assert warns(read(body), "`rates`")
    table = read(body, **how)
    assert table.variables == ["cpu", "rate(sent)"]
    np.testing.assert_allclose(table.values[2:, 1], np.outer(STEPS[1:], [1, 2]).ravel() / 60)


def test_a_table_of_counters_alone_is_modelled_by_their_rates():
    table = read(frame(sent=COUNTER).drop(columns="cpu").to_csv())
    assert (table.variables, "rates_modelled" in codes(table)) == (["rate(sent)"], True)


def test_a_file_without_a_header_fits_the_model_that_left_its_counter_out():
    body = frame(sent=COUNTER).to_csv(header=False, index=False)
    assert read(body).variables == read(body, expected=["x1"]).variables == ["x1"]


def test_a_slight_fall_is_no_reset():
    table = read("size,cpu\n1000,1\n1010,2\n1004,1\n7,2\n", rates=["size"])
    assert table.values[1:, 0].tolist() == [10, -6, 7]
