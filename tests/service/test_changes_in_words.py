"""Quantities and changes in words."""

from dataclasses import replace

import numpy as np
import pytest

from aca_engine import Incident, IncidentVariable
from aca_service.analysis.sentences import describe_change, incident_sentence, is_plural
from aca_service.analysis.streams.incidents import incident_view
from aca_service.analysis.streams.schemas import IncidentView
from aca_service.words import quantity_text

NOON = np.datetime64("2026-03-09T12:00", "ms")


@pytest.mark.parametrize(
    ("number", "unit", "text"),
    [
        (999_700, "B", "1 MB"),
        (-2.5e12, "B", "-2.5 TB"),
        (0.4, "B/s", "0.4 B/s"),
        (0, "s", "0 s"),
        (4.2e-8, "s", "42 ns"),
        (0.9304, "s", "930 ms"),
        (0.25, "ms", "250 µs"),
        (90_000, "ms", "1.5 min"),
        (9e6, "s", "2,500 h"),
        (0.07, "ratio", "7%"),
        (0.9996, "ratio", "99.96%"),
        (250, "%", "250%"),
        (1234.5678, "/s", "1,235/s"),
        (0.000042, "MiB", "0.000042 MiB"),
        (1e300, "W", "1e+300 W"),
    ],
)
def test_a_quantity_is_scaled_and_rounded(number, unit, text):
    assert quantity_text(number, unit) == text


@pytest.mark.parametrize(
    ("name", "unit", "value", "expected", "text"),
    [
        (
            "disk_writes",
            "B/s",
            1_198_829_568,
            5_914_045,
            "disk writes are 1.2 GB/s, 200 times the usual 5.9 MB/s",
        ),
        ('a_b{c="d_e"}', "bytes/s", 2e3, 1e3, 'a b{c="d_e"} is 2 kB/s, twice the usual 1 kB/s'),
        ("wait", "Seconds", 1.5, 0.2, "wait is 1.5 s, 7.5 times the usual 200 ms"),
        ("requests", "/s", 150, 500, "requests are 150/s, down from the usual 500/s"),
        ("cpu", "percent", 10.6, 10.4, "cpu is 10.6%, up from the usual 10.4%"),
        ("heap", "B", 4.0012e9, 4.0001e9, "heap is 4.001 GB, up from the usual 4 GB"),
        ("errors", "/s", 3, 1e-17, "errors are 3/s, up from the usual 0/s"),
        ("drift", "s", -0.5, -0.01, "drift is -500 ms, down from the usual -10 ms"),
        ("room", "°C", 40, 10, "room is 40 °C, up from the usual 10 °C"),
        ("cpu", "ratio", 0.5, 0.5, "cpu is 50%, expected about 50%"),
        ("disk_writes", "", 1234.5, 2, "disk_writes is 1,234, expected about 2"),
    ],
)
def test_a_change_reads_well(name, unit, value, expected, text):
    assert describe_change(name, value, expected, {name: unit}, [name.partition("{")[0]]) == text


def test_the_verb_agrees_with_the_noun_of_a_name():
    plural = "requests_per_second bytes_in bytes_sent errors_5xx gpus queries_total diskWrites"
    singular = "status packet_loss process latency_seconds rss dns time_in_queues cpu{x='cores'} _"
    assert all(map(is_plural, plural.split()))
    assert not any(map(is_plural, singular.split()))


def incident(explanation, *variables):
    return Incident(NOON, None, NOON, 2.0, variables, variables[0].variable, explanation)


def test_only_whole_clauses_are_written_afresh():
    plain = "disk_writes is 9, expected about 1"
    found = incident(
        f"{plain} at this time of day; net_{plain}; writes is 9, expected about 1 given the other "
        "variables; log_lines has stopped changing; reads is 9, expected about 1, and has stopped "
        "changing",
        *(
            IncidentVariable(name, 0.2, 9.0, 1.0, NOON, name == "writes")
            for name in ("writes", "disk_writes", "net_disk_writes", "log_lines", "reads")
        ),
    )
    units = {"writes": "B", "disk_writes": "ms", "log_lines": "/s", "reads": "/s"}
    defined = ["log_lines", "reads"]
    told = incident_sentence(found, units, defined)
    assert told.split("; ") == [
        "disk_writes are 9 ms, expected about 1 ms at this time of day",
        f"net_{plain}",
        "writes are 9 B, expected about 1 B given the other variables",
        "log lines have stopped changing",
        "reads are 9/s, 9 times the usual 1/s, and have stopped changing",
    ]
    # A stored incident that its stream has lost comes this way again.
    assert incident_sentence(replace(found, explanation=told), units, defined) == told


def test_an_incident_stored_without_moved_still_tells_bystanders_apart():
    shares = {"a": 0.8, "b": 0.15, "c": 0.04, "d": 0.01}
    variables = (IncidentVariable(n, share, 9.0, 1.0, NOON, False) for n, share in shares.items())
    view = incident_view(
        incident("", *variables), {}, id="i", monitor="m", entity_id="e", labels={}
    )
    stored = view.model_dump(exclude={"variables": {"__all__": {"moved", "unit"}}})
    read = IncidentView.model_validate(stored | {"first_mover": "d"})
    assert [each.moved for each in read.variables] == [True, True, False, True]
