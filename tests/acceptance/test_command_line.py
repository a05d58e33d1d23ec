"""`aca example`, `explain`, `fit` and `score`, run as a user runs them."""

import json
import os
import pty
import signal
import socket
import subprocess
import sys
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest

from aca_engine import DEPTHS, SOLVERS
from aca_service.analysis.parameters import Parameters
from aca_service.cli import flags
from aca_service.cli.wording import naming_flags
from aca_service.examples.tables import EXAMPLES
from aca_service.tables import ReadOptions
from tests.support.deployment import ACA, Deployment
from tests.support.processes import wait_until
from tests.support.tables import as_csv, as_npy, normal_rows, public_data

ENDLESS = ["--n-directions", "200000", "--solver", "nelder_mead", "--n-components", "8"]


@pytest.fixture
def mode():
    return "embedded"


class Shell:
    """A folder that holds the example tables, and commands run in it."""

    def __init__(self, folder):
        self.folder = folder
        self.environment = Deployment(folder).environment() | {"TERM": "xterm"}
        for name, make in EXAMPLES.items():
            (folder / name).write_text(make())

    def start(self, *arguments, **options):
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options
        return subprocess.Popen(
            [ACA, *arguments],
            cwd=self.folder,
            env=self.environment,
            stdin=subprocess.PIPE,
            # A test run in the background inherits an ignored SIGINT.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
            **options,
        )

    def run(self, *arguments, code=0, stdin=b""):
        """Standard output and standard error, of a command that must end with `code`."""
        process = self.start(*arguments)
        out, err = (stream.decode() for stream in process.communicate(stdin, timeout=300))
        assert process.returncode == code, err
        assert "Traceback" not in err
        assert (out + err).replace("\n", "").isprintable()
        return out, err


@pytest.fixture
def aca(tmp_path):
    return Shell(tmp_path)


@pytest.fixture
def remote(aca, api):
    aca.environment["ACA_URL"] = api.url
    return aca


@pytest.fixture
def fitted(api, name):
    api.fit(EXAMPLES["history.csv"](), name=name)
    return name


def test_help_loads_nothing_heavy():
    script = (
        "import sys; from aca_service.cli import main\n"
        "for c in ['', *main.commands]: main([*c.split(), '--help'], standalone_mode=False)\n"
        "print(*{name.partition('.')[0] for name in sys.modules}, file=sys.stderr)"
    )
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    heavy = {"aca_client", "aca_engine", "fastapi", "httpx", "numpy", "pydantic", "sqlalchemy"}
    assert not heavy & set(run.stderr.split())
    assert all(choice in run.stdout for choice in (*DEPTHS, *SOLVERS))


def test_explain_loads_no_database_or_web_server(aca):
    script = (
        "import sys; from aca_service.cli import main\n"
        "main(['explain', 'history.csv', '--report', 'page.html'], standalone_mode=False)\n"
        "print(*sys.modules)"
    )
    run = subprocess.run([sys.executable, "-c", script], cwd=aca.folder, capture_output=True)
    loaded = set(run.stdout.decode().split())
    assert "aca_engine" in loaded, run.stderr
    assert not loaded & {"alembic", "celery", "fastapi", "pydantic_settings", "sqlalchemy"}
    assert not loaded & {"pandas", "scipy.stats", "sklearn"}
    assert not loaded & {"scipy.stats", "sklearn"}


def test_every_option_of_the_service_is_a_flag():
    assert flags.FITTING.keys() == Parameters.model_fields.keys()
    assert flags.READING.keys() == ReadOptions.model_fields.keys()


def test_messages_name_flags_but_leave_the_users_names_alone():
    message = "The file doesn't have 'id_column'. Set the `id_column` option, or n_components."
    assert naming_flags(message) == (
        "The file doesn't have 'id_column'. Set the --id-column option, or --n-components."
    )


def test_the_example_never_replaces_a_users_file(aca):
    aca.run("example", "new/folder")
    mine = aca.folder / "new/folder/incident.csv"
    assert mine.read_text() == EXAMPLES["incident.csv"]()
    mine.write_text("mine")
    assert "is not the example" in aca.run("example", "new/folder", code=1)[1]
    assert mine.read_text() == "mine"


def test_explain_finds_what_was_planted_and_stores_nothing(aca):
    out, _ = aca.run("explain", "history.csv", "--report", "report.html", "--rows", "3")
    assert "rows with high latency" in out and "high cpu" in out
    assert "The worst 3 anomalies" in out
    assert "high latency" in (aca.folder / "report.html").read_text()
    assert {path.name for path in aca.folder.iterdir()} == {*EXAMPLES, "report.html"}


def test_explain_reads_thyroid_from_a_pipe_and_prints_json(aca):
    table = as_npy(public_data("tabular/thyroid.npz")["X"])
    out, _ = aca.run("explain", "-", "--json", "--fail-on-anomaly", stdin=table, code=3)
    findings = json.loads(out)
    assert findings["groups"][0]["variables"][0]["variable"] == "x2"
    scores = [anomaly["score"] for anomaly in findings["anomalies"]]
    assert len(scores) == findings["n_anomalies"] and scores[0] == max(scores) > min(scores) > 1


def test_explain_and_fit_agree_given_the_same_flags(remote):
    given = "history.csv --json --variables cpu,latency --variables requests --standardize"
    given += " --solver refined_random --solver-options shrink=.5 --regularization 0 --header true"
    findings = json.loads(remote.run("explain", *given.split())[0])
    model = json.loads(remote.run("fit", *given.split())[0])
    assert model["variables"] == findings["variables"] == ["cpu", "latency", "requests"]
    assert model["threshold"] == findings["threshold"]
    assert model["parameters"]["solver_options"] == {"shrink": 0.5}
    assert model["parameters"]["standardize"] is True


def test_a_tables_text_cannot_drive_the_terminal(aca):
    rows = normal_rows(100, 2)
    rows[3, 0] = 50
    records = [{"id": "\x1b]0;x\x07\u202e", "a\x1b[2J\x9b": a, "b": b} for a, b in rows.tolist()]
    out, _ = aca.run("explain", "-", stdin=json.dumps(records).encode())
    assert r"a\x1b[2J\x9b is 50" in out and r"\x1b]0;x\x07\u202e" in out


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        ("explain absent.csv", 4, "Can't read absent.csv: No such file"),
        ("explain history.csv --report history.csv", 2, "--report can't write history.csv"),
        ("explain history.csv --report absent/page.html", 2, "there is no folder absent"),
        ("explain history.csv --depth deep", 2, "--depth: it should be 'projection'"),
        ("explain history.csv --solver-options restarts", 2, "NAME=VALUE"),
        ("explain history.csv --n-components 9 --report old.html", 2, "Lower --n-components"),
        ("explain old.csv --report old.html", 4, "The table"),
        ("fit history.csv --regularization -1", 2, "--regularization: use 'auto', or"),
        ("fit history.csv --id-column absent", 4, "named by the --id-column option"),
        ("fit history.csv --url localhost", 2, "must look like http://"),
        ("score absent incident.csv --output old.csv", 4, "There is no model 'absent'."),
        ("score absent incident.csv --output old.html", 2, "--output must end in .csv"),
    ],
)
def test_a_failure_is_a_sentence_and_a_code_and_spares_files(remote, arguments, code, message):
    for old in ("old.html", "old.csv"):
        (remote.folder / old).write_text("old")
    before = {path: path.read_bytes() for path in remote.folder.iterdir()}
    out, err = remote.run(*arguments.split(), code=code)
    assert message in err and not out
    assert {path: path.read_bytes() for path in remote.folder.iterdir()} == before


def test_fit_then_score(remote, name):
    out, err = remote.run("fit", "history.csv", "--name", name, "--report", "report.html")
    assert out.startswith(f"Fitted {name}@1 on 6 variables.") and "Note" not in err
    assert "high latency" in (remote.folder / "report.html").read_text()
    assert "latency is 930" in remote.run("score", name, "incident.csv")[0]
    header, calm, *_ = EXAMPLES["incident.csv"]().splitlines(keepends=True)
    out, _ = remote.run("score", name, "-", "--fail-on-anomaly", stdin=(header + calm).encode())
    assert out == "No anomalies in 1 row.\n"


@pytest.mark.parametrize(("file", "read"), [("a.csv", pd.read_csv), ("a.parquet", pd.read_parquet)])
def test_score_writes_the_results_that_it_would_print(remote, fitted, file, read):
    command = ["score", fitted, "incident.csv", "--json", "--fail-on-anomaly"]
    scores = json.loads(remote.run(*command, code=3)[0])
    summary = json.loads(remote.run(*command, "--output", file, code=3)[0])
    assert (summary["n_rows"], summary["n_anomalies"]) == (6, scores["n_anomalies"])
    printed = [result["score"] for result in scores["results"]]
    np.testing.assert_allclose(read(remote.folder / file)["score"], printed)


def test_score_reports_on_the_file_and_says_when_the_baseline_is_wrong(remote, fitted):
    shifted = pd.read_csv(remote.folder / "history.csv").head(100)
    shifted["memory"] *= 3
    shifted.to_csv(remote.folder / "other.csv", index=False)
    out, err = remote.run("score", fitted, "other.csv", "--report", "page.html")
    verdict = "The baseline doesn’t match these rows: 100 of 100 are flagged."
    assert verdict in out and "page.html" in err
    assert f"other.csv: {verdict}" in (remote.folder / "page.html").read_text()


def test_a_failed_job_says_why(remote):
    table = as_csv(np.ones((50, 2)), ["a", "b"]).encode()
    assert "All rows are identical" in remote.run("fit", "-", stdin=table, code=1)[1]


def test_a_missing_service_or_key_has_its_own_code(aca, deploy):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{deaf.getsockname()[1]}"
        assert "aca serve" in aca.run("fit", "history.csv", "--url", url, code=5)[1]
    deployment = deploy(max_score_cells=100)
    aca.environment |= {"ACA_URL": deployment.api().url, "ACA_API_KEY": "wrong"}
    assert "Set ACA_API_KEY" in aca.run("fit", "history.csv", code=6)[1]
    aca.environment["ACA_API_KEY"] = deployment.new_key("admin")
    aca.run("fit", "history.csv", "--name", "web")
    assert "--output" in aca.run("score", "web", "history.csv", code=4)[1]


def test_a_closed_pipe_ends_the_command_quietly(remote, fitted):
    process = remote.start("score", fitted, "incident.csv")
    process.stdout.close()
    assert (process.stderr.read(), process.wait()) == (b"", 141)


def test_a_command_runs_with_its_output_closed(aca):
    subprocess.run(["sh", "-c", '"$0" example new >&- 2>&-', ACA], cwd=aca.folder, check=True)
    assert (aca.folder / "new/history.csv").exists()


def interrupted_on_a_terminal(shell, *arguments, once):
    """What standard error's terminal showed, with Ctrl-C pressed once it had shown `once`."""
    screen, terminal = pty.openpty()
    os.set_blocking(screen, False)
    (shell.folder / "slow.npy").write_bytes(as_npy(normal_rows(5000, 8)))
    process = shell.start(*arguments, "slow.npy", *ENDLESS, stderr=terminal)
    shown = bytearray()

    def has_shown(text):
        with suppress(BlockingIOError):
            shown.extend(os.read(screen, 65_536))
        return text in shown

    try:
        wait_until(lambda: has_shown(once), once)
        process.send_signal(signal.SIGINT)
        assert (process.wait(120), process.stdout.read()) == (130, b"")
        wait_until(lambda: has_shown(b"\r\x1b[KInterrupted."), "the bar to be erased")
    finally:
        process.kill()
        os.close(screen)
        os.close(terminal)
    return shown.decode()


def test_ctrl_c_cancels_the_remote_job(remote, api):
    shown = interrupted_on_a_terminal(remote, "fit", once=b"Fitting [")
    job = api.read("/v1/jobs")["items"][0]
    assert job["status"] == "cancelled" and f"Job {job['id']} was cancelled." in shown


def test_a_first_run_says_that_it_compiles_and_can_be_interrupted(aca):
    aca.environment["NUMBA_CACHE_DIR"] = str(aca.folder / "no-kernels-yet")
    shown = interrupted_on_a_terminal(aca, "explain", "--report", "page.html", once=b"Compiling")
    assert "Fitting [" in shown and "Traceback" not in shown
    assert not (aca.folder / "page.html").exists()
