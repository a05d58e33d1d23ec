"""`aca replay`, run in this process."""

import json

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from aca_service.analysis.streams.parameters import StreamParameters
from aca_service.analysis.streams.past import FirstPart
from aca_service.cli import failures, flags, main
from aca_service.tables import Table
from tests.support.incidents import hosts_table
from tests.support.streams import VARIABLES, Fleet, daily_costs


@pytest.fixture
def replay(monkeypatch):
    # A failing command closes its streams, which here are the test run's.
    monkeypatch.setattr(failures, "_abandon_output", lambda: None)

    def run(table, *arguments, code=0):
        text = table.to_csv(index=False)
        result = CliRunner().invoke(main, ["replay", "-", *arguments], input=text)
        assert result.exit_code == code, result.output
        return json.loads(result.stdout) if "--json" in arguments else result.output

    return run


@pytest.fixture(scope="module")
def table():
    return hosts_table()


def planted(document):
    return [each for each in document["incidents"] if each["peak_score"] > 2]


def test_incidents_come_oldest_first_with_their_host(replay, table):
    shuffled = table.sample(frac=1, random_state=0)
    found = replay(shuffled, "--by", "host,zone", "--history", "5d", "--json")

    assert [(e["labels"], e["start"], e["variables"][0]["variable"]) for e in planted(found)] == [
        ({"host": "a", "zone": "eu"}, "2026-02-07T10:00:00Z", "latency"),
        ({"host": "b", "zone": "eu"}, "2026-02-08T23:00:00Z", "disk"),
    ]
    closed, still_open = planted(found)
    assert (closed["state"], still_open["state"], still_open["end"]) == ("closed", "open", None)
    assert closed.keys() >= {"id", "monitor", "explanation"} and "series" not in closed


def test_the_text_says_when_where_and_why(replay, table):
    text = replay(table, "--by", "host", "--history", "5d", "--fail-on-incident", code=3)

    assert text.index("2026-02-07 10:00 to") < text.index("Since 2026-02-08 23:00 UTC  host=b")
    assert "latency is " in text and "latency moved first" in text


def test_later_pages_lost_data_and_silences_are_told(replay, tmp_path):
    fleet = Fleet("abc", {"a": [(410, 450), (430, 450, "cpu")]})
    rows = fleet.frame(0, 600).drop([*range(1000, 1096), *range(1400, 1800)])
    rows.loc[450:599, ["latency", "cpu"]] = np.nan
    options = ["--by", "host", "--history", "300", "--new-normal-hours", "6"]
    options += ["--false-alerts-per-week", "0.001"]

    found = replay(rows, *options, "--json")
    text = replay(rows, *options, "--report", tmp_path / "page.html")

    (incident,) = found["incidents"]
    assert incident["pages"] == [fleet.time(410), fleet.time(430)]
    assert [list(each.values()) for each in found["silences"]] == [
        [{"host": "c"}, fleet.time(200), None, list(VARIABLES)],
        [{"host": "b"}, fleet.time(400), fleet.time(496), list(VARIABLES)],
        [{"host": "a"}, fleet.time(450), None, ["cpu", "latency"]],
    ]
    assert "Paged again, for a new or worse fault: 2024-03-05 11:50 UTC" in text
    assert "not known to have recovered" in text
    silence = "No data on host=b from 2024-03-05 09:20 to 17:20 UTC: requests, cpu, latency."
    assert silence in text and silence in (tmp_path / "page.html").read_text()


def test_an_absurd_value_is_told_though_it_came_late_and_has_left_the_history(replay):
    rows = Fleet().frame(0, 4000).drop(columns="host")
    rows.loc[400, "cpu"] = 2.0**64
    options = ["--history", "300", "--history-days", "3"]

    (told,) = replay(rows, *options, "--json")["notices"]

    assert (told["code"], told["fields"]["variable"]) == ("absurd_values", "cpu")
    assert "Note: 'cpu' was" in replay(rows, *options)


@pytest.mark.parametrize(
    ("history", "judged_from"),
    [
        (["--history", "4d12h"], "2026-02-06T12:00:00Z"),
        (["--history", "576"], "2026-02-06T00:00:00Z"),
        (["--history", "50%"], "2026-02-05T12:00:00Z"),
        (["--history", ".5"], "2026-02-05T12:00:00Z"),
        ([], "2026-02-03T18:00:00Z"),
    ],
)
def test_history_is_a_duration_rows_or_a_share(replay, table, history, judged_from):
    found = replay(table[table.host == "a"], *history, "--json")

    assert found["entities"][0]["judged_from"] == judged_from


@pytest.mark.parametrize(("days", "learned"), [(13, 3.25), (14, 7), (20, 7), (21, 14), (90, 14)])
def test_the_usual_history_is_whole_weeks_where_a_week_is_left(days, learned):
    times = np.datetime64("2026-03-01", "ms") + np.arange(days * 96) * np.timedelta64(15, "m")
    rows = Table(["load"], np.ones((len(times), 1)), np.arange(len(times)), times=times)
    [(_, history)] = FirstPart().split([({}, rows)]).histories

    assert len(history) == learned * 96


def test_the_streams_parameters_are_flags_and_act(replay, table):
    assert flags.STREAMING.keys() == StreamParameters.model_fields.keys() - {"learning_rows"}
    found = replay(table, "--by", "host", "--history", "5d", "--direction", "disk=down", "--json")

    assert [each["labels"] for each in planted(found)] == [{"host": "a"}]


def test_mixed_and_short_entities_get_a_note(replay, table):
    assert "--by" in replay(table, "--history", "6d")
    assert "repeat a time" in replay(table[["time", "requests", "cpu"]], "--history", "6d")
    short = table[(table.host == "a") | (np.arange(len(table)) % 100 == 0)]
    assert "Left out 1 entity" in replay(short, "--by", "host", "--history", "6d")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--history soon", "--history is 'soon'. Use a duration"),
        ("--history 100%", "--history is '100%'"),
        ("--history 10", "--history covers 10 rows"),
        ("--history 9w", "--history covers every row"),
        ("--timezone Mars", "--timezone"),
        ("--false-alerts-per-week -1", "--false-alerts-per-week"),
        ("--direction lateny=up", "'lateny'"),
    ],
)
def test_a_wrong_flag_is_named(replay, table, arguments, message):
    assert message in replay(table, "--by", "host", *arguments.split(), code=2)


def test_a_table_that_cannot_be_replayed_says_why(replay, table):
    assert "--time-column" in replay(table.drop(columns="time"), code=4)
    assert "more than 14 rows" in replay(table.head(14), code=4)
    assert "'rack'" in replay(table, "--by", "rack", code=4)


@pytest.mark.parametrize(
    ("name", "first", "rise", "resets", "minutes"),
    [
        ("pg_database_size_bytes", 1.5e11, 7e6, (), 5),
        ("journal", 12.5, 0.003, (), 15),
        ("http_requests_total", 0, 900, (300, 1000), 10),
    ],
)
def test_a_column_that_only_rises_pages_when_it_rises_faster(
    replay, name, first, rise, resets, minutes
):
    rng, per_day = np.random.default_rng(minutes), 1440 // minutes
    times = pd.date_range("2026-01-05", periods=12 * per_day, freq=f"{minutes}min")
    steps, onset = rise * rng.uniform(0.5, 1.5, len(times)), int(10.4 * per_day)
    steps[onset : onset + per_day // 4] *= 30
    grown = first + steps.cumsum()
    for row in resets:
        grown[row:] -= grown[row - 1]
    table = pd.DataFrame({"time": times, "cpu": rng.uniform(38, 42, len(times)), name: grown})

    found = replay(table, "--history", "5d", "--false-alerts-per-week", "0.01", "--json")

    (incident,) = found["incidents"]
    assert incident["start"] == f"{times[onset].isoformat()}Z"
    assert incident["variables"][0]["variable"] == f"rate({name})"
    assert [(each["code"], each["fields"]) for each in found["notices"]] == [
        ("rates_modelled", {"columns": [name]})
    ]


@pytest.mark.parametrize(
    ("zone", "first", "spelling", "arguments", "offsets"),
    [
        ("Europe/Paris", "2026-03-25", "%FT%T%z", [], ["+01:00", "+02:00"]),
        ("America/New_York", "2026-10-24", "%d %b %Y %T %Z", [], ["-05:00", "-04:00"]),
        ("Europe/London", "2026-03-25", "%F %T%z", ["--id-column", "host"], ["+00:00", "+01:00"]),
        ("CET", "2026-03-25", "%F %T", ["--assume-timezone", "CET"], ["+01:00", "+02:00"]),
        ("Europe/Paris", "2026-03-25", "%FT%T%z", ["--timezone", "Europe/Paris"], None),
        ("Europe/Paris", "2026-03-25", "%FT%T%z", ["--timezone", "UTC"], None),
        ("Europe/Paris", "2026-05-25", "%FT%T%z", [], None),
    ],
)
def test_a_change_of_the_clock_asks_for_a_timezone(
    replay, zone, first, spelling, arguments, offsets
):
    times = pd.date_range(first, periods=200, freq="h", tz=zone).strftime(spelling)
    cpu = np.random.default_rng(0).normal(40, 2, len(times))
    table = pd.DataFrame({"time": times, "host": "a", "cpu": cpu}).sample(frac=1, random_state=0)

    found = replay(table, *arguments, "--json")

    told = [each for each in found["notices"] if "--timezone" in each["message"]]
    assert [each["fields"]["offsets"] for each in told] == ([offsets] if offsets else [])
    assert ("--timezone" in replay(table, *arguments)) == bool(offsets)


@pytest.mark.parametrize("page_for", ["incidents", "situations"])
@pytest.mark.parametrize("n_products", [6, 40])
def test_a_month_of_daily_costs_pages_for_a_rise_of_half(replay, n_products, page_for):
    found = replay(daily_costs(n_products), "--by", "product", "--page-for", page_for, "--json")

    paged = [(each["labels"], each["pages"][0]) for each in found[page_for] if each["pages"]]
    paged.remove(({"product": "p0"}, "2024-03-30T00:00:00Z"))
    # The budget of incidents is each product's, and that of situations the whole bill's.
    assert len(paged) <= (n_products // 10 if page_for == "incidents" else 0)


@pytest.mark.parametrize(
    ("history", "lengths", "learned"),
    [
        (None, [20], [14]),
        (None, [40], [20]),
        (None, [60], [50]),
        (None, [600, 30], [200, 30]),
        ("25%", [600, 60], [150, 50]),
        ("20", [600], [20]),
    ],
)
def test_minutes_are_learned_from_50_rows_where_there_are_more(history, lengths, learned):
    times = np.datetime64("2026-02-02", "ms") + np.arange(600) * np.timedelta64(1, "m")
    rows = Table(["load"], np.ones((600, 1)), np.arange(600), times=times)
    past = FirstPart.parse(history).split([({"n": str(n)}, rows.take(slice(n))) for n in lengths])
    assert [len(each) for _, each in past.histories] == learned


def test_gaps_are_not_said_to_be_filled_in(replay):
    rows = Fleet("a", {}).frame(0, 500).drop(columns="host")
    rows.loc[450:, "cpu"] = None

    found = replay(rows, "--json")

    assert [each["variables"] for each in found["silences"]] == [["cpu"]]
    assert found["notices"] == []
    assert "filled in" not in replay(rows)
