from fastapi import Response

from aca_service.analysis.situations.schemas import SituationDetail
from aca_service.analysis.streams.schemas import Series
from aca_service.backtests import service
from aca_service.backtests.schemas import BacktestCommand, BacktestView
from aca_service.documents import Name
from aca_service.jobs.accepting import accept
from aca_service.jobs.schemas import JobView
from aca_service.roles import Role, allow
from aca_service.web.idempotency import Once
from aca_service.web.routing import api_router
from aca_service.web.state import Api

router = api_router("/v1/backtests", "backtests")


@router.post("", status_code=202, response_model=JobView)
@allow(Role.ADMIN)
def start_backtest(api: Api, once: Once, command: BacktestCommand) -> Response:
    """Find what a definition would have raised. Nobody is paged."""
    return accept(
        api,
        once,
        command.model_dump_json,
        lambda session: service.submit_backtest(session, api.settings, command),
    )


@router.get("/{job_id}")
@allow(Role.READER)
def get_backtest(api: Api, job_id: str) -> BacktestView:
    """Its incidents, and how many they are a week. Deleting its job deletes it."""
    with api.db.read(repeatable=True) as session:
        return service.view(session, job_id)


@router.get("/{job_id}/entities/{entity_id}/series")
@allow(Role.READER)
def get_backtest_series(api: Api, job_id: str, entity_id: Name) -> Series:
    """An entity's score, and each variable against its band, over the whole backtest."""
    with api.db.read() as session:
        return service.series(session, job_id, entity_id)


@router.get("/{job_id}/situations/{situation_id}")
@allow(Role.READER)
def get_backtest_situation(api: Api, job_id: str, situation_id: Name) -> SituationDetail:
    """One of its situations. The 50 worst that paged have rows in their pictures."""
    with api.db.read(repeatable=True) as session:
        return service.situation(session, job_id, situation_id)
