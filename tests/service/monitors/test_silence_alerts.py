"""When data that has stopped notifies, and when that resolves."""

import json
import time
from dataclasses import replace
from datetime import UTC, datetime

from aca_service.monitors.silences import Silences, Subject
from tests.support.alerting import Stub
from tests.support.processes import wait_until
from tests.support.streams import Watched

MINUTE = 60_000
HOST = Subject({}, "heard", MINUTE, 0, "no_data", "Its data has stopped.")


def told(minutes, statuses, like=HOST):
    """Each opening and closing with its minute, given each host's status by the minute."""
    state, found = Silences(), {}
    for now in range(MINUTE, minutes * MINUTE, 10_000):
        subjects = {
            host: replace(like, labels={"zone": "b", "host": host}, status=status)
            for host, status_at in statuses.items()
            if (status := status_at(now / MINUTE))
        }
        state = Silences.model_validate(state.model_dump(mode="json"))
        for view in state.advance("shop", subjects, now):
            found.setdefault((view.id, view.state), (now // MINUTE, view))
    return list(found.values())


def during(first, last, status="silent", then="heard"):
    return lambda minute: "heard" if minute < first else status if minute < last else then


def test_one_outage_is_one_notification_and_a_later_host_is_another():
    hosts = {f"h{n:03}": during(5 + n / 400, 20) for n in range(200)} | {"late": during(10, 15)}
    found = told(30, hosts)
    assert [(minute, x.ending) for minute, x in found] == [
        *[(6, None), (11, None)],
        *[(16, "recovered"), (21, "recovered")],
    ]
    many, one = found[0][1], found[1][1]
    assert many.explanation.startswith("Data has stopped for 200 entities: h000, h001")
    assert (many.labels, one.labels) == ({"zone": "b"}, {"zone": "b", "host": "late"})


def test_blips_ramps_and_maintenance_notify_nobody_but_what_outlasts_them_does():
    assert not told(30, {"a": lambda minute: "silent" if minute % 2 < 0.9 else "heard"})
    assert not told(30, {"a": during(5, 15, "starting"), "b": during(5, 20, "maintenance")})
    assert told(30, {"a": during(5, 15, "maintenance", then="silent")})[0][0] == 16
    assert told(30, {"a": during(5, 30, "starting")})[0][0] == 20


def test_polls_that_fail_now_and_then_do_not_hide_a_silent_host():
    assert told(30, {"a": lambda minute: "silent" if minute % 1 < 0.6 else "unknown"})[0][0] == 2


def test_a_flapping_host_stays_in_its_silence():
    def flapping(period, heard):
        return told(90, {"a": lambda x: "silent" if x < 60 and x % period >= heard else "heard"})

    assert [view.state for _, view in flapping(3, 0.8)] == ["open", "closed"]
    assert [view.state for _, view in flapping(6, 3)] == ["open", "closed"] * 2


def test_an_ending_says_if_data_is_not_known_to_be_back():
    for then, ending in ((None, "unwatched"), ("maintenance", "ignored")):
        assert told(20, {"a": during(5, 10, then=then)})[1][1].ending == ending
    assert len(told(20, {"a": during(5, 10, then="unknown")})) == 1


def test_more_patience_is_no_return_of_data():
    state, seen = Silences(), []
    for now in range(0, 3_600_000, 10_000):
        status, patience = ("silent", 60_000) if now < 600_000 else ("heard", 900_000)
        subject = Subject({}, status, patience, patience, "no_data", "Stopped.", heard_at=0)
        seen += state.advance("shop", {"a": subject}, now)
    assert [view.state for view in seen] == ["open"]


def test_pushed_hosts_notify_once_across_processes_and_not_for_our_own_absence(deploy):
    with Stub() as hook:
        deployment = deploy("distributed", webhook_url=hook.url, webhook_secret="secret")
        api = deployment.api()
        monitor = Watched.create(api, "plant", stale_after="4s")
        quiet = Watched.create(api, "quiet", stale_after="4s", notify_silence=False)

        def push(hosts, to=monitor):
            now = datetime.now(UTC).isoformat()
            to.push([{"time": now, "host": host, "cpu": 1} for host in hosts])

        def events():
            """A process that is killed as it sends may repeat one, under the same id."""
            return list({x.headers["webhook-id"]: json.loads(x.body) for x in hook.calls}.values())

        def push_until(hosts, count):
            wait_until(lambda: push(hosts) or len(events()) >= count, f"{count} events")
            return events()[count - 1]

        push("abc", quiet), push("abc")
        api.process.kill()
        time.sleep(7)
        other, monitor.api = deployment.api(), deployment.api()
        push("abc")
        opened = push_until("c", 1)
        assert opened["type"] == "silence.opened"
        assert opened["summary"] == "plant: Data has stopped for 2 entities: a, b."
        other.process.kill()
        assert [each["id"] for each in monitor.read()["silences"]] == [opened["silence"]["id"]]
        assert push_until("abc", 2)["silence"]["ending"] == "recovered"

        assert push_until("ab", 3)["silence"]["labels"] == {"host": "c"}
        monitor.edit(notify_silence=False)
        assert push_until("ab", 4)["silence"]["ending"] == "unwatched"
        assert len(events()) == 4
