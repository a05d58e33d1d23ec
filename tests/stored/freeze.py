"""Freeze what this release stores: `python -m tests.stored.freeze FOLDER`.

Run it once for each new storage format, and never on an existing folder.
"""

import gzip
import json
import sqlite3
import sys
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

from tests.support.deployment import Deployment
from tests.support.processes import free_port


def freeze(folder, deployment):
    key = deployment.run("keys", "create", "frozen").stdout.strip()
    api = deployment.api()
    api.headers["Authorization"] = f"Bearer {key}"
    history = api.get("/examples/history.csv").text.splitlines()
    incident = api.get("/examples/incident.csv").text + "2026-03-09T09:26:00Z,700,,2700,900,3,230\n"
    dataset = api.upload("\n".join([history[0], *history[500:700]]))
    for depth in ("projection", "asymmetric", "tail"):
        api.wait(api.submit(dataset, name="web", depth=depth, standardize=depth == "tail"))
    api.expect(200, "POST", "/v1/models/web@1/rollback")
    scoring = {"dataset_id": api.upload(incident)["id"]}
    job = api.wait(api.expect(202, "POST", "/v1/models/web/score-jobs", json=scoring))
    monitor = {"name": "shop", "queries": {"cpu": "cpu"}}
    api.wait(api.expect(201, "POST", "/v1/monitors", json=monitor)["last_job"], "failed")

    paths = [
        "/v1/datasets",
        "/v1/models",
        "/v1/models/web",
        "/v1/models/web/observations?limit=3",
        f"/v1/jobs/{job['id']}",
        f"/v1/jobs/{job['id']}/results",
    ]
    answers = {
        "key": key,
        "incident": incident,
        "reads": {path: api.get(path).json() for path in paths},
        "scores": {f"web@{k}": api.score(f"web@{k}", incident)["results"] for k in (1, 2, 3)},
    }
    (folder / "answers.json.gz").write_bytes(gzip.compress(json.dumps(answers).encode()))
    (folder / "model.aca").write_bytes(api.get("/v1/models/web/export").content)
    api.process.stop()
    with closing(sqlite3.connect(deployment.folder / "data" / "aca.db")) as database:
        database.execute("PRAGMA journal_mode = DELETE")
        (folder / "aca.db.gz").write_bytes(gzip.compress(database.serialize()))


if __name__ == "__main__":
    target = Path(sys.argv[1])
    target.mkdir()
    with TemporaryDirectory() as scratch:
        nowhere = f"http://127.0.0.1:{free_port()}"
        with closing(Deployment(Path(scratch), prometheus_url=nowhere)) as running:
            freeze(target, running)
