"""Fixtures that run the service as real processes, on databases and queues of their own."""

import secrets
import signal
from contextlib import ExitStack, closing

import pytest

from tests.support.deployment import Deployment
from tests.support.servers import PostgreSQL, Redis

MODES = ["embedded", "distributed"]


def pytest_configure():
    # A terminated run must still stop the servers that it started.
    signal.signal(signal.SIGTERM, signal.default_int_handler)


@pytest.fixture(scope="session")
def postgresql():
    server = PostgreSQL()
    yield server
    server.remove()


@pytest.fixture(scope="session")
def redis(tmp_path_factory):
    server = Redis(tmp_path_factory.mktemp("redis"))
    yield server
    server.stop()


def _deployments(request, tmp_path_factory):
    with ExitStack() as stack:

        def deploy(mode="embedded", **settings):
            if mode == "distributed":
                settings = {
                    "database_url": request.getfixturevalue("postgresql").new_database(),
                    "broker_url": request.getfixturevalue("redis").url,
                    "queue_name": f"test-{secrets.token_hex(6)}",
                } | settings
            folder = tmp_path_factory.mktemp(mode)
            return stack.enter_context(closing(Deployment(folder, **settings)))

        yield deploy


@pytest.fixture
def deploy(request, tmp_path_factory):
    """Makes deployments that end with the test: `deploy(mode, **settings)`."""
    yield from _deployments(request, tmp_path_factory)


@pytest.fixture(scope="module")
def deploy_for_module(request, tmp_path_factory):
    yield from _deployments(request, tmp_path_factory)


@pytest.fixture(scope="session")
def deploy_for_session(request, tmp_path_factory):
    yield from _deployments(request, tmp_path_factory)


@pytest.fixture(params=MODES)
def mode(request):
    return request.param


@pytest.fixture(scope="session")
def _running_apis():
    return {}


@pytest.fixture
def api(mode, deploy_for_session, _running_apis):
    """A running service in each mode. Tests share it, so each uses names of its own."""
    if mode not in _running_apis:
        _running_apis[mode] = deploy_for_session(mode).ready_api()
    return _running_apis[mode]


@pytest.fixture
def name():
    return f"model-{secrets.token_hex(4)}"
