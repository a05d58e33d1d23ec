"""Which function does each kind of job."""

from aca_service.backtests.service import run_backtest
from aca_service.investigations.service import run_investigation
from aca_service.jobs.attempt import Handler
from aca_service.jobs.records import Kind
from aca_service.models.fitting import run_fit, run_refit
from aca_service.monitors.fitting import run_monitor_fit
from aca_service.monitors.refits import run_stream_refits
from aca_service.scoring.batch import run_score_part

HANDLERS: dict[str, Handler] = {
    Kind.FIT: run_fit,
    Kind.REFIT: run_refit,
    Kind.MONITOR_FIT: run_monitor_fit,
    Kind.STREAM_REFIT: run_stream_refits,
    Kind.BACKTEST: run_backtest,
    Kind.INVESTIGATION: run_investigation,
    Kind.SCORE: run_score_part,
}
