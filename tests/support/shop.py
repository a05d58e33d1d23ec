"""A made-up shop of five services with a row a minute, in which the database may slow down."""

import numpy as np
import pandas as pd

SERVICES = ("web", "cart", "db", "search", "mail")
CALLS = [("web", "cart"), ("cart", "db"), ("web", "search")]
END = pd.Timestamp("2026-03-09T10:30Z")


def shop(minutes=240, slow_for=20, seed=0):
    """With a column for each series, as Prometheus names it. `requests_total` are counters."""
    rng = np.random.default_rng(seed)
    times = pd.date_range(end=END, periods=minutes, freq="min", name="time")
    fault = (np.arange(minutes) >= minutes - slow_for) * rng.uniform(0.7, 1.3, minutes)
    columns = {}
    for service, usual in zip(SERVICES, (120, 60, 30, 40, 200), strict=True):
        waits = 300 * fault * (service in SERVICES[:3])
        columns[series("latency", service)] = rng.normal(usual, usual / 15, minutes) + waits
        columns[series("cpu", service)] = rng.normal(30, 2, minutes) + 55 * fault * (
            service == "db"
        )
        columns[series("requests_total", service)] = rng.poisson(600, minutes).cumsum()
    return pd.DataFrame(columns, times).round(2)


def series(metric, service):
    return f'{metric}{{service="{service}"}}'


def minutes_ago(count):
    return (END - pd.Timedelta(minutes=count)).to_pydatetime()
