"""Push monitors, their incidents and backtests."""

from datetime import timedelta

import pytest

from aca_client import NotFoundError


def test_from_pushed_points_to_feedback(client, hosts, name, tmp_path):
    history = client.datasets.upload(hosts[:1000])
    monitor = client.monitors.create(name, source="push", by=["host"], dataset_id=history.id)
    client.jobs.wait(monitor.last_job)
    pushed = client.monitors.push(monitor, hosts[1000:], top=1)
    assert (pushed.state, pushed.n_stored, len(pushed.results)) == ("alerting", 200, 200)
    assert client.monitors.get(name).entities["alerting"] == 1

    (entity,) = client.monitors.entities(name, state="alerting", search="b")
    assert client.monitors.entity(name, entity) == entity
    (incident,) = client.incidents.list(monitor=monitor, entity=entity, since=hosts.index[-1])
    assert (incident.id, incident.labels) == (entity.incident_id, {"host": "b"})
    assert [each.time for each in pushed.results if each.paged] == incident.pages != []
    assert not list(client.incidents.list(monitor=name, until=hosts.index[0]))
    detail = client.incidents.get(incident)
    assert detail.series.to_frame()["values", "latency"].max() > 800
    frame = client.monitors.series(name, entity, window=timedelta(minutes=30)).to_frame()
    assert 30 <= len(frame) <= 31 and frame["score"].iloc[-1] > 1
    assert (frame["values"] > frame["upper"]).iloc[-1].to_dict() == {"cpu": False, "latency": True}
    assert max(len(repr(each)) for each in (monitor, pushed, detail, detail.series)) < 400

    client.incidents.save_report(incident, tmp_path / "incident.html")
    assert "latency" in (tmp_path / "incident.html").read_text()
    assert client.incidents.feedback(incident, "false_alarm").state == "closed"
    assert client.incidents.feedback(incident, None).verdict is None

    window = client.monitors.add_maintenance(
        name, duration=timedelta(hours=2), labels={"host": "a"}
    )
    assert list(client.monitors.maintenance(name)) == [window]
    client.monitors.delete_maintenance(name, window)
    assert not list(client.monitors.maintenance(name))
    client.monitors.forget(name, entity)
    assert [each.labels for each in client.monitors.entities(name)] == [{"host": "a"}]


def test_a_backtest(client, hosts):
    job = client.backtests.start(dataset_id=client.datasets.upload(hosts).id, by=["host"])
    backtest = client.backtests.get(client.jobs.wait(job))
    assert backtest.incidents[-1].labels == backtest.entities[0].labels == {"host": "b"}
    assert len(client.backtests.series(backtest, backtest.entities[0]).times) == 600
    client.backtests.delete(backtest)
    with pytest.raises(NotFoundError):
        client.backtests.get(backtest)


def test_results_print_briefly(client, model, frame):
    scores = client.score(model, frame)
    assert "results=<300 × Result>" in repr(scores)
    assert "latency is 40" in repr(scores.anomalies)
    assert repr(scores.results).endswith("... and 290 more]")
    assert max(len(show(each)) for show in (repr, str) for each in (model, scores)) < 400
