"""An incident's units, severity and movers, and searching for it."""

from tests.support.streams import Fleet, Watched, codes


def test_an_incident_has_units_a_severity_and_no_bystander_among_its_movers(api, name):
    fleet = Fleet("a", {"a": [(410, 420)]})

    def renamed(*span):
        return fleet.csv(*span).replace("latency", "disk_writes")

    monitor = Watched.create(api, name, renamed(0, 400), units={"disk_writes": "bytes/s"})
    (incident,) = monitor.push(renamed(400, 415))["incidents"]
    assert incident["explanation"].startswith("disk writes are 9")
    assert " B/s, 7.7 times the usual 120 B/s" in incident["explanation"]
    assert incident["severity"] == "critical"
    first, *others = api.read(f"/v1/incidents/{incident['id']}")["variables"]
    assert (first["unit"], first["moved"]) == ("B/s", True)
    assert [(each["unit"], each["moved"]) for each in others] == [(None, False)] * 2
    assert api.read(f"/v1/incidents/{incident['id']}")["queries"] == []


def test_a_unit_for_no_variable_is_warned_of(api, name):
    monitor = Watched.create(api, name, units={"latncy": "ms"})
    assert "unknown_variable" in codes(monitor.push(Fleet().csv(0, 5)))


def test_incidents_are_found_by_their_words_and_severity(api, name):
    hosts = ["École_1", "ecolex1", "50%"]
    fleet = Fleet(hosts, {hosts[0]: [(410, 420)], hosts[1]: [(410, 420, "cpu")]})
    history = fleet.csv(0, 400).replace("latency", "mean_wait")
    monitor = Watched.create(api, name, history, units={"mean_wait": "ms"})
    points = fleet.frame(400, 420).rename(columns={"latency": "mean_wait"})
    points.loc[(points.host == "50%") & (points.time >= fleet.time(410)), "cpu"] += 12
    monitor.push(points.to_csv(index=False))

    def found(**filters):
        return {each["labels"]["host"] for each in monitor.incidents(**filters)}

    assert found(q="", severity="") == found(q=name.upper()) == set(hosts)
    assert found(q="MEAN_WAIT") == found(q="mean wait") == {hosts[0]}
    assert found(q="éCOLE") == found(q="_1") == found(q="usual  host=") == {hosts[0]}
    assert found(q="%") == found(severity="warning") == {"50%"}
    assert found(severity="critical", q="cole") == set(hosts[:2])
    for text in ("requests", "share", "u00c9", ".*", "\\", "'", "(", "[a", "ß", "usual 50%"):
        assert found(q=text) == set()
    for wrong in ({"q": "a\0"}, {"q": "a" * 201}, {"severity": "info"}):
        api.expect(422, "GET", "/v1/incidents", params=wrong)
