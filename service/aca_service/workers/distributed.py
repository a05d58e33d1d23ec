"""`aca worker`: a Celery worker that runs jobs, and sweeps between them."""

from typing import Any

from celery import bootsteps, signals

from aca_engine import warm_up
from aca_service.backend import Backend
from aca_service.db.connection import Database
from aca_service.db.migrate import migrate_at_start
from aca_service.jobs.broker import TASK_NAME, BrokerQueue
from aca_service.jobs.runner import Runner
from aca_service.logs import configure_logs, log
from aca_service.settings import Settings
from aca_service.workers.handlers import HANDLERS
from aca_service.workers.sweep import sweep

# Slower than the API's sweep, because workers are many.
_SWEEP_SECONDS = 5


def run_worker(settings: Settings, concurrency: int) -> int:
    """Work until a signal stops it, and return the exit code."""
    configure_logs(settings.log_level)
    queue = BrokerQueue(settings)
    backend = Backend(settings, Database(settings), queue)
    migrate_at_start(backend.db)
    # Before the fork: a child has four seconds to start, and inherits the kernels.
    warm_up()

    runner = Runner(backend, HANDLERS)

    def run_job(job_id: str) -> None:
        runner.run(job_id)

    def drop_inherited_connections(**_: Any) -> None:
        backend.db.engine.dispose(close=False)

    class Sweep(bootsteps.StartStopStep):  # type: ignore[misc]
        """On Celery's own timer: a thread could hold a lock at the moment of a fork."""

        requires = ("celery.worker.components:Timer",)

        def start(self, worker: Any) -> None:
            worker.timer.call_repeatedly(_SWEEP_SECONDS, sweep, (backend,))

    queue.celery.task(name=TASK_NAME)(run_job)
    queue.celery.steps["worker"].add(Sweep)
    signals.worker_process_init.connect(drop_inherited_connections, weak=False)
    signals.worker_ready.connect(lambda **_: log("worker ready"), weak=False)
    # A receiver of this signal keeps Celery from replacing the log format.
    signals.setup_logging.connect(lambda **_: None, weak=False)
    worker = queue.celery.Worker(
        concurrency=concurrency,
        pool_cls="prefork",
        quiet=True,
        redirect_stdouts=False,
        without_gossip=True,
        without_mingle=True,
        without_heartbeat=True,
    )
    worker.start()
    return int(worker.exitcode or 0)
