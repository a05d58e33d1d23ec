"""Ordinary kinds of metric, made up with a seed, each with the pages that it should get.

The tests run every kind, and the ablation counts those that go wrong.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy.signal import lfilter

from aca_engine import StreamingACA, StreamResult
from aca_engine.arrays import Flags, Floats

_MONDAY = np.datetime64("2026-01-05T00:00", "s")
_HISTORY_DAYS = 14


@dataclass
class Case:
    """Four weeks of rows, unless a kind says otherwise. The first two are the history."""

    rng: np.random.Generator
    minutes: int = 5
    days: int = 28
    history_days: int = _HISTORY_DAYS
    faults: list[tuple[Flags, float]] = field(default_factory=list)
    excused: list[Flags] = field(default_factory=list)
    most_pages: int | None = None  # In the excused rows.
    learned: Flags | None = None  # Rows that must not page at all.
    waiting: Flags | None = None  # Rows that must all be alerting.

    @property
    def day(self) -> Floats:
        return np.arange(self.days * 1440 // self.minutes) * self.minutes / 1440

    @property
    def hour(self) -> Floats:
        return np.asarray(np.round(self.day % 1 * 24, 6) % 24)

    @property
    def busy(self) -> Floats:
        """From 0 at night to 1 in the afternoon."""
        return np.asarray(0.5 - 0.5 * np.cos(2 * np.pi * (self.hour - 2) / 24))

    def noise(self, memory: float = 0.0) -> Floats:
        white = self.rng.standard_normal(len(self.day)) * np.sqrt(1 - memory**2)
        return np.asarray(lfilter([1], [1, -memory], white))

    def between(self, low: float, high: float) -> float:
        return self.rng.uniform(low, high)

    def span(self, day: float, hour: float, hours: float) -> Flags:
        since = np.round((self.day - day) * 24 - hour, 6)
        return np.asarray((since >= 0) & (since < hours))

    def fault(self, day: float, hour: float, hours: float, within: float = 0.5) -> Flags:
        """Rows of which one must page `within` so many hours."""
        self.faults.append((rows := self.span(day, hour, hours), within))
        return rows

    def two_faults(self, hour: float, hours: float, within: float = 0.5) -> Flags:
        days = self.rng.integers(15, 19), self.rng.integers(22, 26)
        first, second = (self.fault(int(day), hour, hours, within) for day in days)
        return first | second

    def change(self, day: float, hour: float = 9, within: float = 0.5) -> Flags:
        """The rows from a lasting change on. It must page once, and be normal two days later."""
        self.fault(day, hour, 1 + within, within)
        self.excused.append(self.span(day, hour, 48))
        self.most_pages = 1
        return self.span(day, hour, np.inf)

    def host(self, *others: Floats) -> Floats:
        """Requests, CPU and latency, and then other columns."""
        requests = (300 + 700 * self.busy) * (1 + 0.04 * self.noise())
        cpu = 5 + 0.05 * requests + self.noise()
        return np.column_stack([requests, cpu, 110 + 5 * self.noise(), *others])


def night_outage(case: Case, factor: float = 0.0) -> Floats:
    load = case.between(35, 80) + case.between(600, 1500) * case.busy**1.5
    orders = case.rng.poisson(load * (1 + 0.06 * case.noise()))
    return np.where(case.two_faults(1, 2), factor * orders, orders)


def night_surge(case: Case) -> Floats:
    return night_outage(case, 4.0)


def ratio_in_low_traffic(case: Case) -> Floats:
    requests = case.rng.poisson(case.between(6, 15) + 2000 * case.busy**2) + 1
    errors = case.rng.binomial(requests, np.where(case.two_faults(12, 1), 0.1, 0.01))
    return np.column_stack([requests, 100 * errors / requests])


def drifting_job(case: Case) -> Floats:
    job = case.day * 1440 % case.between(53, 71) < case.minutes
    cpu = 10 + case.noise() + job * (case.between(40, 70) + 4 * case.noise())
    return np.asarray(cpu + 20 * case.two_faults(9, 3, 0.75))


def heavy_tailed_latency(case: Case) -> Floats:
    bursts = case.rng.pareto(2.0, len(case.day)) * 150 * (case.rng.random(len(case.day)) < 0.05)
    return np.asarray((100 + 8 * case.noise() + bursts) * (1 + 2 * case.two_faults(9, 3, 0.75)))


def noisier_level(case: Case) -> Floats:
    after = case.between(9, 14) + case.between(0.6, 1.5) * case.noise()
    return np.where(case.change(int(case.between(15, 19))), after, 6 + 0.3 * case.noise())


def change_of_unit(case: Case, factor: float = 1000.0) -> Floats:
    """It waits for its verdict, while the other variables are judged."""
    rows, column = case.host(), case.rng.integers(3)
    rows[:, 1 if column == 2 else 2] *= np.where(case.two_faults(14, 1), 2.0, 1.0)
    rows[case.change(14), column] *= factor
    case.waiting = case.span(14, 9, np.inf)
    return rows


def change_to_a_larger_unit(case: Case) -> Floats:
    return change_of_unit(case, 0.001)


def outage_after_spikes(case: Case, factor: float = 3.0) -> Floats:
    case.minutes, case.days, case.history_days = 1, 14, 7
    rows = (700 + 1500 * case.busy) * (1 + 0.03 * case.noise())
    for day in range(1, 7):
        rows[case.span(day, case.between(0, 23), 0.05)] *= factor * case.between(0.6, 1.4)
    rows[case.fault(9, 11, 0.06, 0.05) | case.fault(12, 20, 0.06, 0.05)] = 0
    return np.asarray(rows)


def outage_after_dips(case: Case) -> Floats:
    return outage_after_spikes(case, 0.1)


def recurring_fault(case: Case) -> Floats:
    case.days = 42
    rows, hours, factor = case.host(), case.between(0.2, 2), case.between(2, 5)
    for day in range(15, 42, 2):
        rows[case.fault(day, case.between(0, 22) // 1, hours), 2] *= factor
    return rows


def short_daily_history(case: Case) -> Floats:
    case.minutes, case.days, case.history_days = 1440, 30, 15
    return np.asarray(100 * (1 + 0.05 * case.noise()) * (1 + 0.5 * case.fault(26, 0, 96, 24)))


def pareto_latency(case: Case) -> Floats:
    latency = 50 * (1 + case.rng.pareto(case.between(2, 3), len(case.day)))
    return np.asarray(latency * (1 + 4 * case.two_faults(9, 3, 0.75)))


def rounding_noise(case: Case) -> Floats:
    return np.asarray(1 + 1e-13 * case.rng.standard_t(1, len(case.day)).round(2))


def moved_job(case: Case) -> Floats:
    start = np.where(case.day < 16, 2, case.rng.choice([1, 3, 4, 22]))
    case.excused.append(case.span(16, 0, 4 * 24))
    case.learned = case.span(20, 0, 3 * 24) & ((case.hour == 2) | (case.hour == start))
    job = (case.hour >= start) & (case.hour < start + case.rng.choice([0.5, 1]))
    return np.asarray(5 + case.noise() + 200 * (job | case.fault(25, 12, 0.5)))


def jittering_job(case: Case) -> Floats:
    start = 3 + case.rng.integers(-2, 3, case.days)[case.day.astype(int)] / 12
    job = np.abs(case.hour - start) < 0.05
    return np.asarray(5 + case.noise() + 100 * (job | case.fault(24, 12, 0.1)))


def hourly_job_skipped(case: Case) -> Floats:
    job = np.round(case.day * 1440) % case.rng.choice([15, 60]) < case.minutes
    return np.asarray(10 + case.noise() + 50 * (job & ~case.fault(22, 9, 3, 1.1)))


def weekly_job_skipped(case: Case) -> Floats:
    case.days, case.history_days = 42, 21
    job = (case.day // 1 % 7 == case.rng.integers(7)) & (case.hour >= 3) & (case.hour < 4)
    skipped = case.fault(int(case.day[job][-1]), 3, 1)
    return np.asarray(10 + case.noise() + 80 * (job & ~skipped))


def daily_rows(case: Case, drops: int = 0) -> Floats:
    case.minutes, case.days, case.history_days = 1440, 730, 50
    rows = np.where(case.day % 7 < 5, 25_000, 10_000) * (1 + 0.04 * case.noise())
    for day in range(252, 252 + 71 * drops, 71):
        rows[case.fault(day, 0, 24)] /= 2
    return np.asarray(rows)


def daily_drops(case: Case) -> Floats:
    return daily_rows(case, 7)


def stuck_sensor(case: Case) -> Floats:
    temperature = np.round(21 + 0.7 * case.noise(0.99), 2)
    stuck = case.fault(20, 9, case.between(4, 20), 1.0)
    return case.host(np.where(stuck, temperature[stuck][0], temperature))


def frozen_exporter(case: Case) -> Floats:
    rows, frozen = case.host(), case.fault(20, int(case.between(0, 24)), 6, 1.0)
    rows[frozen] = rows[frozen][0]
    return rows


def nudged_constant(case: Case) -> Floats:
    rows = case.host(case.rng.choice([200, 1024]) + 1.0 * (case.day > 18.1))
    rows[case.fault(18, 11, 1), 2] *= 2
    return rows


def sparse_errors(case: Case) -> Floats:
    errors = case.rng.poisson(case.between(0.2, 1.5) / 288 + 8 * case.fault(25, 11, 0.5))
    return case.host(errors / case.rng.choice([1, 300]))


def sawtooth_with_a_leak(case: Case) -> Floats:
    leak = np.cumsum(case.fault(22, 6, 12, 6)) * case.span(22, 6, 12) * 6
    return np.asarray(
        500 + 200 * (case.day * 24 / case.between(2, 7) % 1) + 5 * case.noise() + leak
    )


def leak_under_a_ceiling(case: Case) -> Floats:
    """Each collection frees less, and the heap never passes its usual top."""
    floor = 400 + 1100 * np.cumsum(leaking := case.fault(22, 0, 36, 30)) * leaking / leaking.sum()
    case.excused.append(case.span(22, 0, 72))
    cycle = np.cumsum(case.minutes / case.between(50, 120) * (1 + 0.3 * case.noise())) % 1
    return case.host(floor + (1600 - floor) * cycle + 10 * case.noise())


def weekly_deploys(case: Case) -> Floats:
    days = [7 * week + day for week in range(4) for day in case.rng.permutation(5)[:4]]
    deploys = np.any([case.span(day, case.between(9, 17) // 1, 0.05) for day in days], axis=0)
    return restarts(case, deploys)


def restarts(case: Case, deploys: Flags | None = None) -> Floats:
    deploys = case.rng.random(len(case.day)) < 1.5 / 288 if deploys is None else deploys
    age = np.arange(len(deploys)) - np.maximum.accumulate(np.arange(len(deploys)) * deploys)
    rows = case.host(900 - 500 * np.exp(-age / 20) + 5 * case.noise())
    rows[case.two_faults(11, 1), 2] *= 2
    return rows


def autoscaling(case: Case) -> Floats:
    rows = case.host()
    replicas = np.ceil(rows[:, 0] / 200)
    rows[:, 1] = 0.3 * rows[:, 0] / replicas + case.noise()
    rows[case.two_faults(11, 1), 2] *= 1.6
    return np.column_stack([rows, replicas])


def success_rate(case: Case) -> Floats:
    failures = case.rng.binomial(2000, np.where(case.two_faults(11, 1), 0.03, 0.00002))
    return np.asarray(100 - failures / 20)


def tripled_variance(case: Case) -> Floats:
    return np.asarray(100 + 4 * case.noise() * (1 + 2 * case.two_faults(9, 6, 3)))


def filling_disk(case: Case) -> Floats:
    rate = case.between(0.5, 2) / 288 * (1 + 0.3 * case.noise() + 30 * case.fault(24, 9, 6, 2))
    case.excused.append(case.span(24, 9, np.inf))
    return np.asarray(20 + np.cumsum(rate) + 0.02 * case.noise())


def second_spike(case: Case) -> Floats:
    rows = case.host()
    rows[case.fault(20, 9, 0.05) | case.fault(20, case.between(11, 23) // 1, 0.05), 2] *= 3
    return rows


def holiday(case: Case) -> Floats:
    days = int(case.between(1, 4))
    quiet = case.span(15, 0, 24 * days)
    case.excused.append(case.span(15, 0, 24 * days + 12))
    load = (200 + 800 * case.busy) * np.where((case.day % 7 >= 5) | quiet, 0.5, 1)
    return np.asarray(load * (1 + 0.04 * case.noise() - 0.5 * case.fault(23, 12, 1)))


def absurd_value(case: Case) -> Floats:
    rows = case.host()
    rows[case.rng.integers(4000), 2] = 2.0**64
    rows[case.two_faults(11, 1), 2] *= 1.4
    return rows


def incidents_in_the_history(case: Case) -> Floats:
    rows = case.host()
    for day in (2, 5, 9, 12):
        rows[case.span(day, case.between(0, 20), 2), 2] *= 5
    rows[case.two_faults(11, 2), 2] *= 1.3
    return rows


def deploy_in_the_history(case: Case) -> Floats:
    case.history_days = 18
    rows = case.host(np.where(case.day > case.between(15.5, 16.8), 800, 500) + 10 * case.noise())
    rows[case.fault(18, 11, 1), 3] *= 1.5
    return rows


def broken_relation(case: Case) -> Floats:
    requests = 500 + 60 * case.noise(0.5)
    cpu = 0.1 * requests + 0.4 * case.noise() + 5 * case.two_faults(11, 1)
    return np.column_stack([requests, cpu, 110 + 5 * case.noise()])


KINDS: tuple[Callable[[Case], Floats], ...] = (
    *(night_outage, night_surge, ratio_in_low_traffic, drifting_job, heavy_tailed_latency),
    *(noisier_level, change_of_unit, change_to_a_larger_unit, moved_job, jittering_job),
    *(hourly_job_skipped, weekly_job_skipped, daily_rows, daily_drops, stuck_sensor),
    *(frozen_exporter, nudged_constant, sparse_errors, sawtooth_with_a_leak, restarts),
    *(autoscaling, success_rate, tripled_variance, filling_disk, second_spike, holiday),
    *(absurd_value, incidents_in_the_history, deploy_in_the_history, broken_relation),
    *(outage_after_spikes, outage_after_dips, recurring_fault, short_daily_history),
    *(pareto_latency, rounding_noise, leak_under_a_ceiling, weekly_deploys),
)


def replay_kind(kind: Callable[[Case], Floats], seed: int) -> tuple[StreamResult, list[str]]:
    """The results of the rows after the history, and what is wrong with them."""
    case = Case(np.random.default_rng(seed))
    rows = kind(case).reshape(len(case.day), -1).astype(float)
    times = _MONDAY + np.arange(len(rows)) * np.timedelta64(case.minutes, "m")
    new = case.day >= case.history_days
    result = StreamingACA().fit(rows[~new], times[~new]).update(rows[new], times[new])

    wrong, days = [], case.day[new]
    excused = np.any([~new, *case.excused], axis=0)[new]
    if case.most_pages and result.paged[excused].sum() > case.most_pages + 1:
        wrong.append(f"{result.paged[excused].sum()} pages for one change")
    if case.learned is not None and result.paged[case.learned[new]].any():
        wrong.append("a page for what it should have learned")
    for fault, within in case.faults:
        first, last = days[fault[new]][[0, -1]]
        if not result.paged[(days >= first) & (days <= first + within / 24 + 1e-6)].any():
            wrong.append(f"no page for the fault of day {first:.2f}")
        excused |= (days >= first) & (days <= last + max(90, 2 * case.minutes) / 1440)
    # Quiet is within twice the budget, and alerting under 3% of the time.
    budget = min((days[-1] - days[0]) / 7, len(days) / 50)
    if (false := result.paged[~excused].sum()) > round(2 * budget):
        wrong.append(f"{false} false pages")
    if case.waiting is not None:
        excused |= case.waiting[new]
        if not result.alerting[case.waiting[new]].all():
            wrong.append("an end to a critical incident")
    if (share := result.alerting[~excused].mean()) >= max(0.03, 2 / len(days[~excused])):
        wrong.append(f"alerting {share:.1%} of the normal time")
    return result, wrong
