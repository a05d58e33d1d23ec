"""The service behind a real nginx: as deploy/nginx sets it up."""

import ssl
from contextlib import ExitStack, closing
from types import SimpleNamespace

import httpx
import pytest
from playwright.sync_api import expect

from aca_client import Client
from tests.support.browser import Visit, chromium
from tests.support.processes import free_port, wait_until
from tests.support.prometheus import Prometheus
from tests.support.proxies import Nginx, certificate
from tests.support.readme import CHECKOUT
from tests.support.tables import as_npy, normal_rows

SHIPPED = (CHECKOUT / "deploy" / "nginx" / "aca.conf").read_text()


def shipped_proxy(folder, upstream, port):
    """The shipped file, with this test's addresses and certificate."""
    server = SHIPPED.replace("listen 443", f"listen 127.0.0.1:{port}")
    server = server.replace("http://127.0.0.1:8000", upstream).replace("/etc/ssl/aca", str(folder))
    return Nginx(folder, server, port)


@pytest.fixture(scope="module")
def site(deploy_for_module, tmp_path_factory):
    """What the shipped file's instructions lead to."""
    folder, port = tmp_path_factory.mktemp("nginx"), free_port()
    url, (authority, _) = f"https://127.0.0.1:{port}/aca", certificate(folder)
    deployment = deploy_for_module(
        public_url=f"{url}/", prometheus_url=f"http://127.0.0.1:{free_port()}"
    )
    api = deployment.api()
    trusted = ssl.create_default_context(cafile=authority)
    with ExitStack() as stack:
        stack.callback(shipped_proxy(folder, api.url, port).stop)
        http = httpx.Client(headers=api.headers, verify=trusted, trust_env=False, timeout=180)
        stack.enter_context(http)
        yield SimpleNamespace(url=url, key=api.key, api=api, http=http, authority=authority)


def test_the_proxy_lets_nobody_in_without_a_key(site):
    assert site.http.get(f"{site.url}/v1/models", headers={"Authorization": ""}).status_code == 401


def test_every_location_leads_through_the_proxy(site):
    # Larger than nginx takes by default.
    stored = site.http.post(f"{site.url}/v1/datasets", content=as_npy(normal_rows(50_000)))
    assert stored.headers["location"] == f"{site.url}/v1/datasets/{stored.json()['id']}"
    assert site.http.get(stored.headers["location"]).json() == stored.json()
    moved = site.http.get(f"{site.url}/v1/models/?limit=1")
    assert moved.headers["location"] == f"{site.url}/v1/models?limit=1"
    assert site.http.get(f"{site.url}/openapi.json").json()["servers"] == [{"url": site.url}]


def test_a_proxy_may_leave_the_prefix_on(site):
    assert site.api.read("/aca/v1/monitors") == site.api.read("/v1/monitors")
    assert site.api.get("/aca").headers["location"] == f"{site.url}/"
    site.api.expect(401, "GET", "/aca/v1/monitors", headers={"Authorization": "Bearer no"})


def test_the_client_works_under_the_prefix(site, monkeypatch):
    monkeypatch.setenv("SSL_CERT_FILE", str(site.authority))
    with Client(site.url, api_key=site.key) as client:
        model = client.fit(normal_rows(d=2))
        assert client.score(model, [[0, 40]]).n_anomalies == 1


def test_prometheus_scrapes_the_targets_that_it_discovers(site, tmp_path, request):
    site.api.expect(201, "POST", "/v1/monitors", json={"name": "shop", "queries": {"up": "up"}})
    # Discovery in Prometheus 2.42 has no default for the type.
    access = {
        "authorization": {"type": "Bearer", "credentials": site.key},
        "tls_config": {"ca_file": str(site.authority)},
    }
    discovery = {"url": f"{site.url}/v1/monitor-targets", **access}
    job = {"job_name": "aca", "scrape_interval": "3s", "http_sd_configs": [discovery], **access}
    prometheus = Prometheus(tmp_path, {"scrape_configs": [job]})
    request.addfinalizer(prometheus.stop)

    def scraped():
        found = httpx.get(f"{prometheus.url}/api/v1/targets", trust_env=False).json()["data"]
        return [each["scrapeUrl"] for each in found["activeTargets"] if each["health"] == "up"]

    assert wait_until(scraped, "a scrape") == [f"{site.url}/v1/monitors/shop/metrics"]


@pytest.mark.parametrize(
    ("url", "cause"),
    [("aca.example", "must look like"), ("https://aca.example/v1", "which the service uses")],
)
def test_a_bad_public_url_is_refused(deploy, url, cause):
    refused = deploy(public_url=url).run("serve")
    assert "ACA_PUBLIC_URL" in refused.stderr and cause in refused.stderr


def test_the_web_interface_and_the_api_viewer_work_under_the_prefix(site):
    with (
        chromium() as browser,
        closing(Visit(browser, f"{site.url}/", signed_in=False, ignore_https_errors=True)) as tab,
    ):
        tab.page.get_by_label("API key", exact=True).fill(site.key)
        tab.page.keyboard.press("Enter")
        expect(tab.page.get_by_label("API key", exact=True)).to_be_hidden()
        tab.page.goto(f"{site.url}/#/new")
        for button in ("Try the example", "Find the anomalies"):
            tab.page.get_by_role("button", name=button).click()
        expect(tab.report().find("h1")).to_contain_text("anomalies")
        tab.page.goto(f"{site.url}/docs")
        expect(tab.page.get_by_text("/v1/datasets", exact=True).first).to_be_visible()
        # Until another test has made a monitor, the first page asks the absent Prometheus.
        assert (tab.errors, tab.outside_requests, set(tab.refusals) - {502}) == ([], [], {401})
