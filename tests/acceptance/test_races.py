"""Callers that fit, score, cancel and delete all at once."""

import random
from concurrent.futures import ThreadPoolExecutor

from tests.support.tables import as_json, normal_rows

TABLE = as_json(normal_rows(40))


def test_no_mix_of_calls_breaks_a_job_or_a_name(deploy, mode):
    deployment = deploy(mode, keep_versions=3, max_queued_jobs=1000)
    api = deployment.api()
    if mode == "distributed":
        deployment.worker("--concurrency", 3)
    datasets = [api.fit(TABLE, name="web")["dataset_id"]]
    jobs = []

    def call_at_random(seed):
        choose = random.Random(seed)
        for _ in range(40):
            dataset = {"dataset_id": choose.choice(datasets[-2:])}
            job = jobs[-1] if jobs else "none"
            method, path, body = choose.choice(
                [
                    ("POST", "/v1/datasets", TABLE),
                    ("POST", "/v1/models", dataset | {"name": "web", "n_directions": 50}),
                    ("POST", "/v1/models", dataset | {"name": "web", "n_directions": 50}),
                    ("POST", "/v1/models/web/score-jobs", dataset),
                    ("POST", "/v1/models/web/refit", TABLE),
                    ("POST", "/v1/models/web/rollback", None),
                    ("POST", "/v1/models/web/score", TABLE),
                    ("POST", f"/v1/jobs/{job}/cancel", None),
                    ("DELETE", f"/v1/datasets/{dataset['dataset_id']}", None),
                    ("DELETE", f"/v1/models/web@{choose.randint(2, 12)}", None),
                ]
            )
            response = api.request(method, path, json=body)
            assert response.is_success or response.status_code in (404, 409), response.text
            if response.status_code in (201, 202):
                (datasets if response.status_code == 201 else jobs).append(response.json()["id"])

    with ThreadPoolExecutor(6) as pool:
        list(pool.map(call_at_random, range(6)))

    ended = [api.read(f"/v1/jobs/{job}", wait=170) for job in jobs]
    assert {job["status"] for job in ended} <= {"succeeded", "cancelled"}
    made = [job["model_id"] for job in ended if job["kind"] != "score" and job["model_id"]]
    assert api.fit(TABLE, name="web")["version"] == len(made) + 2 > 10
