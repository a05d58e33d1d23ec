"""`aca monitors`, `aca incidents` and `aca models`, against a running service."""

import json
import os
import subprocess

import pytest

from tests.support.deployment import ACA
from tests.support.streams import Fleet

FILE = """
monitors:
  - name: shop
    source: push
    by: [host]
    false_alerts_per_week: 0.5
  - {name: bank, source: push}
"""


@pytest.fixture(scope="module")
def deployment(deploy_for_module):
    deployment = deploy_for_module()
    deployment.settings["url"] = deployment.api().url
    return deployment


@pytest.fixture
def aca(deployment):
    """Gives what a command printed, or with an exit code, its error."""

    def run(line, *more, code=0):
        done = deployment.run(*line.split(), *more)
        assert done.returncode == code, done.stderr
        return done.stderr if code else done.stdout

    return run


def test_apply_makes_the_service_match_a_file(aca, tmp_path):
    file = tmp_path / "monitors.yml"
    file.write_text(FILE)
    assert (
        aca("monitors apply --dry-run", file) == "shop: would be created\nbank: would be created\n"
    )
    assert aca("monitors apply", file) == "shop: created\nbank: created\n"
    assert aca("monitors apply -f", file) == "shop: unchanged\nbank: unchanged\n"

    file.write_text(aca("monitors export shop").replace("false_alerts_per_week: 0.5", ""))
    assert "bank: would be deleted" in aca("monitors apply --prune --dry-run", file)
    assert "deletes bank, with all" in aca("monitors apply --prune", file, code=2)
    assert aca("monitors apply", file) == "shop: changed (false_alerts_per_week)\n"
    assert aca("monitors apply --prune --yes", file) == "shop: unchanged\nbank: deleted\n"
    (shop,) = json.loads(aca("monitors list --json"))
    assert (shop["by"], shop["false_alerts_per_week"]) == (["host"], 1)


def test_apply_asks_before_a_loss(aca, deployment, tmp_path):
    file, points = tmp_path / "monitors.yml", tmp_path / "points.csv"
    points.write_text(Fleet().csv(0, 60))
    file.write_text("{name: mill, source: push, by: [host]}")
    aca("monitors apply", file), aca("monitors push mill", points)
    file.write_text("{name: mill, source: push, by: [hots]}")
    loss = "it stops watching its 1 entity"
    refusal = aca("monitors apply", file, code=2)
    assert loss in refusal and "--yes" in refusal
    assert loss in aca("monitors apply --dry-run", file)

    def on_a_terminal(answer):
        keyboard, terminal = os.openpty()
        os.write(keyboard, answer)
        options = {"env": deployment.environment(), "capture_output": True, "text": True}
        done = subprocess.run([ACA, "monitors", "apply", file], stdin=terminal, **options)
        os.close(keyboard), os.close(terminal)
        assert loss in done.stderr
        return json.loads(aca("monitors show mill --json"))["by"]

    assert on_a_terminal(b"n\n") == ["host"] and on_a_terminal(b"y\n") == ["hots"]
    file.write_text("{name: mill, source: push, by: [host]}")
    assert aca("monitors apply", file) == "mill: changed (by)\n"
    file.write_text("{name: mill, source: push}")
    assert loss in aca("monitors apply --yes", file)
    aca("monitors delete mill")


def test_a_file_that_does_not_name_notify_silence_leaves_it_alone(aca, tmp_path):
    def applied(fields):
        (file := tmp_path / "monitors.yml").write_text(f"{{name: dam, source: push, {fields}}}")
        said = aca("monitors apply", file)
        return said.strip(), json.loads(aca("monitors show dam --json"))["notify_silence"]

    assert applied("") == ("dam: created", True)
    assert applied("notify_silence: false") == ("dam: changed (notify_silence)", False)
    assert applied("") == ("dam: unchanged", False)
    assert applied("min_change: 0.1") == ("dam: changed (min_change)", False)
    assert applied("min_change: 0.1, notify_silence: true")[1]
    aca("monitors delete dam")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "defines no monitor"),
        ("name: [", "line 1"),
        ("- just text", "must be a mapping"),
        ("name: a\nqueries:\n  cpu: x\n  cpu: y", "line 4: cpu is repeated"),
        ("- {name: a, source: push}\n- {name: b, source: push, widow: 7d}", "monitor 2: widow"),
        ("{name: a, source: push}\n---\n{name: a, source: push}", "a is defined 2 times"),
    ],
)
def test_a_faulty_file_changes_nothing(aca, tmp_path, text, cause):
    (tmp_path / "monitors.yml").write_text(text)
    before = aca("monitors export")
    assert cause in aca("monitors apply --prune", tmp_path / "monitors.yml", code=4)
    assert aca("monitors export") == before


def test_from_a_history_to_feedback(aca, hosts, tmp_path):
    history, live = tmp_path / "history.csv", tmp_path / "live.csv"
    hosts[:1000].to_csv(history)
    hosts[1000:].replace({"a": "a\x1b[2J"}).to_csv(live)
    aca("monitors create web --by host --set min_change=0.1 --history", history)
    assert "host=b  latency is 9" in aca("monitors push web", live)
    assert "Stored 0 points, and had 200 already" in aca("monitors push web", live)
    assert "alerting" in aca("monitors list")
    assert "host=a\\x1b[2J" in aca("monitors show web")
    assert "1 incident between" in aca("monitors backtest web")
    assert "0 incidents between" in aca("monitors backtest web --set direction=down")

    (incident,) = json.loads(aca("incidents list --monitor web --state open --since 1h --json"))
    assert "still open" in aca(f"incidents show {incident['id']} --report", tmp_path / "page.html")
    assert (tmp_path / "page.html").exists()
    assert "It is closed" in aca(f"incidents feedback {incident['id']} new_normal")
    assert "no verdict now" in aca(f"incidents feedback {incident['id']} withdraw")
    assert "no monitor 'wbe'" in aca("incidents list --monitor wbe", code=4)

    window = json.loads(aca("monitors silence web --for 2h --label host=b --reason move --json"))
    assert window["id"] in aca("monitors show web")
    assert "silenced" in aca("monitors silence web --for 1h") + aca("monitors list")
    aca(f"monitors unsilence web {window['id']}")
    assert "Deleted" in aca(f"monitors forget web {incident['entity_id']} --yes")
    assert "host=b" not in aca("monitors show web")
    assert "Error: timezone must" in aca("monitors backtest web --set timezone=Mars", code=4)
    assert "1 incident between" in aca("monitors backtest web --set learning_rows=50 --data", live)
    aca("monitors delete web")
    assert "no monitor 'web'" in aca("monitors show web", code=4)


def test_the_versions_of_a_model(aca, frame, tmp_path):
    table, file = tmp_path / "table.csv", tmp_path / "pump.aca"
    frame.to_csv(table)
    aca("fit --name pump", table)
    assert aca("models refit pump", table) == "Fitted pump@2 on 600 rows.\n"
    assert aca("models rollback pump") == "pump now means pump@1.\n"
    listed = [line.split()[:2] for line in aca("models list pump").splitlines()]
    assert listed == [["Model", "Current"], ["pump@2", "-"], ["pump@1", "yes"]]
    aca("models export pump", file)
    assert aca("models import --name copy", file) == "Imported copy@1.\n"
    assert "cpu, latency, errors" in aca("models show copy")
    aca("models delete pump --all-versions")
    assert "no model 'pump'" in aca("models show pump", code=4)
