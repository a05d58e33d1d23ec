"""What is learned from pushed points doesn't depend on how they were batched."""

import numpy as np
import pytest

from tests.support.streams import Fleet, Watched, backtest, codes, essence

FLEET = Fleet()


def record(row, host="a", **values):
    noise = np.random.default_rng([row, *host.encode()]).uniform(-1, 1, 3).round(3).tolist()
    usual = {"requests": 500 + 20 * noise[0], "cpu": 40 + noise[1], "queue": 10 + noise[2]}
    cells = {"time": FLEET.time(row), "host": host} | usual | values
    return {name: cell for name, cell in cells.items() if cell is not None}


def learned(monitor):
    series = {host: monitor.series(host) for host in monitor.entities()}
    return {host: (s["score"], s["variables"]) for host, s in series.items()}


def test_every_batching_learns_and_finds_the_same(api, name):
    """`requests` rises at first, `queue` leaks, and b has a metric of its own, which says "off"."""
    records = []
    for row in range(130):
        odd = {"requests": 480 + row} if row < 12 else {}
        odd |= {"queue": 3 * row - 260, "cpu": None} if row >= 90 else {}
        records.append(record(row, **odd))
        if row >= 55:
            records.append(record(row, "b", disk="off" if row % 10 < 6 else 7 + row % 3))
    outcomes = []
    for size in (len(records), 1, 6, 35):
        monitor = Watched.create(api, f"{name}-{size}", learning_rows=50)
        for start in range(0, len(records), size):
            monitor.push({"records": records[start : start + size]})
        outcomes.append((essence(monitor.incidents()), learned(monitor)))
        assert monitor.entities()["b"]["variables"] == ["requests", "cpu", "queue", "disk"]
        assert monitor.incidents()[0]["explanation"].startswith("queue is")
    assert outcomes[1:] == outcomes[:-1]


def test_a_new_variable_is_learned_and_judged_in_any_batching(api, name, deploy):
    """`errors` begins during an incident. `retries` may only rise. `once` is not learned yet."""
    records = [record(row, queue=900) if 105 <= row < 115 else record(row) for row in range(260)]
    for row in range(110, 260):
        records[row] |= {"errors": 9000 if row >= 250 else 1 + row % 3}
        records[row] |= {"retries": -9000 if 220 <= row < 225 else row % 4} if row > 130 else {}
    records[255]["once"] = 1
    given = {"learning_rows": 50, "direction": {"retries": "up"}, "page_for": "situations"}
    rebuilding, outcomes = deploy(stream_cache_bytes=1).api(), []
    for server, size in ((api, 260), (api, 1), (rebuilding, 17)):
        monitor = Watched.create(server, f"{name}-{size}", **given)
        for start in range(0, 260, size):
            monitor.push({"records": records[start : start + size]})
        first, second = found = monitor.incidents()
        assert (first["first_mover"], first["ending"]) == ("queue", "recovered")
        assert (second["first_mover"], second["start"]) == ("errors", FLEET.time(250))
        assert essence(backtest(server, points_of=monitor.name, **given)["incidents"]) == essence(
            found
        )
        for each in (*found, *server.read("/v1/situations", monitor=monitor.name)["items"]):
            server.read(f"/v1/{'incidents' if each in found else 'situations'}/{each['id']}")
        outcomes.append((essence(found), learned(monitor)))
    assert outcomes[1:] == outcomes[:-1]
    (errors,) = monitor.series("a", variables="errors")["variables"]
    assert errors["values"][109:111] == [None, 3] and errors["upper"][110] is None
    assert monitor.scrape()["variable_missing a once"] == 0


def test_a_newcomer_leaves_out_what_the_history_did(api, name):
    history = [record(row, seq=row) for row in range(100)]
    monitor = Watched.create(api, name, {"records": history})
    pushed = monitor.push({"records": [record(100, "b", seq=100, cpu=None, disk=3)]})
    assert "columns_ignored" in codes(pushed)
    assert monitor.entities()["b"]["variables"] == ["requests", "queue", "disk"]


def test_a_name_is_the_same_in_any_case(api, name):
    monitor = Watched.create(api, name)
    monitor.push({"records": [record(0)]})
    monitor.push({"records": [record(1, cpu=None, CPU=41)]})
    assert monitor.entities()["a"]["variables"] == ["requests", "cpu", "queue"]


@pytest.mark.parametrize("n_before", [0, 60])
def test_values_that_are_lost_are_always_named(api, name, n_before):
    monitor = Watched.create(api, name, learning_rows=50)
    monitor.push({"records": [record(row) for row in range(n_before + 1)]})
    apart = {"time": FLEET.time(n_before), "host": "a", "disk": 3}
    pushed = monitor.push({"records": [apart, record(n_before + 1, swap=1)]})
    assert "points_differ" in codes(pushed)
    twice = [f"{FLEET.time(n_before + 2)},a,cpu,{value}" for value in (900, 40)]
    assert "rows_left_out" in codes(monitor.push("\n".join(["time,host,metric,value", *twice])))
