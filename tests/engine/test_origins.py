"""`investigate`: the ranking, the components, saying nothing, and awkward input."""

import numpy as np
import pandas as pd
import pytest

from aca_engine import ACAError, investigate

SERVICES = ["web", "cart", "db", "mail"]
KINDS = ["latency", "cpu", "availability"]
NAMES = [f"{service}|{kind}" for service in SERVICES for kind in KINDS]
ABOUT = {"groups": np.repeat(SERVICES, 3), "kinds": KINDS * 4}
CHAIN = [("web", "cart"), ("cart", "db")]

pytestmark = pytest.mark.filterwarnings("error")


def calm(n=100, m=20, seed=0):
    rows = np.random.default_rng(seed).normal([50, 30, 99.9] * 4, [3, 2, 0.02] * 4, (n + m, 12))
    return pd.DataFrame(rows[:n], columns=NAMES), pd.DataFrame(rows[n:], columns=NAMES)


def slow_chain():
    """The callers suffer most, and mail has a larger change of its own."""
    normal, during = calm()
    wait = np.r_[np.zeros(6), np.random.default_rng(1).uniform(40, 120, 14)]
    for service, times in (("web", 1.4), ("cart", 1.2), ("db", 1)):
        during[f"{service}|latency"] += times * wait
    during.loc[:9, "mail|latency"] += 900
    return normal, during


def test_the_symptom_and_the_calls_lead_past_larger_changes():
    assert investigate(*slow_chain(), **ABOUT).groups[0] == "mail"
    found = investigate(*slow_chain(), **ABOUT, symptom="web|latency", calls=CHAIN)
    first = found.origins[0]
    assert (found.groups[0], first.path, first.onset) == ("db", ["web", "cart", "db"], 6)
    assert {"size", "likeness", "calls"} <= first.reasons.keys()


def test_the_symptoms_own_service_can_be_the_origin():
    normal, during = calm()
    during[["cart|latency", "cart|cpu"]] *= 4
    during["web|latency"] *= 3
    assert investigate(normal, during, **ABOUT, symptom=3, calls=CHAIN).groups[0] == "cart"


def test_of_like_changes_the_earlier_leads():
    normal, during = calm(m=30)
    during.loc[15:, "web|cpu"] += 66
    during.loc[2:, "db|cpu"] += 60
    first = investigate(normal, during, **ABOUT).origins[0]
    assert (first.group, first.reasons["timing"]) == ("db", "It changed first.")


def test_a_callers_wait_is_blamed_on_its_most_changed_callee():
    normal, during = calm()
    during["web|latency"] *= 3
    during["db|cpu"] += 8
    kinds = ["client latency", *ABOUT["kinds"][1:]]
    calls = [("web", "db"), ("web", "mail")]
    assert investigate(normal, during, ABOUT["groups"], kinds, calls=calls).groups[0] == "db"


def test_components_are_the_sets_that_moved_together():
    found = investigate(*slow_chain(), **ABOUT)
    assert sorted(np.flatnonzero(each).tolist() for each in found.components) == [[0, 3, 6], [9]]
    np.testing.assert_allclose(found.components @ found.components.T, np.eye(2), atol=1e-12)
    assert found.components.min() == 0
    assert any(each.startswith("3 metrics of web, cart, db moved") for each in found.sentences)
    assert (found.shares.argmax(), found.shares.sum()) == (9, pytest.approx(1))


@pytest.mark.parametrize(("n", "m"), [(15, 1), (15, 5), (15, 40), (200, 10)])
def test_noise_seldom_stands_out_and_a_fault_does(n, m):
    rng, groups, named, caught = np.random.default_rng(0), np.arange(60) // 5, 0, 0
    for _ in range(40):
        rows = rng.lognormal(3, 0.2, (n + m, 60))
        found = investigate(rows[:n], rows[n:], groups)
        assert found.stands_out or (found.groups, found.components.shape) == ([], (0, 60))
        named += found.stands_out
        rows[n:, 10:13] *= 10
        caught += investigate(rows[:n], rows[n:], groups).groups[:1] == [2]
    assert named <= 4
    assert caught == 40


def test_spikes_in_a_short_history_hide_no_steady_fault():
    normal, during = calm(15, 10)
    for row, name in ((2, "web|latency"), (8, "cart|latency"), (12, "mail|latency")):
        normal.loc[row, name] *= 100
    assert not investigate(normal, during, **ABOUT).stands_out
    during["db|cpu"] *= 4
    assert investigate(normal, during, **ABOUT).groups[:1] == ["db"]


def _scaled(names, factor, rows=slice(None)):
    def change(_, during):
        during.loc[rows, names] *= factor

    return change


def _errors_from_none(normal, during):
    normal["db|cpu"], during["db|cpu"] = 0.0, 1e-4


def _after_an_earlier_spike(normal, during):
    normal.loc[40, "db|cpu"] = 1e9
    during["db|cpu"] *= 3


def _after_an_earlier_fault(normal, during):
    normal.loc[40:55, ["web|cpu", "db|cpu"]] *= 30
    during["db|cpu"] *= 3


def _seldom_sampled(normal, during):
    normal.loc[normal.index % 5 > 0, "db|cpu"] = np.nan
    during["db|cpu"] *= np.where(during.index % 5, np.nan, 3)


def _new_series(normal, _):
    normal["db|cpu"] = np.nan


@pytest.mark.parametrize(
    "fault",
    [
        _scaled(["db|availability"], 0.97),
        _scaled(["db|cpu"], 0),
        _scaled(["db|cpu"], 1e300),
        _scaled(["db|cpu"], 20, slice(57, 59)),
        _scaled(NAMES[6:9], np.nan, slice(30, None)),
        _errors_from_none,
        _after_an_earlier_spike,
        _after_an_earlier_fault,
        _seldom_sampled,
        _new_series,
    ],
)
def test_no_kind_of_fault_passes_in_silence(fault):
    normal, during = calm(m=60)
    fault(normal, during)
    found = investigate(normal, during, **ABOUT)
    assert found.groups[:1] == ["db"]
    assert np.isfinite(found.shares).all() and np.isfinite(found.components).all()


@pytest.mark.parametrize("factor", [3, np.nan])
def test_a_fault_in_the_last_rows_of_a_long_span_is_found(factor):
    normal, during = calm(300, 300)
    during.loc[297:, NAMES[6:8] if factor == 3 else NAMES[6:9]] *= factor
    found = investigate(normal, during, **ABOUT)
    assert (found.groups[:1], found.origins[0].onset) == (["db"], 297)


def test_a_large_change_that_wild_normal_rows_hide_gets_a_warning():
    normal, during = calm(15, 10)
    normal.loc[5:9, "web|cpu"] *= 100
    during["db|cpu"] *= 4
    found = investigate(normal, during, **ABOUT)
    assert (found.groups, found.origins[0].group) == ([], "db")
    assert [each.fields for each in found.notices] == [{"variable": "db|cpu"}]


def test_a_service_without_traffic_ranks_below_a_slow_one():
    normal, during = calm(m=3)
    during[["mail|latency", "mail|availability"]] = np.nan
    during["db|latency"] *= 1.5
    assert investigate(normal, during, **ABOUT).groups[0] == "db"


@pytest.mark.parametrize(("times", "named"), [(1, []), (4, ["db"])])
def test_a_new_pod_is_compared_with_the_one_it_replaces(times, named):
    normal, during = calm()
    normal["new"], during["new"] = np.nan, times * during["db|cpu"]
    during["db|cpu"] = np.nan
    found = investigate(normal, during, [*ABOUT["groups"], "db"], [*ABOUT["kinds"], "cpu"])
    assert found.groups[:1] == named


def test_a_slow_rollout_that_replaces_every_pod_is_not_blamed_on_its_caller():
    normal, during = calm()
    during[["web|latency", "cart|latency", "db|latency"]] += 200
    normal["new"], during["new"] = np.nan, during["db|latency"].where(during.index > 0)
    during["db|latency"] = np.nan
    groups, kinds = [*ABOUT["groups"], "db"], [*ABOUT["kinds"], "latency"]
    assert investigate(normal, during, groups, kinds, 0, CHAIN).groups[0] == "db"


@pytest.mark.parametrize("seed", range(6))
def test_with_no_calls_the_last_of_a_chain_is_told_by_its_size(seed):
    rng = np.random.default_rng(seed)
    rows = np.array([0.06, 0.04, 0.02]) * rng.normal(1, 0.05, (85, 3))
    delay = ((np.arange(25)[:, None] - rng.uniform(1, 2, 3)) / 4).clip(0, 1)
    during = rows[60:] + 0.5 * delay * rng.normal(1, 0.03, (25, 3))
    assert investigate(rows[:60], during, SERVICES[:3], ["latency"] * 3, 0).groups[0] == "db"


def test_awkward_arguments_change_nothing():
    normal, during = slow_chain()
    normal["mail|cpu"] = during["mail|cpu"] = np.nan
    normal.loc[3, "web|cpu"] = np.inf
    calls = [("web", "proxy"), ("proxy", "cart"), ("cart", "db"), ("db", "db"), ("cart", "web")]
    found = investigate(normal, during[NAMES[::-1]], **ABOUT, symptom=np.int64(0), calls=calls)
    assert found.origins[0].path == ["web", "cart", "db"]
    assert found.notices[0].fields == {"groups": ["proxy"]}
    assert investigate(np.ones((15, 1)), [[1]]).groups == []
    assert investigate(np.ones((15, 1)), [[2]]).groups == ["x0"]


@pytest.mark.parametrize(
    ("wrong", "told"),
    [
        ({"normal": calm(14)[0]}, "14 normal rows"),
        ({"during": np.full((2, 12), np.nan)}, "no values"),
        ({"during": np.ones((2, 5))}, "5 columns, and normal has 12"),
        ({"during": np.ones(12)}, "a row for each time"),
        ({"during": calm()[1][NAMES[1:]]}, r"differ in column 'web\|latency'"),
        ({"groups": SERVICES}, "groups must hold a name for each of 12"),
        ({"kinds": [None] * 12}, "kinds must hold"),
        ({"symptom": "web"}, "symptom must be"),
        ({"symptom": 12}, "from 0 to 11"),
        ({"calls": ["ab"]}, "pairs"),
    ],
)
def test_bad_input_is_named(wrong, told):
    normal, during = calm()
    with pytest.raises(ACAError, match=told):
        investigate(**{"normal": normal, "during": during, **wrong})
