"""`python -m benchmarks.paper` runs, and what it writes bears out the paper's main claims."""

import re
import sys

import numpy as np
import pytest

pytest.importorskip("matplotlib", reason="the studies' plots need the benchmarks extra")

from benchmarks.paper import views
from benchmarks.paper.__main__ import main


@pytest.fixture
def run(tmp_path):
    """Runs one study on one draw. Returns its report, and its table's rows by heading."""

    def run_study(study, *arguments):
        out = tmp_path / "out"
        main([*map(str, arguments), "--out", str(out), "--only", study, "--draws", "1"])
        report = (out / f"{study}.md").read_text(encoding="utf-8")
        for plot in re.findall(r"\]\((.+)\)", report):
            assert (out / plot).read_bytes().startswith(b"\x89PNG")
        lines = [line[2:-2].split(" | ") for line in report.splitlines() if line.startswith("|")]
        return report, [dict(zip(lines[0], line, strict=True)) for line in lines[2:]]

    return run_study


def test_aca_shows_the_cluster_that_pca_hides(run, monkeypatch):
    # Robust PCA takes a second for each panel, so one setting has to do.
    monkeypatch.setattr(views, "_SETTINGS", ["EXP"])
    report, [row] = run("views")
    assert min(map(float, row["ACA"].split("/"))) > 0.98
    assert min(map(float, row["ACA, unregularised"].split("/"))) > 0.98
    assert max(map(float, row["PCA"].split("/"))) < 0.6
    assert all(f"(views-{percent}.png)" in report for percent in (1, 5, 10))


def test_the_ideal_direction_comes_first_for_aca_and_late_for_pca(run):
    by_method = {row.pop("Method"): row for row in run("angles")[1]}
    for cell in [by_method["ACA"]["MVN(A09)"], *by_method["ACA, unregularised"].values()]:
        angle, rank = cell.split("°, ")
        assert float(angle) < 25
        assert rank == "first in 100%"
    for cell in [*by_method["PCA"].values(), *by_method["Robust PCA"].values()]:
        assert cell.endswith("first in 0%")


def test_cell_scores_find_the_deviating_cells_with_or_without_ddc(run, monkeypatch):
    monkeypatch.setitem(sys.modules, "robpy.outliers", None)
    report, rows = run("cells")
    assert "Skipped: DDC needs the robpy package" in report
    narrow = [row for row in rows if row["Wedge"] == "45°"]
    assert len(narrow) == 4
    for scorer in ("ACA", "ACA, unregularised", "ACA, contributions"):
        assert min(float(row[scorer]) for row in narrow) > 0.97


def test_variables_are_ranked_in_the_order_that_they_moved(run):
    _, rows = run("variable-order")
    assert len(rows) == 8
    for ranking in ("ACA", "ACA, unregularised", "ACA, summary"):
        assert np.median([float(row[ranking]) for row in rows]) > 0.8


def test_anomalies_are_found_outside_a_curved_surface_but_not_inside(run):
    _, rows = run("nonlinear")
    assert len(rows) == 3
    for row in rows:
        assert min(float(row["AC1, outside"]), float(row["Depth, outside"])) > 0.98
        assert float(row["Depth, inside"]) < 0.5


def test_real_sets_are_skipped_with_a_reason_without_data(run):
    report, rows = run("real-data")
    assert "Skipped: The real sets need a data folder" in report
    assert rows == []


def test_a_set_in_the_data_folder_is_studied_and_the_missing_ones_are_named(run, tmp_path):
    X = np.random.default_rng(0).normal(0, [10, 1, 1], (300, 3))
    y = (np.arange(300) < 9).astype(int)
    X[:9, 1] += 12
    (tmp_path / "tabular").mkdir()
    np.savez(tmp_path / "tabular" / "thyroid.npz", X=X, y=y)

    report, rows = run("real-data", tmp_path)
    by_method = {row["Method"]: row for row in rows}
    assert by_method["ACA"]["First"] == "1.000"
    assert by_method["ACA"]["Variables"].startswith("2 (")
    assert by_method["PCA"]["Variables"].startswith("1 (")
    assert "no tabular/musk.npz" in report


def test_a_page_gets_the_new_table_and_plot_and_keeps_the_rest(run, tmp_path):
    before = "Before\n<!-- table angles -->\nnot rerun\n<!-- end -->\n"
    after = "\n![A plot](images/nonlinear.png)\n![Not rerun](images/angles.png)\n"
    page = tmp_path / "page.md"
    page.write_text(f"{before}<!-- table nonlinear -->\nstale\n<!-- end -->{after}")

    report, _ = run("nonlinear", "--page", page)
    text = page.read_text(encoding="utf-8")
    assert text.startswith(before) and text.endswith(after)
    assert "stale" not in text
    assert re.findall(r"\| Sphere .*", text) == [re.findall(r"\| Sphere .*", report)[0]]
    assert [path.name for path in (tmp_path / "images").iterdir()] == ["nonlinear.png"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [(["--draws", "0"], "at least 1"), (["--page", "absent.md"], "no file absent.md")],
)
def test_bad_options_are_refused_before_any_work(arguments, message, tmp_path, capsys):
    with pytest.raises(SystemExit):
        main(["--out", str(tmp_path / "out"), *arguments])
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()
