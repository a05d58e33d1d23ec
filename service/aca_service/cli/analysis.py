"""The work behind `aca explain`. Slow to import, so that command loads it only when it runs."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from typing import Any, Self

from numba.core import event
from pydantic import ValidationError

from aca_engine import ACAError
from aca_service.analysis.findings import findings
from aca_service.analysis.parameters import Parameters
from aca_service.analysis.results import results
from aca_service.analysis.scoring import score
from aca_service.analysis.training import Trained, train
from aca_service.cli import flags
from aca_service.cli.failures import refusal
from aca_service.cli.terminal import ProgressLine
from aca_service.cli.wording import naming_flags
from aca_service.documents import invalid_options
from aca_service.errors import ServiceError
from aca_service.notices import messages
from aca_service.tables import ReadOptions, Table, TableLimits, read_table

# The service's limits protect its other callers. Here the machine is the user's own.
_LIMITS = TableLimits(max_bytes=1 << 40, max_rows=10**9, max_cells=10**11)


@contextmanager
def working_locally(progress: ProgressLine) -> Iterator[None]:
    """Says when kernels compile, and words any refusal for the command line."""
    event.register("numba:compile", _CompilationNotice(progress))
    try:
        yield
    except ValidationError as error:
        invalid = invalid_options(error.errors())
        raise refusal(str(invalid), invalid.code, invalid.fields) from None
    except (ServiceError, ACAError) as error:
        raise refusal(str(error), error.code, error.fields) from None


def read_locally(
    body: bytes,
    options: ReadOptions,
    progress: ProgressLine,
    prepare: Callable[[Table], Table] = lambda table: table,
) -> Table:
    progress.update("Reading")
    table = prepare(read_table(body, options=options, limits=_LIMITS))
    progress.warn(map(naming_flags, messages(table.concerns)))
    return table


@dataclass(frozen=True)
class Analysis:
    trained: Trained
    reader_warnings: list[str]

    @classmethod
    def of(cls, body: bytes, options: Mapping[str, Any], progress: ProgressLine) -> Self:
        """Read and fit, with the values of the reading and fitting flags."""
        with working_locally(progress):
            parameters = Parameters(**flags.given(flags.FITTING, options))
            table = read_locally(body, ReadOptions(**flags.given(flags.READING, options)), progress)
            progress.update("Fitting", 0)
            trained = train(parameters, table, lambda done: progress.update("Fitting", done))
        progress.warn(map(naming_flags, trained.estimator.warnings_))
        return cls(trained, [naming_flags(warning) for warning in messages(table.concerns)])

    def findings(self, most_anomalies: int | None, top: int) -> dict[str, Any]:
        """The report's findings, with the worst anomalies' results or all of them."""
        trained, estimator = self.trained, self.trained.estimator
        worst = trained.table.take(trained.ranking[: trained.n_anomalies][:most_anomalies])
        anomalies = []
        if len(worst):
            anomalies = results(score(estimator, worst), top)
        return findings(trained) | {
            "variables": estimator.variables_,
            "threshold": float(estimator.threshold_),
            "warnings": [*self.reader_warnings, *estimator.warnings_],
            "notices": [asdict(notice) for notice in trained.notices],
            "anomalies": anomalies,
        }

    def report(self, title: str) -> str:
        from aca_service.report.page import render_report

        return render_report(self.trained, title=title, warnings=self.reader_warnings)


class _CompilationNotice(event.Listener):  # type: ignore[misc]
    """Numba sends this event only for a kernel that is not in its cache."""

    def __init__(self, progress: ProgressLine) -> None:
        self._progress = progress
        self._is_given = False

    def on_start(self, _: object) -> None:
        if not self._is_given:
            self._is_given = True
            self._progress.warn(["Compiling the numerical kernels. Later runs start at once."])

    def on_end(self, _: object) -> None:
        """The notice needs no end."""
