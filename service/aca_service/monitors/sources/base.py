"""What the rest of a monitor asks of its source."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, ClassVar

from aca_service.analysis.streams.past import Past
from aca_service.analysis.streams.schemas import Labels
from aca_service.jobs.attempt import Attempt
from aca_service.monitors.records import Entity, Monitor
from aca_service.monitors.schemas import Definition
from aca_service.notices import Notice
from aca_service.prometheus.outages import Outages
from aca_service.settings import Settings
from aca_service.tables import Table


@dataclass
class History:
    """What a fit learns from."""

    entities: list[tuple[Labels, Table, dict[str, Any]]]
    """Each with its `Entity.followed`."""
    notices: list[Notice] = field(default_factory=list)
    reading: dict[str, Any] = field(default_factory=dict)
    """How to read the rows that follow it."""
    end: int | None = None
    """The last step that was fetched."""
    outages: Outages | None = None
    """As they stood at that step."""
    is_thinned: bool = False
    """Values that an outage distorts were left out, so what remains may be too little."""

    @property
    def is_given(self) -> bool:
        """A person chose it, so it replaces what was learned. A fetched one only fills in."""
        return self.end is None


@dataclass
class Source(ABC):
    """Plain times are milliseconds since 1970."""

    definition: Definition
    settings: Settings

    is_fetched: ClassVar[bool]
    """The service asks for its rows: at each step, and a whole window at each refit."""

    def check(self) -> None:
        """Refuse what would fail on any data."""
        self.definition.check_stream(list(self.definition.queries or ()) or None)

    def try_out(self, *, need_data: bool) -> None:  # noqa: B027
        """Refuse at once what a fit would fail on, where that is quick to find."""

    @abstractmethod
    def needs_fit(self, active: Definition | None) -> bool:
        """Whether a fit must succeed before this definition takes the place of `active`."""

    @abstractmethod
    def history(self, attempt: Attempt) -> History: ...

    def past(
        self,
        start: datetime | None,
        end: datetime | None,
        timeout: float | None = None,
        on_answer: Callable[[], None] = lambda: None,
    ) -> Past:
        """What it can still give of a span, as a monitor made at `start` would have got it."""
        return Past([])

    def is_evaluated(self, monitor: Monitor, now: int) -> bool:
        """Whether all that it has to give has been judged."""
        return True

    @abstractmethod
    def complaint(self, monitor: Monitor, now: int) -> str | None:
        """Why some or all of its rows are not judged at present."""

    @abstractmethod
    def is_heard(self, monitor: Monitor, entity: Entity, now: int) -> bool:
        """Whether the entity's newest point has just come, whatever its date."""

    def is_current(self, entity: Entity, now: int) -> bool:
        """Whether that point's date is the present."""
        return True
