"""The commands and settings of the Dockerfile and the Compose file, run without Docker.

Only what a container would isolate is changed: folders, host names and ports.
"""

import json
import os
import re
import shutil
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest
import yaml

from tests.support.deployment import Api
from tests.support.processes import Process, free_port, require
from tests.support.servers import PostgreSQL, Redis

CHECKOUT = Path(__file__).parents[2]
COMPOSE = (CHECKOUT / "docker-compose.yml").read_text()
OPERATIONS = (CHECKOUT / "docs" / "operations.md").read_text()


def dockerfile():
    text = (CHECKOUT / "Dockerfile").read_text().replace("\\\n", " ")
    return re.findall(r"^([A-Z]+) +(.*)$", text, re.MULTILINE)


def test_the_image_is_not_root_and_compose_has_no_secret_and_publishes_only_the_api():
    assert dict(dockerfile())["USER"] not in ("0", "root")
    services = yaml.safe_load(COMPOSE)["services"]
    assert [name for name, service in services.items() if "ports" in service] == ["api"]
    assert set(re.findall(r"\$\{(?:POSTGRES|REDIS)_PASSWORD(..)", COMPOSE)) == {":?"}


def made_env(folder):
    subprocess.run([require("make"), "-f", CHECKOUT / "Makefile", "env"], cwd=folder, check=True)
    return dict(line.split("=") for line in (folder / ".env").read_text().split())


def test_the_passwords_are_private_and_made_once(tmp_path):
    first, file = made_env(tmp_path), tmp_path / ".env"
    assert len(set(first.values())) == 2 and {len(each) for each in first.values()} == {48}
    assert file.stat().st_mode & 0o777 == 0o600
    file.chmod(0o644)
    assert made_env(tmp_path) == first and file.stat().st_mode & 0o777 == 0o600


class Image:
    """The Dockerfile's steps, carried out under `root`."""

    def __init__(self, root):
        self.root = root
        # The base image has a `python`; the rest of the environment lets pip find its index.
        self.environment = {k: v for k, v in os.environ.items() if not k.startswith("ACA_")}
        self.environment["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        self.source = root / "src"
        self.source.mkdir()
        for instruction, argument in dockerfile():
            self._apply(instruction, re.sub(r"(?<![\w}])/(opt|var)/", rf"{root}/\1/", argument))

    def _apply(self, instruction, argument):
        if instruction == "COPY" and not argument.startswith("--from"):
            for name in argument.split()[:-1]:
                assert f"!{name}\n" in (CHECKOUT / ".dockerignore").read_text()
                if (CHECKOUT / name).is_dir():
                    skipped = shutil.ignore_patterns("__pycache__")
                    shutil.copytree(CHECKOUT / name, self.source / name, ignore=skipped)
                else:
                    shutil.copy(CHECKOUT / name, self.source)
        elif instruction == "ENV":
            argument = argument.replace("$PATH", self.environment["PATH"])
            self.environment |= dict(re.findall(r"(\w+)=(.*?)(?=\s+\w+=|$)", argument))
        elif instruction == "RUN" and not argument.startswith("useradd"):
            self.run(json.loads(argument) if argument[0] == "[" else ["sh", "-c", argument])
        elif instruction == "HEALTHCHECK":
            self.health_check = json.loads(argument.partition("CMD")[2])

    def run(self, command, environment=None):
        environment = self.environment | (environment or {})
        result = subprocess.run(command, env=environment, cwd=self.source, capture_output=True)
        assert result.returncode == 0, result.stderr.decode()
        return result.stdout.decode().strip()

    def compiled_kernels(self):
        return {path: path.stat().st_mtime for path in self.root.glob("var/cache/aca/**/*.nbc")}


@pytest.fixture
def stack():
    with ExitStack() as stack:
        yield stack


def test_the_compose_deployment_runs_the_main_job(tmp_path, stack):
    (tmp_path / ".env").write_text("ACA_MAX_COMPONENTS=7")
    dotenv = made_env(tmp_path)
    text = re.sub(r"\$\{(\w+):[?-](.*?)\}", lambda m: dotenv.get(m[1], m[2]), COMPOSE)
    described = yaml.safe_load(text)["services"]
    settings = described["postgres"]["environment"]
    postgresql = PostgreSQL(settings["POSTGRES_USER"], settings["POSTGRES_PASSWORD"])
    stack.callback(postgresql.remove)
    postgresql.new_database(settings["POSTGRES_DB"])
    redis = Redis(tmp_path, *described["redis"]["command"][1:])
    stack.callback(redis.stop)

    port = free_port()
    ports = {"5432": postgresql.port, "6379": redis.port, "8000": port}

    def here(value):
        value = re.sub("@(postgres|redis):", "@127.0.0.1:", value or "")
        return re.sub(r"\b(5432|6379|8000)\b", lambda m: str(ports[m[1]]), value)

    def environment(service):
        files = [file["path"] for file in described[service].get("env_file", [])]
        given = {name: here(value) for name, value in described[service]["environment"].items()}
        return (dotenv if ".env" in files else {}) | given

    def start(service, ready):
        command = map(here, described[service]["command"])
        log_path, settings = tmp_path / f"{service}.log", image.environment | environment(service)
        process = Process(command, log_path, env=settings, cwd=tmp_path)
        stack.callback(process.kill)
        process.wait_until(lambda: process.events(ready), ready)

    image = Image(tmp_path)
    precompiled = image.compiled_kernels()
    for service in ("postgres", "redis"):
        program, *arguments = map(here, described[service]["healthcheck"]["test"][1:])
        image.run([require(program), *arguments], environment(service))
    image.run(described["migrate"]["command"], environment("migrate"))
    start("api", "serving")
    start("worker", "worker ready")
    dead_proxy = {"http_proxy": f"http://127.0.0.1:{free_port()}", "no_proxy": "", "NO_PROXY": ""}
    image.run([here(part) for part in image.health_check], dead_proxy)

    (volume,) = described["api"]["volumes"]
    key_file = f"{volume.partition(':')[2]}/admin.key"
    assert f"docker compose exec api cat {key_file}\n" in OPERATIONS
    api = Api(port, image.run(["cat", f"{tmp_path}{key_file}"]))
    api.expect(401, "GET", "/v1/models", headers={"Authorization": ""})
    model = api.fit(api.get("/examples/history.csv").text)
    scores = api.score(model["id"], api.get("/examples/incident.csv").text)
    assert scores["summary"][0]["variable"] == "latency"
    assert api.get(f"/v1/models/{model['id']}/report").status_code == 200
    too_many = {"dataset_id": model["dataset_id"], "n_components": 8}
    assert "ACA_MAX_COMPONENTS" in api.expect(422, "POST", "/v1/models", json=too_many)
    assert precompiled and image.compiled_kernels() == precompiled
