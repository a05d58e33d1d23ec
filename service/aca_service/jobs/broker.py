"""The queue of the distributed mode: Celery on Redis."""

import logging
from collections.abc import Sequence

from celery import Celery
from kombu.exceptions import KombuError
from redis import Redis, RedisError
from redis.backoff import NoBackoff
from redis.retry import Retry

from aca_service.errors import SetupError
from aca_service.logs import log
from aca_service.settings import Settings

TASK_NAME = "aca.run_job"

_TIMEOUTS = {"socket_timeout": 2, "socket_connect_timeout": 2}


class BrokerQueue:
    def __init__(self, settings: Settings) -> None:
        url = settings.broker_url.get_secret_value() if settings.broker_url else ""
        if not url.startswith(("redis://", "rediss://")):
            raise SetupError("ACA_BROKER_URL must be set to a URL like redis://HOST:6379/0.")
        try:
            self._redis = Redis.from_url(url, retry=Retry(NoBackoff(), 1), **_TIMEOUTS)
        except ValueError:
            raise SetupError("ACA_BROKER_URL is not a valid URL.") from None
        self._name = settings.queue_name
        self.celery = Celery("aca", broker=url, set_as_current=False)
        self.celery.conf.update(
            task_default_queue=self._name,
            task_serializer="json",
            accept_content=["json"],
            task_ignore_result=True,
            task_publish_retry=False,
            # Together these stop a busy worker from reserving a job that an idle one could do.
            task_acks_late=True,
            worker_prefetch_multiplier=1,
            worker_enable_remote_control=False,
            worker_cancel_long_running_tasks_on_connection_loss=False,
            broker_connection_retry_on_startup=True,
            broker_connection_max_retries=None,
            broker_channel_error_retry=True,
        )

    def publish(self, job_ids: Sequence[str]) -> bool:
        # A connection of its own, which fails fast: the caller's job is safe in the database.
        options = {**_TIMEOUTS, "max_retries": 0}
        try:
            with self.celery.connection_for_write(transport_options=options) as connection:
                for job_id in job_ids:
                    self.celery.send_task(TASK_NAME, args=[job_id], connection=connection)
        except (KombuError, RedisError, OSError) as error:
            log("broker out of reach", level=logging.WARNING, error=error)
            return False
        return True

    def length(self) -> int | None:
        try:
            return int(self._redis.llen(self._name))
        except RedisError:
            return None
