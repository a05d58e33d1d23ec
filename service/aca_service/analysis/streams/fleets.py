"""A replayed fleet's situations, with the verdicts that its monitor was given."""

from collections import deque
from collections.abc import Callable, Sequence
from functools import partial
from itertools import groupby
from typing import NamedTuple

import numpy as np

from aca_service.analysis.situations.gathering import Gatherer
from aca_service.analysis.situations.schemas import SituationView
from aca_service.analysis.situations.state import State
from aca_service.analysis.situations.steps import Fleet, Readings, Source, common_step, steps_of
from aca_service.analysis.streams.parameters import StreamParameters


class Closing(NamedTuple):
    """A verdict that closed an entity's incident after its point of that time."""

    time: int
    entity_id: str
    verdict: str


def gathered(
    read: Sequence[tuple[Source, Readings]],
    parameters: StreamParameters,
    scope: str,
    monitor: str | None,
    closings: Sequence[Closing] = (),
    verdicts: Sequence[tuple[int, SituationView]] = (),
) -> tuple[list[SituationView], int]:
    """The situations of entities' whole pasts, oldest first, and the length of a step."""
    if not (steps := [np.median(np.diff(each.times)) for _, each in read if len(each.times) > 1]):
        return [], 0
    fleet, step = Fleet([source for source, _ in read]), common_step(steps)
    given = [(np.full(len(each.times), fleet.places[source.id]), each) for source, each in read]
    gatherer = Gatherer(State(scope), parameters, step, monitor)

    # As in a monitor, a situation's verdict comes before those that it gives its incidents.
    acts: list[tuple[int, Callable[[], None]]] = [
        (time // step, partial(_give_verdict, gatherer, view)) for time, view in verdicts
    ]
    for (number, verdict), own in groupby(sorted(closings), lambda c: (c.time // step, c.verdict)):
        acts.append((number, partial(gatherer.release, {each.entity_id for each in own}, verdict)))
    waiting = deque(sorted(acts, key=lambda act: act[0]))
    for each in steps_of(fleet, given, step):
        gatherer.take(each)
        while waiting and waiting[0][0] <= each.number:
            waiting.popleft()[1]()
    return sorted(gatherer.views(), key=lambda view: (view.start, view.explanation)), step


def _give_verdict(gatherer: Gatherer, real: SituationView) -> None:
    """To the replay's situations of the same time, leading variable and some of its entities."""
    labels = [each.labels for each in real.entities]
    for view in gatherer.views():
        if (
            (real.end is None or view.start < real.end)
            and (view.end is None or view.end > real.start)
            and view.variables[0].variable == real.variables[0].variable
            and any(each.labels in labels for each in view.entities)
        ):
            gatherer.remember(view.model_copy(update={"verdict": real.verdict}))
            if real.verdict and real.verdict != "real":
                gatherer.dismiss(view.id, real.verdict)
