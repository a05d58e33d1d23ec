"""What is stored of streams and incidents, and for how long."""

from tests.support.processes import wait_until
from tests.support.streams import Fleet, Watched, essence


def test_incidents_are_filtered_and_paged_newest_first(api, name):
    fleet = Fleet("ab", {"a": [(310, 315), (500, 505)], "b": [(400, 405), (590, 600)]})
    Watched.create(api, name, fleet.csv(0, 300)).push(fleet.csv(300, 600))

    def hosts(**filters):
        page = api.read("/v1/incidents", monitor=name, **filters)
        return "".join(each["labels"]["host"] for each in page["items"]), page["total"]

    assert hosts() == hosts(state="", since="") == ("baba", 4)
    assert hosts(limit=2, offset=1) == ("ab", 4)
    assert hosts(state="closed", since=fleet.time(402)) == ("ab", 2)
    assert hosts(state="open", until=fleet.time(500)) == ("", 0)
    assert api.read("/v1/incidents", monitor="")["total"] >= 4


def test_only_incidents_that_are_over_are_pruned(deploy, mode):
    api = deploy(mode, keep_incidents_days=1e-6).ready_api()
    fleet = Fleet("a", {"a": [(250, 260), (390, 400)]})
    command = {"dataset_id": api.upload(fleet.csv(0, 300))["id"]}
    backtest = api.wait(api.expect(202, "POST", "/v1/backtests", json=command))
    monitor = Watched.create(api, "shop")
    over, going_on = monitor.push(fleet.csv(0, 400))["incidents"]
    wait_until(lambda: monitor.incidents() == [going_on], "the closed incident to be pruned")
    api.expect(404, "GET", f"/v1/incidents/{over['id']}")
    assert api.read(f"/v1/backtests/{backtest['id']}")["incidents"][0]["start"] == over["start"]


def test_an_incident_keeps_its_series_when_its_entity_is_deleted(api, name):
    fleet = Fleet("a", {"a": [(310, 315), (400, 410)]})
    monitor = Watched.create(api, name, fleet.csv(0, 300))
    monitor.push(fleet.csv(300, 405))
    paths = [f"/v1/incidents/{each['id']}" for each in monitor.incidents()]
    before = [api.read(path)["series"] for path in paths]
    api.expect(204, "DELETE", f"{monitor.path}/entities/{monitor.entities()['a']['id']}")
    assert len(paths) == 2 and [api.read(path)["series"] for path in paths] == before


def test_a_stream_is_rebuilt_alike_through_a_long_incident_with_no_refit(api, name, deploy, mode):
    """One service holds its stream throughout. The other prunes, and rebuilds it for each push."""
    fleet = Fleet("a", {"a": [(410, 5000), (5600, 5610)]})
    forgetful = deploy(mode, keep_points_days=1, stream_cache_bytes=1).api()
    monitors = [Watched.create(each, name) for each in (api, forgetful)]

    def push(start, stop):
        held, rebuilt = (each.push(fleet.csv(start, stop))["results"] for each in monitors)
        assert [each["score"] for each in held] == [each["score"] for each in rebuilt]

    push(0, 420)
    for monitor in monitors:
        monitor.feedback(monitor.incidents()[0], "real")
        window = {"start": fleet.time(5300), "duration": "1h"}
        monitor.api.expect(201, "POST", f"{monitor.path}/maintenance", json=window)
    for start in range(420, 7000, 700):
        push(start, start + 700)

    long, _ = found = monitors[1].incidents()
    assert essence(found) == essence(monitors[0].incidents())
    assert (long["verdict"], long["ending"]) == ("real", "recovered")
    assert monitors[1].series("a")["times"][0] > fleet.time(5000)
    drawn = forgetful.read(f"/v1/incidents/{long['id']}")["series"]["times"]
    assert drawn[0] < fleet.time(400) and drawn[-1] > fleet.time(4990)
