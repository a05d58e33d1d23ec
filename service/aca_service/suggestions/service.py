"""What was found in Prometheus, set beside the monitors that exist."""

import re
from collections.abc import Mapping, Sequence
from itertools import chain, count
from typing import Any

from sqlalchemy import select
from sqlalchemy.orm import Session

from aca_service.models.records import Model
from aca_service.monitors.records import Monitor
from aca_service.suggestions.discovery import Found
from aca_service.suggestions.schemas import Suggestion
from aca_service.words import counted

# What fitting a template to Prometheus changes in its queries: lists of labels, and ranges.
_FITTED = re.compile(r"\b(by|on) \([^)]*\)|\[\w+\]|offset \w+|/ \d+|\s")


def suggestions(session: Session, found: Sequence[Found]) -> list[Suggestion]:
    monitors = {m.name: m.definition for m in session.scalars(select(Monitor).order_by("name"))}
    taken = {*monitors, *session.scalars(select(Model.name).distinct())}
    items = []
    for each in found:
        template = each.fitted.template
        names = chain([template.monitor], (f"{template.monitor}-{n}" for n in count(2)))
        taken.add(name := next(name for name in names if name not in taken))
        watcher = next((own for own in monitors if _watches(each, own, monitors[own])), None)
        items.append(
            Suggestion(
                template=each.name,
                title=f"{template.title} on {counted(each.n_entities, template.entity)}",
                n_entities=each.n_entities,
                left_out=each.left_out,
                watched_by=watcher,
                unwatched=_lacking(each, monitors[watcher]) if watcher else [],
                definition={"name": name}
                | each.command.model_dump(mode="json", exclude_unset=True, exclude={"name"}),
            )
        )
    return items


def _watches(found: Found, name: str, definition: Mapping[str, Any]) -> bool:
    """Whether it has most of the queries, or is what an earlier form of the template made."""
    ours = set(found.command.queries or ())
    kept = ours.difference(_lacking(found, definition))
    if name == found.fitted.template.monitor:
        kept |= ours.intersection(definition.get("queries") or ())
    return 2 * len(kept) > len(ours)


def _lacking(found: Found, definition: Mapping[str, Any]) -> list[str]:
    """The offered queries that it has under no name."""
    theirs = [_FITTED.sub("", query) for query in (definition.get("queries") or {}).values()]
    metrics = found.fitted.template.metrics
    ours = {
        name: _FITTED.sub("", found.fitted.expand(metrics[name].query))
        for name in found.command.queries or ()
    }
    return [name for name, query in ours.items() if not any(query in each for each in theirs)]
