"""What pages, in replays of small fleets."""

import re

import pytest

from aca_service.analysis.situations.describing import shared_labels
from aca_service.analysis.streams.parameters import StreamParameters
from aca_service.analysis.streams.past import FirstPart, Past
from aca_service.analysis.streams.replay import replay
from aca_service.tables import ReadOptions, read_table
from tests.support.zones import HISTORY, Zones

B = range(1, 12, 3)


def paged(fleet, stop=190, **parameters):
    """Each situation's rows at which it paged, and its sentence."""
    table = read_table(fleet.csv(0, stop).encode(), options=ReadOptions(by=["host", "zone"]))
    past = FirstPart("rows", HISTORY).split(Past.of(table, ["host", "zone"]).entities)
    chosen = StreamParameters(page_for="situations", false_alerts_per_week=0.1, **parameters)
    found = replay(past, chosen)
    gathered = {each for situation in found.summary.situations for each in situation.incident_ids}
    assert gathered == {each.id for each in found.incidents}
    first = fleet.first.astype(int)
    return [
        ([int(page.timestamp() - first) // 300 for page in each.pages], each.explanation)
        for each in found.summary.situations
        if each.pages
    ]


ZONE = "latency is up about 8× on 4 of 12 hosts, all in zone b"


@pytest.mark.parametrize(
    ("faults", "expected"),
    [
        ([], []),
        ([(B, "latency", 8, 120, 130)], [([120], ZONE)]),
        ([([4], "latency", 3, 120, 130)], [([120], "latency is up about 3× on host h04, zone b")]),
        ([(B, "latency", 8, k, k + 3) for k in (110, 124, 138, 160)], [([110], ZONE)]),
        (
            [([1], "latency", 8, 120, 150), (B[1:], "latency", 8, 130, 150)],
            [([120, 130], ZONE)],
        ),
        (
            [(B, "latency", 2, 120, 150), (B, "latency", 4, 135, 150)],
            [([120, 135], ZONE)],
        ),
        (
            [(B, "latency", 8, 120, 130), ([0, 2], "cpu", 4, 120, 130)],
            [([120], "cpu is up about 4× on 2 of 12 hosts"), ([120], ZONE)],
        ),
        (
            [(B, "latency", 8, 110, 190), ([0], "latency", 3, 150, 160)],
            [([110], ZONE), ([150], "latency is up about 3× on host h00, zone a")],
        ),
        (
            [(B, "latency", 8, 110, 190), ([1], "cpu", 4, 150, 160)],
            [([110], ZONE), ([150], "cpu is up about 4× on host h01, zone b")],
        ),
    ],
    ids=["none", "zone", "host", "flaps", "spreads", "worsens", "two", "later", "on top"],
)
def test_one_fault_is_one_situation(faults, expected):
    assert paged(Zones(faults=faults)) == expected


def test_what_paged_stays_in_the_sentence_after_a_higher_peak():
    fleet = Zones(faults=[([4], "latency", 3, 120, 121), ([4], "cpu", 4, 121, 123)])
    sentence = "cpu is up about 4× and latency is up about 3× on host h04, zone b"
    assert paged(fleet) == [([120], sentence)]


def test_a_variable_with_a_unit_is_told_in_it():
    ((_, sentence),) = paged(Zones(faults=[(B, "latency", 8, 120, 130)]), units={"latency": "ms"})
    words = (
        r"latency is \d{3} ms, [78].?\d? times the usual \d+ ms, on 4 of 12 hosts, all in zone b"
    )
    assert re.fullmatch(words, sentence)


def test_many_a_little_off_page_unless_that_way_is_harmless():
    fleet = Zones(30, [(range(30), "latency", 1.07, 130, 160)])
    ((pages, sentence),) = paged(fleet, 160)
    assert 130 <= pages[0] < 136
    assert sentence.startswith("latency is up")
    assert sentence.endswith("the whole fleet moved")
    assert paged(fleet, 160, direction="down") == []


@pytest.mark.parametrize("size", [4, 13])
def test_a_short_lived_newcomer_is_judged_against_its_peers(size):
    new = size - 1
    assert paged(Zones(size, lives={new: (120, 140)})) == []
    slow = Zones(size, [([new], "latency", 3, 0, 190)], {new: (120, 140)})
    ((pages, sentence),) = paged(slow)
    assert pages == [122]
    assert sentence == f"latency is up about 3× on new host h{new:02}, zone a, against its peers"


def test_a_label_is_named_only_beyond_chance():
    fleet = [{"host": str(k), "zone": "ab"[k % 2], "region": "eu"} for k in range(40)]
    assert shared_labels(fleet[:4:2], fleet) == {}
    assert shared_labels(fleet[:20:2], fleet) == {"zone": "a"}
    assert shared_labels([fleet[1], *fleet[:20:2]], fleet) == {}
