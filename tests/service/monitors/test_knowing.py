"""What a monitor says of its learning, and the settings that need no fit."""

from datetime import UTC, datetime

from tests.support.streams import Fleet, Watched


def hours_until(time):
    return (datetime.fromisoformat(time) - datetime.now(UTC)).total_seconds() / 3600


def test_a_monitor_says_what_it_has_learned_and_when_it_will_know_more(api, name):
    fleet = Fleet.ending_now(200, "ab")
    monitor = Watched.create(api, name)
    assert monitor.read()["knowledge"]["judging_at"] is None
    monitor.push(fleet.csv(176, 200, "b"))
    known = monitor.read()["knowledge"]
    assert known["summary"] == (
        "It can't alert until it has 176 more points. At a point every 5 min, judging begins in "
        "about 14 h 40 min."
    )
    assert round(hours_until(known["judging_at"])) == 15

    monitor.push(fleet.csv(0, 200, "a"))
    shown = monitor.read()
    known, entities = shown["knowledge"], monitor.entities()
    assert shown["state"] == "healthy" and known == entities["a"]["knowledge"]
    assert (known["step_seconds"], known["history_seconds"]) == (300, 200 * 300)
    assert (known["cycles"], known["is_young"], known["judging_at"]) == ([], True, None)
    assert 31 < hours_until(known["day_at"]) < 72 and 150 < hours_until(known["week_at"]) < 240
    assert "16 h 40 min of history" in known["summary"] and "no cycle yet" in known["summary"]
    assert entities["b"]["knowledge"]["judging_at"]


def test_a_week_of_history_is_enough_even_with_no_cycle_in_it(api, name):
    known = Watched.create(api, name, Fleet().csv(0, 7 * 288)).read()["knowledge"]
    assert (known["is_young"], known["day_at"], known["week_at"]) == (False, None, None)
    assert known["summary"] == "It has found no cycle in 7 d of history, at a point every 5 min."
