"""Live situations: the same however points come, and what can be done with one."""

import numpy as np

from tests.support.alerting import Stub
from tests.support.processes import wait_until
from tests.support.streams import STEP, Watched, backtest
from tests.support.zones import HISTORY, Zones, situations

B = range(1, 12, 3)
FIELDS = ("start", "end", "pages", "labels", "explanation", "severity", "n_entities", "peak_score")


def essence(found):
    return [[*(each[name] for name in FIELDS), len(each["incident_ids"])] for each in found]


def test_every_batching_gives_the_situations_of_a_backtest(api, name):
    faults = [([1], "latency", 8, 102, 114), (B[1:], "latency", 8, 108, 114)]
    fleet = Zones(13, [*faults, ([12], "cpu", 3, 0, 200)], {12: (104, 200)})
    random, stop = np.random.default_rng(0), 132
    by_step = [
        (row, row + 1, [host])
        for row in range(HISTORY, 110)
        for host in [12] * (row == 104) + random.permutation(12 + (row > 104)).tolist()
    ]
    batchings = [
        [(HISTORY, stop, None)],
        [*by_step, (110, stop, None)],
        [(HISTORY, stop, [host]) for host in reversed(fleet.hosts)],
    ]
    dataset = api.upload(fleet.csv(0, stop))["id"]
    given = {"by": ["host", "zone"], "page_for": "situations", "false_alerts_per_week": 0.1}
    replayed = backtest(api, dataset_id=dataset, start=fleet.time(HISTORY), **given)["situations"]
    expected = essence(each for each in replayed if each["pages"])
    assert [(each[2], each[5]) for each in expected] == [
        ([fleet.time(102), fleet.time(108)], "critical"),
        ([fleet.time(106)], "warning"),
    ]
    for k, batches in enumerate(batchings):
        watched = fleet.watched(api, f"{name}-{k}")
        for batch in [*batches, batches[-1]]:
            watched.push(fleet.csv(*batch))
        assert essence(situations(watched)) == expected, k


def test_a_fault_that_becomes_normal_is_not_said_to_have_recovered(api, name):
    fleet, given = Zones(3, [([1], "latency", 1.4, 102, 200)]), {"new_normal_hours": 1}
    watched = fleet.watched(api, name, **given)
    watched.push(fleet.csv(HISTORY, 135))
    replayed = backtest(api, points_of=name, page_for="situations", **given)["situations"]
    for found in (situations(watched), replayed):
        assert [each["ending"] for each in found if each["pages"]] == ["new_normal"]


def test_a_silent_host_holds_a_page_for_one_step_and_a_late_one_still_pages(api, name):
    fleet = Zones(6, [([1], "latency", 8, 100, 200), ([0], "cpu", 4, 101, 200)])
    watched = fleet.watched(api, name)
    watched.push(fleet.csv(100, 101, range(1, 6)))
    assert situations(watched) == []
    watched.push(fleet.csv(101, 102, [2]))
    assert [each["paged_at"] for each in situations(watched)] == [fleet.time(100)]
    watched.push(fleet.csv(101, 106, range(1, 6)))
    watched.push(fleet.csv(100, 103, [0]))
    watched.push(fleet.csv(106, 107, range(1, 6)))
    assert situations(watched)[1]["explanation"] == "cpu is up about 4× on host h00, zone a"


def test_the_clock_ends_a_step_after_which_nothing_comes(deploy):
    fleet = Zones(6, [([1], "latency", 8, 100, 200)])
    watched = fleet.watched(deploy().api(), "shop")
    watched.push(fleet.csv(100, 101, [1]))
    wait_until(lambda: situations(watched), "the page")


def test_feedback_and_maintenance_act_on_the_whole(api, name):
    first = np.datetime64("now", "m") - 105 * STEP + np.timedelta64(2, "m")
    fleet = Zones(12, [(B, "latency", 8, 101, 200), ([0, 3], "cpu", 4, 102, 200)], first=first)
    watched = fleet.watched(api, name)
    watched.push(fleet.csv(100, 105))
    slow, busy = (f"/v1/situations/{each['id']}" for each in situations(watched))
    assert watched.scrape()["situations_open"] == 2
    rows = api.read(slow)["picture"]["rows"]
    assert [(row["is_member"], row["sizes"][-1] > 1) for row in rows] == [
        (k < 4,) * 2 for k in range(12)
    ]

    judged = api.expect(200, "POST", f"{slow}/feedback", json={"verdict": "false_alarm"})
    assert (judged["state"], judged["ending"]) == ("closed", "false_alarm")
    verdicts = {each["id"]: each["verdict"] for each in watched.incidents(state="closed")}
    assert verdicts == dict.fromkeys(judged["incident_ids"], "false_alarm")
    windows = api.expect(201, "POST", f"{busy}/maintenance", json={"duration": "4h"})["items"]
    assert sorted(each["labels"]["host"] for each in windows) == ["h00", "h03"]
    watched.push(fleet.csv(105, 108))
    assert [each["ending"] for each in situations(watched)] == ["false_alarm", "ignored"]
    assert watched.scrape()["situations_open"] == 0


def test_peers_name_the_odd_ones_and_not_a_group_that_always_differs(api, name):
    faults = [(range(0, 18, 3), "requests", 3, 0, 200), ([4], "cpu", 2.5, 0, 200)]
    fleet = Zones(18, [*faults, (range(2, 18, 3), "latency", 4, 101, 200)])
    watched = fleet.watched(api, name, page_for="incidents")

    def differing():
        return {
            x["labels"]["host"]: x["variables"][0]["variable"]
            for x in watched.read("/peers")["items"]
        }

    assert differing() == {"h04": "cpu"}
    watched.push(fleet.csv(100, 108))
    assert differing() == {"h04": "cpu"} | {f"h{k:02}": "latency" for k in range(2, 18, 3)}
    assert situations(watched) == []
    assert "Peers need 5" in Zones(2).watched(api, f"{name}-2").read("/peers")["note"]


def test_hosts_with_no_history_may_each_send_their_whole_past(api, name):
    fleet = Zones(12, [(B, "latency", 8, 110, 120)])
    given = {"by": ["host", "zone"], "page_for": "situations", "learning_rows": HISTORY}
    watched = Watched.create(api, name, **given)
    for batch in [*((0, 115, [host]) for host in fleet.hosts), (115, 116, [0])]:
        watched.push(fleet.csv(*batch))
    (situation,) = situations(watched)
    assert (situation["pages"], situation["labels"]) == ([fleet.time(110)], {"zone": "b"})


def test_a_change_of_page_for_loses_no_open_fault(deploy):
    fleet = Zones(6, [([1], "latency", 8, 101, 200)])
    with Stub() as hook:
        api = deploy(webhook_url=hook.url, webhook_secret="s" * 32).api()
        watched = fleet.watched(api, "shop")

        def page_for(kind):
            kept = {key: watched.read()[key] for key in ("source", "by", "dataset_id")}
            api.expect(200, "PUT", f"{watched.path}?confirm=true", json=kept | {"page_for": kind})

        watched.push(fleet.csv(100, 103))
        assert (
            "1 open situation" in watched.refusal("would_lose", page_for="incidents")["losses"][0]
        )
        page_for("incidents")
        wait_until(lambda: len(hook.calls) == 3, "the change")
        assert sorted(each["type"] for each in hook.documents()) == [
            "incident.opened",
            "situation.closed",
            "situation.opened",
        ]
        page_for("situations")
        watched.push(fleet.csv(103, 105))
        watched.feedback(watched.incidents()[0], "new_normal")
        assert [each["ending"] for each in situations(watched)].count("new_normal") == 1
        wait_until(lambda: len(hook.calls) == 6, "both closings")
