"""API processes share out the monitors that poll a real Prometheus."""

import signal
import time
from datetime import datetime
from itertools import pairwise

from aca_service.monitors.sharing import shared_out
from tests.support.processes import wait_until
from tests.support.prometheus import Prometheus
from tests.support.streams import Watched, swaying

NAMES = [f"shop-{k}" for k in range(4)]


def share_of(api):
    begun, ended = (
        [each["monitor"] for each in api.process.events(f"polling {event}")]
        for event in ("begun", "given up")
    )
    return {name for name in begun if begun.count(name) > ended.count(name)}


def wait_for_shares(apis, sizes):
    def are_settled():
        shares = [share_of(api) for api in apis]
        return sorted(map(len, shares)) == sizes and set().union(*shares) == set(NAMES)

    wait_until(are_settled, f"shares of {sizes}")


def test_processes_join_freeze_die_and_leave_and_no_step_is_missed(deploy, tmp_path, request):
    prometheus = Prometheus(tmp_path)
    request.addfinalizer(prometheus.stop)
    deployment = deploy("distributed", prometheus_url=prometheus.url)
    first = deployment.ready_api()
    fault = int(time.time()) + 20
    queries = {"cpu": swaying(40, 2.1), "latency": swaying(120, 1.3, jumps=[(fault, fault + 4)])}
    definition = {"queries": queries, "window": "10m", "step": "1s", "query_offset": 0}
    monitors = [Watched.create(first, name, **definition) for name in NAMES]

    def wait_for_points():
        now = time.time()
        for monitor in monitors:
            wait_until(lambda m=monitor: seconds_of(m)[-1] > now, "a new point")

    def seconds_of(monitor):
        return [datetime.fromisoformat(each).timestamp() for each in monitor.series()["times"]]

    wait_for_points()
    second = deployment.api()
    wait_for_shares([first, second], [2, 2])
    assert [each["streams"] for each in first.process.events("polling given up")] == [1, 1]

    # Only its own process polls a monitor, until that has been silent for long.
    second.process.signal_all(signal.SIGSTOP)
    time.sleep(3)
    newest = {each.name: seconds_of(each)[-1] for each in monitors}
    assert set(sorted(NAMES, key=newest.get)[:2]) == share_of(second)
    second.process.kill()
    wait_for_shares([first], [4])

    third = deployment.api()
    wait_for_shares([first, third], [2, 2])
    first.process.stop()
    wait_for_shares([third], [4])
    for monitor in monitors:
        monitor.api = third
    wait_until(lambda: time.time() > fault + 4, "the fault to pass")
    wait_for_points()
    for monitor in monitors:
        assert {later - earlier for earlier, later in pairwise(seconds_of(monitor))} == {1}
        (incident,) = monitor.incidents()
        assert datetime.fromisoformat(incident["start"]).timestamp() == fault


def test_shares_follow_the_load_and_then_stay():
    loads = {"large": 10.0, "a": 3.0, "b": 3.0, "c": 3.0}
    shares = shared_out({"old": ["a", "b", "gone", "large"], "new": []}, loads)
    assert sorted(shares.values()) == [["a", "b", "c"], ["large"]]
    assert shared_out(shares, loads | {"a": 5.0}) == shares
