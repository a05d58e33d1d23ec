"""Templates: the files that say how to watch an exporter, and the queries that they stand for."""

import re
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, ValidationError

from aca_engine import ACAError
from aca_service.documents import NAME_PATTERN, Command, invalid_options, or_else
from aca_service.errors import InvalidRequestError
from aca_service.monitors.schemas import MonitorCommand, Text
from aca_service.notices import Notice, notice
from aca_service.prometheus.selectors import SELECTOR
from aca_service.prometheus.terms import STRING
from aca_service.words import quote

SHIPPED = Path(__file__).with_name("shipped")

Label = Annotated[str, Field(pattern=r"^[A-Za-z_][A-Za-z0-9_]*$"), or_else("use a label's name")]
_REFERENCE = re.compile(r"\$([a-z_][a-z0-9_]*)")
_STRING_OR_BRACKET = re.compile(rf"{STRING}|[()]")
_DEEPEST = 20
_MOST_LABELS = 10
_BY_METRIC = {
    "units": "unit",
    "direction": "direction",
    "min_change": "min_change",
    "min_amount": "min_amount",
}


class Metric(Command):
    query: str
    needs: str | None = None
    unit: str | None = None
    direction: Literal["both", "up", "down"] = "up"
    min_change: float = Field(default=0.0, ge=0)
    min_amount: float = Field(default=0.0, ge=0)


class Template(Command):
    """docs/templates.md explains each field."""

    title: Text
    entity: Text
    monitor: Annotated[str, Field(max_length=90)]
    series: str
    entities: str = "$series"
    by: list[Label] = Field(min_length=1)
    places: list[Label] = Field(default=[])
    parts: dict[str, str] = Field(default={})
    metrics: dict[str, Metric] = Field(min_length=1)
    definition: dict[str, Any] = Field(default={})


@dataclass(frozen=True)
class Fitted:
    """A template, with the labels and the range of rates that suit one Prometheus."""

    template: Template
    places: Sequence[str] = ()
    range_seconds: int = 60

    @property
    def by(self) -> list[str]:
        return list(dict.fromkeys([*self.template.by, *self.places]))[:_MOST_LABELS]

    def expand(self, text: str) -> str:
        given = {
            "series": self.template.series,
            "entities": self.template.entities,
            "by": ", ".join(self.by),
            "range": duration_text(self.range_seconds),
            "seconds": str(self.range_seconds),
        }
        return _expand(text.strip(), self.template.parts | given, None, 0)

    def query(self, metric: str) -> str:
        query = self.expand(self.template.metrics[metric].query)
        for place in self.by[len(self.template.by) :]:
            # Or a later target without the label would go unwatched.
            query = f'label_replace({query}, "{place}", "none", "{place}", "")'
        return query

    def command(self, metrics: Sequence[str], **fields: Any) -> MonitorCommand:
        """The monitor of these metrics. The template's own `definition` overrides `fields`."""
        own = {name: self.template.metrics[name] for name in metrics}
        by_metric = {
            field: {name: value for name, each in own.items() if (value := getattr(each, key))}
            for field, key in _BY_METRIC.items()
        }
        fields |= {"page_for": "situations", **by_metric}
        fixed = {
            "name": self.template.monitor,
            "by": self.by,
            "queries": {name: self.query(name) for name in own},
        }
        try:
            return MonitorCommand.model_validate(fields | self.template.definition | fixed)
        except ValidationError as error:
            raise _invalid(error) from None


def duration_text(seconds: int) -> str:
    units = {"d": 86_400, "h": 3600, "m": 60, "s": 1}
    return next(f"{seconds // size}{unit}" for unit, size in units.items() if not seconds % size)


def _expand(text: str, parts: Mapping[str, str], argument: str | None, depth: int) -> str:
    """Put each part in place of its `$name`. In `$name(…)`, the brackets hold the part's `$x`."""
    done = ""
    while found := _REFERENCE.search(text):
        name, done, text = found[1], done + text[: found.start()], text[found.end() :]
        if name == "x" and argument is not None:
            done += argument
            continue
        if name not in parts:
            raise InvalidRequestError(
                "A part that has $x must be used with brackets, as in $part(…)."
                if name == "x"
                else f"${name} is not among its parts."
            )
        if depth > _DEEPEST:
            raise InvalidRequestError(f"The part ${name} refers to itself.")
        inner = None
        if text.startswith("("):
            end = _closing_bracket(text, name)
            inner, text = _expand(text[1:end], parts, argument, depth), text[end + 1 :]
        done += _expand(parts[name], parts, inner, depth + 1)
    return done + text


def _closing_bracket(text: str, name: str) -> int:
    depth = 0
    for token in _STRING_OR_BRACKET.finditer(text):
        if not (depth := depth + {"(": 1, ")": -1}.get(token[0], 0)):
            return token.start()
    raise InvalidRequestError(f"The bracket after ${name} is never closed.")


def load(folder: Path | None) -> tuple[dict[Path, Template], list[Notice]]:
    """The shipped templates and the operator's, which replace those of the same name."""
    # Hosts are what most people look for first.
    shipped = sorted(SHIPPED.glob("*.toml"), key=lambda path: (path.stem != "node", path.stem))
    own, notices = [], []
    try:
        own = sorted(folder.iterdir()) if folder else []
    except OSError as error:
        message = f"ACA_TEMPLATES_DIR can't be read: {error.strerror}."
        notices.append(notice("bad_templates_folder", message))
    found = {}
    for path in [*shipped, *own]:
        if path.suffix == ".toml" and not path.name.startswith("."):
            try:
                found[path.stem] = path, _checked(path)
            except (ACAError, InvalidRequestError) as error:
                notices.append(bad_template(path, error))
    return dict(found.values()), notices


def bad_template(path: Path, error: Exception) -> Notice:
    message = f"The template {quote(path.name)} can't be used. {error}"
    return notice("bad_template", message, template=path.stem)


def _checked(path: Path) -> Template:
    if not re.match(NAME_PATTERN, path.stem):
        raise InvalidRequestError("Name the file with letters, digits, _, . and -.")
    try:
        template = Template.model_validate({"monitor": path.stem} | _read(path))
    except ValidationError as error:
        raise _invalid(error) from None
    fitted = Fitted(template)
    if not ((series := fitted.expand("$series")) and SELECTOR.fullmatch(series)):
        raise InvalidRequestError('series: use a plain selector, such as my_metric{kind="a"}.')
    for text in (template.entities, *(each.needs or "" for each in template.metrics.values())):
        fitted.expand(text)
    fitted.command(list(template.metrics)).check_stream()
    return template


def _read(path: Path) -> dict[str, Any]:
    try:
        fields = tomllib.loads(path.read_text("utf-8-sig"))
    except OSError as error:
        raise InvalidRequestError(f"It can't be read: {error.strerror}.") from None
    except (UnicodeDecodeError, tomllib.TOMLDecodeError) as error:
        raise InvalidRequestError(f"It is not TOML in UTF-8: {error}.") from None
    if (base := fields.pop("extends", None)) is None:
        return fields
    if base not in (known := sorted(each.stem for each in SHIPPED.glob("*.toml"))):
        raise InvalidRequestError(f"extends: use one of {', '.join(known)}.")
    return _merged(_read(SHIPPED / f"{base}.toml"), fields)


def _merged(base: dict[str, Any], own: dict[str, Any]) -> dict[str, Any]:
    """Tables are merged key by key, and `false` in place of a table removes it."""
    merged = base | own
    for key, value in own.items():
        if isinstance(base.get(key), dict) and isinstance(value, dict):
            merged[key] = _merged(base[key], value)
        elif isinstance(base.get(key), dict) and value is False:
            del merged[key]
    return merged


def _invalid(error: ValidationError) -> InvalidRequestError:
    message = str(invalid_options(error.errors()))
    return InvalidRequestError(message.replace("such option; /docs lists them", "such field"))
