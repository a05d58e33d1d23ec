"""The first key: who gets it, who finds it, and where it must never go."""

import os
import pty
import re
import signal
import socket
import sqlite3
import subprocess
import threading
from contextlib import ExitStack, closing, contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
from playwright.sync_api import expect

from aca_client import AccessError, Client, ClientError
from tests.support.browser import Visit
from tests.support.deployment import ACA
from tests.support.processes import free_port, is_listening, require, wait_until
from tests.support.readme import CHECKOUT, run


def modes(folder):
    return {file.name: file.stat().st_mode & 0o777 for file in folder.iterdir()}


def valid_keys(deployment):
    listed = deployment.run("keys", "list").stdout.splitlines()
    return [line.split()[0] for line in listed if " valid " in line]


def test_servers_that_start_at_once_share_one_key_and_log_none(deploy, mode):
    deployment = deploy(mode, log_level="debug")
    ports = [free_port() for _ in range(3)]
    servers = [deployment.start("serve", "--port", port, ready=None) for port in ports]
    for server, port in zip(servers, ports, strict=True):
        server.wait_until(lambda server=server: server.events("serving"), "the start")
        with Client(f"http://127.0.0.1:{port}") as client:
            assert list(client.jobs.list()) == []
        assert server.events("admin key")[0]["file"] == str(deployment.key_file)
        assert deployment.key_file.read_text().strip() not in server.output()
    assert len(valid_keys(deployment)) == 1


def test_a_key_outlasts_a_restart_and_a_lost_or_revoked_one_is_replaced(deploy):
    deployment = deploy()
    first = deployment.api().key
    assert deployment.api().key == first
    deployment.run("keys", "revoke", *valid_keys(deployment))
    second = deployment.api().key
    deployment.key_file.unlink()
    api = deployment.api()
    assert len({first, second, api.key}) == 3
    for key, status in ((first, 401), (second, 200), (api.key, 200)):
        api.expect(status, "GET", "/v1/jobs", headers={"Authorization": f"Bearer {key}"})


def test_a_shared_database_gets_one_admin_key_whatever_folders_its_servers_have(deploy, tmp_path):
    deployment = deploy("distributed")

    def start(folder):
        return deployment.start("serve", "--port", free_port(), ready="serving", data_dir=folder)

    (unwritable := tmp_path / "a file").touch()
    refused = deployment.run("serve", "--port", free_port(), data_dir=unwritable)
    assert refused.returncode == 1 and "Set ACA_DATA_DIR" in refused.stderr
    deployment.new_key("admin")
    assert start(unwritable).events("admin key is elsewhere")
    deployment.api().read("/v1/jobs")
    assert start(tmp_path / "other").events("admin key is elsewhere")
    assert len(valid_keys(deployment)) == 2


def test_the_files_and_the_manuals_backup_are_private_in_an_open_folder(deploy, tmp_path):
    folder = tmp_path / "aca-data"
    folder.mkdir(mode=0o755)
    deployment = deploy(data_dir=folder)
    private = dict.fromkeys(["aca.db", "aca.db-wal", "aca.db-shm", "admin.key"], 0o600)
    api = deployment.api()
    assert modes(folder) == private
    api.process.kill()
    for file in folder.iterdir():
        file.chmod(0o644)
    deployment.api()
    assert modes(folder) == private

    require("sqlite3")
    page = (CHECKOUT / "docs" / "operations.md").read_text()
    run(["sh", "-ec", re.search(r"`([^`]*sqlite3 [^`]*)`", page)[1]], tmp_path)
    assert modes(tmp_path)["aca.backup"] == 0o600
    with closing(sqlite3.connect(tmp_path / "aca.backup")) as backup:
        assert backup.execute("SELECT name FROM api_keys").fetchall() == [("admin.key",)]


@pytest.mark.parametrize("workers", ["1", "2"])
def test_a_terminal_gets_a_link_that_signs_in_and_leaves_no_trace(deploy, browser, workers):
    deployment, port = deploy(), free_port()
    log, (screen, terminal) = deployment.folder / "log", pty.openpty()
    command = [ACA, "serve", "--port", str(port), "--workers", workers]
    with ExitStack() as stack:
        errors = stack.enter_context(log.open("wb"))
        server = subprocess.Popen(
            command, env=deployment.environment(), stdout=terminal, stderr=errors
        )
        os.close(terminal)
        stack.enter_context(server)
        stack.callback(server.terminate)
        lines = stack.enter_context(os.fdopen(screen))
        link = next(line for line in lines if "http" in line).strip()
        key, site = deployment.key_file.read_text().strip(), f"http://127.0.0.1:{port}/"
        assert link == f"{site}#key={key}"

        tab = stack.enter_context(closing(Visit(browser, link, signed_in=False)))
        page, demo = tab.page, tab.page.get_by_role("button", name="Start the demo")
        expect(demo).to_be_visible()
        tab.assert_clean()
        # The link also works in a tab that is asking for a key.
        page.get_by_role("button", name="Forget key").click()
        expect(page.get_by_role("dialog")).to_contain_text("admin.key")
        page.goto(link)
        expect(demo).to_be_visible()
        expect(page.get_by_role("dialog")).to_be_hidden()
        history = page.context.new_cdp_session(page).send("Page.getNavigationHistory")
        assert page.url == f"{site}#/"
        assert key not in str([entry["url"] for entry in history["entries"]]) + log.read_text()


@contextmanager
def stranger(port=0, host="127.0.0.1", location=None):
    """Another program's server. Gives its URL, and each request's Authorization."""
    seen = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            seen.append(self.headers["Authorization"])
            self.send_response(307 if location else 401)
            self.send_header("Location", location)
            self.end_headers()

        def log_message(self, *_):
            pass

    class Server(ThreadingHTTPServer):
        address_family = socket.AF_INET6 if ":" in host else socket.AF_INET

    with Server((host, port), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.01], daemon=True).start()
        try:
            yield f"http://{f'[{host}]' if ':' in host else host}:{server.server_port}", seen
        finally:
            server.shutdown()


def jobs_at(url, **options):
    with Client(url, retry_seconds=0, **options) as client:
        return list(client.jobs.list())


def test_the_key_is_found_from_any_folder_and_goes_to_its_server_alone(deploy, monkeypatch):
    api, other = deploy().api(), deploy().api()
    port = api.base_url.port
    assert deploy().run("monitors", "list", "--url", api.url).returncode == 0
    assert jobs_at(other.url) == jobs_at(f"http://localhost:{port}") == []
    with pytest.raises(AccessError):
        jobs_at(api.url, api_key=other.key)

    for place in ({}, {"port": port, "host": "127.0.0.2"}, {"location": f"{api.url}/v1/jobs"}):
        with stranger(**place) as (url, seen), pytest.raises(ClientError):
            jobs_at(url)
        assert seen == [None]
    with stranger() as (proxy, seen):
        for name in ("http_proxy", "all_proxy", "no_proxy"):
            monkeypatch.setenv(name, "" if name == "no_proxy" else proxy)
        assert jobs_at(api.url) == jobs_at(f"http://localhost:{port}") == seen == []


def test_localhost_does_not_lead_the_key_to_its_other_address(deploy):
    api = deploy().api()
    with ExitStack() as stack:
        try:
            url, seen = stack.enter_context(stranger(api.base_url.port, "::1"))
        except OSError:
            pytest.skip("this machine has no IPv6 loopback")
        assert jobs_at(f"http://localhost:{api.base_url.port}") == seen == []
        with pytest.raises(AccessError):
            jobs_at(url)
        assert seen == [None]


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGKILL], ids=lambda how: how.name)
def test_whoever_gets_the_port_next_gets_no_key(deploy, how, workers):
    api = deploy().api("--workers", workers)
    port = api.base_url.port
    with Client(api.url, retry_seconds=0) as earlier:
        assert list(earlier.jobs.list()) == []
        api.process.stop(how)
        wait_until(lambda: not is_listening(port), "the port to be free")
        with stranger(port) as (url, seen):
            for call in (lambda: list(earlier.jobs.list()), lambda: jobs_at(url)):
                with pytest.raises(ClientError):
                    call()
    assert seen == [None]
    left = list(Path(os.environ["XDG_STATE_HOME"]).glob(f"aca/*-{port}"))
    assert len(left) == (how == signal.SIGKILL)
