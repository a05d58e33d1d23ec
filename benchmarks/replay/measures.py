"""The series, and the figures of a replay. docs/benchmarks.md defines them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d
from sklearn.metrics import average_precision_score

from aca_engine.arrays import Flags, Floats, Integers

FAMILIES = ("omi", "machine", "service", "cloud", "kpi")
NAB = "nab"
_MONDAY = np.datetime64("2024-01-01T00:00", "s")
_GRACE_MINUTES = 30
_FALSE_PAGE = 0.11  # Its cost in NAB's standard profile.


@dataclass(frozen=True)
class Series:
    """`rows` holds the history, and from `split` on the labelled rows."""

    name: str
    family: str
    rows: Floats
    times: NDArray[np.datetime64]
    split: int
    labels: Flags
    causes: list[tuple[slice, Flags]]  # Labelled rows, and the variables behind them.
    windows: Integers  # (k, 2) NAB's, as labelled rows.
    set_aside: bool = False

    @property
    def minutes(self) -> float:
        return float(np.median(np.diff(self.times) / np.timedelta64(1, "m")))

    @property
    def grace(self) -> int:
        return max(1, int(_GRACE_MINUTES / self.minutes))


class Replayed(NamedTuple):
    """A detector's answers for the labelled rows."""

    score: Floats
    alerting: Flags
    paged: Flags
    summary: Callable[[slice], Floats] | None = None


class Figures(NamedTuple):
    """NaN where the series or the detector can't give one."""

    f1: float
    recall: float
    false_per_week: float
    ninth_decile: float
    normal_time_alerting: float
    average_precision: float
    cause: float
    nab: float


def load_series(data: Path) -> list[Series]:
    """Every third series of a family, in order of name, is set aside: nothing is tuned on it."""
    folders = ("servers", "services", "cloud", "kpi", NAB)
    found = [_load(path) for folder in folders for path in sorted((data / folder).glob("*.npz"))]
    return [
        replace(series, set_aside=place % 3 == 2)
        for _, family in groupby(found, lambda series: series.family)
        for place, series in enumerate(family)
    ]


def _load(path: Path) -> Series:
    arrays, folder = dict(np.load(path)), path.parent.name
    family = folder if folder in ("cloud", "kpi", NAB) else path.stem.split("-")[0]
    rows, split = np.vstack([arrays["train"], arrays["test"]]).astype(float), len(arrays["train"])
    if "times" in arrays:
        times = arrays["times"].astype("datetime64[s]")
    else:
        times = _MONDAY + np.arange(len(rows)) * np.timedelta64(
            1 if family == "machine" else 5, "m"
        )
    known = zip(arrays.get("incidents", []), arrays.get("culprits", []), strict=True)
    causes = [(slice(*span), culprits) for span, culprits in known]
    windows = np.reshape(arrays.get("windows", np.empty(0, int)), (-1, 2)) - split
    return Series(path.stem, family, rows, times, split, arrays["label"] > 0, causes, windows)


def runs(flags: Flags, grace: int) -> Integers:
    """(k, 2) Where each run of true flags starts, and just past its end. Near runs are one."""
    found = np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)
    apart = found[1:, 0] - found[:-1, 1] > grace
    edges = np.ones(found.shape, bool)
    edges[1:, 0] = edges[:-1, 1] = apart
    return found[edges].reshape(-1, 2)


def first_rows(series: Series, alerting: Flags) -> Flags:
    """The pages of a detector that only says which rows are abnormal."""
    paged = np.zeros(len(alerting), bool)
    paged[runs(alerting, series.grace)[:, 0]] = True
    return paged


def count_pages(series: Series, replay: Replayed) -> Floats:
    """Incidents caught, false pages, incidents, weeks, and normal rows: alerting, and all."""
    grace, incidents = series.grace, runs(series.labels, series.grace)
    normal = ~maximum_filter1d(series.labels, 2 * grace + 1)
    caught = sum(
        replay.paged[max(start - grace, 0) : end + grace].any() for start, end in incidents
    )
    weeks = len(normal) * series.minutes / (7 * 1440)
    false, noisy = replay.paged[normal].sum(), replay.alerting[normal].sum()
    return np.array([caught, false, len(incidents), weeks, noisy, normal.sum()])


def judge(all_series: Sequence[Series], replays: Sequence[Replayed]) -> Figures:
    """Counts are added up within each family, and the figures averaged over the families."""
    pairs = list(zip(all_series, replays, strict=True))
    nab = [pair for pair in pairs if pair[0].family == NAB]
    pairs = [pair for pair in pairs if pair[0].family != NAB]
    families = np.array([series.family for series, _ in pairs])
    counts = np.array([[*count_pages(*pair), _average_precision(*pair)] for pair in pairs])
    by_family = [np.nanmean(counts[families == each], axis=0) for each in np.unique(families)]
    caught, false, incidents, weeks, noisy, normal, precision = np.transpose(by_family)
    causes = [_cause_hit_rate(*pair) for pair in pairs if pair[0].causes]
    n_windows = sum(len(series.windows) for series, _ in nab)
    return Figures(
        f1=np.mean(2 * caught / (caught + false + incidents)),
        recall=np.mean(caught / incidents),
        false_per_week=np.mean(false / weeks),
        ninth_decile=float(np.quantile(counts[:, 1] / counts[:, 3], 0.9)),
        normal_time_alerting=np.mean(noisy / normal),
        average_precision=float(np.mean(precision)),
        cause=float(np.mean(causes)) if causes else np.nan,
        nab=50 * (sum(nab_points(*pair) for pair in nab) / n_windows + 1) if nab else np.nan,
    )


def among(
    series: Sequence[Series], replays: Sequence[Replayed], chosen: Callable[[Series], bool]
) -> Figures:
    places = [k for k, each in enumerate(series) if chosen(each)]
    return judge([series[k] for k in places], [replays[k] for k in places])


def nab_points(series: Series, replay: Replayed) -> float:
    """The sum of NAB's standard profile, with pages as detections."""

    def sigmoid(place: float) -> float:
        return float(2 / (1 + np.exp(5 * place)) - 1)

    pages, points = np.flatnonzero(replay.paged), 0.0
    for start, end in series.windows:
        inside = (start <= pages) & (pages < end)
        first = pages[inside][:1]
        points += sigmoid((first[0] - end) / (end - start)) / sigmoid(-1) if len(first) else -1
        pages = pages[~inside]
    for page in pages:
        passed = [
            (page - end + 1) / (end - start - 1) for start, end in series.windows if end <= page
        ]
        points += _FALSE_PAGE * (sigmoid(passed[-1]) if passed and passed[-1] <= 3 else -1)
    return points


def _average_precision(series: Series, replay: Replayed) -> float:
    return average_precision_score(series.labels, replay.score) if series.labels.any() else np.nan


def _cause_hit_rate(series: Series, replay: Replayed) -> float:
    """Of an incident's k culprits, the share among its top k variables."""
    if replay.summary is None:
        return np.nan
    hits = [
        culprits[np.argsort(-replay.summary(rows))[: culprits.sum()]].mean()
        for rows, culprits in series.causes
    ]
    return float(np.mean(hits))
