from typing import Any, Generic, Self, TypeVar

from pydantic import BaseModel, Field

from aca_service.documents import Notices
from aca_service.notices import Notice, messages

_Item = TypeVar("_Item")


class Suggestion(BaseModel):
    template: str
    title: str = Field(description="Such as: node_exporter on 12 hosts.")
    n_entities: int
    left_out: list[str] = Field(description="The template's metrics that Prometheus doesn't have.")
    watched_by: str | None = Field(description="A monitor that has these queries already.")
    unwatched: list[str] = Field(description="The offered queries that this monitor lacks.")
    definition: dict[str, Any] = Field(description="For `POST /v1/monitors`, with a free name.")


class MetricSuggestion(BaseModel):
    metric: str
    measure: str = Field(description="What the query takes of it, such as its rate per second.")
    help: str | None = Field(description="The exporter's own description.")
    name: str = Field(description="For the query.")
    query: str
    unit: str | None = Field(description="Guessed from the end of the metric's name.")


class _Listed(BaseModel, Generic[_Item]):
    items: list[_Item]
    warnings: list[str]
    notices: Notices

    @classmethod
    def of(cls, items: list[_Item], notices: list[Notice]) -> Self:
        return cls(items=items, warnings=messages(notices), notices=notices)


class Suggestions(_Listed[Suggestion]):
    pass


class MetricSuggestions(_Listed[MetricSuggestion]):
    pass
