"""Fixtures that run the service as real processes, on databases and queues of their own."""

import os
import secrets
import signal
from contextlib import ExitStack, closing

import pytest

from tests.support.browser import chromium
from tests.support.deployment import Deployment
from tests.support.servers import PostgreSQL, Redis

MODES = ["embedded", "distributed"]

_SLOW_FILES = ("tests/acceptance/", "test_paper_studies.py", "test_manual.py", "test_openapi.py")


def pytest_configure(config):
    config.addinivalue_line("markers", "slow: left out of `make quick`")
    # Tests run side by side, and idle BLAS threads spin.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # A terminated run must still stop the servers that it started.
    signal.signal(signal.SIGTERM, signal.default_int_handler)


@pytest.hookimpl(optionalhook=True)
def pytest_xdist_auto_num_workers():
    # One more than the cores, because many tests wait for a heartbeat or a scrape.
    return (os.cpu_count() or 1) + 1


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Whatever starts a service of its own, or needs the distributed mode, is slow."""
    for item in items:
        parameters = item.callspec.params if hasattr(item, "callspec") else {}
        if (
            any(part in item.nodeid for part in _SLOW_FILES)
            or {"deploy", "deploy_for_module", "postgresql"} & set(item.fixturenames)
            or parameters.get("mode") == "distributed"
        ):
            item.add_marker("slow")


@pytest.fixture(scope="session", autouse=True)
def _own_state_folder(tmp_path_factory):
    """Servers say there where their keys are, so `Client(api.url)` and commands need none."""
    os.environ["XDG_STATE_HOME"] = str(tmp_path_factory.mktemp("state"))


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


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser
