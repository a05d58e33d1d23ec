import numpy as np
import pytest
from sklearn.metrics import roc_auc_score

from tests.support.tables import as_csv, as_json, normal_rows, public_data, slow_fit


def test_thyroid_is_separated_explained_and_scored_alike_after_a_restart(deploy, mode):
    thyroid = public_data("tabular/thyroid.npz")
    table = as_csv(thyroid["X"], [f"v{k}" for k in range(1, 7)])
    deployment = deploy(mode)
    api = deployment.ready_api()
    model = api.fit(table, name="thyroid")
    scores = api.score("thyroid", table)

    ac1 = np.array([result["projection"][0] for result in scores["results"]])
    assert roc_auc_score(thyroid["y"], np.abs(ac1 - np.median(ac1))) >= 0.98
    assert model["variables"][np.argmax(model["components"][0]["importance"])] == "v2"

    api.process.stop()
    assert deployment.api().score("thyroid", table) == scores


def test_a_server_with_constant_and_collinear_metrics_is_ordinary_input(api):
    server = public_data("servers/machine-1-6.npz")
    history = server["train"][:5000].astype(float)
    names = [f"m{k}" for k in range(history.shape[1])]
    model = api.fit(as_csv(history, names), depth="tail")
    constant = int(np.flatnonzero(np.ptp(history, axis=0) == 0)[0])
    moved = np.median(history, axis=0)
    moved[constant] += 0.5
    (result,) = api.score(model["id"], as_json([moved], names))["results"]
    assert result["is_anomaly"] and result["contributions"][0]["variable"] == names[constant]


def test_a_job_stays_queued_until_a_worker_takes_it(deploy):
    deployment = deploy("distributed")
    api = deployment.api()
    job = api.submit(api.upload(as_json(normal_rows())))
    assert api.read(f"/v1/jobs/{job['id']}", wait=2)["status"] == "queued"
    deployment.worker()
    assert api.wait(job)["attempts"] == 1


@pytest.mark.parametrize(("how", "attempts"), [("stop", 1), ("kill", 2)])
def test_the_embedded_server_resumes_unfinished_jobs(deploy, how, attempts):
    deployment = deploy(job_stall_seconds=3)
    api = deployment.api()
    running = slow_fit(api)
    queued = api.submit(api.upload(as_json(normal_rows())))
    api.wait_for_progress(running)
    getattr(api.process, how)()

    api = deployment.api()
    assert api.wait(running)["attempts"] == attempts
    assert api.wait(queued)["attempts"] == 1
    assert api.read("/v1/models")["total"] == 2
