"""The ways for rows to be abnormal. A new one is a file here, and an entry in `VIEWS`."""

from aca_engine.streaming.views.breadth import Breadth
from aca_engine.streaming.views.relation import Relation
from aca_engine.streaming.views.shift import Shift
from aca_engine.streaming.views.spike import Spike
from aca_engine.streaming.views.stuck import Stuck
from aca_engine.streaming.views.view import View

VIEWS: dict[str, type[View]] = {
    "spike": Spike,
    "shift": Shift,
    "relation": Relation,
    "breadth": Breadth,
    "stuck": Stuck,
}
