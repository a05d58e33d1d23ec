import subprocess
import sys
from pathlib import Path

from tests.support.prometheus import Prometheus
from tests.support.tables import as_json, normal_rows

CHECKS = [
    "not_a_server_error",
    "status_code_conformance",
    "content_type_conformance",
    "response_headers_conformance",
    "response_schema_conformance",
]
# Generated ids find nothing, so a second run aims at stored things.
STORED = """
[parameters]
"path.ref" = "web"
"path.name" = "clock"
"path.dataset_id" = "{dataset_id}"
"path.job_id" = "{job_id}"
"""


def test_schemathesis_finds_no_server_error_and_no_mismatch(deploy, mode, tmp_path, request):
    prometheus = Prometheus(tmp_path)
    request.addfinalizer(prometheus.stop)
    api = deploy(mode, prometheus_url=prometheus.url).ready_api()
    dataset_id = api.fit(as_json(normal_rows(d=2), ["cpu", "latency"]), name="web")["dataset_id"]
    job = api.expect(202, "POST", "/v1/models/web/score-jobs", json={"dataset_id": dataset_id})
    monitor = {"name": "clock", "queries": {"a": "vector(time() % 7)"}, "window": "5m"}
    api.wait(api.expect(201, "POST", "/v1/monitors", json=monitor)["last_job"])
    api.wait(job)

    def run(config, *arguments):
        (tmp_path / "schemathesis.toml").write_text(config)
        command = [Path(sys.executable).with_name("schemathesis"), "run", f"{api.url}/openapi.json"]
        options = ["--seed=1", "--max-examples=15", f"--checks={','.join(CHECKS)}", *arguments]
        options.append(f"--header=Authorization: Bearer {api.key}")
        result = subprocess.run([*command, *options], cwd=tmp_path, capture_output=True, text=True)
        assert result.returncode == 0, result.stdout + result.stderr

    stored = STORED.format(dataset_id=dataset_id, job_id=job["id"])
    run(stored, "--phases=examples,fuzzing", "--exclude-method=DELETE")
    run("", "--phases=coverage,fuzzing")
