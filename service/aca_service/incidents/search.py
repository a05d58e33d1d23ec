"""Text search in stored incidents and situations, alike on SQLite and PostgreSQL."""

import re

from sqlalchemy import JSON, ColumnElement, Text, and_, column, exists, func, or_, true
from sqlalchemy.orm import Session

from aca_service.incidents.records import Incident, Situation


def mentioning(session: Session, text: str) -> ColumnElement[bool]:
    """Each word is in the sentence, the monitor's name, a `label=value` or a mover's name."""
    # The JSON is taken apart, since its text also holds field names and escapes.
    on_sqlite = session.get_bind().dialect.name == "sqlite"
    each_pair = func.json_each if on_sqlite else func.json_each_text
    each_item = func.json_each if on_sqlite else func.json_array_elements
    labels = each_pair(Incident.labels).table_valued(column("key", Text), column("value", Text))
    variables = each_item(Incident.variables).table_valued(column("value", JSON))
    label, variable = labels.c.key + "=" + labels.c.value, variables.c.value["variable"].as_string()
    # Bystanders would match nearly every incident. Storage format 2 didn't mark them.
    has_moved = variables.c.value["moved"].as_boolean().is_not(False)
    found = (
        or_(
            Incident.explanation.regexp_match(pattern),
            Incident.monitor.regexp_match(pattern),
            exists().select_from(labels).where(label.regexp_match(pattern)),
            exists().select_from(variables).where(has_moved, variable.regexp_match(pattern)),
        )
        for pattern in map(_in_any_case, set(text.split()))
    )
    return and_(true(), *found)


def situations_mentioning(session: Session, text: str) -> ColumnElement[bool]:
    """Each word is in the sentence, the monitor's name or an entity's `label=value`."""
    on_sqlite, document = session.get_bind().dialect.name == "sqlite", Situation.document
    each_pair = func.json_each if on_sqlite else func.json_each_text
    each_item = func.json_each if on_sqlite else func.json_array_elements
    members = each_item(document["entities"]).table_valued(column("value", JSON))
    labels = each_pair(members.c.value["labels"])
    pairs = labels.table_valued(column("key", Text), column("value", Text))
    label = pairs.c.key + "=" + pairs.c.value
    found = (
        or_(
            document["explanation"].as_string().regexp_match(pattern),
            Situation.monitor.regexp_match(pattern),
            exists().select_from(members.join(pairs, true())).where(label.regexp_match(pattern)),
        )
        for pattern in map(_in_any_case, set(text.split()))
    )
    return and_(true(), *found)


def _in_any_case(word: str) -> str:
    """SQLite folds the case of ASCII alone, and so does PostgreSQL in the C locale."""
    spellings = (sorted({each, each.lower(), each.upper()}) for each in word)
    return "".join(f"(?:{'|'.join(map(re.escape, each))})" for each in spellings)
