"""Monitors, against a real Prometheus. The queries are functions of time, so none is scraped."""

from datetime import UTC, datetime, timedelta

import pytest

from aca_client import Client, NotFoundError
from tests.support.prometheus import Prometheus

QUERIES = {"tide": "sin(vector(time() / 100))", "wind": "cos(vector(time() / 37))"}


@pytest.fixture
def prometheus_url(tmp_path):
    server = Prometheus(tmp_path)
    yield server.url
    server.stop()


def test_a_monitor_from_creation_to_deletion(deploy, prometheus_url):
    with Client(deploy(prometheus_url=prometheus_url).api().url) as client:
        monitor = client.monitors.create("sea", QUERIES, window=timedelta(hours=1), step="30s")
        first = client.jobs.wait(monitor.last_job)
        assert (monitor.window, monitor.depth) == (3600, "tail")
        assert client.monitors.get("sea").model_id == first.model_id

        end = datetime.now(UTC)
        span = {"start": end - timedelta(minutes=10), "end": end, "step": 60}
        dataset = client.datasets.from_prometheus(QUERIES, **span)
        assert dataset.variables == list(QUERIES)
        assert len(client.monitors.score(monitor, **span).results) == dataset.n_rows >= 10

        client.jobs.wait(client.monitors.start_refit(monitor))
        more = QUERIES | {"rain": "sin(vector(time() / 11))"}
        client.jobs.wait(client.monitors.replace(monitor, more, window="1h").last_job)
        model = client.models.get("sea")
        assert (model.version, model.variables) == (3, list(more))

        assert [each.queries for each in client.monitors.list()] == [more]
        client.monitors.delete(monitor)
        with pytest.raises(NotFoundError):
            client.monitors.get(monitor)
