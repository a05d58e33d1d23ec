"""What goes in, and the frames that come out."""

import io
from datetime import UTC, datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from aca_client import InvalidRequestError

ROW = {"cpu": 0.1, "latency": 25.000000000000004, "errors": -0.3}
VALUES = list(ROW.values())
CSV = f"{','.join(ROW)}\n{','.join(map(repr, VALUES))}\n"


def test_every_form_of_a_row_arrives_exactly(client, model, tmp_path):
    (tmp_path / "row.csv").write_text(CSV)
    forms = [
        pd.DataFrame([ROW]).iloc[:, ::-1],
        pa.table({name: [value] for name, value in ROW.items()}),
        np.array([VALUES]),
        np.array(VALUES),
        np.array([VALUES], object),
        [VALUES],
        [np.array(VALUES)],
        [ROW],
        ROW,
        iter([ROW]),
        {"columns": list(ROW), "rows": np.array([VALUES])},
        {name: Decimal(value) for name, value in ROW.items()},
        tmp_path / "row.csv",
        str(tmp_path / "row.csv"),
        CSV.encode(),
        io.StringIO(CSV),
    ]
    for form in forms:
        (result,) = client.score(model, form).results
        assert {each.variable: each.value for each in result.contributions} == ROW, form
        assert result.contributions[0].variable == "latency"


def test_every_form_of_a_gap_is_filled_in(client, model):
    gaps = [
        *([ROW | {"cpu": gap}] for gap in (None, np.nan, np.inf, pd.NA, np.float32("nan"))),
        np.ma.array([VALUES], mask=[[True, False, False]]),
        pd.DataFrame([ROW | {"cpu": None}]).astype("Float64"),
        pd.DataFrame([ROW | {"cpu": None}]),
    ]
    for table in gaps:
        assert client.score(model, table).to_frame()["filled"].tolist() == ["cpu"], table


def test_a_time_index_gives_ids_and_times(client, model, frame):
    scores = client.score(model, frame.tz_convert("Asia/Tokyo").iloc[7:8])
    assert scores.results[0].id == "2026-03-09T00:07:00Z"
    assert scores.results[0].time == datetime(2026, 3, 9, 0, 7, tzinfo=UTC)
    assert model.variables == list(frame.columns)


def test_times_in_records_give_ids(client, model):
    times = [datetime(2026, 3, 9, tzinfo=UTC), np.datetime64("2026-03-09T00:01", "ns")]
    scores = client.score(model, [ROW | {"at": time} for time in times])
    assert [result.id[:16] for result in scores.results] == ["2026-03-09T00:00", "2026-03-09T00:01"]


@pytest.mark.parametrize(
    ("index", "ids"),
    [
        (pd.RangeIndex(2), [0, 1]),
        (pd.Index([17, 4]), ["17", "4"]),
        (pd.Index([2**60 + 1, 4], name="order"), [str(2**60 + 1), "4"]),
        (pd.Index(["007", "b"]), ["007", "b"]),
        (pd.Index([0.5, 1.5], name="cpu"), ["0.5", "1.5"]),
        (pd.CategoricalIndex(["a", "b"]), ["a", "b"]),
        (pd.period_range("2026-01", periods=2, freq="M"), ["2026-01", "2026-02"]),
        (pd.MultiIndex.from_tuples([("a", 1), ("b", 2)], names=["x", "y"]), ["a / 1", "b / 2"]),
    ],
    ids=["default", "filtered", "named", "text", "clashing", "category", "period", "multi"],
)
def test_an_index_labels_the_rows_and_is_never_modelled(client, model, index, ids):
    table = pd.DataFrame([ROW, ROW], index)
    assert client.datasets.upload(table).variables == list(ROW)
    scores = client.score(model, table)
    assert [result.id for result in scores.results] == ids
    pd.testing.assert_index_equal(scores.to_frame().index, index, exact=False)


def test_a_column_can_label_the_rows_instead_of_the_index(client, frame):
    hosts = frame.assign(host="a")
    dataset = client.datasets.upload(hosts, id_column="host")
    assert (dataset.id_column, dataset.time_column) == ("host", "index")
    numbered = hosts.reset_index(drop=True).rename_axis("n")
    assert client.datasets.upload(numbered, id_column="host").variables == list(frame.columns)
    filtered = frame.reset_index(names="time").iloc[5:]
    assert client.datasets.upload(filtered).id_column == "time"


def test_results_join_their_frame_even_when_rows_were_dropped(client, model, frame):
    frame.iloc[2, 0] = np.nan
    joined = frame.join(client.score(model, frame, top=1, gaps="drop").to_frame())
    assert np.flatnonzero(joined["score"].isna()).tolist() == [2]
    worst = joined.loc[joined["score"].idxmax()]
    assert (worst["latency"], worst["variable_1"], worst["value_1"]) == (40, "latency", 40)


def test_columns_of_any_type_and_name_are_taken(client):
    table = pd.DataFrame(
        {
            0: pd.array([1, None, 3], "Int64"),
            ("disk", "io"): np.float32([1, 2, 3]),
            "a,b": [True, False, True],
            "host": pd.Categorical(["a", "b", "a"]),
            "band": pd.cut([1, 2, 3], 2),
            "month": pd.period_range("2026-01", periods=3, freq="M"),
        }
    )
    assert client.datasets.upload(table).variables == ["0", "disk / io", "a,b"]
    assert client.datasets.upload(table, variables=pd.Index([0, "a,b"])).variables == ["0", "a,b"]


def test_a_stray_word_is_reported_by_row_and_column(client):
    with pytest.raises(InvalidRequestError, match="'oops' is not a number") as raised:
        client.datasets.upload(pd.DataFrame({"cpu": [1.5, 2, "oops", None, 4]}))
    assert (raised.value.status, raised.value.row, raised.value.column) == (422, 3, "cpu")


def test_a_large_table_arrives_whole(client):
    assert client.datasets.upload(np.ones((50_000, 4))).n_rows == 50_000


def test_what_is_no_table_is_refused_with_advice(client, frame, tmp_path):
    with pytest.raises(TypeError, match="a row or a column"):
        client.datasets.upload(frame.iloc[0])
    with pytest.raises(TypeError, match="NoneType is not a table"):
        client.datasets.upload(None)
    with pytest.raises(FileNotFoundError):
        client.datasets.upload(tmp_path / "absent.csv")
    with pytest.raises(InvalidRequestError, match="empty"):
        client.datasets.upload(frame.iloc[:0])
    with pytest.raises(InvalidRequestError, match="duplicate name"):
        client.datasets.upload(frame[["cpu", "cpu"]])
