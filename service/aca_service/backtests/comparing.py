"""A backtest beside what its monitor really did in the same time, and why they may differ."""

from collections.abc import Sequence
from datetime import datetime

from sqlalchemy.orm import Session

from aca_service.analysis.streams.parameters import StreamParameters
from aca_service.analysis.streams.replay import Replay
from aca_service.analysis.streams.schemas import IncidentView
from aca_service.backtests.schemas import Actual, BacktestCommand
from aca_service.incidents import service as incidents
from aca_service.monitors import situations
from aca_service.monitors.continuity import is_of_stream
from aca_service.monitors.records import Monitor
from aca_service.monitors.states import entities_of

FETCHED_AGAIN = (
    "The queries were run again and learned from afresh, without the monitor's own history, "
    "feedback and maintenance."
)
OTHER_START = "The replay begins to judge at the `start` that was given, and the monitor did not."
POINTS_GONE = (
    "The monitor is older than the points that it keeps (ACA_KEEP_POINTS_DAYS), so the replay "
    "can't repeat all that it has learned since it began."
)
HISTORY_GONE = (
    "The monitor's first history can't be read again, so the replay learned from the part that "
    "the monitor still remembers."
)
ORDERS_GONE = "The monitor no longer has the times of its older feedback and maintenance."
REDEFINED = (
    "The monitor's definition has been changed since it began, and the replay uses one definition "
    "all along."
)
_YOUNGER = "The monitor was not yet watching at the start of this time."
_ENTITIES_GONE = (
    "Some of the monitor's incidents are of entities that were since forgotten or given a new "
    "model, and their points are gone."
)
_OUT_OF_STEP = (
    "The monitor gathered points as they arrived, some of them late or out of step with the "
    "others. The replay has them all on time."
)
_OTHER_RELEASE = "Another release may have judged these points."
_JUDGING = set(StreamParameters.model_fields) - {"units"}


def compare(
    session: Session, command: BacktestCommand, found: Replay, reasons: Sequence[str]
) -> Actual | None:
    """None unless the rows are a monitor's, and some were judged."""
    name = command.points_of or (command.name if command.queries else None)
    judged = [each.judged_from for each in found.summary.entities if each.judged_from]
    if not (name and judged and (monitor := session.get(Monitor, name))):
        return None
    start, end, definition = min(judged), found.summary.end, monitor.in_use()
    real = incidents.views(session, incidents.matching(monitor=name, since=start, until=end))
    pages = [page for each in real for page in each.pages]
    if definition.page_for == "situations":
        stored = session.scalars(situations.matching(monitor=name, since=start, paged=True))
        pages = [page for each in stored for page in situations.view_of(each).pages]
    pages = sorted(page for page in pages if start <= page <= end)
    real = [each for each in real if each.start >= start]

    paging = found.incidents if found.summary.situations is None else found.summary.situations
    replayed = sorted(page for each in paging for page in each.pages if page >= start)
    same_incidents = _outline(real, end) == _outline(found.incidents, end)
    agrees = same_incidents and pages == replayed
    is_unchanged = command.model_dump(include=_JUDGING) == definition.model_dump(include=_JUDGING)
    reasons, entities = list(reasons), {each.id: each for each in entities_of(session, name)}
    if not command.points_of:
        is_unchanged &= definition.has_rows_of(command)
        if start < (monitor.watching_since or end):
            reasons.insert(0, _YOUNGER)
    elif not all(e.entity_id in entities and is_of_stream(e, entities[e.entity_id]) for e in real):
        reasons.append(_ENTITIES_GONE)
    if is_unchanged and not reasons:
        reasons.append(_OUT_OF_STEP if same_incidents else _OTHER_RELEASE)
    return Actual(
        monitor=name,
        n_incidents=len(real),
        n_pages=len(pages),
        is_unchanged=is_unchanged,
        agrees=agrees,
        reasons=[] if agrees else reasons,
    )


def _outline(found: Sequence[IncidentView], end: datetime) -> set[object]:
    return {
        (frozenset(each.labels.items()), *(page for page in each.pages if page <= end))
        for each in found
    }
