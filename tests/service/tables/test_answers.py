"""Exports in which different series share a name, a header or a section."""

import os
import subprocess

import numpy as np
import pandas as pd
import pytest

from aca_service.tables import split_entities
from tests.service.tables.exports import SYSSTAT, Series, epoch, iso
from tests.service.tables.reading import assert_values, codes, read, refusal
from tests.support.processes import require

BASE = Series.drawn()
SECONDS = [epoch(time) for time in BASE.times]
COLUMNS = BASE.values.T.tolist()


def assert_series(body, variables):
    """Also for a model that was fitted on them."""
    for table in (read(body), read(body, expected=variables)):
        assert table.variables == variables
        assert_values(table, BASE.values)
        np.testing.assert_array_equal(table.times, BASE.times.to_numpy())


def datadog(*series, rows=slice(None)):
    pairs = ([*zip(SECONDS, values, strict=True)][rows] for values in COLUMNS)
    keys = ("metric", "aggr", "scope", "pointlist")
    return [dict(zip(keys, (*s, p), strict=True)) for s, p in zip(series, pairs, strict=True)]


def test_datadogs_aggregations_are_variables():
    series = datadog(("cpu", "avg", "*"), ("cpu", "max", "*"), ("load", "avg", "*"))
    names = ['cpu{aggr="avg"}', 'cpu{aggr="max"}', 'load{aggr="avg"}']
    assert_series({"status": "ok", "series": series}, names)


def test_series_of_one_name_and_the_same_times_are_numbered():
    series = datadog(*[("cpu", "avg", "*")] * 3)
    assert_series({"series": series}, ["cpu", 'cpu{series="2"}', 'cpu{series="3"}'])


def test_pages_and_later_windows_of_a_series_continue_it():
    named = [(name, "avg", "*") for name in BASE.names]
    pages = datadog(*named, rows=slice(25)) + datadog(*named, rows=slice(25, None))
    assert_series({"series": pages}, BASE.names)
    windows = datadog(*named, rows=slice(35)) + datadog(*named, rows=slice(5, None))
    assert read({"series": windows}).variables == BASE.names


def test_datadogs_second_api():
    series = [{"group_tags": [f"host:{host}"], "query_index": 0, "unit": None} for host in "abc"]
    found = {"series": series, "times": [1000 * each for each in SECONDS], "values": COLUMNS}
    body = {"data": {"id": "0", "type": "timeseries_response", "attributes": found}}
    assert_series(body, [f'query0{{host="{host}"}}' for host in "abc"])
    assert len(split_entities(read(body), ["host"])) == 3
    refusal(body | {"errors": "query 1 timed out"}, "incomplete. It says: 'query 1 timed out'")


def flux(*, is_annotated):
    lines = []
    for name, values in zip(("min", "mean", "max"), COLUMNS, strict=True):
        lines += [
            "#datatype,string,long,dateTime,double,string",
            f"#default,{name},,,,",
        ] * is_annotated
        lines.append(",result,table,_time,_value,_field")
        own = "" if is_annotated else name
        lines += [f",{own},0,{iso(t)},{v},cpu" for t, v in zip(BASE.times, values, strict=True)]
        lines.append("")
    return "\r\n".join(lines)


@pytest.mark.parametrize("is_annotated", [True, False])
def test_influxdbs_yields_are_variables_and_its_error_is_quoted(is_annotated):
    body = flux(is_annotated=is_annotated)
    assert_series(body, [f'cpu{{yield="{name}"}}' for name in ("min", "mean", "max")])
    ending = "#datatype,string,string\n" * is_annotated + ",error,reference\n,out of memory,576\n"
    error = refusal(f"{body}\n{ending}", "InfluxDB's answer is incomplete.*out of memory")
    assert error.code == "incomplete_answer"


def test_series_that_nothing_tells_apart_are_not_pooled_in_silence():
    table = read(BASE.long("time,metric,value", lambda t, _, v: f"{iso(t)},cpu,{v}"))
    assert table.values.shape == (120, 1) and "repeated_times" in codes(table)


def test_a_failed_statement_of_influxql_is_quoted():
    series = {"name": "cpu", "columns": ["time", "mean"], "values": [[SECONDS[0], 1]]}
    results = [{"statement_id": 0, "series": [series]}, {"statement_id": 1, "error": "too many"}]
    refusal({"results": results}, "incomplete. It says: 'too many'")


def frames(*headers, separator=",", between="\r\n"):
    """Each header takes as many columns as it names."""
    columns, parts = iter(COLUMNS), []
    for names in headers:
        rows = zip(BASE.times, *(next(columns) for _ in names), strict=True)
        lines = [[f'"{name}"' for name in ("Time", *names)], *rows]
        parts.append("".join(separator.join(map(str, line)) + "\r\n" for line in lines))
    return between.join(parts)


@pytest.mark.parametrize(
    ("body", "variables"),
    [
        (frames(["a"], ["b"], ["c"]), ["a", "b", "c"]),
        (frames(["a, b"], ["c", "d"], between=""), ["a, b", "c", "d"]),
        ("sep=;\r\n" + frames("ab", "c", separator=";").replace(".", ","), ["a", "b", "c"]),
        (frames(*[["Value"]] * 3), ["Value", 'Value{series="2"}', 'Value{series="3"}']),
    ],
    ids=["alike", "uneven", "for Excel", "unnamed"],
)
def test_grafanas_frames_are_joined_by_time(body, variables):
    assert_series(body, variables)
    assert "tables_joined" in codes(read(body))


def test_frames_keep_their_labels():
    cpu = BASE.wide("time,host,cpu", lambda t, c: f"{iso(t)},a,{c[0]}\n{iso(t)},b,{c[1]}")
    load = BASE.wide("time,host,load", lambda t, c: f"{iso(t)},a,{c[2]}")
    assert_series(cpu + load, ['cpu{host="a"}', 'cpu{host="b"}', 'load{host="a"}'])


def test_a_title_that_starts_like_the_header_is_no_frame():
    table = read("Date,exported today\n" + BASE.wide(BASE.header("Date")))
    assert (table.variables, "tables_joined" in codes(table)) == (BASE.names, False)


def test_the_interrupts_of_many_processors_are_summed():
    header = f"INTR all {' '.join(f'CPU{number}' for number in range(64))}"
    lines = [header, *(f"{number} 64{' 1' * 64}" for number in range(50))]
    table = read(SYSSTAT + "".join(f"10:00:00 {line}\n" for line in lines))
    assert_values(table, [[64] * 50])
    assert "interrupts_summed" in codes(table)


@pytest.mark.slow
def test_all_of_sysstats_sections_share_a_row_for_each_time(tmp_path):
    file, plain = tmp_path / "sa", os.environ | {"LC_ALL": "C", "TZ": "UTC"}
    collector = require("sadc", folders=["/usr/lib/sysstat"])
    subprocess.run([collector, "-S", "XALL", "1", "4", file], check=True, env=plain)

    def output(program, *arguments):
        return subprocess.check_output([require(program), *arguments], env=plain)

    sar, sadf = read(output("sar", "-A", "-f", file)), read(output("sadf", "-d", file, "--", "-A"))

    assert len(sar) == 3 and np.isfinite(sar.values).all() and "entities_mixed" not in codes(sar)
    assert {"proc/s", "retrans/s", "kbmemfree", '%idle{CPU="all"}'} < set(sar.variables)
    assert [name.replace('CPU="-1"', 'CPU="all"') for name in sadf.variables] == sar.variables
    assert_values(sadf, sar.values)
    np.testing.assert_array_equal(sadf.times, sar.times)
    refusal(output("sadf", "-dh", file, "--", "-A"), "Leave out -h")


def test_sections_of_hardware_and_of_many_disks_across_midnight():
    sections = {
        "DEV tps": [f"sd{number} {number}" for number in range(120)],
        "FAN rpm DEVICE": ["1 900 it87-isa-0290", "2 1200 it87-isa-0290"],
        "BUS idvendor idprod maxpower manufact product": ["1 46d c52b 196 Logitech USB Receiver"],
        "call/s retrans/s getatt/s": ["1 2 3"],
        "atmptf/s retrans/s": ["4 5"],
    }
    lines = [
        f"{clock} {line}"
        for clock in ("23:59:00", "00:00:00")
        for header, rows in sections.items()
        for line in (header, *rows)
    ]
    table = read(SYSSTAT + "\n".join(lines))
    assert table.times.astype("M8[m]").astype(str).tolist() == [
        "2026-03-19T23:59",
        "2026-03-20T00:00",
    ]
    last = dict(zip(table.variables, table.values[1], strict=True))
    assert (len(last), last['tps{DEV="sd7"}'], last['rpm{FAN="2"}']) == (127, 7, 1200)
    assert (last["retrans/s"], last["tcp retrans/s"]) == (2, 5)


@pytest.mark.parametrize(
    ("name", "spelling"), [("CST", "%F %T"), ("time", "%F %T CST"), ("time", "%a %b %d %T CST %Y")]
)
@pytest.mark.parametrize(
    ("zone", "hours"), [(None, -6), ("America/Chicago", -6), ("Asia/Shanghai", 8)]
)
def test_cst_is_ambiguous_until_a_zone_is_given(name, spelling, zone, hours):
    local = pd.date_range("2026-01-05 11:00", periods=4, freq="min")
    body = pd.DataFrame({"cpu": [3, 1, 4, 1], name: local.strftime(spelling)}).to_csv(index=False)
    table = read(body, assume_timezone=zone)
    np.testing.assert_array_equal(table.times, (local - pd.Timedelta(hours=hours)).to_numpy())
    assert ("timezone_guessed" in codes(table)) == (zone is None)
