import json
import re

import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.support.processes import free_port
from tests.support.tables import as_json, normal_rows


def test_metrics_cover_latency_queue_and_outcomes_and_logs_hold_ids_but_no_data(deploy):
    deployment = deploy("distributed")
    api = deployment.api()
    values = normal_rows()
    values[0, 0] = 31337.25
    dataset = api.upload(as_json(values, ["salary", "b", "c", "d"]))
    api.expect(422, "POST", "/v1/datasets?id_column=salary", content="salary,b\n1,2\nhush\n")
    api.headers["X-Request-ID"] = "trace-42"
    job = api.submit(dataset)

    def metrics():
        families = text_string_to_metric_families(api.get("/metrics").text)
        return {
            (sample.name, *sorted(sample.labels.values())): sample.value
            for family in families
            for sample in family.samples
        }

    waiting = metrics()
    assert waiting["aca_queue_depth",] == waiting["aca_broker_up",] == 1
    assert waiting["aca_http_request_duration_seconds_count", "/v1/models", "202", "POST"] == 1
    worker = deployment.worker()
    api.wait(job)
    api.expect(204, "DELETE", f"/v1/jobs/{job['id']}")
    done = metrics()
    assert (done["aca_queue_depth",], done["aca_jobs_total", "fit", "succeeded"]) == (0, 1)

    (started,) = worker.events("job started")
    assert (started["job_id"], started["request_id"]) == (job["id"], "trace-42")
    logs = api.process.output() + worker.output()
    assert all("event" in json.loads(line) for line in logs.splitlines())
    assert not re.search("salary|31337\\.|hush|postgresql://", logs)


def test_the_api_docs_load_nothing_from_outside(api):
    page = api.get("/docs").text
    addresses = re.findall(r'(?:src|href)="([^"]+)"', page)
    assert len(addresses) == 3
    for address in addresses:
        assert address.startswith((api.url, "/")) and api.get(address).status_code == 200


def test_unknown_routes_and_methods_are_problem_documents(api):
    assert "/docs" in api.expect(404, "GET", "/v1/nothing")
    assert "Not Allowed" in api.expect(405, "PUT", "/v1/datasets")


@pytest.mark.parametrize(
    ("command", "settings", "cause"),
    [
        ("serve", {"max_rows": "many"}, "ACA_MAX_ROWS"),
        ("serve", {"broker_url": "redis://:hush@localhost"}, "ACA_DATABASE_URL"),
        ("migrate", {"database_url": "mysql://me:hush@localhost/x"}, "PostgreSQL"),
        ("migrate", {"database_url": f"postgresql://me:hush@127.0.0.1:{free_port()}/x"}, "refused"),
        ("worker", {}, "ACA_BROKER_URL"),
    ],
    ids=["number", "broker alone", "other database", "database down", "no broker"],
)
def test_a_bad_setting_stops_the_command_with_its_cause(deploy, command, settings, cause):
    result = deploy(**settings).run(command)
    assert result.returncode == 1 and cause in result.stderr
    assert "Traceback" not in result.stderr and "hush" not in result.stderr
