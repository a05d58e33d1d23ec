"""What an entity has learned so far and when it will know more, from its row alone."""

from collections.abc import Sequence
from datetime import datetime

from aca_service.analysis.streams.judging import rows_at_step
from aca_service.analysis.streams.points import as_datetime
from aca_service.monitors.records import Entity
from aca_service.monitors.schemas import Definition, Knowledge
from aca_service.words import counted

_UNITS = ((86_400_000, "d"), (3_600_000, "h"), (60_000, "min"), (1000, "s"))


def typical(entities: Sequence[Entity]) -> Entity | None:
    """The judged one with the median history, or else the one that is nearest to being judged."""
    if judged := [each for each in entities if each.generation]:
        return sorted(judged, key=lambda each: (_history(each), each.id))[(len(judged) - 1) // 2]
    return max(entities, key=lambda each: (each.n_learning, each.id), default=None)


def rows_needed(entity: Entity, definition: Definition) -> int:
    return 0 if entity.generation else _lacking(entity, definition)


def _lacking(entity: Entity | None, definition: Definition) -> int:
    needed = rows_at_step(definition.learning_rows, _step(entity, definition))
    return max(1, needed - (entity.n_learning if entity else 0))


def _step(entity: Entity | None, definition: Definition) -> int | None:
    if definition.source == "prometheus":
        return round(1000 * definition.step_seconds())
    return entity.step if entity else None


def knowledge_of(entity: Entity | None, definition: Definition, present: int) -> Knowledge:
    """Waits count from `present`. All plain times are in milliseconds."""
    step = _step(entity, definition)
    if entity is None or not entity.generation:
        return _while_learning(entity, definition, step, present)
    # After an upgrade, it is not known until the entity's next point.
    learned, step = entity.learned or {"cycles": [], "due": {}}, step or 0
    waits = {name: max(time - entity.last_time, step) for name, time in learned["due"].items()}
    times: dict[str, datetime] = {name: as_datetime(present + x) for name, x in waits.items()}
    summary = f"It takes a point every {_length_text(step)}."
    if entity.learned:
        summary = _learned_text(_history(entity), step, learned["cycles"], waits)
    return Knowledge(
        step_seconds=step / 1000,
        history_seconds=_history(entity) / 1000,
        cycles=learned["cycles"],
        is_young=bool(waits),
        day_at=times.get("day"),
        week_at=times.get("week"),
        summary=summary,
    )


def _history(entity: Entity) -> int:
    return int((entity.learned or {}).get("history", 0))


def _while_learning(
    entity: Entity | None, definition: Definition, step: int | None, present: int
) -> Knowledge:
    has = entity.n_learning if entity else 0
    lacks = _lacking(entity, definition)
    summary = f"It can't alert until it has {counted(lacks, 'more point')}."
    if step:
        wait = _length_text(lacks * step)
        summary += f" At a point every {_length_text(step)}, judging begins in about {wait}."
    return Knowledge(
        step_seconds=step / 1000 if step else None,
        history_seconds=has * (step or 0) / 1000,
        cycles=[],
        is_young=True,
        judging_at=as_datetime(present + lacks * step) if step else None,
        summary=summary,
    )


def _learned_text(history: int, step: int, cycles: list[str], waits: dict[str, int]) -> str:
    source = f"{_length_text(history)} of history, at a point every {_length_text(step)}"
    if cycles:
        text = f"It has learned the {' and the '.join(cycles)} from {source}."
    elif "day" in waits:
        text = f"It has learned from {source}, and knows no cycle yet."
    else:
        text = f"It has found no cycle in {source}."
    if waits:
        coming = (f"the {name} within {_length_text(wait)}" for name, wait in waits.items())
        text += (
            f" It will know {', and '.join(coming)}. Until then it may miss mild faults, and have "
            "more false alerts than its budget."
        )
    return text


def _length_text(milliseconds: int) -> str:
    """In its two largest units."""
    for place, (size, unit) in enumerate(_UNITS[:-1]):
        finer, finer_unit = _UNITS[place + 1]
        if milliseconds >= size:
            count, rest = divmod(round(milliseconds / finer), size // finer)
            return f"{count} {unit} {rest} {finer_unit}" if rest else f"{count} {unit}"
    return f"{milliseconds / 1000:.3g} s"
