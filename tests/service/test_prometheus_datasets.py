import signal
import time

import numpy as np
import pytest

from tests.support.prometheus import Prometheus

END = int(time.time()) - 600
SECONDS = np.arange(END - 12_000, END + 1)
# The bcrypt hash of "sesame", which guards only this test's server.
PASSWORD_HASH = "$2b$04$d6yWvUp4oAg1PqB1OPAHWucbnE5kamadZvIinpK.sn79Ys3mIO.WW"


def samples(where=slice(None), values=SECONDS % 97):
    return list(zip(SECONDS[where].tolist(), values[where].tolist(), strict=True))


@pytest.fixture(scope="module")
def prometheus(tmp_path_factory):
    folder = tmp_path_factory.mktemp("prometheus")
    (folder / "web.yml").write_text(f"basic_auth_users: {{aca: '{PASSWORD_HASH}'}}")
    history = {
        "clock": samples(values=SECONDS),
        "gappy": samples(SECONDS % 100 > 20),
        "undefined": samples(values=np.where(SECONDS % 10 == 0, np.nan, SECONDS % 7)),
        "young": samples(slice(-100, None)),
        'cpu{host="a"}': samples(),
        'cpu{host="b"}': samples(values=SECONDS % 31),
        'cpu{host="gone"}': samples(slice(None, -200)),
        'restarted{pod="old"}': samples(slice(None, -300)),
        'restarted{pod="new"}': samples(slice(-290, None)),
    }
    arguments = ["--web.config.file=web.yml", "--query.lookback-delta=1s"]
    server = Prometheus(folder, history=history, arguments=arguments)
    yield server
    server.stop()


@pytest.fixture(scope="module")
def deployment(deploy_for_module, prometheus):
    return deploy_for_module(
        prometheus_url=prometheus.url, prometheus_username="aca", prometheus_password="sesame"
    )


@pytest.fixture(scope="module")
def api(deployment):
    return deployment.api()


def post(api, status, queries, **span):
    span = {"end": f"{np.datetime64(END, 's')}Z", "window": "10m", "step": 1} | span
    return api.expect(status, "POST", "/v1/datasets/prometheus", json={"queries": queries, **span})


def test_a_span_past_the_point_limit_is_fetched_whole_and_aligned(api):
    dataset = post(api, 201, {"clock": "clock", "cpu": 'cpu{host="a"}'}, window=12_000)
    assert (dataset["n_rows"], dataset["variables"]) == (12_001, ["clock", "cpu"])
    model = api.wait(api.submit(dataset))["model_id"]
    for result in api.read(f"/v1/models/{model}/observations", limit=10_000)["items"]:
        values = {each["variable"]: each["value"] for each in result["contributions"]}
        second = np.datetime64(result["id"][:-1]).astype(int)
        assert values == {"clock": second, "cpu": second % 97}


def test_gaps_and_nan_are_kept_as_gaps(api):
    dataset = post(api, 201, {"a": "clock", "b": "clock", "gappy": "gappy", "nan": "undefined"})
    assert dataset["n_rows"] > 570
    assert "gappy (" in dataset["warnings"][-1] and "nan (" in dataset["warnings"][-1]


def test_series_that_come_and_go(api):
    dataset = post(api, 201, {"cpu": "cpu", "pods": "restarted"})
    assert dataset["variables"] == ['cpu{host="a"}', 'cpu{host="b"}', "pods"]
    assert 'cpu{host="gone"}' in dataset["warnings"][0]


def test_no_history_is_made_up_for_a_young_series(api):
    dataset = post(api, 201, {"clock": "clock", "young": "young"})
    assert dataset["n_rows"] == 100 and "young begins last" in dataset["warnings"][0]


@pytest.mark.parametrize(
    ("status", "query", "span", "cause"),
    [
        (422, "nothing", {}, "'q' has no data"),
        (422, "clock / 0", {}, "'q' has no data"),
        (422, "rate(", {}, "parse error"),
        (422, "clock", {"url": "http://127.0.0.1:1"}, "no such option"),
        (422, "clock", {"window": None}, "start or window"),
        (413, "clock", {"window": "52w"}, "Raise step"),
    ],
)
def test_a_query_that_gives_no_table_says_why(api, status, query, span, cause):
    assert cause in post(api, status, {"q": query}, **span)


def test_wrong_credentials_are_reported_and_not_shown(deployment):
    api = deployment.api(prometheus_password="open-up")
    detail = post(api, 502, {"q": "clock"})
    assert "credentials" in detail and "open-up" not in detail + api.process.output()


def test_a_prometheus_that_hangs_is_a_time_out(deployment, prometheus):
    api = deployment.api(prometheus_timeout_seconds=0.5)
    prometheus.signal(signal.SIGSTOP)
    try:
        assert "timed out" in post(api, 502, {"q": "clock"})
    finally:
        prometheus.signal(signal.SIGCONT)


def test_without_an_address_the_setting_is_named(deployment):
    assert "ACA_PROMETHEUS_URL" in post(deployment.api(prometheus_url=""), 409, {"q": "clock"})
