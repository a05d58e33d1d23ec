import numpy as np
import pandas as pd
import pytest

from aca_client import Client
from tests.client.proxy import LossyProxy
from tests.support.tables import normal_rows


@pytest.fixture
def mode():
    """The client sees the same API in both modes, so one is enough."""
    return "embedded"


@pytest.fixture
def client(api):
    with Client(api.url) as client:
        yield client


@pytest.fixture
def proxy(api, monkeypatch):
    monkeypatch.setenv("ACA_API_KEY", api.key)
    with LossyProxy(api.url) as proxy:
        yield proxy


@pytest.fixture
def frame():
    """300 minutes of metrics, in which the latency of row 7 is far out."""
    minutes = pd.date_range("2026-03-09", periods=300, freq="min", tz="UTC")
    frame = pd.DataFrame(normal_rows(300, 3), minutes, ["cpu", "latency", "errors"])
    frame.iloc[7, 1] = 40
    return frame


@pytest.fixture
def model(client, frame, name):
    return client.fit(frame, name=name)


@pytest.fixture
def hosts():
    """Ten hours of two hosts, with bounded noise. In the last 20 minutes b's latency is high."""
    minutes = pd.date_range(end=pd.Timestamp.now("UTC").floor("min"), periods=600, freq="min")
    noise = np.random.default_rng(0).uniform(size=(1200, 2))
    frame = pd.DataFrame(100 + 10 * noise, minutes.repeat(2).rename("time"), ["cpu", "latency"])
    frame.iloc[-39::2, 1] += 800
    return frame.assign(host=["a", "b"] * 600)
