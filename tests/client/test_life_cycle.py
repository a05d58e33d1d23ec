"""Datasets, jobs and models, from fit to delete."""

import pickle

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from aca_client import (
    AccessError,
    Client,
    ConflictError,
    InvalidRequestError,
    JobError,
    NotFoundError,
    TooLargeError,
    WaitTimeoutError,
)
from aca_engine import ACA
from tests.support.tables import normal_rows

# Far more than any test waits for.
ENDLESS = {"n_directions": 200_000, "solver": "nelder_mead", "n_components": 8}


def test_a_fit_takes_options_reports_progress_and_keeps_warnings(client, frame, name):
    seen = []
    model = client.fit(
        frame.assign(host="a"),
        name=name,
        progress=seen.append,
        variables=["latency", "cpu"],
        depth="asymmetric",
        n_components=np.int64(1),
        n_directions=None,
    )
    assert (model.name, model.version, model.variables) == (name, 1, ["latency", "cpu"])
    assert model.parameters["depth"] == "asymmetric"
    assert [component.row for component in model.components] == [7]
    assert (seen[-1].status, seen[-1].progress, seen[-1].model_id) == ("succeeded", 1, model.id)
    assert "'host'" in model.warnings[0]


def test_a_stored_dataset_can_be_fitted_listed_and_deleted(client, frame):
    dataset = client.datasets.upload(frame)
    assert client.fit(dataset, variables=["cpu"]).variables == ["cpu"]
    assert client.datasets.get(dataset.id) == dataset == next(client.datasets.list())
    client.datasets.delete(dataset)
    with pytest.raises(NotFoundError):
        client.datasets.get(dataset)


def test_refit_rollback_and_delete_move_the_name(client, model, frame, name):
    second = client.refit(name, frame.iloc[:20])
    assert (second.version, second.n_rows) == (2, 320)
    assert [each.id for each in client.models.list(name=name)] == [second.id, model.id]
    assert client.models.rollback(name).id == client.score(name, frame).model_id == model.id
    assert client.score(f"{name}@2", frame).model_id == second.id
    assert client.models.rollback(name, version=2).id == second.id
    client.models.delete(name, all_versions=True)
    assert list(client.models.list(name=name)) == []


def test_an_exported_model_scores_alike_in_python_and_once_imported(client, model, frame, tmp_path):
    file = tmp_path / "model.aca"
    client.models.export_file(model, file)
    scores = client.score(model, frame)
    depths = [result.depth for result in scores.results]
    np.testing.assert_allclose(ACA.load(file).score_samples(frame), depths)
    copy = client.models.import_file(file, name=f"{model.name}-copy")
    assert client.score(copy.name, frame).results == scores.results


def test_the_report_is_saved(client, model, tmp_path):
    client.models.save_report(model.name, tmp_path / "report.html")
    assert "high latency" in (tmp_path / "report.html").read_text()


def test_observations_come_worst_first_across_pages(client):
    model = client.fit(normal_rows(2100, 2))
    everything = client.models.observations(model.id, limit=None, top=1).to_frame()
    assert sorted(everything.index) == list(range(2100))
    assert everything["score"].round(9).is_monotonic_decreasing
    assert everything["is_anomaly"].sum() == model.n_anomalies
    assert [r.row for r in client.models.observations(model, limit=3)] == list(everything.row[:3])
    assert client.models.observations(model, limit=0).to_frame().empty


def test_a_score_job_gives_what_scoring_at_once_does(client, model, frame, tmp_path):
    job = client.jobs.wait(client.jobs.start_score(model, model.dataset_id, top=2))
    scores = client.score(model, frame, top=2)
    assert client.jobs.results(job) == scores.results
    assert scores.anomalies[0].row == 7
    assert len(scores.anomalies) == scores.n_anomalies

    client.jobs.save_results(job, tmp_path / "results.parquet")
    saved = pd.read_parquet(tmp_path / "results.parquet").set_index("id")
    pd.testing.assert_frame_equal(saved, client.jobs.results(job).to_frame())
    client.jobs.delete(job)
    with pytest.raises(NotFoundError):
        client.jobs.get(job)


def test_scoring_to_a_file_leaves_nothing_on_the_service(client, model, frame, tmp_path):
    def stored():
        return [each.id for each in (*client.datasets.list(), *client.jobs.list())]

    before = stored()
    warnings = client.score_to_file(model, frame.assign(host="a"), tmp_path / "results.csv")
    assert pd.read_csv(tmp_path / "results.csv")["score"].idxmax() == 7
    assert "'host'" in warnings[0]
    assert stored() == before


def test_a_failed_fit_says_why_and_leaves_no_dataset(client):
    before = list(client.datasets.list())
    with pytest.raises(JobError, match="identical") as raised:
        client.fit(np.ones((50, 2)))
    assert raised.value.job.status == "failed"
    with pytest.raises(InvalidRequestError, match="n_component: There is no such option"):
        client.fit(normal_rows(), n_component=2)
    assert list(client.datasets.list()) == before


def test_a_wait_that_runs_out_leaves_the_job_to_be_cancelled(client):
    dataset = client.datasets.upload(normal_rows(5000, 8))
    job = client.jobs.start_fit(dataset, **ENDLESS)
    with pytest.raises(WaitTimeoutError, match="still"):
        client.jobs.wait(job, timeout=0)
    with pytest.raises(ConflictError, match=job.id):
        client.datasets.delete(dataset)
    assert client.jobs.cancel(job).status == "cancelled"
    assert next(client.jobs.list(status="cancelled")).id == job.id
    with pytest.raises(JobError, match="was cancelled"):
        client.jobs.wait(job)


def test_an_interrupted_fit_is_cancelled(client):
    seen = []

    def interrupt(job):
        seen.append(job)
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt, match="was cancelled"):
        client.fit(normal_rows(5000, 8), progress=interrupt, **ENDLESS)
    assert client.jobs.get(seen[0]).status == "cancelled"


@pytest.mark.parametrize("suffix", ["/export", "?x", "#x", "\n"])
def test_a_reference_never_reaches_another_route(client, model, suffix):
    for ref in (model.name + suffix, "", ".."):
        with pytest.raises(NotFoundError, match="There is no model"):
            client.models.get(ref)


def test_errors_survive_a_trip_between_processes(client):
    with pytest.raises(InvalidRequestError) as raised:
        client.datasets.upload(b"a,b\n1,2\n3,oops\n5,6\n")
    copy = pickle.loads(pickle.dumps(raised.value))
    assert (str(copy), copy.row, copy.column) == (raised.value.detail, 2, "b")
    assert copy.request_id


def test_keys_and_limits_come_back_as_their_own_errors(deploy, monkeypatch):
    deployment = deploy(max_body_bytes=100_000)
    monkeypatch.setenv("ACA_URL", deployment.api().url + "/")
    key = deployment.run("keys", "create", "tests").stdout
    monkeypatch.setenv("ACA_API_KEY", key)
    with Client() as client:
        assert list(client.models.list()) == []
        assert key.strip() not in repr(client)
        with pytest.raises(TooLargeError, match="ACA_MAX_BODY_BYTES"):
            client.datasets.upload(np.ones((1_000_000, 4)))
    with Client(api_key="wrong") as client, pytest.raises(AccessError, match="API key"):
        list(client.models.list())


def test_results_come_as_arrow_and_as_the_anomalies_alone(client, model, tmp_path):
    rows = [{"cpu": 0, "latency": latency, "errors": 0} for latency in (0, 40, 0)]
    scores = client.score(model, rows, anomalies_only=True)
    assert [result.row for result in scores.results] == [1]
    table = client.score_to_arrow(model, rows, anomalies_only=True)
    assert table["explanation"].to_pylist() == [scores.results[0].explanation]

    job = client.jobs.wait(client.jobs.start_score(model, client.datasets.upload(rows)))
    assert (job.n_anomalies, job.summary[0].variable) == (1, "latency")
    assert client.jobs.results(job, anomalies_only=True) == scores.results
    client.score_to_file(model, rows, tmp_path / "found.arrows", anomalies_only=True)
    assert pa.ipc.open_stream((tmp_path / "found.arrows").read_bytes()).read_all() == table
