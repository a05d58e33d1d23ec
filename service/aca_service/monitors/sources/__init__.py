"""Where a monitor's rows come from. All that differs between the kinds is behind `Source`."""

from aca_service.monitors.schemas import Definition
from aca_service.monitors.sources.base import History, Source
from aca_service.monitors.sources.polled import Polled
from aca_service.monitors.sources.pushed import Pushed
from aca_service.settings import Settings

__all__ = ["History", "Source", "source_of"]

_KINDS: dict[str, type[Source]] = {"prometheus": Polled, "push": Pushed}


def source_of(definition: Definition, settings: Settings) -> Source:
    return _KINDS[definition.source](definition, settings)
