"""The outbox, on both databases, with a real Alertmanager and a webhook that checks signatures."""

import base64
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime, timedelta

import pytest
from pydantic import ValidationError
from sqlalchemy import func, null, select, update
from standardwebhooks import Webhook

from aca_service.backend import Backend
from aca_service.db.base import utc_now
from aca_service.db.connection import Database
from aca_service.db.migrate import migrate
from aca_service.notifications import outbox
from aca_service.notifications.receivers import receivers_of
from aca_service.notifications.records import Notification
from aca_service.notifications.sending import send_next
from aca_service.settings import Settings
from tests.support.alerting import SHIPPED, Alertmanager, Stub
from tests.support.processes import wait_until
from tests.support.streams import Fleet, Watched

KEY = b"only for this test"
OPEN = {
    "id": "inc_1",
    "monitor": "shop",
    "labels": {"Host Name": 'a "b"', "monitor": "theirs"},
    "start": "2026-03-09T10:14:00Z",
    "end": None,
    "peak_score": 6.21,
    "explanation": "cpu is 0.82, expected about 0.2",
}
CLOSED = OPEN | {"end": "2026-03-09T11:00:00Z", "peak_score": 9, "explanation": "cpu is 0.9"}
PAGES = [OPEN["start"], "2026-03-09T10:30:00Z", "2026-03-09T10:50:00Z"]


class Outbox:
    def __init__(self, db, **settings):
        self.db = db
        self.settings = Settings(public_url="https://ops.example.com/aca", **settings)
        (self.receiver,) = receivers_of(self.settings)

    def announce(self, *incidents):
        with self.db.write() as session:
            for incident in incidents:
                outbox.announce(session, self.settings, incident)

    def send(self):
        while send_next(self.db, self.receiver):
            pass

    def let_time_pass(self):
        with self.db.write() as session:
            waiting = update(Notification).where(Notification.due_at.is_not(None))
            session.execute(waiting.values(due_at=utc_now()))

    def failing(self):
        with self.db.read() as session:
            return outbox.count_failing(session, self.settings)


@pytest.fixture
def db(mode, request, tmp_path):
    url = request.getfixturevalue("postgresql").new_database() if mode == "distributed" else None
    db = Database(Settings(data_dir=tmp_path, database_url=url))
    migrate(db)
    yield db
    db.engine.dispose()


@pytest.fixture
def hook():
    with Stub() as stub:
        yield stub


@pytest.fixture
def box(db, hook):
    return Outbox(
        db, webhook_url=hook.url, webhook_secret=f"whsec_{base64.b64encode(KEY).decode()}"
    )


def events(hook):
    return [call.headers["webhook-id"] for call in hook.calls]


def test_a_webhook_gets_one_signed_opening_and_one_closing(box, hook):
    for incident in (OPEN, OPEN, CLOSED, CLOSED, OPEN):
        box.announce(incident)
        box.let_time_pass()
        box.send()
    opened, closed = hook.documents()
    assert (opened["type"], opened["incident"]) == ("incident.opened", OPEN)
    assert (closed["type"], closed["incident"]) == ("incident.closed", CLOSED)
    assert opened["link"] == "https://ops.example.com/aca/#/incidents/inc_1"
    for _, headers, body in hook.calls:
        assert Webhook(KEY).verify(body, dict(headers))["incident"]["id"] == "inc_1"


@pytest.mark.parametrize("mode", ["embedded"])
@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        *((secret, secret) for secret in ("whsec_a2V5cw==", "whsec_a2V5cw", "whsec_a2V5cyE")),
        ("plain", "whsec_cGxhaW4="),
        ("a2V5", b"a2V5"),
    ],
)
def test_the_standard_library_checks_each_kind_of_secret(db, hook, ours, theirs):
    box = Outbox(db, webhook_url=hook.url, webhook_secret=ours)
    box.announce(OPEN)
    box.send()
    ((_, headers, body),) = hook.calls
    assert Webhook(theirs).verify(body, dict(headers))["incident"] == OPEN


def test_the_manuals_check_of_a_signature(db, hook):
    page, names = (SHIPPED.parent / "docs" / "alerts.md").read_text(), {}
    exec(page.split("```python")[1].split("```")[0], names)
    box = Outbox(db, webhook_url=hook.url, webhook_secret="plain")
    box.announce(OPEN)
    box.send()
    ((_, headers, body),) = hook.calls
    assert names["is_genuine"]("plain", headers, body)
    assert not names["is_genuine"]("plain", headers, body + b" ")


def test_nothing_is_sent_of_a_transaction_that_fails(box, hook):
    with pytest.raises(KeyError):
        box.announce(OPEN, {})
    box.send()
    assert hook.calls == []


@pytest.mark.parametrize("status", [500, 307])
def test_an_outage_delays_events_and_keeps_their_order(box, hook, status):
    hook.answer = lambda _: (status, "")
    box.announce(OPEN)
    box.send()
    assert box.failing() == {"webhook": 1}
    box.announce(CLOSED)
    hook.answer = lambda _: (204, "")
    box.send()
    assert events(hook) == ["inc_1_opened", "inc_1_opened", "inc_1_closed"]
    assert box.failing() == {"webhook": 0}


def test_a_closing_waits_for_the_opening_of_a_sender_that_died(box, hook):
    box.announce(OPEN)
    lost = outbox.claim_due(box.db, box.receiver)
    box.announce(CLOSED)
    box.send()
    assert hook.calls == []
    box.let_time_pass()
    box.send()
    outbox.settle(box.db, box.receiver, lost, delivered=False)
    box.let_time_pass()
    box.send()
    assert events(hook) == ["inc_1_opened", "inc_1_closed"]


def test_a_webhook_gets_each_page_once_and_in_order(box, hook):
    box.announce(OPEN)
    box.send()
    box.announce(OPEN | {"pages": PAGES[:2]})
    box.send()
    box.announce(OPEN | {"pages": PAGES[:2]})
    box.send()
    assert events(hook) == ["inc_1_opened", "inc_1_paged_2"]

    box.announce(OPEN | {"pages": PAGES})
    lost = outbox.claim_due(box.db, box.receiver)
    box.announce(CLOSED | {"pages": PAGES})
    box.let_time_pass()
    box.send()
    outbox.settle(box.db, box.receiver, lost, delivered=True)
    box.send()
    assert events(hook)[2:] == ["inc_1_paged_3", "inc_1_closed"]
    assert [(each["type"], each["timestamp"]) for each in hook.documents()[1:3]] == [
        ("incident.paged", time) for time in PAGES[1:]
    ]


def test_pages_that_came_before_the_opening_was_sent_follow_it(box, hook):
    box.announce(CLOSED | {"pages": PAGES[:2]})
    box.send()
    assert events(hook) == ["inc_1_opened", "inc_1_paged_2", "inc_1_closed"]


def test_several_senders_send_each_event_once(box, hook):
    ids = [f"inc_{number:02}" for number in range(15)]
    box.announce(*(OPEN | {"id": each} for each in ids))
    with ThreadPoolExecutor(4) as pool:
        senders = [pool.submit(box.send) for _ in range(4)]
        box.announce(*(CLOSED | {"id": each} for each in ids))
    for sender in senders:
        sender.result()
    box.send()
    in_order = sorted(events(hook), key=lambda event: event[:6])
    assert in_order == [f"{each}_{kind}" for each in ids for kind in ("opened", "closed")]


def test_only_incidents_that_closed_days_ago_are_forgotten(box):
    box.announce(OPEN, CLOSED | {"id": "inc_new"}, CLOSED | {"id": "inc_old"})
    with box.db.write() as session:
        session.get_one(Notification, ("inc_old", "webhook")).closed_at -= timedelta(days=4)
    outbox.forget_closed(Backend(box.settings, box.db, None))
    with box.db.read() as session:
        assert session.scalar(select(func.count()).select_from(Notification)) == 2


@pytest.mark.parametrize("mode", ["embedded"])
@pytest.mark.parametrize("year", ["2020", "2120"])
def test_alertmanager_is_reminded_of_one_alert_until_it_closes(db, hook, tmp_path, request, year):
    alertmanager = Alertmanager(tmp_path, hook)
    request.addfinalizer(alertmanager.stop)
    box = Outbox(db, alertmanager_url=alertmanager.url)
    start, end = (year + CLOSED[bound][4:] for bound in ("start", "end"))
    box.announce(OPEN | {"start": start})
    box.send()
    (alert,) = alertmanager.active()
    assert alert["labels"] == {
        "alertname": "AcaIncident",
        "monitor": "shop",
        "incident": "inc_1",
        "severity": "warning",
        "Host_Name": 'a "b"',
        "exported_monitor": "theirs",
    }
    assert alert["annotations"]["summary"].endswith("): cpu is 0.82, expected about 0.2")
    assert datetime.fromisoformat(alert["endsAt"]) > utc_now() + timedelta(minutes=30)

    alertmanager.stop()
    alertmanager.start()
    box.announce(OPEN | {"start": start, "peak_score": 8})
    box.let_time_pass()
    box.send()
    (again,) = alertmanager.active()
    assert again["fingerprint"] == alert["fingerprint"]
    assert again["annotations"]["peak_score"] == "8.0"

    box.announce(CLOSED | {"start": start, "end": end})
    box.send()
    wait_until(lambda: alertmanager.active() == [], "the alert to resolve")


@pytest.mark.parametrize("mode", ["embedded"])
def test_a_restart_of_alertmanager_loses_no_resolution(db, hook, tmp_path, request):
    alertmanager = Alertmanager(tmp_path, hook)
    request.addfinalizer(alertmanager.stop)
    box = Outbox(db, alertmanager_url=alertmanager.url)
    box.announce(OPEN)
    box.send()
    wait_until(lambda: alertmanager.paged("firing"), "the page")

    hook.answer = lambda _: (503, "")
    box.announce(CLOSED)
    box.send()
    wait_until(lambda: alertmanager.paged("resolved"), "a try at the resolution")
    alertmanager.restart()
    hook.calls.clear()
    hook.answer = lambda _: (200, "")
    box.let_time_pass()
    box.send()
    wait_until(lambda: alertmanager.paged("resolved"), "the resolution")


def test_a_second_fault_notifies_again_and_lost_data_is_no_recovery(
    deploy, hook, tmp_path, request
):
    alertmanager = Alertmanager(tmp_path, hook)
    request.addfinalizer(alertmanager.stop)
    fleet = Fleet("a", {"a": [(310, 400), (330, 400, "cpu")]})
    api = deploy(alertmanager_url=alertmanager.url).api()
    monitor = Watched.create(api, "shop", fleet.csv(0, 300), new_normal_hours=4.0)
    monitor.push(fleet.csv(300, 320))
    (first,) = wait_until(lambda: alertmanager.paged("firing"), "the page")

    monitor.push(fleet.csv(320, 335))
    (second,) = wait_until(lambda: alertmanager.paged("firing")[1:], "the second page")
    assert second["labels"] == first["labels"] | {"incident_page": "2"}
    assert "cpu is" in second["annotations"]["summary"]
    assert len({each["groupKey"] for each in hook.documents()}) == 2
    assert len(alertmanager.active()) == 2 and not alertmanager.paged("resolved")

    monitor.push(fleet.frame(335, 420).drop(columns=["latency", "cpu"]).to_csv(index=False))
    wait_until(lambda: len(alertmanager.paged("resolved")) == 2, "both to resolve")
    for each in alertmanager.paged("resolved"):
        assert each["annotations"]["ending"] == "no_data"
        assert each["annotations"]["summary"].endswith("it is not known to have recovered.")
    assert alertmanager.active() == []


def test_a_closing_is_repeated_for_five_minutes_from_its_delivery_with_the_tenant(db, hook):
    box = Outbox(db, alertmanager_url=f"{hook.url}/alertmanager", alertmanager_tenant="team-a")
    box.announce(CLOSED)
    counts = []
    for minutes in (60, 4, 1, 1):
        with db.write() as session:
            row = session.get_one(Notification, ("inc_1", "alertmanager"))
            row.closed_at -= timedelta(minutes=minutes)
        box.let_time_pass()
        box.send()
        counts.append(len(hook.calls))
    assert counts == [2, 3, 4, 4]
    assert {(call.path, call.headers["X-Scope-OrgID"]) for call in hook.calls} == {
        ("/alertmanager/api/v2/alerts", "team-a")
    }


def test_a_running_service_retries_across_a_restart_and_closes_what_it_deletes(deploy, hook):
    deployment = deploy(webhook_url=hook.url, webhook_secret="plain")
    api, fleet = deployment.api(), Fleet("ab", {"b": [(310, 400)]})
    hook.answer = lambda _: (503, "")
    monitor = Watched.create(api, "shop", fleet.csv(0, 300))
    (incident,) = monitor.push(fleet.csv(300, 320))["incidents"]
    failing = 'aca_notifications_failing{receiver="webhook"} 1'
    wait_until(lambda: failing in api.get("/metrics").text, "a failure")
    api.process.stop()

    hook.calls.clear()
    hook.answer = lambda _: (200, "")
    deployment.api().expect(204, "DELETE", monitor.path)
    wait_until(lambda: f"{incident['id']}_closed" in events(hook), "the closing")
    opened, closed = hook.documents()[-2:]
    assert opened["summary"].startswith("shop (host=b): latency is 9")
    assert (opened["incident"]["state"], closed["incident"]["ending"]) == ("open", "unwatched")


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"webhook_url": "https://example.com/hush"}, "needs ACA_WEBHOOK_SECRET"),
        ({"webhook_url": "https://example.com", "webhook_secret": "whsec_hush!"}, "base64"),
        ({"webhook_url": "hush.example.com", "webhook_secret": "s"}, "ACA_WEBHOOK_URL must"),
        ({"alertmanager_url": "http://a:9093,hush:9093"}, "ACA_ALERTMANAGER_URL must"),
    ],
)
def test_a_bad_setting_is_named_and_not_quoted(settings, cause):
    with pytest.raises(ValidationError, match=cause) as caught:
        Settings(**settings)
    assert "hush" not in str(caught.value)


def test_each_page_keeps_its_severity_as_a_label_and_the_annotation_follows(db, hook):
    box = Outbox(db, alertmanager_url=hook.url)

    def sent(incident, severity, n_pages):
        box.announce(incident | {"severity": severity, "pages": PAGES[:n_pages]})
        hook.calls.clear()
        box.let_time_pass()
        box.send()
        alerts = [each for each in hook.documents()[-1] if incident["id"] in each["generatorURL"]]
        assert {each["labels"]["severity"] for each in alerts} == {"warning"}
        assert {each["annotations"]["severity"] for each in alerts} == {severity}
        return [each["labels"].get("incident_severity") for each in alerts]

    assert sent(OPEN, "warning", 1) == sent(OPEN, "critical", 1) == ["warning"]
    assert sent(OPEN, "critical", 2) == sent(CLOSED, "critical", 2) == ["warning", "critical"]

    # One that an older release announced.
    older = OPEN | {"id": "inc_2"}
    box.announce(older)
    with db.write() as session:
        session.execute(
            update(Notification).filter_by(incident_id="inc_2").values(severities=null())
        )
    assert sent(older, "critical", 1) == [None]
    assert sent(older, "critical", 2) == [None, "critical"]
