"""The service's own Prometheus metrics."""

import os
from collections.abc import Iterator
from functools import lru_cache

from prometheus_client import CollectorRegistry, Histogram, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.multiprocess import MultiProcessCollector
from prometheus_client.registry import Collector
from sqlalchemy import func, select

from aca_service.backend import Backend
from aca_service.db.base import utc_now
from aca_service.db.connection import DATABASE_DOWN
from aca_service.jobs.records import ACTIVE, Job, JobOutcome, Kind, Status
from aca_service.monitors.refits import count_due
from aca_service.notifications.outbox import count_failing

SHARED_FOLDER_VARIABLE = "PROMETHEUS_MULTIPROC_DIR"
"""Where prometheus_client keeps the counts of processes that share a port."""

_LATENCY_BUCKETS = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.1, 0.25, 1, 2.5, 10, 60)


class Metrics:
    def __init__(self, backend: Backend) -> None:
        self.registry = CollectorRegistry()
        self.registry.register(_JobCollector(backend))
        latency = Histogram(
            "aca_http_request_duration_seconds",
            "Time to answer a request, in this server.",
            ["method", "route", "status"],
            buckets=_LATENCY_BUCKETS,
            registry=None,
        )
        if os.environ.get(SHARED_FOLDER_VARIABLE):
            # A scrape reaches any one of the processes, so each reports the sum of all.
            MultiProcessCollector(self.registry)  # type: ignore[no-untyped-call]
        else:
            self.registry.register(latency)
            ProcessCollector(registry=self.registry)
        self._latency_of = lru_cache(maxsize=None)(latency.labels)

    def observe_request(self, method: str, route: str, status: int, seconds: float) -> None:
        self._latency_of(method, route, status).observe(seconds)


class _JobCollector(Collector):
    """Read from the database, so every API process reports the same for all workers."""

    def __init__(self, backend: Backend) -> None:
        self._backend = backend

    def collect(self) -> Iterator[Metric]:
        try:
            families = [*self._job_families(), self._notification_family()]
        except DATABASE_DOWN:
            families = []
        yield from families
        yield GaugeMetricFamily("aca_database_up", "1 if it answers.", value=bool(families))
        if self._backend.settings.broker_url:
            reached = self._backend.queue.length() is not None
            yield GaugeMetricFamily("aca_broker_up", "1 if it answers.", value=reached)

    def _notification_family(self) -> Metric:
        family = GaugeMetricFamily(
            "aca_notifications_failing", "Notifications that wait for a retry.", labels=["receiver"]
        )
        with self._backend.db.read() as session:
            for receiver, count in count_failing(session, self._backend.settings).items():
                family.add_metric([receiver], count)
        return family

    def _job_families(self) -> Iterator[Metric]:
        with self._backend.db.read() as session:
            active = session.execute(
                select(Job.status, func.count(), func.min(Job.created_at))
                .where(Job.status.in_(ACTIVE), Job.n_parts == 0)
                .group_by(Job.status)
            ).all()
            ended = {(o.kind, o.status): o.total for o in session.scalars(select(JobOutcome))}
            n_due = count_due(session)

        counts = {status: count for status, count, _ in active}
        waited = [utc_now() - oldest for status, _, oldest in active if status == Status.QUEUED]
        yield GaugeMetricFamily(
            "aca_queue_depth", "Jobs and parts that wait.", value=counts.get(Status.QUEUED, 0)
        )
        yield GaugeMetricFamily(
            "aca_queue_oldest_seconds",
            "The age of the oldest job that waits.",
            value=waited[0].total_seconds() if waited else 0,
        )
        yield GaugeMetricFamily(
            "aca_jobs_running", "Jobs and parts in work.", value=counts.get(Status.RUNNING, 0)
        )
        yield GaugeMetricFamily(
            "aca_stream_refits_due", "Streams that wait for a worker to refit them.", value=n_due
        )
        outcomes = CounterMetricFamily("aca_jobs", "Ended jobs.", labels=["kind", "status"])
        for kind in Kind:
            for status in (Status.SUCCEEDED, Status.FAILED, Status.CANCELLED):
                outcomes.add_metric([kind, status], ended.get((kind, status), 0))
        yield outcomes
