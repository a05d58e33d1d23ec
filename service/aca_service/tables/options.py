"""What a caller may say about a table. Ordinary files need none of it."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, StringConstraints

from aca_service.tables.dates import DateOrder, checked_zone

Format = Literal["csv", "json", "parquet", "xlsx", "npy"]
GapPolicy = Literal["impute", "drop", "reject"]
Delimiter = Literal[",", ";", "|", ":", "\t", " ", "comma", "semicolon", "pipe", "tab", "space"]
_Text = Annotated[str, StringConstraints(max_length=1024, pattern=r"^[^\x00]*$")]

# These say what a source's cells mean, which holds for its later files too.
_LASTING = {
    "gap_values",
    "assume_timezone",
    "date_order",
    "layout",
    "series_column",
    "value_column",
}


class ReadOptions(BaseModel):
    """Which columns to use, what to do with gaps, and how to read an ambiguous file."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    variables: list[str] | None = Field(
        default=None,
        description="The columns to model, repeated or separated by commas. "
        "Default: every numeric column. Scoring always uses the model's variables.",
    )
    id_column: str | None = Field(
        default=None,
        description="The column whose text labels each row. Default: the first timestamp "
        "column, else the first text column, else an unnamed index.",
    )
    time_column: str | None = Field(
        default=None,
        description="The column that holds each row's time. Default: the first timestamp column.",
    )
    by: list[str] | None = Field(
        default=None,
        description="The columns that tell hosts or other entities apart, repeated or separated "
        "by commas. They are kept as text, and never modelled.",
    )
    gaps: GapPolicy = Field(
        default="impute",
        description="What to do with empty, NA, null, NaN and Inf cells: fill them in (impute), "
        "leave their rows out (drop) or refuse the table (reject).",
    )
    gap_values: list[_Text] | None = Field(
        default=None,
        max_length=32,  # So that the most that is allowed fits in a URL.
        description="Further words and codes that mean a gap, such as -9999, repeated or "
        "separated by commas.",
    )
    rates: list[str] | None = Field(
        default=None,
        description="Counters to model by their rise per second, as `rate(NAME)`, repeated or "
        "separated by commas.",
    )
    layout: Literal["wide", "long"] | None = Field(
        default=None,
        description="Whether each variable has a column (wide), or each row holds one value of "
        "a named series (long). Default: detected.",
    )
    series_column: _Text | None = Field(
        default=None, description="The column of a long table that names each row's series."
    )
    value_column: _Text | None = Field(
        default=None, description="The column of a long table that holds the values."
    )
    format: Format | None = Field(
        default=None,
        description="The file's format; csv covers any separator, and json covers JSON Lines. "
        "Default: told from the bytes.",
    )
    delimiter: Delimiter | None = Field(
        default=None,
        description="What separates the cells of a text file; space means any run of spaces. "
        "Default: detected.",
    )
    decimal: Literal[".", ",", "point", "comma"] | None = Field(
        default=None,
        description="The decimal mark, which settles numbers such as 1,234. "
        "Default: what the other numbers show.",
    )
    encoding: str | None = Field(
        default=None,
        description="The text encoding, such as cp1250 or shift_jis. Default: detected.",
    )
    header: bool | None = Field(
        default=None,
        description="Whether a text file or sheet has a row of column names. Default: detected.",
    )
    skip_rows: int | None = Field(
        default=None,
        ge=0,
        le=10_000,
        description="How many lines stand above the table in a text file or sheet, blank ones "
        "included. Default: detected.",
    )
    sheet: str | None = Field(
        default=None,
        description="The sheet of an xlsx workbook, by name or by number from 1. "
        "Default: the first visible one that holds numbers.",
    )
    date_order: DateOrder | None = Field(
        default=None,
        description="The order of day, month and year in dates such as 01/02/2026. "
        "Default: what the other dates show.",
    )
    assume_timezone: Annotated[str, AfterValidator(checked_zone)] | None = Field(
        default=None,
        description="The zone of times that have none, such as Europe/Paris or -05:00. "
        "Default: the one in the header, else UTC.",
    )

    def lasting(self) -> dict[str, Any]:
        """The options that a model keeps, to read new rows as it read its own."""
        return self.model_dump(include=_LASTING, exclude_none=True)

    def with_defaults(self, lasting: Mapping[str, Any]) -> Self:
        absent = {name: value for name, value in lasting.items() if getattr(self, name) is None}
        return self.model_copy(update=absent) if absent else self

    @property
    def gap_words(self) -> list[str]:
        words = (word for entry in self.gap_values or () for word in entry.split(","))
        return [word.strip().replace("−", "-") for word in words if word.strip()]

    @property
    def decimal_mark(self) -> str | None:
        if self.decimal is None:
            return None
        return "," if self.decimal in (",", "comma") else "."
