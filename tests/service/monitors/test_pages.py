"""An incident's later pages, its own components, and each way in which it ends."""

import numpy as np
import pandas as pd
import pytest

from tests.support.streams import CALM, SLIGHT, Fleet, Watched, backtest, codes, essence

TWO_FAULTS = Fleet("a", {"a": [(410, 480), (440, 480, "cpu")]})


def paged(answer):
    return [each["time"] for each in answer["results"] if each["paged"]]


@pytest.mark.parametrize("batch", [100, 7])
def test_a_second_fault_pages_once_however_it_is_pushed(api, name, batch):
    fleet = TWO_FAULTS
    monitor = Watched.create(api, name, fleet.csv(0, 400))
    pages, firsts, retries = [fleet.time(410), fleet.time(440)], [], []
    for start in range(400, 470, batch):
        rows = fleet.csv(start, min(start + batch, 470))
        firsts += paged(monitor.push(rows))
        retries += paged(monitor.push(rows))
    (incident,) = monitor.incidents()
    assert firsts == retries == incident["pages"] == pages
    assert "cpu is" in incident["explanation"]
    scraped = {key: value for key, value in monitor.scrape().items() if "incident_page" in key}
    assert scraped == {"incident_page_timestamp_seconds a 2": pd.Timestamp(pages[1]).timestamp()}

    monitor.push(fleet.csv(470, 520))
    assert paged(monitor.push(fleet.csv(400, 520))) == pages
    assert not any("incident_page" in key for key in monitor.scrape())
    tried = backtest(api, dataset_id=api.upload(fleet.csv(0, 520))["id"], start=fleet.time(400))
    assert [each["pages"] for each in tried["incidents"]] == [pages]


def test_each_incident_is_drawn_on_its_own_variable(api, name):
    fleet = Fleet("a", {"a": [(410, 420), (500, 510, "cpu"), (590, 600, "requests")]})
    monitor = Watched.create(api, name, fleet.csv(0, 400))
    monitor.push(fleet.csv(400, 600))
    tried = backtest(api, dataset_id=api.upload(fleet.csv(0, 600))["id"], start=fleet.time(400))
    for incidents in (monitor.incidents(), tried["incidents"]):
        for incident, variable in zip(incidents, ("latency", "cpu", "requests"), strict=True):
            series = api.read(f"/v1/incidents/{incident['id']}")["series"]
            leading = series["components"][0][0]
            assert leading["variable"] == variable and leading["share"] > 0.8
            across = np.abs([each[0] for each in series["projection"]])
            peak = series["times"].index(incident["peak_time"])
            assert across[peak] > 5 and across[:10].max() < 2


def test_an_incident_whose_variable_goes_missing_has_not_recovered(api, name):
    fleet = Fleet("a", {"a": [(410, 420)]})
    monitor = Watched.create(api, name, fleet.csv(0, 400), new_normal_hours=4.0)
    monitor.push(fleet.csv(400, 420))
    rest = fleet.frame(420, 500).drop(columns="latency")
    monitor.push(rest[:20].to_csv(index=False))
    assert [each["state"] for each in monitor.incidents()] == ["open"]
    monitor.push(rest[20:].to_csv(index=False))
    assert [each["ending"] for each in monitor.incidents()] == ["no_data"]
    assert (monitor.scrape()["incident_open a"], monitor.scrape()["data_fresh a"]) == (0, 0)


def test_a_stuck_variable_is_named(api, name):
    fleet = Fleet("a")
    monitor = Watched.create(api, name, fleet.csv(0, 400))
    rows = fleet.frame(400, 440).assign(cpu=40.5)
    (incident,) = monitor.push(rows.to_csv(index=False))["incidents"]
    assert incident["explanation"] == "cpu has stopped changing"
    assert [each["variable"] for each in incident["variables"] if each["stuck"]] == ["cpu"]


@pytest.mark.parametrize(("stop", "ending"), [(640, "recovered"), (900, "new_normal")])
def test_an_incident_ends_though_the_step_grows(api, name, stop, ending):
    rows = Fleet("a", {"a": [(610, stop)]}, rise=SLIGHT).frame(0, 900)
    steps = np.where(np.arange(900) < 620, 10, 300)
    rows["time"] = pd.Timestamp("2024-03-04") + pd.to_timedelta(steps.cumsum(), "s")
    monitor = Watched.create(api, name, rows[:600].to_csv(index=False), new_normal_hours=6.0)
    for start in range(600, 900, 15):
        monitor.push(rows[start : start + 15].to_csv(index=False))
    assert [each["ending"] for each in monitor.incidents()] == [ending]


def test_a_change_of_timezone_does_an_open_incident_no_harm(api, name):
    fleet = Fleet("a", {"a": [(910, 940), (1100, 1110)]})
    moved, kept = (Watched.create(api, name + end, fleet.csv(0, 900)) for end in ("", "-kept"))
    for monitor in (moved, kept):
        monitor.push(fleet.csv(900, 920))
    definition = {field: moved.read()[field] for field in ("source", "by", "dataset_id", *CALM)}
    api.expect(200, "PUT", moved.path, json=definition | {"timezone": "Asia/Tokyo"})
    for monitor in (moved, kept):
        monitor.push(fleet.csv(920, 1150))
    found = [(each["pages"], each["ending"]) for each in moved.incidents()]
    assert found == [([fleet.time(row)], "recovered") for row in (910, 1100)]
    assert essence(moved.incidents()[:1]) == essence(kept.incidents()[:1])


def test_a_fault_is_off_basis_unless_the_entitys_components_show_it(api, name):
    faults = [(row, row + 3, "cpu") for row in range(50, 350, 60)]
    faults += [(row + 20, row + 23, "requests") for row in range(50, 350, 60)]
    fleet = Fleet("ab", {"a": [*faults, (410, 420)], "b": [*faults, *[(410, 420, "cpu")] * 100]})
    monitor = Watched.create(api, name, fleet.csv(0, 400))
    monitor.push(fleet.csv(400, 415))
    components = monitor.series("a")["components"]
    assert {each[0]["variable"] for each in components} == {"cpu", "requests"}
    scraped = monitor.scrape()
    assert min(scraped["score a"], scraped["score b"]) > 1
    assert (scraped["off_basis a"], scraped["off_basis b"]) == (1, 0)


def test_an_absurd_value_is_a_warning_of_the_fit_and_the_entity(api, name):
    fleet = Fleet("ab")
    history, later = fleet.frame(0, 400), fleet.frame(400, 1000)
    history.loc[100, "cpu"] = later.loc[610, "latency"] = 2.0**64
    monitor = Watched.create(api, name, history.to_csv(index=False))
    (told,) = (x for x in monitor.read()["last_job"]["notices"] if x["code"] == "absurd_values")
    assert told["message"].startswith("On host=a: 'cpu' was")
    assert told["fields"]["labels"] == {"host": "a"}
    assert [codes(monitor.entities()[host]) for host in "ab"] == [["absurd_values"], []]
    monitor.push(later.to_csv(index=False))
    (warning,) = monitor.entities()["b"]["warnings"]
    assert "latency" in warning


def test_a_backtest_lists_silences_but_not_the_time_since_its_history(api):
    fleet = Fleet("abc")
    rows = fleet.frame(1000, 1300, "ab").drop(range(100, 150))
    history, dataset = api.upload(fleet.csv(0, 300)), api.upload(rows.to_csv(index=False))
    found = backtest(api, by=["host"], dataset_id=dataset["id"], history_dataset_id=history["id"])
    assert [(each["labels"]["host"], each["start"], each["end"]) for each in found["silences"]] == [
        ("c", fleet.time(1000), None),
        ("a", fleet.time(1100), fleet.time(1150)),
    ]
