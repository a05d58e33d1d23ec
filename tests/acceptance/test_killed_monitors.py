"""Whatever dies, no accepted point is lost, and no incident is lost or doubled."""

import random
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from datetime import datetime
from itertools import pairwise

import httpx

from tests.support.processes import wait_until
from tests.support.prometheus import Prometheus
from tests.support.streams import CALM, Fleet, Watched, essence, swaying

HISTORY, ROWS = 300, 1100
FLEET = Fleet(
    "abc",
    {"a": [(500, 520), (900, 915)], "b": [(505, 540), (525, 540, "cpu")], "c": [(1090, 1100)]},
)


def test_processes_are_killed_at_random_during_pushes_and_polling(deploy, mode, tmp_path, request):
    prometheus, chance = Prometheus(tmp_path), random.Random(0)
    request.addfinalizer(prometheus.stop)
    deployment = deploy(
        mode, prometheus_url=prometheus.url, job_stall_seconds=5, job_max_attempts=99
    )
    apis = [deployment.api() for _ in range(2)]
    workers = [deployment.worker()] if mode == "distributed" else []
    pushed = Watched.create(apis[0], "pushed", FLEET.csv(0, HISTORY))
    fault = int(time.time()) + 10
    queries = {"cpu": swaying(40, 2.1), "latency": swaying(120, 1.3, jumps=[(fault, fault + 6)])}
    polled = Watched.create(
        apis[0],
        "polled",
        queries=queries,
        window="10m",
        step="1s",
        query_offset=0,
        refit_interval=2,
    )
    kills, over = [], threading.Event()

    def push_until_accepted(rows):
        with suppress(httpx.TransportError, RuntimeError):
            answer = chance.choice(apis).post(f"{pushed.path}/points", content=rows)
            assert answer.status_code in (200, 429), answer.text
            return answer.status_code == 200

    def push_all(hosts):
        """Paced, so that the kills are spread over the rows."""
        for start in range(HISTORY, ROWS, 10):
            wait_until(lambda s=start: len(kills) >= (s - HISTORY) // 100, "the next kill")
            rows = FLEET.csv(start, start + 10, hosts)
            wait_until(lambda rows=rows: push_until_accepted(rows), "a push")

    def kill_at_random():
        while not over.wait(chance.uniform(0, 0.3)):
            kills.append(victim := chance.randrange(len(apis) + len(workers)))
            time.sleep(chance.uniform(0.01, 0.15))  # The pushes that this lets go are under way.
            if victim < len(apis):
                apis[victim].process.kill()
                apis[victim] = deployment.api()
            else:
                workers.pop().kill()
                workers.append(deployment.worker())

    with ThreadPoolExecutor(3) as pool:
        killing = pool.submit(kill_at_random)
        try:
            # Host b's points are sent twice, by two senders at once.
            list(pool.map(push_all, ["ab", "bc"]))
            wait_until(lambda: time.time() > fault + 8, "the polled fault to pass")
        finally:
            over.set()
        killing.result()

    pushed.api = polled.api = api = apis[0]
    for host in FLEET.hosts:
        stored = pushed.series(host, start=FLEET.time(HISTORY), points=ROWS)["times"]
        assert stored == [FLEET.time(row) for row in range(HISTORY, ROWS)]
    dataset = api.upload(FLEET.csv(0, ROWS))
    command = {"dataset_id": dataset["id"], "by": ["host"], "start": FLEET.time(HISTORY), **CALM}
    job = api.wait(api.expect(202, "POST", "/v1/backtests", json=command))
    expected = api.read(f"/v1/backtests/{job['id']}")["incidents"]
    assert len(expected) == 4 and essence(pushed.incidents()) == essence(expected)
    assert [len(each["pages"]) for each in expected] == [1, 2, 1, 1]

    def polled_seconds():
        return [datetime.fromisoformat(each).timestamp() for each in polled.series()["times"]]

    wait_until(lambda: polled_seconds()[-1] > fault + 8, "polling to catch up")
    assert {later - earlier for earlier, later in pairwise(polled_seconds())} == {1}
    (incident,) = polled.incidents()
    assert fault <= datetime.fromisoformat(incident["start"]).timestamp() < fault + 6
