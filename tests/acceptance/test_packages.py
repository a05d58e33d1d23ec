"""A wheel, an install from git and the client alone, each used away from the checkout."""

import re
import subprocess
import sys
import sysconfig
import tomllib
import venv

import pytest

from tests.support.kernels import lend_compiled_kernels
from tests.support.processes import require
from tests.support.readme import CHECKOUT, blocks, run

INSTALLS_OR_SERVES = re.compile(r"^(make|pip|git|docker|aca (serve|demo))\b", re.MULTILINE)

CALLER = """
import random, sys
from aca_client import Client

client = Client(sys.argv[1])
random.seed(0)
model = client.fit([{"cpu": random.gauss(40, 2), "load": random.gauss(3, 1)} for _ in range(99)])
print(client.score(model, {"cpu": 90, "load": 3}).anomalies[0].explanation)
"""


def pip(*arguments):
    command = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check", *arguments]
    subprocess.run(command, check=True)


def git_url():
    if not (require("git") and (CHECKOUT / ".git").exists()):
        pytest.skip("this is not a git checkout")
    return f"git+{CHECKOUT.as_uri()}"


def install(folder, *arguments):
    """The scripts and the packages of a new environment."""
    venv.create(folder / "venv")
    pip("--python", folder / "venv/bin/python", "install", *arguments)
    (site_packages,) = folder.glob("venv/lib/*/site-packages")
    return folder / "venv/bin", site_packages


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_runs_the_main_job_and_the_readme(source, deploy, tmp_path):
    if source == "wheel":
        pip("wheel", "--no-deps", "--wheel-dir", tmp_path, CHECKOUT)
        (package,) = tmp_path.glob("*.whl")
    else:
        package = git_url()
    scripts, site_packages = install(tmp_path, "--no-deps", package)
    # Borrows the dependencies, but not the checkout. The container test installs them afresh.
    top_level = {path.name for path in site_packages.iterdir() if path.suffix != ".dist-info"}
    assert top_level == {"aca_client", "aca_engine", "aca_service"}
    (site_packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    lend_compiled_kernels(site_packages)

    api = deploy(command=scripts / "aca", data_dir=tmp_path / "aca-data").api()
    model = api.fit(api.get("/examples/history.csv").text)
    scores = api.score(model["id"], api.get("/examples/incident.csv").text)
    assert scores["summary"][0]["variable"] == "latency"
    for page in ("/", "/docs", f"/v1/models/{model['id']}/report"):
        assert api.get(page).status_code == 200

    def typed(*command):
        command = [part.replace("http://127.0.0.1:8000", api.url) for part in command]
        return run(command, tmp_path, scripts, ACA_URL=api.url)

    require("curl")
    commands = [block for block in blocks("sh") if not INSTALLS_OR_SERVES.search(block)]
    assert blocks("text")[0].splitlines()[0] in typed("sh", "-ec", "".join(commands))
    assert list(tmp_path.glob("*.html"))
    assert typed("python", "-c", "".join(blocks("python")))


@pytest.mark.parametrize("mode", ["embedded"])
def test_the_client_installs_alone_and_is_small(api, tmp_path):
    package = f"{git_url()}#subdirectory=client"
    scripts, site_packages = install(tmp_path, "--no-compile", package)
    assert [path.name for path in site_packages.glob("aca_*/py.typed")] == ["py.typed"]
    assert sum(path.stat().st_size for path in site_packages.rglob("*")) < 12e6
    assert run(["python", "-c", CALLER, api.url], tmp_path, scripts).startswith("cpu is 90")


def test_every_dependency_has_a_floor_and_the_client_shares_them():
    whole, client = (
        tomllib.loads((folder / "pyproject.toml").read_text())["project"]
        for folder in (CHECKOUT, CHECKOUT / "client")
    )
    assert [needed for needed in whole["dependencies"] if ">=" not in needed] == []
    assert set(client["dependencies"]) <= set(whole["dependencies"])
    assert client["version"] == whole["version"]
