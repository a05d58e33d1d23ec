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

from aca_engine import StreamingACA
from aca_service.tables import read_table
from tests.support.deployment import Deployment
from tests.support.processes import free_port
from tests.support.shop import CALLS, minutes_ago, shop
from tests.support.streams import CALM, STEP, Fleet, Watched
from tests.support.zones import HISTORY, Zones, situations

FLEET = Fleet("ab", {"a": [(320, 330), (440, 460), (600, 620)], "b": [(400, 410), (500, 520)]})
ZONES = Zones(6, [([0], "cpu", 4, 105, 110), ([1, 4], "latency", 8, 130, 150)], {5: (120, 200)})
ZONES_FROZEN_AT = 135


def freeze_stream(folder):
    """A stream in the middle of its second incident, with the rows that come next."""
    past, later = FLEET.csv(0, 450, "a"), FLEET.csv(450, 700, "a")
    table = read_table(past.encode())
    stream = StreamingACA(**CALM, timezone="Europe/Paris", direction={"cpu": "up"})
    stream.fit(table.values[:300], table.times[:300], variables=table.variables)
    stream.update(table.values[300:], table.times[300:])
    stream.feedback(stream.incidents_[0].start, "real")
    stream.ignore(FLEET.first + 595 * STEP, FLEET.first + 625 * STEP)
    stream.save(folder / "stream.aca")
    incidents = [[str(each.start), str(each.end), each.explanation] for each in stream.incidents_]
    table = read_table(later.encode())
    result = stream.update(table.values[:1], table.times[:1])
    return {
        "parameters": stream.get_params(),
        "incidents": incidents,
        "later": later,
        "next_expected": result.expected[0].tolist(),
    }


def freeze_monitor(api):
    """Host a has an open incident, b has orders that no snapshot holds yet, and c is learning."""
    monitor = Watched.create(api, "fleet", FLEET.csv(0, 300), forget_after="10y")
    monitor.push(FLEET.csv(300, 447))
    monitor.push(FLEET.csv(300, 450, "c"))
    last = FLEET.csv(447, 450)
    results = monitor.push(last)["results"]
    monitor.feedback(monitor.incidents()[1], "real")
    window = {"start": FLEET.time(495), "end": FLEET.time(525), "labels": {"host": "b"}}
    api.expect(201, "POST", f"{monitor.path}/maintenance", json=window)
    job = api.wait(api.expect(202, "POST", "/v1/backtests", json={"points_of": "fleet", **CALM}))
    backtest = f"/v1/backtests/{job['id']}"
    entity_ids = [each["id"] for each in monitor.entities().values()]
    paths = [
        "/v1/incidents?monitor=fleet",
        *(f"/v1/incidents/{each['id']}" for each in monitor.incidents()),
        *(f"{monitor.path}/entities/{each}/series?points=40" for each in entity_ids),
        f"{monitor.path}/maintenance",
        backtest,
        f"{backtest}/entities/{api.read(backtest)['entities'][0]['id']}/series",
    ]
    return paths, {"last": last, "results": results, "later": FLEET.csv(450, 700, "abc")}


def freeze_situations(api):
    """One is over and has a verdict, one is open, and the last host is a newcomer."""
    monitor = ZONES.watched(api, "zones", forget_after="10y", units={"latency": "ms"})
    monitor.push(ZONES.csv(HISTORY, ZONES_FROZEN_AT))
    paths = [f"/v1/situations/{each['id']}" for each in situations(monitor)]
    api.expect(200, "POST", f"{paths[0]}/feedback", json={"verdict": "real"})
    return [*paths, "/v1/situations?monitor=zones", "/v1/incidents?monitor=zones"]


def freeze_investigation(api):
    note = {"text": "Deployed db", "time": minutes_ago(22).isoformat(), "labels": {"service": "db"}}
    api.expect(201, "POST", "/v1/annotations", json=note)
    question = {"dataset_id": api.upload(shop(90).to_csv())["id"], "calls": CALLS}
    job = api.wait(api.expect(202, "POST", "/v1/investigations", json=question))
    return ["/v1/annotations", "/v1/investigations", f"/v1/investigations/{job['id']}"]


def freeze(folder, deployment):
    api = deployment.api()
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
    monitor_paths, pushes = freeze_monitor(api)

    paths = [
        *monitor_paths,
        *freeze_situations(api),
        *freeze_investigation(api),
        "/v1/datasets",
        "/v1/models",
        "/v1/models/web",
        "/v1/models/web/observations?limit=3",
        f"/v1/jobs/{job['id']}",
        f"/v1/jobs/{job['id']}/results",
    ]
    answers = {
        "key": api.key,
        "incident": incident,
        "stream": freeze_stream(folder),
        "pushes": pushes,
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
