"""Monitors' definitions as YAML, checked by the service's own schema."""

from collections import Counter
from collections.abc import Iterable
from typing import Any

import yaml
from pydantic import ValidationError

from aca_client import Monitor
from aca_service.cli.failures import CommandError, Exit
from aca_service.cli.files import read_input
from aca_service.documents import invalid_options
from aca_service.monitors.schemas import MonitorCommand

Definition = dict[str, Any]
"""A monitor's name, and those of its fields that are not at their defaults."""

_DEFAULTS = MonitorCommand.model_construct(name="").model_dump(mode="json")


class _Loader(yaml.SafeLoader):  # type: ignore[misc]
    """YAML alone would let a repeated key replace the first, and a query would be lost."""

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> Any:
        keys = [key for key, _ in node.value if isinstance(key, yaml.ScalarNode)]
        for number, key in enumerate(keys):
            if any(earlier.value == key.value for earlier in keys[:number]):
                raise yaml.MarkedYAMLError(None, None, f"{key.value} is repeated", key.start_mark)
        return super().construct_mapping(node, deep)


def parse(text: bytes | str, source: str) -> list[Any]:
    try:
        return [each for each in yaml.load_all(text, _Loader) if each is not None]
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise CommandError(f"{source}{line}: {error.problem}.", Exit.BAD_INPUT) from None
    except (yaml.YAMLError, ValueError, RecursionError):
        raise CommandError(f"{source} is not YAML text.", Exit.BAD_INPUT) from None


def read(files: Iterable[str]) -> list[Definition]:
    """Each document is a list under `monitors`, a plain list, or one monitor."""
    found = []
    for file in files:
        entries = []
        for document in parse(read_input(file), file):
            if isinstance(document, dict) and set(document) == {"monitors"}:
                document = document["monitors"] or []
            entries += document if isinstance(document, list) else [document]
        if not entries:
            raise CommandError(f"{file} defines no monitor.", Exit.BAD_INPUT)
        found += [checked(entry, f"{file}, monitor {n}") for n, entry in enumerate(entries, 1)]
    name, count = Counter(each["name"] for each in found).most_common(1)[0]
    if count > 1:
        raise CommandError(f"Monitor {name} is defined {count} times.", Exit.BAD_INPUT)
    return found


def checked(entry: object, source: str, code: Exit = Exit.BAD_INPUT) -> Definition:
    if not isinstance(entry, dict):
        raise CommandError(f"{source} must be a mapping, with a name.", code)
    try:
        fields = MonitorCommand.model_validate(entry).model_dump(mode="json")
    except ValidationError as error:
        faults = (
            f"{each['problem']}."
            if each["option"] == "body"
            else "{option}: {problem}.".format(**each)
            for each in invalid_options(error.errors()).fields["faults"]
        )
        raise CommandError(f"{source}: {' '.join(faults)}", code) from None
    # Left out, it keeps what the monitor has, so even its default must be sent.
    return _without_defaults(fields) | {k: fields[k] for k in entry.keys() & {"notify_silence"}}


def changes(monitor: Monitor, definition: Definition) -> list[str]:
    stored = of(monitor)
    # A first history belongs to one service, so a file need not name it.
    kept = {name: stored[name] for name in stored.keys() & {"dataset_id", "notify_silence"}}
    old, new = _DEFAULTS | stored, _DEFAULTS | kept | definition
    return [field for field in definition | stored if old[field] != new[field]]


def of(monitor: Monitor) -> Definition:
    return _without_defaults(monitor.model_dump(mode="json", include=set(_DEFAULTS)))


def as_yaml(definitions: list[Definition]) -> str:
    return str(yaml.safe_dump({"monitors": definitions}, sort_keys=False, width=float("inf")))


def _without_defaults(fields: Definition) -> Definition:
    chosen = {name: value for name, value in fields.items() if value != _DEFAULTS[name]}
    return {"name": fields["name"]} | chosen
