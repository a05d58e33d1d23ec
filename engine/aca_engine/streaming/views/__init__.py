"""The ways for rows to be abnormal. A new one is a file here, and an entry in `VIEWS`."""

from aca_engine.streaming.views.gross import Gross
from aca_engine.streaming.views.relation import Relation
from aca_engine.streaming.views.shift import Shift
from aca_engine.streaming.views.spike import Spike
from aca_engine.streaming.views.stuck import OneSided, Stuck
from aca_engine.streaming.views.sudden import Sudden
from aca_engine.streaming.views.view import View

VIEWS: dict[str, type[View]] = {
    "sudden": Sudden,
    "spike": Spike,
    "shift": Shift,
    "relation": Relation,
    "stuck": Stuck,
    "one_sided": OneSided,
    "gross": Gross,
}
