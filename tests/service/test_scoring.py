import numpy as np
import pytest

from aca_service.scoring.schemas import Scores
from tests.support.tables import as_csv, as_json, normal_rows


@pytest.fixture
def model(api):
    return api.fit(api.get("/examples/history.csv").text)["id"]


NORMAL = {"requests": 500, "cpu": 45, "memory": 2550, "latency": 115, "errors": 3, "disk_io": 170}


def test_an_anomaly_is_flagged_and_explained_in_a_sentence(api, model):
    rows = [NORMAL, NORMAL | {"latency": 930}, NORMAL | {"disk_io": 110}]
    scores = api.score(model, {"records": rows})
    Scores.model_validate(scores)
    normal, extreme, broken = scores["results"]
    assert (normal["id"], normal["is_anomaly"], normal["explanation"]) == (0, False, None)
    assert extreme["score"] == pytest.approx(extreme["outlyingness"] / scores["threshold"])
    assert extreme["explanation"].startswith("latency is 930, expected about 11")
    assert "relation" not in extreme["explanation"]
    assert broken["explanation"].startswith("disk_io is 110, expected about 1")
    assert "broken relation" in broken["explanation"]
    shares = [contribution["share"] for contribution in extreme["contributions"]]
    assert shares == sorted(shares, reverse=True) and sum(shares) == pytest.approx(1)
    assert scores["summary"][0]["variable"] == "latency"


def test_a_window_is_told_as_groups_with_their_spans(api, model):
    rows = [{"time": f"2026-03-09T10:{minute:02}:00Z", **NORMAL} for minute in range(30)]
    for minute in range(5, 10):
        rows[minute]["latency"] = 600 + minute
    for minute in range(20, 23):
        rows[minute]["memory"] = 4000
    groups = {g["variables"][0]["variable"]: g for g in api.score(model, rows)["groups"]}
    assert groups.keys() == {"latency", "memory"}
    assert (
        api.score(model, [NORMAL | {"time": 1773050400}])["results"][0]["time"] == rows[0]["time"]
    )
    slow = groups["latency"]
    assert sorted(slow["rows"]) == [5, 6, 7, 8, 9]
    assert (slow["start"], slow["end"]) == ("2026-03-09T10:05:00Z", "2026-03-09T10:09:00Z")


def test_columns_match_by_name_and_extra_ones_are_reported(api, model):
    shuffled = {f" {name.upper()} ": NORMAL[name] for name in reversed(NORMAL)} | {"fans": 3}
    scores = api.score(model, {"records": [shuffled]})
    assert scores["results"] == api.score(model, {"records": [NORMAL]})["results"]
    assert "fans" in scores["warnings"][0]


def test_a_missing_variable_is_named(api, model):
    row = {name: value for name, value in NORMAL.items() if name != "memory"}
    assert "memory" in api.expect(422, "POST", f"/v1/models/{model}/score", json={"records": [row]})


def test_a_dead_sensor_neither_fails_the_batch_nor_takes_the_blame(api, model):
    body = {"records": [NORMAL | {"cpu": None}, NORMAL | {"cpu": None, "latency": 930}, NORMAL]}
    calm, slow, whole = api.score(model, body)["results"]
    assert not calm["is_anomaly"] and whole["filled"] == []
    assert calm["filled"] == [{"variable": "cpu", "value": pytest.approx(45, abs=3)}]
    assert slow["contributions"][0]["variable"] == "latency"
    assert {c["variable"]: c["share"] for c in slow["contributions"]}["cpu"] == 0
    assert [result["row"] for result in api.score(model, body, gaps="drop")["results"]] == [2]
    assert "cpu" in api.expect(422, "POST", f"/v1/models/{model}/score?gaps=reject", json=body)


def test_the_models_id_column_is_echoed_without_being_named_again(api):
    values = np.column_stack([np.arange(300) * 7 % 301, normal_rows()])
    dataset = api.upload(as_csv(values, ["order", *"abcd"]), id_column="order")
    model = api.wait(api.submit(dataset))["model_id"]
    point = dict.fromkeys("abcd", 0)
    assert api.score(model, {"records": [point | {"order": 77}]})["results"][0]["id"] == "77"
    assert api.score(model, "a,b,c,d,order\n0,0,0,0,77\n")["results"][0]["id"] == "77"
    assert api.score(model, {"records": [point]})["results"][0]["id"] == 0


def test_a_long_answer_keeps_the_order_and_each_rows_own_result(api):
    model = api.fit(as_json(normal_rows()))["id"]
    rows = normal_rows(6000, seed=1)
    results = api.score(model, as_csv(rows, "abcd"), top=2)["results"]
    assert [result["id"] for result in results] == list(range(6000))
    alone = api.score(model, as_json(rows[[5555]]), top=2)["results"][0]
    assert results[5555] == alone | {"id": 5555, "row": 5555}
    assert len(alone["contributions"]) == 2


def test_precise_scoring_is_never_deeper(api, model):
    body = {"records": [NORMAL, NORMAL | {"cpu": 60}]}
    fast, precise = (api.score(model, body, precise=flag)["results"] for flag in (False, True))
    assert all(p["depth"] <= f["depth"] for p, f in zip(precise, fast, strict=True))
