"""Pages of whole fleets, with situations and without: real services, and made-up hosts.

python -m benchmarks.situations DATA [--cache FOLDER] [--hosts 200] [--cost]
"""

import argparse
import pickle
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d

from aca_engine import StreamingACA
from aca_engine.arrays import Flags, Floats
from aca_service.analysis.situations.schemas import SituationView
from aca_service.analysis.situations.steps import Readings, Source
from aca_service.analysis.streams import points as p
from aca_service.analysis.streams.fleets import gathered
from aca_service.analysis.streams.judging import judge
from aca_service.analysis.streams.parameters import StreamParameters
from aca_service.tables import Table
from benchmarks import fleet as pushed
from benchmarks.common import print_table
from benchmarks.load import VARIABLES as PUSHED_VARIABLES
from benchmarks.load import running_server
from benchmarks.made_fleets import CLEAN, HISTORY, ONSET, TIMES, VARIABLES, Fault, Fleet
from benchmarks.replay.measures import runs
from tests.support.servers import PostgreSQL

Times = NDArray[np.datetime64]

_GRACE = 30  # Minutes.
_WIDE = 5  # An event that touches so many services is a wide one.
_PARAMETERS = StreamParameters(page_for="situations")
_MILLISECONDS = TIMES.view(np.int64)
# Series of one source, taken as a fleet, and their step in minutes. They shaped nothing.
_SET_ASIDE = {
    "ASD's servers": ("servers/omi-*", 5),
    "SMD's servers": ("servers/machine-*", 1),
    "Latencies of dependencies": ("cloud/middle-tier-*", 60),
    "Crash rates": ("cloud/application-crash-rate-2-*", 60),
    "Tweets": ("nab/realTweets-*", 5),
}


@dataclass
class Judged:
    """An entity's points, the times at which it paged, and its stream after them."""

    points: p.Points
    pages: list[int]
    stream: bytes

    def then(self, rows: Floats, first: int) -> "Judged":
        later = _judged(StreamingACA.from_bytes(self.stream), rows, first)
        return Judged(np.concatenate([self.points, later.points]), self.pages + later.pages, b"")


def _judged(stream: StreamingACA, rows: Floats, first: int, clock: Times = TIMES) -> Judged:
    times = clock[first : first + len(rows)]
    points, incidents = judge(
        stream, Table(stream.variables_, rows, np.arange(len(rows)), times=times)
    )
    pages = [p.as_milliseconds(page) for each in incidents for page in each.pages]
    return Judged(points, pages, stream.to_bytes())


def _streamed(
    rows: Floats, split: int, names: Sequence[str] | None = None, clock: Times = TIMES
) -> Judged:
    stream = StreamingACA().fit(rows[:split], clock[:split], variables=names)
    return _judged(stream, rows[split:], split, clock)


def _cached(folder: Path | None, name: str, make: Callable[[], list[Judged]]) -> list[Judged]:
    if folder and (folder / name).exists():
        return [Judged(*each) for each in pickle.loads((folder / name).read_bytes())]
    made = make()
    if folder:
        folder.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(pickle.dumps([tuple(vars(each).values()) for each in made]))
    return made


def _paged(
    entities: Sequence[tuple[dict[str, str], Judged]], names: Sequence[str]
) -> list[SituationView]:
    read = [
        (
            Source(str(k), labels, names, str(k)),
            Readings.of(names, each.points, np.isin(each.points["time"], each.pages)),
        )
        for k, (labels, each) in enumerate(entities)
    ]
    return [each for each in gathered(read, _PARAMETERS, "", None)[0] if each.pages]


def _page_rows(situations: Sequence[SituationView]) -> list[int]:
    times = [p.as_milliseconds(page) for each in situations for page in each.pages]
    return sorted(np.searchsorted(_MILLISECONDS, times).tolist())


def _counts(pages: Sequence[int], labels: Flags, grace: int) -> list[int]:
    """Pages, false ones, events caught, events, and the last two of wide events."""
    rows, union = np.array(pages, int), np.asarray(labels.any(axis=0))
    events = runs(union, grace)
    caught = np.array([((a - grace <= rows) & (rows < b + grace)).any() for a, b in events], bool)
    wide = np.array([labels[:, a:b].any(axis=1).sum() >= _WIDE for a, b in events], bool)
    false = np.count_nonzero(~maximum_filter1d(union, 2 * grace + 1)[rows])
    return [len(rows), int(false), caught.sum(), len(events), caught[wide].sum(), wide.sum()]


def _compared(
    title: str, fleets: Sequence[tuple[list[Judged], Flags]], test_times: Times
) -> Iterator[list[str]]:
    """The mean counts of these fleets, each with its entities' labels, for both ways to page."""
    clock = test_times.view(np.int64)
    grace, alone, together = max(1, _GRACE * 60_000 // int(clock[1] - clock[0])), [], []
    for judged, labels in fleets:
        names = [f"x{j}" for j in range(judged[0].points["values"].shape[1])]
        found = _paged([({"service": f"s{k:02}"}, each) for k, each in enumerate(judged)], names)
        own = [time for each in judged for time in each.pages]
        paged = [p.as_milliseconds(page) for each in found for page in each.pages]
        alone.append(_counts(np.searchsorted(clock, own).tolist(), labels, grace))
        together.append(_counts(np.searchsorted(clock, paged).tolist(), labels, grace))
    for what, counts in (("incidents", alone), ("situations", together)):
        figures = [f"{x:.3g}" for x in np.mean(counts, axis=0)]
        yield [title, what, *figures[:2], " of ".join(figures[2:4]), " of ".join(figures[4:])]


def real_fleet(data: Path, cache: Path | None) -> Iterator[list[str]]:
    """The method was shaped on these services."""
    arrays = dict(np.load(data / "fleets" / "services.npz"))
    split, labels = arrays["train"].shape[1], arrays["label"] > 0
    rows = np.concatenate([arrays["train"], arrays["test"]], axis=1).astype(float)
    judged = _cached(cache, "services", lambda: [_streamed(each, split) for each in rows])
    random, everyone = np.random.default_rng(0), np.arange(len(rows))
    parts = {"All 30 services": [everyone]} | {
        f"{size} at random, mean of 6": [
            np.sort(random.permutation(everyone)[:size]) for _ in range(6)
        ]
        for size in (15, 8, 3)
    }
    for title, draws in parts.items():
        fleets = [([judged[k] for k in chosen], labels[chosen]) for chosen in draws]
        yield from _compared(title, fleets, TIMES[split:])


def set_aside_fleet(data: Path, title: str) -> Iterator[list[str]]:
    """Its series are cut to one length, and put on one clock."""
    pattern, minutes = _SET_ASIDE[title]
    files = [dict(np.load(each)) for each in sorted(data.glob(pattern))]
    split, n_rows = (min(len(each[part]) for each in files) for part in ("train", "test"))
    clock = TIMES[0] + np.timedelta64(minutes, "m") * np.arange(split + n_rows)
    tables = (np.concatenate([each["train"][-split:], each["test"][:n_rows]]) for each in files)
    judged = [_streamed(x.astype(float).reshape(len(x), -1), split, clock=clock) for x in tables]
    labels = np.array([each["label"][:n_rows] > 0 for each in files])
    title = f"{title}: {len(files)}, for {n_rows * minutes / 1440:.0f} days"
    return _compared(title, [(judged, labels)], clock[split:])


def _clean(fleet: Fleet, cache: Path | None) -> list[Judged]:
    def make() -> list[Judged]:
        rows = (fleet.rows(host)[: HISTORY + CLEAN] for host in range(fleet.size))
        return [_streamed(each, HISTORY, VARIABLES) for each in rows]

    return _cached(cache, f"{fleet.noise}-{fleet.size}-{fleet.seed}", make)


def clean_months(hosts: int, cache: Path | None) -> Iterator[list[str]]:
    for noise, most in (("normal", hosts), ("heavy", hosts // 2), ("shared", hosts // 4)):
        judged = _clean(fleet := Fleet(most, noise), cache)
        for size in sorted({1, 3, 20, most}):
            own = [(fleet.labels(k), each) for k, each in enumerate(judged[:size])]
            n_pages = len(_page_rows(_paged(own, VARIABLES)))
            yield [noise, str(len(own)), str(sum(len(x.pages) for _, x in own)), str(n_pages)]


def _trials(fleet: Fleet) -> dict[str, tuple[Fault, ...]]:
    zone, everyone, one = fleet.zone("b"), range(fleet.size), range(1, 2)
    return {
        "No fault": (),
        "Latency ×8 in a zone": (Fault(zone, "latency", 8),),
        "Latency ×3 on one host": (Fault(one, "latency", 3),),
        "A pod born slow, ×3": (),
        "A new primary and a new replica": (),
        "Two faults at once": (Fault(zone, "latency", 4), Fault(fleet.zone("d")[:4], "memory", 2)),
        "It spreads after an hour": (
            Fault(zone[:2], "latency", 4, rows=48),
            Fault(range(3, fleet.size, 2), "latency", 4, after=12, rows=36),
        ),
        "It flaps: 15 minutes in each 75": tuple(
            Fault(zone, "latency", 4, after=15 * k, rows=3) for k in range(6)
        ),
        "Latency up 10% on all": (Fault(everyone, "latency", 1.1),),
        "Latency up 12% in a zone": (Fault(zone, "latency", 1.12),),
        "A holiday": tuple(
            Fault(everyone, name, factor, rows=120)
            for name, factor in (("requests", 0.5), ("cpu", 0.65))
        ),
    }


def faults(fleet: Fleet, judged: Sequence[Judged]) -> Iterator[list[str]]:
    """Each is planted in the day after the clean month. Only pages of that day are counted."""
    first = HISTORY + CLEAN
    calm = [each.then(fleet.rows(k)[first:], first) for k, each in enumerate(judged)]
    for title, planted in _trials(fleet).items():
        entities = [
            (
                fleet.labels(k),
                judged[k].then(fleet.rows(k, planted)[first:], first)
                if any(k in each.hosts for each in planted)
                else calm[k],
            )
            for k in range(fleet.size)
        ]
        born = {1001: 3.0} if "born" in title else {1000: 1.0, 1006: 1.0} if "new" in title else {}
        for host, factor in born.items():
            rows = fleet.rows(host, (Fault(range(host, host + 1), "latency", factor, rows=999),))
            points = p.unjudged(_MILLISECONDS[ONSET:], rows[ONSET:], p.LEARNING)
            entities.append((fleet.labels(host), Judged(points, [], b"")))
        found = [x for x in _paged(entities, VARIABLES) if _page_rows([x])[-1] >= first]
        delays = ", ".join(str(row - ONSET) for row in _page_rows(found))
        n_alone = sum(t >= _MILLISECONDS[ONSET] for _, each in entities for t in each.pages)
        yield [title, str(n_alone), delays or "none", "; ".join(x.explanation for x in found)]


def round_costs(hosts: int) -> Iterator[list[str]]:
    """Two monitors of one service on PostgreSQL take the same rounds in turn."""
    with ExitStack() as stack:
        folder = Path(stack.enter_context(TemporaryDirectory()))
        stack.callback((database := PostgreSQL()).remove)
        np.save(small := folder / "small.npy", pushed.Fleet(1).values(np.arange(100)))
        url = stack.enter_context(pushed.own_database(database.url()))
        server = stack.enter_context(running_server(folder, small, ACA_DATABASE_URL=url))
        fleet, kinds = pushed.Fleet(hosts), ("incidents", "situations")

        def push(kind: str, rows: list[list[Any]]) -> float:
            table = {"columns": ["time", "host", *PUSHED_VARIABLES], "rows": rows}
            started = time.perf_counter()
            server.call("POST", f"/v1/monitors/{kind}/points", json=table)
            return time.perf_counter() - started

        history = [row for _ in range(300) for row in fleet.next_round()]
        for kind in kinds:
            given = {"name": kind, "page_for": kind, "learning_rows": 290}
            server.call("POST", "/v1/monitors", json=pushed.DEFINITION | given)
            push(kind, history)
        for title, size, n_rounds, is_faulty in (
            ("One request", hosts, 15, False),
            ("A request for each host", 1, 2, False),
            ("One request, every host in a fault", hosts, 7, True),
        ):
            fleet.is_faulty, seconds = is_faulty, []
            for rows in (fleet.next_round() for _ in range(n_rounds)):
                parts = [rows[k : k + size] for k in range(0, hosts, size)]
                seconds.append(np.sum([[push(kind, x) for kind in kinds] for x in parts], axis=0))
            alone, together = np.transpose(seconds)
            yield [
                title,
                f"{1000 * np.median(alone):.0f} ms",
                f"{np.median(together / alone):.2f}×",
            ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, nargs="?", help="Without it, only made-up fleets.")
    parser.add_argument("--cache", type=Path, help="Keep the streams' results here between runs.")
    parser.add_argument("--hosts", type=int, default=200)
    parser.add_argument("--cost", action="store_true", help="Only time a live monitor's rounds.")
    given = parser.parse_args()
    if given.cost:
        header = ["A round", "With incidents alone", "With situations"]
        return print_table(f"{given.hosts} pushed hosts", header, round_costs(given.hosts))
    if given.data:
        header = ["Fleet", "Pages for", "Pages", "False", "Events caught", "Wide ones"]
        print_table("The real fleet, 25 days", header, real_fleet(given.data, given.cache))
        others = (row for title in _SET_ASIDE for row in set_aside_fleet(given.data, title))
        print_table("Fleets that were set aside", header, others)
    header = ["Noise", "Hosts", "Incidents' pages", "Situations' pages"]
    print_table("A clean month", header, clean_months(given.hosts, given.cache))
    judged = _clean(Fleet(given.hosts), given.cache)
    for size in sorted({given.hosts, min(20, given.hosts)}):
        header = ["Fault", "Incidents' pages", "Situations' pages, in rows after it", "Sentences"]
        print_table(f"Faults among {size} hosts", header, faults(Fleet(size), judged[:size]))


if __name__ == "__main__":
    main()
