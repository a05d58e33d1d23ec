"""An edit keeps what it can, asks before the rest, and undoes no newer save."""

import pytest

from tests.support.alerting import Stub
from tests.support.processes import wait_until
from tests.support.streams import Fleet, Watched

FLEET = Fleet("ab", {"a": [(305, 400)]})


@pytest.fixture
def monitor(api, name):
    """Host a has an open incident."""
    monitor = Watched.create(api, name, FLEET.csv(0, 300))
    monitor.push(FLEET.csv(300, 310))
    return monitor


def endings(monitor):
    return [each["ending"] for each in monitor.incidents()]


def test_most_fields_change_at_no_loss(monitor):
    before = monitor.series("a")
    monitor.edit(window="1d", step="1m", timezone="Asia/Tokyo", forget_after="1d", history_days=9)
    monitor.edit(page_for="situations", dataset_id=None, direction="up", learning_rows=500)
    assert monitor.series("a") == before
    assert {r["status"] for r in monitor.push(FLEET.csv(310, 330))["results"]} == {"judged"}
    assert endings(monitor) == [None]


@pytest.mark.parametrize(
    ("change", "loss"),
    [
        ({"by": ["hots"]}, "stops watching its 2 entities"),
        ({"direction": "down"}, "closes 1 open incident"),
        ({"min_change": {"latency": 50}}, "closes 1 open incident"),
        ({"min_amount": 5000}, "closes 1 open incident"),
    ],
)
def test_an_edit_that_ends_an_alert_asks_and_is_no_recovery(monitor, change, loss):
    before = monitor.read()
    assert loss in " ".join(monitor.refusal("would_lose", **change)["losses"])
    monitor.edit({"confirm": True, "dry_run": True}, **change)
    assert monitor.read() == before
    monitor.edit({"confirm": True}, dataset_id=None, **change)
    if "by" not in change:
        monitor.push(FLEET.csv(310, 330))
    assert endings(monitor) == ["unwatched"]


def test_undoing_a_mistyped_by_brings_everything_back(monitor):
    before = monitor.series("a")
    monitor.edit({"confirm": True}, by=["hots"], dataset_id=None)
    assert monitor.entities() == {}
    monitor.edit(by=["host"])
    assert monitor.series("a") == before
    assert {r["status"] for r in monitor.push(FLEET.csv(310, 312))["results"]} == {"judged"}
    assert endings(monitor) == ["unwatched", None]


def test_a_new_history_asks_only_for_the_entities_that_it_replaces(api, monitor):
    api.wait(monitor.edit(dataset_id=api.upload(FLEET.csv(0, 300, "c"))["id"])["last_job"])
    again = api.upload(FLEET.csv(0, 300, "ad"))["id"]
    assert monitor.refusal("would_lose", dataset_id=again)["losses"] == [
        "The new history replaces the points and learning of 1 entity.",
        "It closes 1 open incident, with no recovery.",
    ]
    api.wait(monitor.edit({"confirm": True}, dataset_id=again)["last_job"])
    assert sorted(monitor.entities()) == list("abcd") and endings(monitor) == ["unwatched"]


def test_a_shorter_memory_asks(api, name):
    monitor = Watched.create(api, name, FLEET.csv(0, 900, "b"), by=[])
    again = api.upload(FLEET.csv(0, 901, "b"))["id"]
    api.wait(monitor.edit({"confirm": True}, dataset_id=again)["last_job"])
    assert monitor.refusal("would_lose", history_days=2, keep_versions=1)["losses"] == [
        "A lower `history_days` deletes the older history of 1 entity.",
        "A lower `keep_versions` deletes 1 version of its model.",
    ]


def test_an_edit_of_an_older_edition_is_refused_with_what_changed(api, name):
    monitor = Watched.create(api, name)
    opened = {"edition": monitor.read()["edition"]}
    for _retry in range(2):
        monitor.edit(opened, timezone="Asia/Tokyo")
    stale = monitor.refusal("stale_edit", opened, timezone="UTC", min_change=0.1)
    assert stale["changed"] == {"timezone": "Asia/Tokyo"}
    assert monitor.read()["min_change"] == 0
    assert "confrim" in api.expect(422, "PUT", f"{monitor.path}?confrim=1", json={"source": "push"})


def test_receivers_hear_of_no_recovery_that_an_edit_made(deploy):
    with Stub() as hook:
        api = deploy(webhook_url=hook.url, webhook_secret="secret").api()
        monitor = Watched.create(api, "shop", stale_after="1s")
        monitor.push(FLEET.csv(0, 310))

        def told(kind):
            return [each["summary"] for each in hook.documents() if each["type"] == kind]

        wait_until(lambda: told("silence.opened"), "the silence, which pages by default")
        monitor.edit({"confirm": True}, by=["rack"])
        for kind, words in (("incident", "have recovered."), ("silence", "be back.")):
            (summary,) = wait_until(lambda kind=kind: told(f"{kind}.closed"), "the closing")
            assert summary.endswith(f"not known to {words}")
