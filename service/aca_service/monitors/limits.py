"""How much one monitor may hold, and who makes room for a newcomer."""

from collections.abc import Collection, Sequence

from sqlalchemy import func, select
from sqlalchemy.orm import Session, load_only

from aca_service.analysis.streams.points import as_datetime, as_milliseconds
from aca_service.errors import TooLargeError
from aca_service.monitors.records import Entity
from aca_service.monitors.schemas import Definition
from aca_service.prometheus.schemas import seconds
from aca_service.settings import Settings
from aca_service.tables import Table
from aca_service.words import quote_some

# An entity that has learned has more to lose, so it gets this many times the patience.
_LONG_SILENCE = 10


def too_many_entities(count: int, settings: Settings) -> TooLargeError:
    return TooLargeError(
        f"That makes {count:,} entities, and a monitor may have {settings.max_entities:,} "
        "(ACA_MAX_ENTITIES). Use fewer labels in `by`, several monitors, or a shorter "
        "`forget_after`.",
        code="past_limit",
        setting="ACA_MAX_ENTITIES",
    )


def too_many_variables(excess: Sequence[str], settings: Settings) -> TooLargeError:
    return TooLargeError(
        f"An entity may have {settings.max_variables:,} variables (ACA_MAX_VARIABLES), which "
        f"leaves no room for {quote_some(excess)}. Put a label in `by`, or aggregate.",
        code="past_limit",
        setting="ACA_MAX_VARIABLES",
    )


def check_entities(count: int, settings: Settings) -> None:
    if count > settings.max_entities:
        raise too_many_entities(count, settings)


def check_variables(tables: Collection[Table], settings: Settings) -> None:
    """Of each entity."""
    for rows in tables:
        if excess := rows.variables[settings.max_variables :]:
            raise too_many_variables(excess, settings)


def check_cells(count: int, settings: Settings, remedy: str) -> None:
    if count > settings.max_cells:
        raise TooLargeError(
            f"That is {count:,} values, and the limit is {settings.max_cells:,} (ACA_MAX_CELLS). "
            f"{remedy}",
            code="past_limit",
            setting="ACA_MAX_CELLS",
        )


def count_entities(session: Session, name: str) -> int:
    own = select(func.count()).where(Entity.monitor == name, Entity.kept_until.is_(None))
    return session.execute(own).scalar_one()


def long_silent(session: Session, name: str, definition: Definition, now: int) -> list[Entity]:
    """The entities that may make room, the longest silent first. One that alerts never does."""
    brief = load_only(Entity.revision, Entity.step, Entity.generation, Entity.forget_at)
    calm = select(Entity).filter_by(monitor=name, incident_id=None, kept_until=None).options(brief)
    # Unlike `seen_at`, `forget_at` counts from the fit for an entity of an old history.
    unheard_at = now + 1000 * seconds(definition.forget_after)
    shortest = session.scalar(select(func.min(Entity.step)).filter_by(monitor=name))
    least = min(definition.patience(shortest), definition.patience(None))
    learner, learned = (as_datetime(round(unheard_at - k * least)) for k in (1, _LONG_SILENCE))
    calm = calm.where(
        Entity.forget_at <= learner, Entity.generation.is_(None) | (Entity.forget_at <= learned)
    )
    return [
        each
        for each in session.scalars(calm.order_by(Entity.forget_at))
        if each.forget_at
        and unheard_at - as_milliseconds(each.forget_at)
        > definition.patience(each.step) * (_LONG_SILENCE if each.generation else 1)
    ]
