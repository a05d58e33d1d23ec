"""Wrong clocks, which must never leave an entity unwatched once they are right again."""

import numpy as np
import pytest

from tests.support.streams import STEP, Fleet, Watched, backtest, codes, essence


def dated(fleet, rows_ahead):
    return Fleet(fleet.hosts, fleet.faults, fleet.first + rows_ahead * STEP)


def statuses(pushed):
    return {each["status"] for each in pushed["results"]}


@pytest.mark.parametrize("n_wrong", [1, 250])
@pytest.mark.parametrize("first", ["2024-03-04", np.datetime64("now") - 299 * STEP])
def test_an_entity_that_began_in_2099_starts_afresh(api, name, n_wrong, first):
    fleet = Fleet("ab", dict.fromkeys("ab", ((280, 300),)), first)
    monitor = Watched.create(api, name)
    monitor.push(Fleet(first="2099-01-01").csv(0, n_wrong))
    assert codes(monitor.push(fleet.csv(0, 1))) == ["clock_set_back"]
    assert monitor.push(fleet.csv(1, 300))["warnings"] == []
    assert sorted(each["labels"]["host"] for each in monitor.incidents(state="open")) == ["a", "b"]
    assert monitor.series("a")["times"] == monitor.series("b")["times"]


def test_an_entity_that_began_in_1970_learns_all_the_same(api, name):
    fleet, monitor = Fleet.ending_now(300, "a", {"a": [(280, 300)]}), Watched.create(api, name)
    for body in (Fleet(first="1970-01-01").csv(0, 1), fleet.csv(0, 1)):
        monitor.push(body)
    monitor.push(Fleet(first="2060-01-01").csv(0, 1), 422)
    monitor.push(fleet.csv(1, 300))
    assert [each["start"] for each in monitor.incidents()] == [fleet.time(280)]


def test_a_brief_leap_is_taken_back_and_costs_nothing_that_was_learned(api, name):
    fleet = Fleet.ending_now(1002, "a", {"a": [(999, 1002)]})
    steady, leaping = (Watched.create(api, n, fleet.csv(0, 999)) for n in (name, f"{name}-leaps"))
    for monitor in (steady, leaping):
        monitor.push(fleet.csv(999, 1000))
    assert statuses(leaping.push(dated(fleet, 8).csv(1000, 1001))) == {"judged"}
    one, other = (each.push(fleet.csv(1000, 1002)) for each in (steady, leaping))
    assert codes(other) == ["clock_set_back"]
    assert [r["score"] for r in one["results"]] == [r["score"] for r in other["results"]]
    assert essence(leaping.incidents(state="open")) == essence(steady.incidents()) != []
    assert leaping.series("a")["times"] == steady.series("a")["times"]


def test_a_clock_that_was_always_hours_ahead_is_judged_as_soon_as_it_is_right(api, name):
    fleet = Fleet.ending_now(401, "a", {"a": [(402, 403)]})
    monitor = Watched.create(api, name)
    monitor.push(dated(fleet, 36).csv(0, 401))
    assert monitor.push(dated(fleet, 36).csv(300, 401))["warnings"] == []
    pushed = monitor.push(dated(fleet, -1).csv(402, 403))
    assert (codes(pushed), pushed["state"]) == (["clock_set_back"], "alerting")


def test_a_clock_that_is_set_ahead_for_good_is_followed_after_as_long(api, name):
    fleet = Fleet.ending_now(336)
    lately, long_ago = (Watched.create(api, f"{name}-{n}", fleet.csv(0, n)) for n in (334, 300))
    ahead = dated(fleet, 36).csv(335, 336)
    assert "clock" in lately.push(ahead, 422)
    assert statuses(long_ago.push(ahead)) == {"judged"}
    assert "clock" in long_ago.push(dated(fleet, 5000).csv(335, 336), 422)


@pytest.mark.parametrize(
    "wrong", ["0001-01-01T00:00:00Z", "2099-01-01T00:00:00Z", "9999-01-01T00:00:00Z"]
)
def test_a_wrong_time_spoils_no_other_row_of_a_batch_or_a_history(api, name, wrong):
    fleet = Fleet("ab", {"a": [(310, 320)]})
    odd = f"{wrong},a,500,40,120\n"
    monitor = Watched.create(api, name, fleet.csv(0, 300) + odd)
    assert "clock" in monitor.read()["last_job"]["warnings"][-1]
    pushed = monitor.push(fleet.csv(300, 320) + odd)
    assert [each["status"] for each in pushed["results"]] == ["judged"] * 40 + ["refused"]
    assert len(pushed["warnings"]) == 1 and "clock" in pushed["warnings"][0]
    rows, history = api.upload(fleet.csv(300, 320) + odd)["id"], monitor.read()["dataset_id"]
    tried = backtest(api, dataset_id=rows, history_dataset_id=history, by=["host"])
    assert essence(tried["incidents"]) == essence(monitor.incidents()) != []
