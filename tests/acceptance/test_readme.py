"""The README's commands, as typed but for the port."""

import re
import sys

import httpx

from aca_service.settings import Settings
from tests.support.processes import Process, free_port, is_listening, require, wait_until
from tests.support.readme import CHECKOUT, README, blocks, run


def test_the_first_screen_leads_to_an_explained_anomaly(deploy, tmp_path, request):
    require("make"), require("curl")
    start, calls, _ = blocks("sh")
    port = free_port()
    environment = deploy().environment(data_dir=tmp_path / "aca-data") | {"PORT": str(port)}
    server = Process(start.split(), tmp_path / "run.log", cwd=CHECKOUT, env=environment)
    request.addfinalizer(server.kill)
    server.wait_until(lambda: server.events("serving"), "the server")

    output = run(["sh", "-ec", calls.replace(":8000", f":{port}")], tmp_path)
    assert '"status":"succeeded"' in output
    (shown,) = blocks("text")
    assert all(line in output for line in shown.splitlines())


def test_alertmanager_is_let_in(deploy, tmp_path, request):
    api = deploy(
        data_dir=tmp_path / "aca-data",
        prometheus_url=f"http://127.0.0.1:{free_port()}",
        alert_scope='{namespace="shop"}',
    ).api()
    (make_key,) = re.findall(r"^\.venv/bin/(aca keys .*)", README, re.MULTILINE)
    run(["sh", "-ec", make_key], tmp_path)
    assert (tmp_path / "aca.key").stat().st_mode & 0o777 == 0o600
    receivers = blocks("yaml")[0].replace("http://127.0.0.1:8000", api.url)
    (tmp_path / "am.yml").write_text(f"route: {{receiver: aca, group_wait: 0s}}\n{receivers}")
    port = free_port()
    command = [require("prometheus-alertmanager"), "--config.file=am.yml", "--storage.path=am"]
    command += [f"--web.listen-address=127.0.0.1:{port}", "--cluster.listen-address="]
    alertmanager = Process(command, tmp_path / "am.log", cwd=tmp_path)
    request.addfinalizer(alertmanager.kill)
    alertmanager.wait_until(lambda: is_listening(port), "Alertmanager")
    alerts = [{"labels": {"alertname": "SlowShop"}}]
    httpx.post(f"http://127.0.0.1:{port}/api/v2/alerts", json=alerts, trust_env=False)
    wait_until(lambda: api.read("/v1/investigations")["items"], "an investigation")


def test_the_examples_without_a_server(tmp_path):
    assert "latency" in run(["sh", "-ec", blocks("sh")[-1]], tmp_path)
    assert (tmp_path / "report.html").exists()
    (program,) = blocks("python")
    assert run([sys.executable, "-c", program], tmp_path) == program.rpartition("# ")[2]


def test_the_manuals_links_lead_somewhere():
    for page in (*CHECKOUT.glob("*.md"), *CHECKOUT.glob("docs/*.md")):
        for file, anchor in re.findall(r"\]\(([^):#]*)(?:#([^)]+))?\)", page.read_text()):
            target = page.parent / file if file else page
            assert target.exists(), (page.name, file)
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text().lower(), re.MULTILINE)
                assert anchor in [re.sub(r"[^\w -]", "", h).replace(" ", "-") for h in headings]


def test_the_manual_gives_every_setting_with_its_default():
    page = (CHECKOUT / "docs" / "settings.md").read_text()
    documented = dict(re.findall(r"^\| `ACA_(\w+)` \| `?([^`|]*?)`? ?\|", page, re.MULTILINE))
    fields = Settings.model_fields
    assert documented == {name.upper(): str(field.default or "") for name, field in fields.items()}
