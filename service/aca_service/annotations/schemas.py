from datetime import datetime
from typing import Annotated

from pydantic import AfterValidator, Field

from aca_service.documents import Command, View
from aca_service.prometheus.schemas import Moment


def _is_storable(text: str) -> str:
    if "\0" in text or not text.strip():
        raise ValueError("it must be text that isn't blank, with no NUL character")
    return text


Text = Annotated[str, Field(max_length=500), AfterValidator(_is_storable)]


class AnnotationCommand(Command):
    text: Text = Field(description='What changed, such as "Deployed cart 2.4".')
    time: Moment | None = Field(default=None, description="Default: now.")
    labels: dict[Text, Text] = Field(
        default_factory=dict,
        max_length=20,
        description='Where it changed, such as `{"service": "cart"}`. Default: everywhere.',
    )


class AnnotationView(View):
    id: str
    time: datetime
    text: str
    labels: dict[str, str]
