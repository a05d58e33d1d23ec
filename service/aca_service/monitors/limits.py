"""How much one monitor may hold."""

from aca_service.errors import TooLargeError
from aca_service.settings import Settings


def too_many_entities(count: int, settings: Settings) -> TooLargeError:
    return TooLargeError(
        f"That makes {count:,} entities, and a monitor may have {settings.max_entities:,} "
        "(ACA_MAX_ENTITIES). Use fewer labels in `by`, several monitors, or a shorter "
        "`forget_after`.",
        code="past_limit",
        setting="ACA_MAX_ENTITIES",
    )


def check_entities(count: int, settings: Settings) -> None:
    if count > settings.max_entities:
        raise too_many_entities(count, settings)
