"""The way in, and the main jobs from start to end."""

import os
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any, Self, Unpack

from aca_client.backtests import Backtests
from aca_client.connection import Connection, path_of
from aca_client.datasets import Datasets
from aca_client.encoding import Data, is_pandas, table_body
from aca_client.errors import JobError
from aca_client.files import FilePath
from aca_client.incidents import Incidents
from aca_client.investigations import Annotations, Finding, InvestigationOptions, Investigations
from aca_client.jobs import Jobs, Progress
from aca_client.models import Models
from aca_client.monitors import Monitors
from aca_client.options import FitOptions, ReadOptions
from aca_client.records import Dataset, Job, Model, ModelSummary
from aca_client.results import Scores
from aca_client.situations import Situations

if TYPE_CHECKING:
    import pyarrow

_DEFAULT_URL = "http://127.0.0.1:8000"


class Client:
    """A running ACA Service. Threads may share one client.

    `url` and `api_key` default to ACA_URL and ACA_API_KEY. With no key, a server that this user
    runs on this machine is sent its own `admin.key`. `timeout` is how many seconds the service may
    stay silent. A request that fails for a passing reason is repeated, safely, for up to
    `retry_seconds`.
    """

    def __init__(
        self,
        url: str | None = None,
        api_key: str | None = None,
        *,
        timeout: float = 300,
        retry_seconds: float = 60,
    ) -> None:
        url = url or os.environ.get("ACA_URL") or _DEFAULT_URL
        api_key = os.environ.get("ACA_API_KEY") if api_key is None else api_key
        self._connection = Connection(url, api_key, timeout, retry_seconds)
        self.datasets = Datasets(self._connection)
        self.jobs = Jobs(self._connection)
        self.models = Models(self._connection)
        self.monitors = Monitors(self._connection)
        self.incidents = Incidents(self._connection)
        self.situations = Situations(self._connection)
        self.backtests = Backtests(self._connection)
        self.investigations = Investigations(self._connection)
        self.annotations = Annotations(self._connection)

    @property
    def url(self) -> str:
        return self._connection.url

    def fit(
        self,
        data: Data,
        *,
        name: str | None = None,
        progress: Progress | None = None,
        **options: Unpack[FitOptions],
    ) -> Model:
        """Fit a table or a `Dataset`, and wait for the model. An interrupt cancels the job."""
        parameters: dict[str, Any] = dict(options)
        with ExitStack() as on_failure:
            if isinstance(data, Dataset):
                dataset = data
            else:
                for_reader = ReadOptions.__annotations__.keys() & options.keys()
                reading = {key: parameters.pop(key) for key in for_reader}
                dataset = self.datasets.upload(data, **reading)
                on_failure.callback(self._discard, "datasets", dataset)
            job = self._finish(self.jobs.start_fit(dataset, name=name, **parameters), progress)
            on_failure.pop_all()
        return self.models.get(str(job.model_id))

    def refit(
        self,
        model: ModelSummary | str,
        data: Data,
        *,
        progress: Progress | None = None,
        **options: Unpack[ReadOptions],
    ) -> Model:
        """Fit a new version on the model's own rows and these. An interrupt cancels the job."""
        job = self._finish(self.jobs.start_refit(model, data, **options), progress)
        return self.models.get(str(job.model_id))

    def score(
        self,
        model: ModelSummary | str,
        data: Data,
        *,
        top: int | None = None,
        precise: bool = False,
        anomalies_only: bool = False,
        **options: Unpack[ReadOptions],
    ) -> Scores:
        """Score and explain a table. `top` limits each row's contributions."""
        query = {"top": top, "precise": precise or None, "anomalies_only": anomalies_only or None}
        body = table_body(data, {**query, **options})
        scores = self._connection.call(Scores, "POST", f"{path_of('models', model)}/score", body)
        if is_pandas(data, "DataFrame"):
            scores._take_labels = data.index.take
        return scores

    def score_to_arrow(
        self,
        model: ModelSummary | str,
        data: Data,
        *,
        top: int | None = None,
        precise: bool = False,
        anomalies_only: bool = False,
        **options: Unpack[ReadOptions],
    ) -> "pyarrow.Table":
        """As `score`, but as one flat table, which is far quicker for many rows. Needs pyarrow."""
        import pyarrow

        query = {"top": top, "precise": precise, "anomalies_only": anomalies_only}
        body = table_body(data, {**query, **options, "output": "arrow"})
        answer = self._connection.fetch("POST", f"{path_of('models', model)}/score", body)
        return pyarrow.ipc.open_stream(answer).read_all()

    def score_to_file(
        self,
        model: ModelSummary | str,
        data: Data,
        path: FilePath,
        *,
        top: int | None = None,
        precise: bool = False,
        anomalies_only: bool = False,
        progress: Progress | None = None,
        **options: Unpack[ReadOptions],
    ) -> list[str]:
        """Score a table of any size as a job, into a CSV or Parquet file. Returns any warnings.

        The service keeps neither the table nor the results. An interrupt cancels the job.
        """
        with ExitStack() as at_end:
            dataset = self.datasets.upload(data, **options)
            at_end.callback(self._discard, "datasets", dataset)
            job = self.jobs.start_score(model, dataset, top=top, precise=precise)
            at_end.callback(self._discard, "jobs", job)
            job = self._finish(job, progress)
            self.jobs.save_results(job, path, anomalies_only=anomalies_only)
        return dataset.warnings + job.warnings

    def investigate(
        self, *, progress: Progress | None = None, **options: Unpack[InvestigationOptions]
    ) -> Finding:
        """Rank the likely origins of a change, and wait for that. An interrupt cancels the job."""
        job = self._finish(self.investigations.start(**options), progress)
        finding = self.investigations.get(job).finding
        assert finding is not None
        return finding

    def close(self) -> None:
        self._connection.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"Client({self.url!r})"

    def _finish(self, job: Job, progress: Progress | None) -> Job:
        """Wait for a job whose id the caller never sees, and so couldn't cancel."""
        try:
            return self.jobs.wait(job, progress=progress)
        except JobError:
            raise
        except BaseException as error:
            if self._connection.try_once("POST", f"{path_of('jobs', job)}/cancel"):
                error.add_note(f"Job {job.id} was cancelled.")
            else:
                error.add_note(f"Job {job.id} could not be cancelled: it has ended, or goes on.")
            raise

    def _discard(self, folder: str, thing: Dataset | Job) -> None:
        self._connection.try_once("DELETE", path_of(folder, thing))
