"""A sender's points, after a dataset as their history."""

from aca_service.analysis.streams import points as p
from aca_service.analysis.streams.judging import timed_entities
from aca_service.datasets.service import load_table
from aca_service.jobs.attempt import Attempt
from aca_service.monitors.records import Entity, Monitor
from aca_service.monitors.schemas import Definition
from aca_service.monitors.sources.base import History, Source


class Pushed(Source):
    is_fetched = False

    def needs_fit(self, active: Definition | None) -> bool:
        wanted = self.definition
        learned = active and active.has_rows_of(wanted) and active.dataset_id == wanted.dataset_id
        return bool(wanted.dataset_id) and not learned

    def history(self, attempt: Attempt) -> History:
        with attempt.backend.db.read() as session:
            table = load_table(session, str(self.definition.dataset_id))
        parts = timed_entities(table, self.definition.by)
        parts = [(labels, p.with_values(rows)) for labels, rows in parts]
        self.definition.check_stream(p.variables_of(parts))
        reading = {
            "options": table.reading,
            "units": p.units_of(parts),
            "time_column": table.time_column,
        }
        return History([(labels, rows, {}) for labels, rows in parts if len(rows)], [], reading)

    def is_heard(self, monitor: Monitor, entity: Entity, now: int) -> bool:
        return now - p.as_milliseconds(entity.seen_at) <= self._patience(entity.step)

    def is_current(self, entity: Entity, now: int) -> bool:
        return now - entity.last_time <= self._patience(entity.step)
