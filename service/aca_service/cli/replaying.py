"""The work behind `aca replay`. Slow to import, so that command loads it only when it runs."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from aca_service.analysis.streams.parameters import StreamParameters
from aca_service.analysis.streams.past import FirstPart, Past
from aca_service.analysis.streams.points import variables_of
from aca_service.analysis.streams.replay import Replay, replay
from aca_service.cli import flags
from aca_service.cli.analysis import read_locally, working_locally
from aca_service.cli.terminal import ProgressLine
from aca_service.cli.wording import naming_flags
from aca_service.notices import Notice, messages, notice
from aca_service.tables import ReadOptions, Table, for_watching

# Over this share of rows that repeat a time, the table surely mixes several entities.
_MOSTLY_REPEATS = 0.25


def replayed(
    body: bytes, history: str | None, options: Mapping[str, Any], progress: ProgressLine
) -> Replay:
    with working_locally(progress):
        first_part = FirstPart.parse(history)
        parameters = StreamParameters(**flags.given(flags.STREAMING, options))
        parameters.check_stream()
        reading = ReadOptions(**flags.given(flags.READING, options))
        watched = partial(for_watching, has_timezone="timezone" in parameters.model_fields_set)
        table = read_locally(body, reading, progress, watched)
        # The reader's notices have been shown.
        timed = Past.of(replace(table, notices=[]), _columns(reading.by or [], table))
        entities = timed.entities
        parameters.check_stream(variables_of(entities))
        n_lost = len(table) - sum(len(rows) for _, rows in entities)
        past = first_part.split(entities)
        notices = [*timed.notices, *past.notices]
        is_said = any(each.code == "entities_mixed" for each in table.notices)
        if n_lost > _MOSTLY_REPEATS * len(table) and not is_said:
            message = (
                f"{n_lost:,} rows repeat a time or have none, and only the last value at each time "
                "counts. If the table mixes hosts or other entities, name their column with --by."
            )
            notices.append(notice("repeated_times", message, n_rows=n_lost))
        progress.warn(messages(notices))
        past = replace(past, notices=[*map(_with_flags, table.concerns), *notices])
        found = replay(past, parameters, progress=lambda done: progress.update("Replaying", done))
        progress.warn(found.summary.warnings[len(past.notices) :])
        return found


def _with_flags(told: Notice) -> Notice:
    return replace(told, message=naming_flags(told.message))


def _columns(given: list[str], table: Table) -> list[str]:
    """Commas part the names, unless a column has one in its own."""
    parts = ([entry] if entry in table.labels else entry.split(",") for entry in given)
    return [name.strip() for names in parts for name in names if name.strip()]


def replay_document(result: Replay) -> dict[str, Any]:
    incidents = [each.model_dump(mode="json", exclude={"series"}) for each in result.incidents]
    return result.summary.model_dump(mode="json") | {"incidents": incidents}
