"""Pushed points, which are read alike however they are batched."""

import numpy as np
import pytest

from aca_service.tables import Watched
from tests.service.tables.reading import assert_values, codes, read

START = 1_772_000_000


def cells(header, lines, watched=(), **options):
    table = read("\n".join([header, *lines]), expected=Watched(watched), by=["host"], **options)
    hosts, times = table.labels["host"].to_pylist(), table.times.tolist()
    return {
        (hosts[i], times[i], table.variables[j]): table.values[i, j]
        for i, j in zip(*np.nonzero(~np.isnan(table.values)), strict=True)
    }


@pytest.mark.parametrize("watched", [(), ("cpu",), ("cpu", "absent", "requests")])
@pytest.mark.parametrize(
    ("header", "line", "variables"),
    [
        (
            "time,host,cpu,requests,seq,anomaly,node_id",
            lambda i: f"{START + i},a,{i % 7},{i * i},{i},{i % 2},{i % 3}",
            {"cpu", "requests", "seq", "anomaly", "node_id"},
        ),
        (
            "time,host,cpu,disk",
            lambda i: f"{START + i},a,{i % 7},{f'down{i}' if i % 9 else 5}",
            {"cpu", "disk"},
        ),
        (
            "time,host,rack,disk",
            lambda i: f"{START + i},a,{('1A', '2B', '3C')[i % 3]},{i + 1}G",
            {"disk"},
        ),
        (
            "time,host,metric,mount,value",
            lambda i: f"{START + i // 2},a,disk,{'xy'[i % 2]},{i}",
            {'disk{mount="x"}', 'disk{mount="y"}'},
        ),
        (
            "time,host,sensor,value",
            lambda i: f"{START + i // 2},a,{('inlet', 'outlet')[i % 2]},{i}",
            {"inlet", "outlet"},
        ),
        (
            "time,host,cpu",
            lambda i: f"{(START + i) * 1000 ** (i % 3)},{'abc'[i % 3]},{i}",
            {"cpu"},
        ),
    ],
)
def test_a_row_means_the_same_alone_and_among_others(header, line, variables, watched):
    lines = list(map(line, range(60)))
    whole = cells(header, lines, watched)
    assert {name for *_, name in whole} == variables
    assert whole == {k: v for each in lines for k, v in cells(header, [each], watched).items()}


def test_a_unix_time_that_is_none_costs_only_its_own_row():
    table = read(f"time,cpu\n35,1\n{START}000,2\n", expected=Watched())
    assert table.times.astype(str).tolist() == ["NaT", "2026-02-25T06:13:20.000"]


def test_a_series_keeps_the_name_that_it_was_learned_under():
    found = cells("time,host,env,metric,value", [f"{START},a,prod,CPU,1"], ["cpu", "disk"])
    assert [name for *_, name in found] == ["cpu"]


def test_what_a_history_left_out_stays_out_and_counters_come_as_they_are():
    body = f"time,CPU,seq,bytes,disk\n{START},1,2,3,4\n{START + 1},1,3,9,4\n"
    table = read(body, expected=Watched(["rate(bytes)", "cpu"], ["seq"]))
    assert (table.variables, table.counters) == (["rate(bytes)", "cpu", "disk"], ["rate(bytes)"])
    assert_values(table, [[3, 1, 4], [9, 1, 4]])
    assert codes(table) == ["columns_ignored"]
    chosen = read(body, expected=Watched(), variables=["disk,bytes"], rates=["bytes"])
    assert chosen.variables == ["disk", "rate(bytes)"]
