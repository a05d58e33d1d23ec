"""Bases for the documents that the API takes and gives."""

from typing import Annotated, Any

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    ValidationError,
    ValidatorFunctionWrapHandler,
    WrapValidator,
)

from aca_service.db.base import NAME_PATTERN


def or_else(advice: str) -> WrapValidator:
    """One plain sentence in place of pydantic's, which quotes patterns and each arm of a union."""

    def validate(value: Any, check: ValidatorFunctionWrapHandler) -> Any:
        try:
            return check(value)
        except ValidationError:
            raise ValueError(advice) from None

    return WrapValidator(validate)


Name = Annotated[
    str,
    Field(pattern=NAME_PATTERN),
    or_else("use up to 100 letters, digits, _, . and -, starting with a letter or digit"),
]


class View(BaseModel):
    """A response, which may be read off a database record."""

    model_config = ConfigDict(from_attributes=True)


class Command(BaseModel):
    """A request body. A misspelt field is an error, so that it is never silently ignored."""

    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)
