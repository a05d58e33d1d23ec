"""Bases for the documents that the API takes and gives."""

from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

from aca_service.db.base import NAME_PATTERN

Name = Annotated[str, Field(pattern=NAME_PATTERN)]


class View(BaseModel):
    """A response, which may be read off a database record."""

    model_config = ConfigDict(from_attributes=True)


class Command(BaseModel):
    """A request body. A misspelt field is an error, so that it is never silently ignored."""

    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)
