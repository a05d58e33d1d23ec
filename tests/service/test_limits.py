import gzip
import socket

import psutil
import pytest

from aca_engine import ACA
from tests.support.processes import require
from tests.support.tables import as_csv, as_json, normal_rows

MEGABYTE = 2**20


@pytest.fixture(scope="module")
def small(deploy_for_module):
    """Low limits, and a cap on memory that the refused bodies would break."""
    deployment = deploy_for_module(
        max_body_bytes=8 * MEGABYTE,
        max_rows=1000,
        max_variables=8,
        max_score_cells=400,
        max_precise_rows=2,
    )
    api = deployment.api(prefix=[require("prlimit"), f"--data={1536 * MEGABYTE}"])
    api.fit(as_json(normal_rows()), name="web")
    return api


def test_a_declared_size_is_refused_before_the_body_is_sent(small):
    with socket.create_connection(("127.0.0.1", small.base_url.port), timeout=60) as connection:
        connection.sendall(
            b"POST /v1/datasets HTTP/1.1\r\nHost: localhost\r\nContent-Length: 99999999999\r\n"
            + f"Authorization: Bearer {small.key}\r\n\r\n".encode()
        )
        assert connection.recv(100).startswith(b"HTTP/1.1 413")


def test_an_undeclared_size_is_refused_as_it_arrives(small):
    pieces = (b"1,2\n" * (MEGABYTE // 4) for _ in range(20))
    assert "ACA_MAX_BODY_BYTES" in small.expect(413, "POST", "/v1/datasets", content=pieces)


def test_the_limit_on_bytes_holds_after_decompression(small):
    two_gigabytes = gzip.compress(b"1,2\n" * (4 * MEGABYTE)) * 128
    assert "bytes" in small.expect(413, "POST", "/v1/datasets", content=two_gigabytes)
    assert small.read("/readyz")["status"] == "ok"


@pytest.mark.parametrize(
    ("path", "body", "cause"),
    [
        ("/v1/datasets", as_csv(normal_rows(1001), "abcd"), "1,000"),
        ("/v1/datasets", as_csv(normal_rows(5, 9), "abcdefghi"), "8"),
        ("/v1/datasets", '{"rows":' + "[" * 100_000, "nest"),
        ("/v1/models", '{"name":' + "[" * 20 + "]" * 20 + "}", "ACA_MAX_JSON_DEPTH"),
        ("/v1/models", " " * MEGABYTE, "options, not data"),
        ("/v1/models/web/score", as_csv(normal_rows(101), "abcd"), "score-jobs"),
        ("/v1/models/web/score?precise=1", as_csv(normal_rows(3), "abcd"), "ACA_MAX_PRECISE_ROWS"),
        ("/v1/models/web/refit", as_csv(normal_rows(701), "abcd"), "ACA_MAX_ROWS"),
    ],
    ids=lambda value: value[:24],
)
def test_each_limit_is_named_when_it_is_passed(small, path, body, cause):
    assert cause in small.expect(413, "POST", path, content=body)


def test_an_imported_model_is_held_to_the_limits(small):
    file = ACA().fit(normal_rows(d=9)).to_bytes()
    assert "ACA_MAX_VARIABLES" in small.expect(422, "POST", "/v1/models/import", content=file)


def test_large_bodies_are_parsed_in_another_process_that_may_die(deploy):
    api = deploy().api()
    text = as_csv(normal_rows(20_000), "abcd")
    api.upload(text)
    children = psutil.Process(api.process.pid).children()
    (parser,) = (child for child in children if "anyio.to_process" in child.cmdline())
    parser.kill()
    parser.wait()
    assert api.upload(text)["n_rows"] == 20_000


def test_a_full_queue_is_a_429_until_there_is_room(deploy):
    api = deploy("distributed", max_queued_jobs=2).api()
    dataset = api.upload(as_json(normal_rows()))
    first, _ = api.submit(dataset), api.submit(dataset)
    refused = api.post("/v1/models", json={"dataset_id": dataset["id"]})
    assert (refused.status_code, refused.headers["retry-after"]) == (429, "1")
    api.expect(200, "POST", f"/v1/jobs/{first['id']}/cancel")
    assert api.submit(dataset)["status"] == "queued"


def test_the_request_rate_is_limited_but_probes_are_not(deploy):
    api = deploy(max_requests_per_second=0.01).api()
    api.read("/v1/jobs")
    assert "ACA_MAX_REQUESTS_PER_SECOND" in api.expect(429, "GET", "/v1/jobs")
    assert api.read("/healthz") == {"status": "ok"}
